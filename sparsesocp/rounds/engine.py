"""Everything that the rounds on one sparsity pattern work with, and Python's side of a round."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from sparsesocp.checks.arrays import equal
from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import Newton, restart
from sparsesocp.ipm.easing import ease_by_residuals, remove_ease
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.judge import Judge
from sparsesocp.ipm.monitor import ANNOUNCE, POLL, REPORT, Monitor, announce
from sparsesocp.ipm.pinned import FIND, find_opposites
from sparsesocp.ipm.report import Reporter
from sparsesocp.ipm.search import Search
from sparsesocp.ipm.termination import rounding
from sparsesocp.ipm.verdicts import is_answer_as_it_is
from sparsesocp.ipm.verification import errors_of
from sparsesocp.newton.assembly import load_matrices
from sparsesocp.newton.system import System
from sparsesocp.problem import Problem, matrices_of, sizes_of
from sparsesocp.result import Status
from sparsesocp.rounds.central import block_moves, go_to_centre
from sparsesocp.rounds.cold import cold_attempt
from sparsesocp.rounds.patterns import Matrix, grown, values_on
from sparsesocp.rounds.route import NEW_UNITS, Round, load_round, run_round
from sparsesocp.rounds.settling import settle
from sparsesocp.rounds.shift import Shift
from sparsesocp.rounds.start import go_to_held, route_of
from sparsesocp.rounds.warm import Outcome, Warm
from sparsesocp.runtime.host import Host
from sparsesocp.runtime.threads import cores
from sparsesocp.settings import Settings
from sparsesocp.units.choice import choose_units, units_of
from sparsesocp.units.data import Data
from sparsesocp.units.pairs import Sides, misfitting_sides
from sparsesocp.units.transfer import Point, unscaled

_MOST_EASINGS = 3
_LARGE = 100.0  # natural units
_NOISE = 100.0  # times the tolerance: with so much rounding in the tests, no attempt will pass them
_COLD = None, None, 0.0
_WITHOUT_OPTIMUM = {endings.INFEASIBLE: math.inf, endings.UNBOUNDED: -math.inf}


class Engine:
    """Constructing one is a symbolic analysis. `factorizations` is how many are expected."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        reporter: Reporter,
        factorizations: int,
        before: "Engine | None" = None,
    ) -> None:
        A, P = matrices_of(problem)
        if before is not None:
            A, P = grown(before._patterns[0], A), grown(before._patterns[1], P)
        self._patterns: tuple[Matrix, Matrix] = A, P
        threads = 1 if settings.threads == 1 else min(settings.threads or cores(), cores())
        self.settings, self.reporter, self.host = settings, reporter, Host()
        self.data = data = Data(A, P, problem.cones, settings.tol)
        self.system = System(data, settings.linear_solver, threads, factorizations, self.host)
        self.iterate = Iterate(data)
        self.newton = Newton(self.system, self.iterate)
        self.search, self.monitor = Search(self.newton), self._monitor()
        self.attempt = Attempt(self.search, self.monitor)
        self.round, self.judge = Round(self.attempt), Judge(self.attempt)
        self.host.handlers.update(self.judge.handlers)
        self.host.handlers[FIND] = partial(find_opposites, self.search.opposites, data)

        self.problem = problem
        self._given: Problem | None = None  # whose values are given
        self._held: Point | None = None  # the point that `start` holds
        self._factored_at: Point | None = None
        self._shift: Shift | None = None
        self.blocks = problem.cones.nonneg + len(sizes_of(problem.cones))
        self.take(problem)
        self.choose_units()

    def _monitor(self) -> Monitor:
        settings, monitor, handlers = self.settings, Monitor(), self.host.handlers
        monitor.line, monitor.time_limit = self.host.line, settings.time_limit
        monitor.max_iter, monitor.verbose = min(settings.max_iter, 2**62), settings.verbose
        monitor.watched = settings.verbose or settings.callback is not None
        handlers[POLL], handlers[ANNOUNCE] = int, partial(self.reporter.announce, monitor)
        handlers[REPORT] = partial(self.reporter.observe, monitor, self.iterate)
        return monitor

    def take(self, problem: Problem) -> bool:
        """Make this the next round's problem. False if its pattern is not within ours."""
        old, given = self._given, self.data.given
        if problem is old:
            return True
        A, P = matrices_of(problem)
        old_A, old_P = (None, None) if old is None else matrices_of(old)
        if A is not old_A or P is not old_P:
            A_values = given.A if A is old_A else values_on(self._patterns[0], A)
            P_values = values_on(self._patterns[1], P)
            if A_values is None or P_values is None:
                return False
            self._given = None  # so that after Ctrl-C in between, all is taken again
            given.new_matrices, given.A, given.P = True, A_values, P_values
        self._given = None
        if old is None or problem.q is not old.q:
            given.new_q, given.q = True, problem.q
        if old is None or problem.b is not old.b:
            given.new_b, given.b = True, problem.b
        given.offset, self._units_are_new = problem.offset, False
        self._given = self.problem = self.judge.problem = problem
        return True

    def choose_units(self, may_boost: bool = True, sides: Sides | None = None) -> bool:
        """False if they come out the same."""
        given, self.system.factored, before = self.data.given, False, units_of(self.data)
        self.data.first.q = -1.0  # until this is through, any data counts as drifted
        self.search.opposites.known = False
        remove_ease(self.iterate)
        with np.errstate(all="ignore"):
            choose_units(self.data, may_boost, sides)
        self.host.run(load_matrices, self.system.assembly)
        given.new_matrices = given.new_b = given.new_q = False
        self._units_are_new = True
        return not all(map(equal, before, units_of(self.data)))

    def renew_units(self, ending: int) -> bool:
        """After a stall: drop the units of an earlier round. False if that changes nothing."""
        if ending == endings.EASED or self._units_are_new or not self.choose_units():
            return False
        self.reporter.say("trying again in this round's own units")
        return True

    def fit_units_to_iterate(self) -> bool:
        """False if the boosts suit it already."""
        sides = misfitting_sides(self.data, self.iterate.s, self.iterate.z)
        return sides is not None and self.choose_units(sides=sides)

    def change_kind_of_units(self) -> bool:
        """For this round and the later ones. False if that changes nothing."""
        self.data.geometric = not self.data.was_geometric
        return self.choose_units()

    def ease_by_residuals(self) -> bool:
        """False unless the iterate is nearly an answer, and only its gap is open."""
        return self.iterate.merit <= math.sqrt(self.settings.tol) and ease_by_residuals(
            self.iterate
        )

    def has_eased(self, ending: int) -> bool:
        """Whether the attempt ended so that the next can have more room."""
        return ending == endings.EASED and self.judge.easings <= _MOST_EASINGS

    def is_at_its_limit(self) -> bool:
        """Whether the iterate is nearly an answer, and no units would make it one: it is on the
        edge of feasibility, where large multipliers keep the gap open, or rounding is too large."""
        it, tol = self.iterate, self.settings.tol
        open_gap = it.z_top > _LARGE and max(it.primal_error, it.full_dual_error) < it.gap_error
        beyond = self.judge.easings > 0 or open_gap or rounding(it) > _NOISE * tol
        return it.merit <= math.sqrt(tol) and beyond

    @property
    def least_merit(self) -> float:
        """In the last attempt."""
        return self.attempt.least

    def attempt_cold(self, precise: bool) -> int:
        return self.host.run(cold_attempt, self.attempt, precise)

    def announce(self, ending: int) -> None:
        self.host.run(announce, self.monitor, ending)

    def solve(self, warm: Warm | None, shift: Shift | None, done: tuple[int, int]) -> int:
        """A usual round, from a point or from nothing. Returns its ending.

        `done` counts the iterations and factorizations that the round has had on other blocks.
        """
        round, start, backend = self.round, self.round.start, self.system.backend
        point, solves, _ = warm or _COLD
        self.attempt.unchanged = solves is self.problem
        start.has_tangent = point is not None and point is self._factored_at
        start.has_shift = point is not None and shift is not None
        if point is not None:
            self._hold(point)
            if shift is not None and shift is not self._shift:
                start.variables, start.rows, self._shift = shift.variables, shift.rows, shift
        round.warm, self._held, self._factored_at = point is not None, None, None
        self._begin(done)
        if backend.has_helpers:
            backend.call_helpers()
        try:
            while (ending := self.host.run(run_round, round)) == NEW_UNITS:
                self.choose_units()
                start.has_tangent = False
                self._begin(done)
        finally:
            if backend.has_helpers:
                backend.dismiss_helpers()
        return ending

    def _begin(self, done: tuple[int, int] = (0, 0)) -> None:
        self.monitor.iterations, self.system.factorizations = done
        self.judge.point, self.judge.easings = None, 0
        self.round.spent = time.perf_counter() - self.reporter.started

    def _hold(self, point: Point) -> None:
        if point is not self._held:
            start, self._held = self.round.start, None
            start.x[:], start.s[:], start.z[:] = point

    def answer(self) -> Outcome:
        """What `solve` has just solved. The next round finds it still in place."""
        start, it = self.round.start, self.iterate
        point = self.judge.point
        if point is None:
            self._held = point = Point(start.x.copy(), start.s.copy(), start.z.copy())
        if self.system.factored and (start.has_tangent or self.system.factorizations):
            self._factored_at = point
        errors = it.primal_error, it.dual_error, it.gap_error
        return Outcome(Status.solved, point, it.objective, errors)

    def outcome(self, ending: int) -> Outcome:
        """How any attempt has just ended. A stall is a `numerical_error`."""
        it, point = self.iterate, self.judge.point
        if point is None or ending > endings.UNBOUNDED:
            point = unscaled(self.data, Point(it.x, it.s, it.z))
        status, self.judge.point = endings.STATUS.get(ending, Status.numerical_error), None
        errors = it.primal_error, it.dual_error, it.gap_error
        if ending > endings.UNBOUNDED and len(self.data.boosts.k):  # the way out has rounded
            own = errors_of(self.problem, point)
            errors = errors[0], max(errors[1], own[1]), own[2]
        return Outcome(status, point, _WITHOUT_OPTIMUM.get(ending, it.objective), errors)

    def answers_still(self) -> bool:
        """Whether the iterate, after steps that Python drove, passes the tests."""
        self.judge.point = None
        return self.host.run(is_answer_as_it_is, self.attempt)

    @property
    def counts(self) -> tuple[int, int]:
        """The round's iterations and factorizations so far."""
        return self.monitor.iterations, self.system.factorizations

    def fields(self, began_warm: bool, ending: int) -> dict[str, Any]:
        """What the last round did, as a `Result` says it."""
        round, start, route, substeps = self.round, "cold", "cold", []
        if began_warm:
            start = "warm" if round.warm else "fallback"
            route = route_of(round.start, round.arrived)
            substeps = round.adaptive.substeps[: round.adaptive.count].tolist()
            if ending == endings.SOLVED and round.warm:
                substeps[-1:] = [1.0]
        return {
            "iterations": self.monitor.iterations,
            "factorizations": self.system.factorizations,
            "start": start,
            "route": route,
            "method": "adaptive" if began_warm else self.settings.method,
            "substeps": tuple(substeps),
            "decrements": (),
            "linear_solver": self.system.backend.name,
            "blocks": self.blocks,
        }

    def load(self) -> None:
        """Begin a round that Python drives."""
        self._begin()
        if not self.host.run(load_round, self.round):
            self.choose_units()

    def resume(self, point: Point) -> None:
        """Start anew from a point in the caller's units, outside the embedding."""
        self._hold(point)
        self._held = self._factored_at = None
        restart(self.newton)
        go_to_held(self.round.start, self.iterate)

    def settle_beside(self, answer: Point) -> Point:
        """Factor at the point where an answer's derivatives are taken, and return that.

        The factorization serves the next round's tangent too.
        """
        it = self.iterate
        self.load()
        self.resume(answer)
        self.host.run(settle, self.attempt)
        self._factored_at = answer if self.system.factored else None
        return unscaled(self.data, Point(it.x, it.s, it.z))

    def centre(self, mu: float, counted: bool) -> bool:
        """Primal-dual Newton steps to the central point at mu. The last factorization is there too.

        `counted` steps are iterations of the round, and subject to its limits.
        """
        it, arrived = self.iterate, self.host.run(go_to_centre, self.attempt, mu, counted)
        return arrived and bool(np.isfinite(block_moves(it, it.s)).all())
