"""Who takes part, and sparsesocp behind the interface that all of them share."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from bench.peers import ADAPTERS, CONIC
from bench.program import Answer, Change, Program


class Session(Protocol):
    """A solver that has been set up. Only `solve` is timed, so converting the data is free."""

    def prepared(self, change: Change) -> Any:
        """The next round's data, as this solver's user would have it."""

    def solve(self, prepared: Any, /) -> None:
        """Solve the next round, or with None the first."""

    def answer(self) -> Answer:
        """The last round's answer, in sparsesocp's convention."""


def problem_of(program: Program) -> Any:
    import sparsesocp as socp  # here, so that a peer's start-up time does not include it

    cones = socp.Cones(program.zero, program.nonneg, program.soc, program.exp, program.power)
    return socp.Problem(P=program.P, q=program.q, A=program.A, b=program.b, cones=cones)


class Ours:
    def __init__(self, program: Program, tol: float, warm: bool = True, **settings: Any) -> None:
        from sparsesocp import Solver

        self.solver = Solver(problem_of(program), tol=tol, **settings)
        self._warm, self._shift = warm, program.shift if warm else None

    def prepared(self, change: Change) -> Change:
        return change

    def solve(self, change: Change | None) -> None:
        if change is not None:
            if self._shift is not None:
                self.solver.shift(variables=self._shift.variables, rows=self._shift.rows)
            self.solver.update(q=change.q, b=change.b, A=change.A, P=change.P)
        self._result = self.solver.solve(self._warm)

    def answer(self) -> Answer:
        r = self._result
        details = r.start, r.linear_solver, getattr(r, "blocks", None)
        return Answer(r.x, r.s, r.z, r.iterations, str(r.status), *details)


@dataclass(frozen=True)
class Entrant:
    """A peer by its name. Under any other name, sparsesocp with these options."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def ours(self) -> bool:
        return self.name not in ADAPTERS

    def start(self, program: Program, tol: float) -> Session:
        if self.ours:
            return Ours(program, tol, **self.options)
        return ADAPTERS[self.name](program, tol)


WARM = Entrant("sparsesocp")
COLD = Entrant("sparsesocp cold", {"warm": False})
_LEADING = ("clarabel", "moreau", "qoco")  # on large sequences, the others only use up their budget


def peers_for(program: Program) -> list[Entrant]:
    """For a head-to-head race."""
    return [Entrant(name) for name in (CONIC if program.cones() else ADAPTERS)]


def conic_peers(most: int | None, *, every: bool = False) -> list[Entrant]:
    """For a sweep."""
    return [Entrant(name) for name in (CONIC if every else _LEADING)][:most]
