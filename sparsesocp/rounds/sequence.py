"""Which way each round of a sequence goes, on which blocks, and when a pattern is analyzed anew."""

from typing import Any

import numpy as np

from sparsesocp.ipm import endings
from sparsesocp.ipm.report import Reporter
from sparsesocp.problem import Problem, curved_count
from sparsesocp.result import Status
from sparsesocp.rounds import certified, retries
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.shift import Shift
from sparsesocp.rounds.subset import Subset
from sparsesocp.rounds.warm import Outcome, Warm
from sparsesocp.rounds.working_set import WorkingSet, might_pay
from sparsesocp.runtime.jit import load_all
from sparsesocp.settings import Settings
from sparsesocp.units.transfer import Point

Fields = dict[str, Any]  # of a `Result`

# The factorizations to expect, which decide how long the search for an ordering may take.
IN_A_SEQUENCE, IN_ONE_SOLVE, _IN_A_WORKING_SET = 1000, 20, 100
_MOST_JOINS = 3  # in a round, before it takes all blocks


class Sequence:
    def __init__(self, settings: Settings, reporter: Reporter, factorizations: int) -> None:
        self._settings, self._reporter, self._factorizations = settings, reporter, factorizations
        self.analyses = 0
        self.engine: Engine | None = None  # for all blocks
        self._working: WorkingSet | None = None
        self._may_leave_out = False
        self._part: tuple[Subset, Engine] | None = None

    def ready(self, problem: Problem) -> Engine:
        """The engine for all blocks, with the problem taken up."""
        if self.engine is None or not self.engine.take(problem):
            engine = self._analyze(problem, self._factorizations, self.engine)
            self._may_leave_out = self._factorizations == IN_A_SEQUENCE and might_pay(engine)
            self.engine = engine
        return self.engine

    def _analyze(self, problem: Problem, factorizations: int, before: Engine | None) -> Engine:
        load_all()
        with np.errstate(all="ignore"):
            engine = Engine(problem, self._settings, self._reporter, factorizations, before)
        self.analyses += 1
        return engine

    def solve(
        self, problem: Problem, warm: Warm | None, shift: Shift | None
    ) -> tuple[Outcome, Fields, float]:
        """The last number is the mu of the central point that the round ends at, or 0."""
        engine = self.ready(problem)
        if self._settings.method == "certified":
            with np.errstate(all="ignore"):
                return _solve_certified(engine, problem, warm, shift)
        if not self._may_leave_out:
            return *_solve(engine, warm, shift), 0.0

        self._working = working = self._working or WorkingSet(engine)
        done = 0, 0
        if warm is not None and working.subset is not None:
            with np.errstate(all="ignore"):
                outcome, fields = self._solve_part(working, problem, warm.point, shift)
            if outcome is not None:
                return outcome, fields, 0.0
            done = fields["iterations"], fields["factorizations"]
            self._reporter.say("taking all blocks")
        outcome, fields = _solve(engine, warm, shift, done)
        if outcome.status is Status.solved:
            working.note_answer(outcome.point.s, fields["iterations"])
        return outcome, fields, 0.0

    def _solve_part(
        self, working: WorkingSet, problem: Problem, point: Point, shift: Shift | None
    ) -> tuple[Outcome | None, Fields]:
        """Iterate on the working set, until its answer violates no other block.

        No outcome if that does not get there: a part that is unbounded, for one, proves nothing.
        """
        done = 0, 0
        fields: Fields = {}
        for _ in range(1 + _MOST_JOINS):
            if (subset := working.subset) is None:
                return None, fields
            engine = self._ready_part(subset, problem)
            self._reporter.say(f"{subset.count} of {len(subset.kept)} blocks are within reach")
            ending = engine.solve(Warm(subset.point(point)), shift and subset.shift(shift), done)
            fields = engine.fields(True, ending) | ({"route": fields["route"]} if fields else {})
            done = engine.counts
            if ending == endings.INFEASIBLE:
                outcome = engine.outcome(ending)
                return outcome._replace(point=subset.padded(outcome.point)), fields
            if ending not in endings.STATUS or ending == endings.UNBOUNDED:
                break
            outcome = engine.answer() if ending == endings.SOLVED else engine.outcome(ending)
            point, shift = subset.completed(outcome.point, problem), None
            if ending != endings.SOLVED:  # a limit; the errors must be those of all rows
                whole = self.ready(problem)
                whole.load()
                whole.resume(point)
                return whole.outcome(ending), fields
            if not working.violated_by(point.s):
                working.note_answer(None, fields["iterations"])
                return outcome._replace(point=point), fields
            working.widen()
        working.give_up()
        return None, fields

    def _ready_part(self, subset: Subset, problem: Problem) -> Engine:
        part = subset.problem(problem)
        before = self._part[1] if self._part and self._part[0] is subset else None
        if before is not None and before.take(part):
            return before
        self._part = subset, self._analyze(part, _IN_A_WORKING_SET, before)
        return self._part[1]


def _solve(
    engine: Engine, warm: Warm | None, shift: Shift | None, done: tuple[int, int] = (0, 0)
) -> tuple[Outcome, Fields]:
    """A round by the adaptive method, or a cold one."""
    ending = engine.solve(warm, shift, done)
    if ending == endings.SOLVED:
        outcome = engine.answer()
    else:
        with np.errstate(all="ignore"):
            outcome = retries.finish(engine, ending)
    return outcome, engine.fields(warm is not None, ending)


def _solve_certified(
    engine: Engine, problem: Problem, warm: Warm | None, shift: Shift | None
) -> tuple[Outcome, Fields, float]:
    if curved_count(problem.cones):  # the delta rule is about the other cones' barrier
        outcome, fields = _solve(engine, warm, shift)
        return outcome, fields | {"method": "adaptive"}, 0.0
    if warm is None or shift is not None or not certified.covers(warm, problem):
        (outcome, fields), mu = _solve(engine, warm, shift), 0.0
    else:
        trace = certified.Trace([], [])
        followed = certified.follow(engine, warm, trace)
        outcome, mu = (followed, warm.mu) if followed else (retries.solve_cold(engine), 0.0)
        fields = engine.fields(False, endings.GOING_ON) | {
            "start": "warm" if followed else "fallback",
            "route": "previous",
            "substeps": tuple(trace.substeps),
            "decrements": tuple(map(tuple, trace.decrements)),
        }
    if outcome.status == Status.solved and not mu:
        outcome, mu = certified.centred(engine, outcome)
        fields["iterations"], fields["factorizations"] = engine.counts
    return outcome, fields, mu
