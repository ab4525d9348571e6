"""The owner of a sequence of problems: update, shift, solve."""

import math
import time
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsesocp.guard import Guard
from sparsesocp.guess import starting_point
from sparsesocp.ipm.report import Reporter
from sparsesocp.problem import Problem, require_same_form, same_form, sharing, updated
from sparsesocp.result import Result, Status, result_of
from sparsesocp.rounds.sequence import IN_A_SEQUENCE, IN_ONE_SOLVE, Sequence
from sparsesocp.rounds.shift import Shift, fingerprint
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.settings import Settings
from sparsesocp.units.transfer import Point

if TYPE_CHECKING:  # what few programs use is imported by its method, for a sooner first answer
    from sparsesocp.rounds.derivatives import Gradient
    from sparsesocp.rounds.sensitivity import Sensitivity

_PICKLE_VERSION = 2
_WORTH_KEEPING = 1e-2  # the error up to which a round that was cut short starts the next one


class Solver:
    """Solves a sequence of problems of one shape, each from the last one's answer.

    The settings are `tol`, `max_iter`, `time_limit`, `linear_solver`, `method`, `threads`,
    `verbose` and `callback`. A solver serves one call at a time, and raises `RuntimeError` for a
    second one, from another thread or from its callback.
    """

    _factorizations_expected = IN_A_SEQUENCE
    _sequence: Sequence

    def __init__(self, problem: Problem, **settings: Any) -> None:
        started = time.perf_counter()
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a sparsesocp.Problem, not {type(problem).__name__}")
        self._begin(problem, Settings.from_keywords(settings))
        self._sequence.ready(problem)
        self._setup_time = time.perf_counter() - started

    def _begin(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings, self._guard = problem, settings, Guard("Solver")
        self._reporter, self._setup_time = Reporter(settings, problem.maximize), 0.0
        self._sequence = Sequence(settings, self._reporter, self._factorizations_expected)
        self._warm: Warm | None = None
        self._offer: Shift | None = None  # for the warm point
        self._checked: Shift | None = None  # the last one given
        self._report: Sensitivity | None = None
        self._refuted: tuple[Problem, Floats] | None = None  # and its certificate

    @property
    def problem(self) -> Problem:
        """The problem as it stands, with all updates."""
        return self._problem

    def update(
        self,
        problem: Problem | None = None,
        *,
        q: Any = None,
        b: Any = None,
        A: Any = None,
        P: Any = None,
        offset: Any = None,
    ) -> None:
        """Take the next `Problem` whole, or replace the parts given, all or none of them.

        The shapes and the cones stay. Entries outside the analyzed sparsity pattern are analyzed
        anew, and the warm point is kept.
        """
        with self._guard.claim():
            started = time.perf_counter()
            new_matrices = not (problem is None and A is None and P is None)
            if problem is None:
                problem = updated(self._problem, q=q, b=b, A=A, P=P, offset=offset)
            elif any(part is not None for part in (q, b, A, P, offset)):
                raise ValueError(
                    "update takes either a whole problem or parts of one, but not both"
                )
            else:
                require_same_form(problem, self._problem)
                problem = sharing(problem, self._problem)
            if new_matrices and self._sequence.engine is not None:
                self._sequence.ready(problem)  # an analysis may be refused, for lack of memory
            self._problem = problem
            self._setup_time += time.perf_counter() - started

    def shift(self, *, variables: Any = None, rows: Any = None) -> None:
        """Offer x[variables], s[rows] and z[rows] as the warm point, as for a receding horizon.

        The next round takes that or the point as it is, whichever fits better. Each row must come
        from one of its own kind, and each cone whole from one of its size and exponent.
        """
        with self._guard.claim():
            started, shift = time.perf_counter(), self._checked
            if shift is None or shift.given != fingerprint(variables, rows):
                self._checked = shift = Shift(self._problem, variables, rows)
            if self._warm is not None:
                self._offer = shift if self._offer is None else self._offer.then(shift)
            self._setup_time += time.perf_counter() - started

    def solve(self, warm_start: Any = True) -> Result:
        """Solve the problem as it stands.

        It starts from the last answer; with `False`, from nothing; or from a `Result`, a guess x,
        or a pair (x, z).
        """
        with self._guard.claim():
            return self._solve(warm_start)

    def _solve(self, warm_start: Any) -> Result:
        reporter, problem = self._reporter, self._problem
        reporter.begin()
        warm = self._warm if warm_start is True else self._starting_point(warm_start)
        self._refuted = None
        if self._report is not None:
            self._report._expire()
            self._report = None
        offer = self._offer if warm is self._warm else None
        outcome, fields, mu = self._sequence.solve(problem, warm, offer)
        status, point, objective, errors = outcome
        if status is Status.solved:
            self._warm, self._offer = Warm(point, problem, mu), None
        elif status is Status.infeasible:
            self._refuted = problem, point.z.copy()
        elif math.isfinite(objective) and outcome.worst < _WORTH_KEEPING:
            self._warm, self._offer = Warm(point), None

        fields["status"], fields["analyses"] = status, self._sequence.analyses
        fields["objective"] = -objective if problem.maximize else objective
        fields["primal_residual"], fields["dual_residual"], fields["gap"] = errors
        fields["setup_time"], self._setup_time = self._setup_time, 0.0
        fields["solve_time"] = time.perf_counter() - reporter.started
        result = result_of(point, fields)
        if self._settings.verbose:
            reporter.conclude(result)
        return result

    def _starting_point(self, warm_start: Any) -> Warm | None:
        if isinstance(warm_start, bool | np.bool_):
            return self._warm if warm_start else None
        point = starting_point(self._problem, warm_start)
        return point and Warm(point)

    def conflict(self, *, time_limit: float | None = None) -> Ints:
        """After `infeasible`: the sorted rows of blocks that are infeasible by themselves, and
        feasible without any one of them. `time_limit` replaces the setting, for this call."""
        from sparsesocp.conflict import find_conflict

        with self._guard.claim():
            if self._refuted is None or self._refuted[0] is not self._problem:
                raise ValueError(
                    "conflict needs an infeasible round: the problem as it stands has had none"
                )
            settings = self._settings
            if time_limit is not None:
                settings = replace(settings, time_limit=time_limit)
            rows, doubt = find_conflict(*self._refuted, settings, solve)
        if doubt:
            message = f"these {len(rows)} rows are infeasible, but fewer may be too: {doubt}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return rows

    def sensitivity(self) -> "Sensitivity":
        """How the last answer depends on the data. It is valid until the next `solve`."""
        from sparsesocp.rounds.sensitivity import Sensitivity

        with self._guard.claim():
            if self._warm is None or self._warm.solves is not self._problem:
                raise ValueError(
                    "derivatives need an answer: the problem as it stands is not solved"
                )
            if self._report is None:
                engine = self._sequence.ready(self._problem)
                self._report = Sensitivity(engine, self._problem, self._warm, self._guard)
            return self._report

    def gradient(self, *, x: Any = None, s: Any = None, z: Any = None) -> "Gradient":
        """The gradient of a loss in q, b, A and P, from its gradients in the last answer."""
        return self.sensitivity()._gradient(x, s, z)

    def __getstate__(self) -> dict[str, Any]:
        """Only public classes and plain values, so that the modules inside are free to change."""
        warm, offer = self._warm, self._offer
        return {
            "version": _PICKLE_VERSION,
            "problem": self._problem,
            "settings": vars(self._settings),
            "analyses": self._sequence.analyses,
            "warm": warm and (tuple(warm.point), warm.solves, warm.mu),
            "shift": offer and (offer.variables, offer.rows),
            "refuted": self._refuted,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The analysis is not stored, and is done again when it is first needed."""
        if (version := state["version"]) > _PICKLE_VERSION:
            raise ValueError(f"this Solver was saved in format {version}, by a newer sparsesocp")
        self._begin(state["problem"], Settings(**state["settings"]))
        self._sequence.analyses = state["analyses"]
        if state["warm"] is not None:
            point, solves, mu = state["warm"][:3]
            self._warm = Warm(Point(*point), solves, mu)
        self._refuted = state.get("refuted")
        if state.get("shift") is not None:
            self._offer = Shift(self._problem, *state["shift"])


def solver_for(problem: Problem, last: Solver | None, settings: dict[str, Any]) -> Solver:
    """For the next problem of a sequence: the last solver, still warm, if it has the same form."""
    if last is None or not same_form(last.problem, problem):
        return Solver(problem, **settings)
    last.update(problem)
    return last


class _OneSolve(Solver):
    _factorizations_expected = IN_ONE_SOLVE


def solve(problem: Problem, **settings: Any) -> Result:
    """Solve one problem. The settings are those of `Solver`."""
    return _OneSolve(problem, **settings).solve()
