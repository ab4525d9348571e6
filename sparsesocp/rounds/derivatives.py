"""Derivatives of an answer in its data, each by one solve of the Newton equations beside it.

A change in the matrices acts as one in the vectors: dq + dP x + dA'z, and db - dA x.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import pattern_of
from sparsesocp.cones.membership import free_rows
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import (
    damp,
    dz_of,
    factor_at_iterate,
    refine,
    solve_plain,
    turn_precise,
)
from sparsesocp.linalg.vectors import clear, top
from sparsesocp.newton.system import dual_part
from sparsesocp.problem import Problem, matrices_of
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.patterns import Matrix
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Floats, Indices, Ints
from sparsesocp.units.transfer import Point, idle_rows, scaled_change, unscaled

# Errors in a derivative's equations, relative to their right side. One above the second needs
# precision. The third shows that there is no solution, as when the answer may move along a line.
_ACCURACY, _INEXACT, _INCONSISTENT = 1e-9, 1e-6, 1e-2
_LARGEST = 1e16  # times the right side: a larger solution is only rounding


@dataclass(frozen=True, eq=False)
class Gradient:
    """That of a loss in the problem's data. `A` and `P` have the patterns of the problem's."""

    q: Floats = field(repr=False)
    b: Floats = field(repr=False)
    A: sp.csc_matrix = field(repr=False)
    P: Matrix = field(repr=False)


class Derivatives:
    """Those of one answer. The engine must stay factored as this leaves it."""

    def __init__(self, engine: Engine, problem: Problem, warm: Warm) -> None:
        self._engine, self._problem = engine, problem
        self._point = engine.settle_beside(warm.point)

    def forward(self, db: Floats, dq: Floats, dA: Matrix, dP: Matrix) -> Point:
        x, _, z = self._point
        if dA is not None:
            db, dq = db - dA @ x, dq + dA.T @ z
        if dP is not None:
            dq = dq + (dP @ x + dP.T @ x) / 2
        return response(self._engine, self._problem, db, dq)

    def adjoint(self, dx: Floats, ds: Floats, dz: Floats) -> tuple[Floats, Floats]:
        """The map from (-dq, db) to (dx, dz) is symmetric, and ds = db - A dx."""
        problem, dq = self._problem, -dx
        if ds.any():
            ds = np.where(free_rows(problem.b, problem.cones), 0.0, ds)
            ds[: problem.cones.zero] = 0
            dq += matrices_of(problem)[0].T @ ds
        x, _, z = response(self._engine, problem, dz, dq)
        return z + ds, -x

    def gradient(self, dx: Floats, ds: Floats, dz: Floats) -> Gradient:
        (b, q), (x, _, z) = self.adjoint(dx, ds, dz), self._point
        (A, P), half = matrices_of(self._problem), q / 2
        for_P = None if P is None else _outer(P, (x, half, half, x))
        return Gradient(q, b, _outer(A, (z, q, -b, x)), for_P)


def response(engine: Engine, problem: Problem, db: Floats, dq: Floats) -> Point:
    """The change in (x, s, z) that keeps s o z, at the point that the engine has factored at."""
    data, it, d = engine.data, engine.iterate, engine.search.direction
    it.dual[: data.n] = dq / data.own_column[: data.n]
    it.primal[:] = scaled_change(data, db, np.zeros(len(db)))
    engine.host.run(respond, engine.attempt)
    change, idle = unscaled(data, Point(d.x, d.s, engine.newton.refiner.dz)), idle_rows(data)
    change.s[free_rows(problem.b, problem.cones)], change.s[idle] = 0, db[idle]
    return change


@kernel
def respond(attempt: Attempt) -> None:
    """Find the direction that removes the iterate's `residual`. It is always finite."""
    it, newton, d = attempt.iterate, attempt.search.newton, attempt.search.direction
    size = max(top(it.residual), 1e-100)
    while True:
        newton.wanted_dual = newton.wanted_primal = _ACCURACY * size
        newton.wanted_share = 0.0
        solve_plain(newton, 1.0, it.data.nothing, d)
        error = refine(newton, d).after * _ACCURACY
        if not (_INEXACT < error < _INCONSISTENT and turn_precise(newton)):
            break
        factor_at_iterate(newton)
    if error < _INCONSISTENT and top(d.buffer) < _LARGEST * size:
        return
    usual = newton.primal, newton.dual
    while damp(newton):
        factor_at_iterate(newton)
        solve_plain(newton, 1.0, it.data.nothing, d)
        dual_part(newton.system, d, dz_of(newton))
        if top(d.buffer) < _LARGEST * size:
            break
    else:
        clear(d.buffer)
        clear(dz_of(newton))
    newton.primal, newton.dual = usual
    factor_at_iterate(newton)


def _outer(M: sp.csc_matrix, vectors: tuple[Floats, Floats, Floats, Floats]) -> sp.csc_matrix:
    """u v' + w y' on M's pattern, in a matrix that shares nothing with M."""
    values, out = np.empty(len(M.indices)), object.__new__(type(M))
    _fill_outer(*pattern_of(M), vectors, values)
    vars(out).update(vars(M), data=values, indices=M.indices.copy(), indptr=M.indptr.copy())
    return out


@kernel
def _fill_outer(
    start: Ints, rows: Indices, vectors: tuple[Floats, Floats, Floats, Floats], out: Floats
) -> None:
    u, v, w, y = vectors
    for j in range(len(start) - 1):
        for at in range(start[j], start[j + 1]):
            out[at] = u[rows[at]] * v[j] + w[rows[at]] * y[j]
