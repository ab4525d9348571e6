"""The last word on an answer that rounding puts in doubt:
its errors on the caller's own data, by SciPy's arithmetic.

The iteration's tests are stricter, but they sum in another order. Where huge terms cancel, that
alone can make the difference, and `solved` must hold for whoever checks it.
"""

import numpy as np

from sparsesocp.checks.arrays import columns_of
from sparsesocp.cones.membership import by_block, free_rows, outside, spread
from sparsesocp.problem import Problem, matrices_of
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.transfer import Point

_MOST_SWEEPS = 40  # each costs a product, and growth by half in each would use up seven digits


def _top(v: Floats) -> float:
    return float(np.abs(v).max()) if len(v) else 0.0


def _inner(u: Floats, v: Floats) -> float:
    return float(np.einsum("i,i", u, v))  # BLAS would wake its threads


def errors_of(problem: Problem, point: Point) -> tuple[float, float, float]:
    """The primal and dual errors, each with its cone's, and the gap's."""
    (A, P), (x, s, z), q, cones = matrices_of(problem), point, problem.q, problem.cones
    Ax, Atz, Px, b = A @ x, A.T @ z, 0 * x if P is None else P @ x, problem.b
    if (free := free_rows(b, cones)).any():
        Ax, b, s = (np.where(free, 0.0, v) for v in (Ax, b, s))
    curve, slope = _inner(x, Px) / 2, _inner(q, x)
    upper, lower = curve + slope, -curve - _inner(b, z)
    by_row = _top((Ax + s - b) / (1 + np.maximum(_top(Ax), np.abs(b))))
    primal = np.max(outside(s, cones, True) / (1 + by_block(np.abs(s), cones)), initial=by_row)
    dual = np.max(outside(z, cones, False), initial=_top(Px + Atz + q))
    return (
        float(primal),
        float(dual) / (1 + max(_top(Px), _top(Atz), _top(q))),
        abs(upper - lower) / (1 + min(abs(upper), abs(lower))),
    )


def with_slacks_adjusted(problem: Problem, point: Point) -> Point:
    """The point, with s = b - Ax in each block where that is in the cone."""
    cones, s = problem.cones, problem.b - matrices_of(problem)[0] @ point.x
    inside = spread(outside(s, cones, True) <= 0, cones) & ~free_rows(problem.b, cones)
    return point._replace(s=np.where(inside, s, point.s))


def with_rounding_absorbed(problem: Problem, point: Point, tol: float) -> Point:
    """The point, with what is left in the dual equations put on multipliers, as far as each
    equation has one to itself or to those that come after it.

    Large multipliers can only differ by a multiple of their last digit, as a lopsided cone's do.
    The others can follow them there: each moves by at most `tol` of its own size.
    """
    (A, P), (x, _, z) = matrices_of(problem), point
    cost, z, columns = problem.q if P is None else P @ x + problem.q, z.copy(), columns_of(A)
    left, waiting = A.T @ z + cost, np.ones(len(x), dtype=bool)
    sweeps: list[Ints] = []
    while len(sweeps) < _MOST_SWEEPS:
        used = (A.data != 0) & waiting[columns]
        alone = np.flatnonzero(used & (np.bincount(A.indices, used, len(z))[A.indices] == 1))
        own, change = z[A.indices[alone]], -left[columns[alone]] / A.data[alone]
        landed = np.abs((own + change) - own - change) <= np.abs(change) / 2
        able = np.flatnonzero(landed & (np.abs(change) <= tol * np.abs(own)) & (own != 0))
        able = alone[able[np.argsort(-np.abs(own * A.data[alone])[able])]]
        if not len(able):
            break
        sweeps.append(able[np.unique(columns[able], return_index=True)[1]])
        waiting[columns[able]] = False
    for entries in reversed(sweeps):
        z[A.indices[entries]] -= (A.T @ z + cost)[columns[entries]] / A.data[entries]
    return point._replace(z=z)
