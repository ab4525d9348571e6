"""What follows a cold attempt that stalled or found a ray."""

import math
from collections.abc import Iterator

from sparsesocp.ipm import endings
from sparsesocp.problem import without_objective
from sparsesocp.result import Status
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.warm import Outcome


def solve_cold(engine: Engine) -> Outcome:
    return finish(engine, engine.attempt_cold(precise=False))


def finish(engine: Engine, ending: int) -> Outcome:
    """The outcome of a round whose first cold attempt had this ending."""
    outcome = _retried(engine, ending)
    if outcome.status != Status.unbounded:
        return outcome
    # A ray shows that the problem is unbounded only if it is feasible too.
    engine.reporter.say("there is a ray of descent; solving for a feasible point")
    check = _feasibility(engine)
    if check.status == Status.infeasible:
        return check
    if check.status != Status.numerical_error and check.errors[0] <= engine.settings.tol:
        return outcome
    engine.resume(check.point)
    failed = engine.outcome(endings.STALLED)
    return failed if check.status == Status.inaccurate else failed._replace(status=check.status)


def _feasibility(engine: Engine) -> Outcome:
    problem = engine.problem
    engine.take(without_objective(problem))
    engine.choose_units()
    check = _retried(engine, engine.attempt_cold(precise=False))
    engine.take(problem)
    engine.choose_units()
    return check


def _retried(engine: Engine, ending: int) -> Outcome:
    best, least, changes = engine.outcome(ending), engine.least_merit, _changes(engine)
    while ending >= endings.STALLED:
        engine.announce(ending)
        close = least <= math.sqrt(engine.settings.tol)
        if not engine.renew_units(ending) and not engine.has_eased(ending):
            if (change := next(changes, None)) is None:
                return best._replace(status=Status.inaccurate) if close else best
            engine.reporter.say(change)
        outcome = engine.outcome(ending := engine.attempt_cold(precise=True))
        if ending < endings.ITERATION_LIMIT:
            return outcome
        if not least < engine.least_merit:
            best, least = outcome, engine.least_merit
        best = best._replace(status=outcome.status)
    return best


def _changes(engine: Engine) -> Iterator[str]:
    """Make one change after another, of those that can matter."""
    if engine.fit_units_to_iterate():
        yield "trying again in units that fit the best point"
    elif engine.ease_by_residuals():
        yield "trying again with the best point's residuals left alone"
    else:
        yield "trying again with precise steps from the start"
    if not engine.is_at_its_limit() and engine.change_kind_of_units():
        yield "trying again in other units"
    if engine.fit_units_to_iterate():
        yield "trying again in units that fit the best point"
