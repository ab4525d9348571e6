"""SeDuMi's MAT-file: minimize c'x subject to Ax = b and x in K."""

import io
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import arrays
from sparsesocp.formats.errors import (
    MAX_DIMENSION,
    FormatError,
    require_within,
    unsupported,
    warn,
)
from sparsesocp.formats.layout import Entries, Kind, Layout
from sparsesocp.formats.matfile import MatFile, as_vector
from sparsesocp.formats.reformulate import lone_variables, unbounded_rows, with_linear_objective
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats

_CONES = {"f": Kind.omitted, "l": Kind.nonneg, "q": Kind.quadratic, "r": Kind.rotated}
_FOREIGN_CONES = {
    "s": "semidefinite (PSD) cones",
    "e": "exponential cones",
    "ep": "exponential cones",
    "ed": "exponential cones",
    "p": "power cones",
    "xcomplex": "complex variables",
    "ycomplex": "complex constraints",
    "scomplex": "complex semidefinite (PSD) cones",
}
# SeDuMi has no place for these two, so they are variables of our own beside its four.
_OFFSET, _MAXIMIZE = "objective_offset", "objective_negated"
_VARIABLES = ("A", "At", "b", "c", "K", _OFFSET, _MAXIMIZE)


def read(file: MatFile) -> Problem:
    """The problem of a MAT-file."""
    found = _variables(file)
    kinds, sizes = _cones(found.get("K", {}))
    A = found.get("A", found.get("At"))
    if A is None or isinstance(A, dict):
        raise FormatError("A must be a matrix, not a struct")
    A = A if "A" in found else A.T
    b, c = as_vector("b", found["b"]), as_vector("c", found["c"])
    if not kinds:  # without cones, SeDuMi takes every variable as nonnegative
        kinds, sizes = [Kind.nonneg], [A.shape[0] if len(b) != A.shape[0] == len(c) else A.shape[1]]
    n = sum(sizes)
    if A.shape == (0, 0):
        A = sp.csc_matrix((0, n))
    if n not in A.shape:
        raise FormatError(f"K covers {n} variables, but A has shape {A.shape}")
    G = arrays.matrix("A", A if A.shape[1] == n else A.T, (None, n)).tocoo()
    if "A" in found and _ambiguous(G):
        warn(
            "A is square and not symmetric: it was read as Ax = b, but SeDuMi itself would take "
            "A'x = b; to settle it, store the matrix with a column for each equation, as At"
        )
    m = G.shape[0]
    layout = Layout([Kind.zero, *kinds], [m, *sizes])
    rows = Entries.joined([Entries.of(G.row, G.col, -G.data), Entries.identity(n).below(m)])
    return Problem(
        q=_expanded("c", c, n),
        A=layout.matrix(rows, n),
        b=layout.right_side(np.r_[_expanded("b", b, m), np.zeros(n)]),
        cones=layout.cones,
        offset=arrays.vector(_OFFSET, found.get(_OFFSET, 0), 1)[0],
        maximize=arrays.vector(_MAXIMIZE, found.get(_MAXIMIZE, 0), 1)[0],
    )


def encode(problem: Problem) -> bytes:
    """The MAT-file. Unless the cones hold the last variables, each of their rows gets a slack."""
    import scipy.io

    (problem,) = with_linear_objective([problem])
    (m, n), cones = problem.A.shape, problem.cones
    # SeDuMi has no cone of size 1, so such a row joins the nonnegative ones.
    sizes = np.array(cones.soc, np.int64)
    linear = np.r_[np.ones(cones.nonneg, bool), np.repeat(sizes == 1, sizes)]
    rows = cones.zero + np.argsort(~linear, kind="stable")
    rows = rows[~unbounded_rows(problem)[rows]]
    A, b, c = problem.A.tocsr()[: cones.zero], problem.b[: cones.zero], problem.q
    held = np.array_equal(
        lone_variables(problem.A.tocsr(), -1.0)[rows], np.arange(n)[n - len(rows) :]
    )
    if not held or problem.b[rows].any():
        slacks = sp.identity(m, format="csr")[:, rows]
        kept = np.r_[np.arange(cones.zero), rows]
        A, b = sp.hstack([problem.A, slacks], format="csr")[kept], problem.b[kept]
        c = np.r_[c, np.zeros(len(rows))]
    sizes = sizes[sizes > 1].astype(float)
    K = {"f": float(len(c) - len(rows)), "l": len(rows) - sizes.sum(), "q": sizes[None, :]}
    content = {"At": A.T.tocsc()} if _ambiguous(A) else {"A": A.tocsc()}
    content |= {"b": b[:, None], "c": c[:, None], "K": K}
    if problem.offset or problem.maximize:
        content |= {_OFFSET: problem.offset, _MAXIMIZE: float(problem.maximize)}
    file = io.BytesIO()
    scipy.io.savemat(file, content)
    return file.getvalue()


def _ambiguous(A: sp.spmatrix) -> bool:
    """SeDuMi tells A from its transpose by the shape, and takes a square one as transposed."""
    return A.shape[0] == A.shape[1] and (A != A.T).nnz > 0


def _expanded(name: str, vector: Floats, size: int) -> Floats:
    """SeDuMi lets a lone 0, or nothing, stand for a vector of zeros."""
    absent = len(vector) <= 1 and not vector.any()
    return np.zeros(size) if absent else arrays.vector(name, vector, size)


def _variables(file: MatFile) -> dict[str, Any]:
    names = set(file.names)
    if not {"b", "c"} <= names or ("A" in names) == ("At" in names):
        raise FormatError(
            "the MAT-file is not in SeDuMi's layout (either A or At, and b, c and K) or in OSQP's "
            f"(P, q, r, A, l and u): it holds {', '.join(file.names) or 'nothing'}"
        )
    return file.values(_VARIABLES, "a SeDuMi problem")


def _cones(K: Any) -> tuple[list[Kind], list[int]]:
    if not isinstance(K, dict):
        raise FormatError("K must be one struct, with the fields f, l, q and r")
    fields = {}
    for name, value in K.items():
        values = as_vector(f"K.{name}", value)
        fields[name] = values[values != 0]
        if len(fields[name]) and name not in _CONES:
            raise unsupported(f"{_FOREIGN_CONES.get(name, 'unknown cones')} (K.{name})")
        if (values < 0).any() or (values != np.floor(values)).any():
            raise FormatError(f"K.{name} must hold whole numbers, 0 or more")
    kinds, sizes = [], []
    for name, kind in _CONES.items():
        given = [int(size) for size in fields.get(name, ())]
        if kind == Kind.rotated and 1 in given:
            raise FormatError("a cone in K.r must have size 2 or more")
        kinds += [kind] * len(given)
        sizes += given
    require_within(MAX_DIMENSION, sum(sizes), "variables in K")
    return kinds, sizes
