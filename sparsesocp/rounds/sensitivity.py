"""How an answer depends on its data: its derivatives, and the delta rule block by block."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sparsesocp.checks import arrays
from sparsesocp.guard import Guard
from sparsesocp.problem import Problem
from sparsesocp.rounds.delta_rule import Bounds, DeltaRule, Move
from sparsesocp.rounds.derivatives import Derivatives, Gradient
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.sequence import IN_ONE_SOLVE
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime.types import Floats

_Place = TypeVar("_Place", DeltaRule, Derivatives)


def _bound(name: str) -> Any:
    return property(lambda report: getattr(report._bounds, name))


class Sensitivity:
    """A view of a solver's last answer, which works out each thing when it is first asked for.

    `w`, `u_norm`, `rho`, `L` and `delta` have an entry for each second-order cone. `rho` and `L`
    are upper bounds that need no solve; `exact` gives their true values. docs/sensitivity.md
    defines them all.
    """

    eta, w, u_norm, rho, L, delta = map(_bound, Bounds._fields)

    def __init__(self, engine: Engine, problem: Problem, warm: Warm, guard: Guard) -> None:
        self._engine, self._problem, self._warm, self._guard = engine, problem, warm, guard
        self._current = True
        self._place: DeltaRule | Derivatives | None = None  # where the engine has factored

    def __copy__(self) -> "Sensitivity":
        """A copy must expire with it."""
        return self

    def __deepcopy__(self, memo: Any) -> "Sensitivity":
        return self

    def _at(self, kind: type[_Place]) -> _Place:
        """The two kinds take turns with the solver's one factorization."""
        if not self._current:
            raise ValueError("this Sensitivity is out of date: call solver.sensitivity() again")
        if not isinstance(place := self._place, kind):
            self._place = None
            self._engine.take(self._problem)
            self._place = place = kind(self._engine, self._problem, self._warm)
        return place

    @cached_property
    def _bounds(self) -> Bounds:
        """These numbers outlast the round; asked for after it, they take an engine of their own."""
        if self._current:
            with self._guard.claim():
                return self._at(DeltaRule).bounds
        with np.errstate(all="ignore"):
            own = Engine(self._problem, self._engine.settings, self._engine.reporter, IN_ONE_SOLVE)
        return DeltaRule(own, self._problem, self._warm).bounds

    def move(self, b: Any) -> Move:
        """Measure the move to a new b. The rule covers changes in the cones' rows only."""
        with self._guard.claim():
            return self._at(DeltaRule).move(b)

    def exact(self, blocks: Iterable[int]) -> tuple[Floats, Floats, Floats]:
        """The true rho, L and delta of these second-order cones, at a few solves each."""
        with self._guard.claim():
            return self._at(DeltaRule).exact(blocks)

    def mixed_factor(self) -> tuple[Floats, Floats]:
        """The block-diagonal D of the mixed Hessian G = d(grad F)/db = -A'D, as (diagonal, v).

        Block i of D is diag(diagonal_i) + v_i v_i'; v is 0 outside the second-order cones.
        """
        with self._guard.claim():
            return self._at(DeltaRule).mixed_factor()

    def forward(
        self, *, db: Any = None, dq: Any = None, dA: Any = None, dP: Any = None
    ) -> tuple[Floats, Floats, Floats]:
        """The derivatives (dx, ds, dz) of the answer along a change in the data."""
        m, n = len(self._problem.b), len(self._problem.q)
        db, dq = _given("db", db, m), _given("dq", dq, n)
        dA = None if dA is None else arrays.matrix("dA", dA, (m, n))
        dP = None if dP is None else arrays.matrix("dP", dP, (n, n))
        with self._guard.claim():
            dx, ds, dz = self._at(Derivatives).forward(db, dq, dA, dP)
        return dx, ds, dz

    def adjoint(self, *, dx: Any = None, ds: Any = None, dz: Any = None) -> tuple[Floats, Floats]:
        """The gradients (db, dq) of a function of the answer, from its gradients in x, s and z."""
        slopes = _slopes(self._problem, dx=dx, ds=ds, dz=dz)
        with self._guard.claim():
            return self._at(Derivatives).adjoint(*slopes)

    def _gradient(self, x: Any, s: Any, z: Any) -> Gradient:
        """For `Solver.gradient`."""
        slopes = _slopes(self._problem, x=x, s=s, z=z)
        with self._guard.claim():
            return self._at(Derivatives).gradient(*slopes)

    def _expire(self) -> None:
        """For `Solver.solve`, which takes the engine on to another round."""
        self._current = False


def _given(name: str, value: Any, size: int) -> Floats:
    return np.zeros(size) if value is None else arrays.vector(name, value, size)


def _slopes(problem: Problem, **given: Any) -> list[Floats]:
    """A loss's gradients in x, s and z, under the caller's names for them."""
    sizes = len(problem.q), len(problem.b), len(problem.b)
    return [_given(*item, size) for item, size in zip(given.items(), sizes, strict=True)]
