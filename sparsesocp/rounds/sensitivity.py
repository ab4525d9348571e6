"""How an answer depends on its data: the delta rule block by block, and derivatives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsesocp.checks import arrays
from sparsesocp.checks.arrays import frozen
from sparsesocp.cones.barrier import invert, local_norms
from sparsesocp.cones.membership import free_rows
from sparsesocp.cones.scaling import Scaling, divide, hessian_terms, set_scaling
from sparsesocp.guard import Guard
from sparsesocp.linalg.vectors import top
from sparsesocp.newton import system as equations
from sparsesocp.newton.refinement import Accuracy, refine
from sparsesocp.problem import Problem, heads_of, nonneg_rows
from sparsesocp.rounds.central import BASIN, block_moves, central_mu, centre, substeps_for
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime import simd
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.transfer import Point, idle_rows, scaled_change, unscaled

_ACCURACY = 1e-11  # of a derivative's equations, relative to their right side
_DENSE_BLOCK = 24  # up to this size, an exact norm takes a solve a row; above it, Lanczos


@dataclass(frozen=True)
class Move:
    """A proposed b, measured in the local norms. A sub-step may be 1/20 long, over all blocks."""

    blocks: Floats = field(repr=False)  # the length of each second-order cone's move
    nonneg: Floats = field(repr=False)  # and of each nonnegative row's
    limiting: Ints  # the fewest cones that make up 90 % of the cones' squared length, longest first
    substeps: int


class Sensitivity:
    """The central point whose gap is half the tolerance, with the factorization there.

    `w`, `u_norm`, `rho`, `L` and `delta` have an entry for each second-order cone. `rho` and `L`
    are upper bounds that need no solve; `exact` gives their true values. docs/sensitivity.md
    defines them all.
    """

    def __init__(self, engine: Engine, problem: Problem, warm: Warm, guard: Guard) -> None:
        self._engine, self._problem, self._guard = engine, problem, guard
        it, data = engine.iterate, engine.data
        engine.load()
        if len(data.boosts.k):  # the rule tells a cone's head from its tail, which a boost mixes
            engine.choose_units(may_boost=False)
        engine.resume(warm.point)
        self._mu = warm.mu / data.objective or central_mu(it)
        pinned = (data.layout.cone[data.place[idle_rows(data)]] >= 0).any()
        with np.errstate(all="ignore"):
            centred = not pinned and centre(engine, self._mu, False)
        self._current = True
        self.eta = 2 / (self._mu * data.objective)

        heads, s = data.layout.heads, it.s
        squares, tails = np.zeros((2, len(s)))
        local_norms(data.packs, s, s, squares, tails)
        unit = data.row[heads]
        self.w = frozen((s[heads] ** 2 - tails[heads]) * unit**2)
        if not (centred and (self.w > 0).all()):
            raise ValueError(
                "sensitivity found no central point: the problem has no interior, or its answers "
                "are not bounded, or tol is so small that the point rounds onto a boundary"
            )
        self.u_norm = frozen(np.sqrt(tails[heads]) * unit)
        # H is at least block i's own Hessian, whose inverse has the tail u u' + (w / 2) I.
        self.rho = frozen(np.sqrt(self.u_norm**2 + self.w / 2))
        self.L = frozen(2 / self.w * (self.rho + math.sqrt(2) * self.u_norm))
        self.delta = frozen(BASIN / self.L)

    def __copy__(self) -> "Sensitivity":
        """It is a view of its solver's factorization, and a copy must expire with it."""
        return self

    def __deepcopy__(self, memo: Any) -> "Sensitivity":
        return self

    def _require_current(self) -> Engine:
        if not self._current:
            raise ValueError("this Sensitivity is out of date: call solver.sensitivity() again")
        return self._engine

    def move(self, b: Any) -> Move:
        """Measure the move to a new b. The rule covers changes in the cones' rows only."""
        engine, old, cones = self._require_current(), self._problem.b, self._problem.cones
        b, data = arrays.right_side(b, len(old), nonneg_rows(cones)), engine.data
        if (b[: cones.zero] != old[: cones.zero]).any() or (
            free_rows(b, cones) != free_rows(old, cones)
        ).any():
            raise ValueError(
                "b changes an equality, or which bounds exist: the rule does not cover it"
            )
        moves = block_moves(engine.iterate, scaled_change(data, old, b))
        blocks = moves[data.layout.heads]
        order = np.argsort(-blocks, kind="stable")
        squares = np.square(blocks[order])
        limiting = order[np.cumsum(squares) - squares < 0.9 * squares.sum()]
        return Move(
            blocks, moves[data.layout.place[nonneg_rows(cones)]], limiting, substeps_for(moves)
        )

    def exact(self, blocks: Iterable[int]) -> tuple[Floats, Floats, Floats]:
        """The true rho, L and delta of these second-order cones, at a few solves each."""
        self._require_current()
        chosen, count = list(blocks), len(self.w)
        if not all(isinstance(i, int | np.integer) and 0 <= i < count for i in chosen):
            raise ValueError(f"blocks must be numbers of cones from 0 to {count - 1}, not {chosen}")
        rho, L = np.array([self._exact(i) for i in chosen]).reshape(-1, 2).T
        return rho, L, np.divide(BASIN, L, np.full(len(L), np.inf), where=L > 0)

    def _exact(self, block: int) -> tuple[float, float]:
        engine, cones = self._engine, self._problem.cones
        data, rows = engine.data, heads_of(cones)[block] + np.arange(1, cones.soc[block])
        places, unit = data.layout.place[rows], data.row[data.layout.heads[block]]
        A = self._problem.A[rows]

        def compliance(v: Floats) -> Floats:  # A_i H^-1 A_i' v
            return A @ self.forward(dq=-(A.T @ v))[0] / self.eta

        def stiffness(v: Floats) -> Floats:  # G_i' H^-1 G_i v = eta W^-1 (W^-1 v - ds~)
            db, scaled = simd.zeros(len(data.b)), simd.zeros(len(data.b))
            db[places] = v
            self._tangent(simd.zeros(data.width), -db)
            divide(data.packs, engine.system.nt, db, scaled)
            scaled -= engine.search.direction.scaled_s
            divide(data.packs, engine.system.nt, scaled, scaled)
            return 2 / (self._mu * unit**2) * scaled[places]

        return _root_norm(compliance, len(rows)), _root_norm(stiffness, len(rows))

    def _tangent(self, dual: Floats, primal: Floats) -> None:
        """Solve for the change that removes these residuals and keeps s o z."""
        engine, residual = self._engine, np.concatenate([dual, primal])
        run, d = engine.host.run, engine.search.direction
        run(equations.solve, engine.system, 1.0, residual, engine.data.nothing, False, d)
        wanted = _ACCURACY * max(top(residual), 1e-100)
        run(refine, engine.newton.refiner, d, residual, Accuracy(wanted, wanted), False)

    def forward(self, *, db: Any = None, dq: Any = None) -> tuple[Floats, Floats, Floats]:
        """The derivatives (dx, ds, dz) of the answer along a change in b and q."""
        engine, (m, n) = self._require_current(), self._problem.A.shape
        data, dual = engine.data, simd.zeros(engine.data.width)
        db, dq = _given("db", db, m), _given("dq", dq, n)
        dual[:n] = dq / data.own_column[:n]
        self._tangent(dual, scaled_change(data, db, np.zeros(m)))
        d = engine.search.direction
        dx, ds, dz = unscaled(data, Point(d.x, d.s, engine.newton.refiner.dz))
        idle = idle_rows(data)
        ds[free_rows(self._problem.b, self._problem.cones)], ds[idle] = 0, db[idle]
        return dx, ds, dz

    def adjoint(self, *, dx: Any = None, ds: Any = None, dz: Any = None) -> tuple[Floats, Floats]:
        """The gradients (db, dq) of a function of the answer, from its gradients in x, s and z."""
        A, (m, n) = self._problem.A, self._problem.A.shape
        ds = np.where(free_rows(self._problem.b, self._problem.cones), 0.0, _given("ds", ds, m))
        # The map from (-dq, db) to (dx, dz) is symmetric, and ds = db - A dx.
        x, _, z = self.forward(db=_given("dz", dz, m), dq=A.T @ ds - _given("dx", dx, n))
        return z + ds, -x

    def mixed_factor(self) -> tuple[Floats, Floats]:
        """The block-diagonal D of the mixed Hessian G = d(grad F)/db = -A'D, as (diagonal, v).

        Block i of D is diag(diagonal_i) + v_i v_i'; v is 0 outside the second-order cones.
        """
        engine = self._require_current()
        data, s, cones = engine.data, engine.iterate.s, self._problem.cones
        z, weight, v = (simd.zeros(len(s)) for _ in range(3))
        invert(data.packs, s, 2.0, z)  # for this z, W^-2 is the Hessian of F
        nt = Scaling(data.layout)
        set_scaling(data.packs, s, z, nt)
        hessian_terms(data.packs, nt, weight, v)
        diagonal = (weight / data.row**2)[data.place]
        diagonal[: cones.zero] = 0
        diagonal[heads_of(cones)] *= -1
        return diagonal, (v / data.row)[data.place]


def expire(report: Sensitivity) -> None:
    """Its engine goes on to another round."""
    report._current = False


def _given(name: str, value: Any, size: int) -> Floats:
    return np.zeros(size) if value is None else arrays.vector(name, value, size)


def _root_norm(product: Callable[[Floats], Floats], size: int) -> float:
    """The square root of the norm of a positive semidefinite operator."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if size <= _DENSE_BLOCK:
        matrix = np.array([product(e) for e in np.eye(size)]).reshape(size, size)
        return math.sqrt(np.linalg.eigvalsh((matrix + matrix.T) / 2).max(initial=0.0))
    start = product(np.random.default_rng(0).standard_normal(size))
    if not start.any():
        return 0.0
    operator = LinearOperator((size, size), product, dtype=np.float64)
    return math.sqrt(abs(eigsh(operator, 1, v0=start, tol=1e-6, return_eigenvectors=False)[0]))
