"""The same problem in the narrower forms that some formats need. New variables come last."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import repair
from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.formats.errors import FormatError
from sparsesocp.formats.layout import Entries, Products
from sparsesocp.formats.squares import square_root
from sparsesocp.formats.words import runs
from sparsesocp.problem import Problem, curved_count, heads_of, labels_of, nonneg_rows, sizes_of
from sparsesocp.runtime.types import Floats, Ints, Mask

_FILL = 1e-14  # of its two diagonal entries: what rounding leaves where a product's terms cancel


def unbounded_rows(problem: Problem) -> Mask:
    """The nonnegative rows that have no bound."""
    mask, rows = np.zeros(len(problem.b), bool), nonneg_rows(problem.cones)
    mask[rows] = problem.b[rows] >= NO_BOUND
    return mask


def lone_variables(A: sp.csr_matrix, coefficient: float) -> Ints:
    """For each row of A, its variable if it has only one and with this coefficient, else -1."""
    A = A.copy()
    A.eliminate_zeros()
    lone = np.flatnonzero(np.diff(A.indptr) == 1)
    lone = lone[A.data[A.indptr[lone]] == coefficient]
    variables = np.full(A.shape[0], -1)
    variables[lone] = A.indices[A.indptr[lone]]
    return variables


def has_quadratic_rows(problem: Problem) -> bool:
    """Whether any cone was a row of a file."""
    labels = labels_of(problem)
    return labels is not None and bool((labels.owner[heads_of(problem.cones)] >= 0).any())


def quadratic_forms(
    problem: Problem, wanted: Mask, bounds: Floats
) -> tuple[Mask, Products, sp.csr_matrix, Floats]:
    """Second-order cones (t, u) as |u|^2 - t^2 <= 0, multiplied out to x'Qx + a'x <= r.

    Gives those of the `wanted` for which that is the same set, in a form that readers know, and
    then Q, a and r, by cone. It undoes `quadratic_rows.as_cones`.
    """
    n, heads, sizes = len(problem.q), heads_of(problem.cones), sizes_of(problem.cones)
    rows, cone = runs(heads, sizes * wanted)
    G, h = sp.coo_matrix(-problem.A.tocsr()[rows]), problem.b[rows]
    G.eliminate_zeros()
    nodes, local = np.unique(cone[G.row] * n + G.col, return_inverse=True)
    owner, variable = np.divmod(nodes, max(n, 1))
    # What each cone's first two rows hold of each of its variables, and whether the others do.
    depth = np.minimum(rows - heads[cone], 2)
    t, u = (np.bincount(local, G.data * (depth[G.row] == k), len(nodes)) for k in range(2))
    in_rest = np.bincount(local, depth[G.row] == 2, len(nodes)) > 0
    t0, u0 = (np.bincount(cone, h * (depth == k), len(heads)) for k in range(2))

    def count(chosen: Mask) -> Ints:
        return np.bincount(owner[chosen], minlength=len(heads))

    signed = np.where(t > 0, bounds[0, variable] >= 0, bounds[1, variable] <= 0)
    is_head, tops = (t != 0) & signed & ~in_rest & (t0 == 0)[owner], count(t != 0)
    ball = (tops == 0) & (t0 >= 0)
    bowl = (count(t != u) == 0) & (t0 > u0) & (sizes > 1)
    plain = (tops == 1) & (count(is_head & (u == 0)) == 1)
    rotated = (tops == 2) & (count(u != 0) == 2) & (u0 == 0)
    rotated &= (count(is_head & (u == t)) == 1) & (count(is_head & (u == -t)) == 1)
    direct = wanted & (ball | bowl | plain | rotated)

    G = sp.csr_matrix((G.data, (G.row, local)), (len(rows), len(nodes)))
    J = np.where(depth == 0, -1.0, 1.0) * direct[cone]
    curving = J * ~(bowl[cone] & (depth < 2))  # those two squares cancel
    Q = sp.triu(G.T @ sp.diags(curving) @ G, format="csr").sorted_indices().tocoo()
    size = np.sqrt(G.multiply(G).T @ np.abs(curving))
    value = np.where(Q.row == Q.col, 1, 2) * Q.data
    forms = Products(owner[Q.row], variable[Q.row], variable[Q.col], value)
    forms = forms.part(np.abs(Q.data) > _FILL * size[Q.row] * size[Q.col])
    a = sp.csr_matrix((2 * (G.T @ (J * h)), (owner, variable)), (len(heads), n))
    return direct, forms, a, -np.bincount(cone, J * h * h, len(heads)).astype(float)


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
    F, failed = square_root(P)
    if failed.any():  # by the rounding errors that a Problem may hold
        F, failed = square_root(P + sp.diags(failed * repair.margin(P.diagonal()), format="csc"))
    if failed.any():
        raise FormatError("P is not positive semidefinite, so no cone can stand for it")
    used, row = np.unique(F.row, return_inverse=True)
    return F._replace(row=row), len(used)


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
