"""The delta rule at an answer, block by block. docs/sensitivity.md defines its quantities."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.checks import arrays
from sparsesocp.checks.arrays import frozen
from sparsesocp.cones.membership import free_rows
from sparsesocp.cones.product import divide, set_scaling
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.second_order.barrier import invert, local_norms
from sparsesocp.cones.second_order.scaling import hessian_terms
from sparsesocp.problem import Problem, curved_count, heads_of, nonneg_rows
from sparsesocp.rounds.central import BASIN, block_moves, central_mu, substeps_for
from sparsesocp.rounds.derivatives import respond, response
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime import simd
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.transfer import idle_rows, scaled_change

_DENSE_BLOCK = 24  # up to this size, an exact norm takes a solve a row; above it, Lanczos


@dataclass(frozen=True)
class Move:
    """A proposed b, measured in the local norms. A sub-step may be 1/20 long, over all blocks."""

    blocks: Floats = field(repr=False)  # the length of each second-order cone's move
    nonneg: Floats = field(repr=False)  # and of each nonnegative row's
    limiting: Ints  # the fewest cones that make up 90 % of the cones' squared length, longest first
    substeps: int


class Bounds(NamedTuple):
    """What needs no solve. Each array has an entry for each second-order cone."""

    eta: float
    w: Floats
    u_norm: Floats
    rho: Floats
    L: Floats
    delta: Floats


class DeltaRule:
    """The central point whose gap is half the tolerance. The engine must stay factored there."""

    def __init__(self, engine: Engine, problem: Problem, warm: Warm) -> None:
        if curved_count(problem.cones):
            raise ValueError(
                "the delta rule does not cover exponential and power cones; of a Sensitivity, "
                "only forward and adjoint do"
            )
        self._engine, self._problem = engine, problem
        it, data = engine.iterate, engine.data
        engine.load()
        if len(data.boosts.k):  # the rule tells a cone's head from its tail, which a boost mixes
            engine.choose_units(may_boost=False)
        engine.resume(warm.point)
        self._mu = warm.mu / data.objective or central_mu(it)
        pinned = (data.layout.cone[data.place[idle_rows(data)]] >= 0).any()
        with np.errstate(all="ignore"):
            centred = not pinned and engine.centre(self._mu, False)

        heads, s = data.layout.heads, it.s
        squares, tails = np.zeros((2, len(s)))
        local_norms(data.packs, s, s, squares, tails)
        unit = data.row[heads]
        w = (s[heads] ** 2 - tails[heads]) * unit**2
        if not (centred and (w > 0).all()):
            raise ValueError(
                "the delta rule found no central point: the problem has no interior, or its "
                "answers are not bounded, or tol is so small that the point rounds onto a boundary"
            )
        u_norm = np.sqrt(tails[heads]) * unit
        # H is at least block i's own Hessian, whose inverse has the tail u u' + (w / 2) I.
        rho = np.sqrt(u_norm**2 + w / 2)
        L = 2 / w * (rho + math.sqrt(2) * u_norm)
        eta = 2 / (self._mu * data.objective)
        self.bounds = Bounds(eta, *map(frozen, (w, u_norm, rho, L, BASIN / L)))

    def move(self, b: Any) -> Move:
        engine, old, cones = self._engine, self._problem.b, self._problem.cones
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
        chosen, count = list(blocks), len(self.bounds.w)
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
            change = response(engine, self._problem, np.zeros(cones.rows), -(A.T @ v))
            return A @ change.x / self.bounds.eta

        def stiffness(v: Floats) -> Floats:  # G_i' H^-1 G_i v = eta W^-1 (W^-1 v - ds~)
            db, scaled = simd.zeros(len(data.b)), simd.zeros(len(data.b))
            db[places] = v
            engine.iterate.dual[:], engine.iterate.primal[:] = 0, -db
            engine.host.run(respond, engine.attempt)
            divide(data.packs, engine.system.nt, db, scaled, False)
            scaled -= engine.search.direction.scaled_s
            divide(data.packs, engine.system.nt, scaled, scaled, True)
            return 2 / (self._mu * unit**2) * scaled[places]

        return _root_norm(compliance, len(rows)), _root_norm(stiffness, len(rows))

    def mixed_factor(self) -> tuple[Floats, Floats]:
        engine = self._engine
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
