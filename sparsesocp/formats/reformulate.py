"""The same problem in the narrower forms that some formats need. New variables come last."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import arrays
from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.formats.errors import FormatError
from sparsesocp.formats.layout import Entries
from sparsesocp.formats.squares import square_root
from sparsesocp.problem import Problem, curved_count, nonneg_rows
from sparsesocp.runtime.types import Ints, Mask


def unbounded_rows(problem: Problem) -> Mask:
    """The nonnegative rows that have no bound."""
    mask, rows = np.zeros(len(problem.b), bool), nonneg_rows(problem.cones)
    mask[rows] = problem.b[rows] >= NO_BOUND
    return mask


def lone_variables(problem: Problem, coefficient: float) -> Ints:
    """For each row of A, its variable if it has only one and with this coefficient, else -1."""
    A = problem.A.tocsr()
    A.eliminate_zeros()
    lone = np.flatnonzero(np.diff(A.indptr) == 1)
    lone = lone[A.data[A.indptr[lone]] == coefficient]
    variables = np.full(A.shape[0], -1)
    variables[lone] = A.indices[A.indptr[lone]]
    return variables


def with_linear_objective(problems: Sequence[Problem]) -> Sequence[Problem]:
    """Replace x'Px/2 by a variable t, with (t + 1/2, t - 1/2, Fx) in a cone and F'F = P.

    If any of the problems has a P, all get the variable, and a cone of the same size.
    """
    if all(problem.P is None for problem in problems):
        return problems
    problems = list(problems)
    keys = [None if problem.P is None else id(problem.P.data) for problem in problems]
    roots = {
        key: _root(problem.P) for key, problem in dict(zip(keys, problems, strict=True)).items()
    }
    size = 2 + max(rows for _, rows in roots.values())
    return [_epigraph(one, roots[key][0], size) for key, one in zip(keys, problems, strict=True)]


def _root(P: sp.csc_matrix | None) -> tuple[Entries, int]:
    if P is None:
        return Entries.identity(0), 0
    column = arrays.columns_of(P)
    curved = P.diagonal() > 0  # elsewhere, a Problem holds nothing but rounding errors
    kept = curved[P.indices] & curved[column]
    root = square_root(Entries.of(P.indices[kept], column[kept], P.data[kept]))
    if root is None:
        raise FormatError("P is not positive semidefinite, so no cone can stand for it")
    return root


def _epigraph(problem: Problem, F: Entries, size: int) -> Problem:
    n, cones = len(problem.q), problem.cones
    G = Entries.joined([Entries.of([0, 1], [n, n], [1, 1]), F.below(2)])
    wider = sp.hstack([problem.A, sp.csc_matrix((cones.rows, 1))], format="csr")
    cone = sp.csc_matrix((-G.value, (G.row, G.column)), shape=(size, n + 1))
    at = cones.rows - 3 * curved_count(cones)
    return Problem(
        q=np.r_[problem.q, 1],
        A=sp.vstack([wider[:at], cone, wider[at:]]),
        b=np.r_[problem.b[:at], 0.5, -0.5, np.zeros(size - 2), problem.b[at:]],
        cones=dataclasses.replace(cones, soc=(*cones.soc, size)),
        offset=problem.offset,
        maximize=problem.maximize,
    )
