"""Solvers for what is asked of a step afterwards, so that the controller's own is left alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sparsesocp.problem import Problem
from sparsesocp.solver import Solver, solver_for


class Spares:
    """The steps of a controller share one solver for each purpose, and so its analysis."""

    def __init__(self, tol: Any) -> None:
        self.tol = tol  # the controller's
        self._idle: dict[str, Solver] = {}

    @contextmanager
    def solver(self, purpose: str, problem: Problem, tol: float) -> Iterator[Solver]:
        """It is taken out while in use, so a second thread gets a new one."""
        solver = solver_for(problem, self._idle.pop(purpose, None), {"tol": tol})
        yield solver
        self._idle[purpose] = solver
