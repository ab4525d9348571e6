"""The delta rule to the letter: fixed eta, interpolated sub-steps, and plain Newton in each."""

import math
from typing import NamedTuple

import numpy as np

from sparsesocp.cones.membership import free_rows
from sparsesocp.cones.second_order.barrier import invert
from sparsesocp.ipm import endings
from sparsesocp.ipm.directions import factor_at_iterate, refine, solve_plain
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import exhausted, observe
from sparsesocp.ipm.step import move
from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.vectors import add_multiple, dot
from sparsesocp.problem import Problem, same_matrices
from sparsesocp.rounds.central import block_moves, central_mu, substeps_for
from sparsesocp.rounds.engine import Engine
from sparsesocp.rounds.warm import Outcome, Warm
from sparsesocp.runtime import simd
from sparsesocp.units.transfer import scaled_change

_CONVERGED = 1e-3  # the decrement whose Newton step is the last of a sub-step
_QUADRATIC = 1 / 4  # the decrement up to which the theory promises quadratic convergence
_ITERATIONS_PER_SUBSTEP = 4  # so K is limited to max_iter over this, leaving room for a cold start


class Trace(NamedTuple):
    substeps: list[float]
    decrements: list[list[float]]


def covers(warm: Warm, problem: Problem) -> bool:
    """Whether the theory covers the move: from a central point, and only in b's cone rows."""
    old, zero = warm.solves, problem.cones.zero
    return (
        old is not None
        and warm.mu > 0
        and same_matrices(old, problem)
        and np.array_equal(old.q, problem.q)
        and np.array_equal(old.b[:zero], problem.b[:zero])
        and np.array_equal(free_rows(old.b, old.cones), free_rows(problem.b, old.cones))
    )


def centred(engine: Engine, answer: Outcome) -> tuple[Outcome, float]:
    """The answer moved to the central point, and its mu; or as it was, and 0."""
    mu = central_mu(engine.iterate)
    engine.reporter.head("centring")
    if engine.centre(mu, True) and engine.answers_still():
        return engine.outcome(endings.SOLVED), mu * engine.data.objective
    return answer, 0.0


def follow(engine: Engine, warm: Warm, trace: Trace) -> Outcome | None:
    """Follow the central point from the old b to the new. None if the round must start cold."""
    it, data, settings = engine.iterate, engine.data, engine.settings
    assert warm.solves is not None
    engine.load()
    engine.reporter.head("certified sub-steps")
    engine.resume(warm.point)
    mu = warm.mu / data.objective
    target, change = data.b.copy(), scaled_change(data, warm.solves.b, data.given.b)
    done, planned, limit = 0.0, 0, endings.GOING_ON
    try:
        while done < 1 and not limit and change.any():
            # The local norms change along the way, so what is left may need cutting finer.
            moves = block_moves(it, (1 - done) * change)
            if not np.isfinite(moves).all():
                return None
            planned = max(planned, substeps_for(moves), 1)
            if len(trace.substeps) + planned > settings.max_iter // _ITERATIONS_PER_SUBSTEP:
                return None
            share, planned = (1 - done) / planned, planned - 1
            done = done + share if planned else 1.0
            data.b[:] = target - (1 - done) * change
            add_multiple(it.s, share, change)
            trace.decrements.append([])
            limit = _newton(engine, mu, trace.decrements[-1])
            if not limit:
                trace.substeps.append(done)
    finally:
        data.b[:] = target
    measure(it)
    if engine.answers_still():
        trace.substeps[-1:] = [1.0]
        return engine.outcome(endings.SOLVED)
    return engine.outcome(limit) if limit in endings.STATUS else None


def _newton(engine: Engine, mu: float, decrements: list[float]) -> int:
    """Full Newton steps on the barrier. 0 once they have converged, else why they stopped."""
    it, newton, d, data = engine.iterate, engine.newton, engine.search.direction, engine.data
    run, monitor, curve = engine.host.run, engine.monitor, simd.zeros(len(d.x))
    for _ in range(int(math.log2(max(math.log2(1 / data.tol), 1))) + 10):
        if limit := run(exhausted, monitor):
            return limit
        invert(data.packs, it.s, mu, it.z)
        measure(it)
        if not run(factor_at_iterate, newton):
            break
        run(solve_plain, newton, 1.0, data.nothing, d)
        run(refine, newton, d)
        multiply_add(data.P, d.x, 1.0, curve, 0.0, curve)
        decrements.append(math.sqrt(2 / mu * abs(dot(d.x, curve) + dot(d.scaled_s, d.scaled_s))))
        monitor.iterations += 1
        if not decrements[-1] <= _QUADRATIC:
            break
        move(engine.search, 1.0, False)
        run(observe, monitor, 1.0)
        if decrements[-1] <= _CONVERGED:
            return endings.GOING_ON
    return endings.STALLED
