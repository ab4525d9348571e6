"""The main loop: step until an answer, a certificate, a limit or a stall."""

import math

import numpy as np

from sparsesocp.ipm import endings
from sparsesocp.ipm.directions import tangent, turn_precise
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.leaning import lean_inside
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import Monitor, exhausted, observe
from sparsesocp.ipm.search import Search
from sparsesocp.ipm.step import take_step
from sparsesocp.ipm.termination import fits_each_datum, passes, passes_but_for_rounding, rounding
from sparsesocp.linalg.vectors import add_multiple, assign
from sparsesocp.runtime import simd
from sparsesocp.runtime.host import ask, request
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

VERIFY, SETTLE, PROVE = request("verify"), request("settle"), request("prove")

NEARLY = 1e-7  # the residual, in natural units, from which a certificate is worth testing
_FLAT = 1e-4  # of x: the Px and Ax + s from which it looks like a ray
_REFUSALS = 2
_DOUBTS = 3  # points that may fail only by rounding, before that is taken to be the limit
_PATIENCE = 8  # steps that may pass without progress
_PROGRESS = 0.9
_SHORTEST = 1e-7


@struct
class Attempt:
    search: Search
    iterate: Iterate
    monitor: Monitor
    best: Floats  # the point with the least `merit`
    least: float
    records: Floats  # the least of each measure of progress
    unchanged: bool  # whether the warm point was the answer to this very problem
    refusals: int  # in this round
    doubts: int
    cold_steps: int  # of the last cold attempt that was solved
    idle: int  # steps since the last of those

    def __init__(self, search: Search, monitor: Monitor) -> None:
        self.search, self.iterate, self.monitor = search, search.newton.iterate, monitor
        self.best, self.records = simd.zeros(len(self.iterate.point)), np.zeros(6)


@kernel
def descend(attempt: Attempt) -> int:
    """Iterate from a measured, interior point of the embedding, and return the ending.

    After a stall in the usual arithmetic, it goes on precisely from the best point.
    """
    it, ending = attempt.iterate, begin(attempt)
    while True:
        while not ending:
            ending = review(attempt, step(attempt))
        ending = conclude(attempt, ending)
        if ending != endings.NO_PROGRESS or not turn_precise(attempt.search.newton):
            return ending
        it.kappa, ending = it.sz / max(it.data.degree, 1), endings.GOING_ON
        measure(it)
        forget_progress(attempt)


@kernel
def begin(attempt: Attempt) -> int:
    attempt.least, attempt.search.may_ease = math.inf, True
    assign(attempt.best, 1.0, attempt.iterate.point)
    forget_progress(attempt)
    return review(attempt, 0.0)


@kernel
def forget_progress(attempt: Attempt) -> None:
    attempt.idle = 0
    for k in range(len(attempt.records)):
        attempt.records[k] = math.inf


@kernel
def step(attempt: Attempt) -> float:
    """The step's length, which is positive even if there was no usable direction."""
    attempt.monitor.iterations += 1
    length = take_step(attempt.search)
    return length if length > 0 else 1e-300


@kernel
def review(attempt: Attempt, length: float) -> int:
    """Report the iterate that a step of this length led to, and decide whether the attempt ends."""
    it, monitor = attempt.iterate, attempt.monitor
    solved = is_answer(attempt)
    observe(monitor, length)
    if solved:
        return endings.SOLVED
    farkas, ray = distances(it)
    proof = ask(monitor.line, PROVE) if min(farkas, ray) < NEARLY else endings.GOING_ON
    if (
        not proof
        and length
        and it.data.quadratic
        and it.qx < 0
        and max(it.Px_top, it.ray_top) < _FLAT * it.x_top
    ):
        proof = _prove_flat_ray(attempt)
    if proof:
        return proof
    if it.merit < attempt.least:
        attempt.least = it.merit
        assign(attempt.best, 1.0, it.point)
    attempt.idle += 1
    measures = it.worst, it.full_dual_error, it.primal_top, it.dual_top, farkas, ray
    for k in range(len(measures)):
        if 1e-20 < measures[k] < _PROGRESS * attempt.records[k]:
            attempt.records[k], attempt.idle = measures[k], 0
    limit = exhausted(monitor)
    if limit:
        return limit
    if not math.isfinite(it.worst):
        return endings.NOT_FINITE
    if 0 < length < _SHORTEST:
        return endings.NO_DIRECTION
    return endings.NO_PROGRESS if attempt.idle > _PATIENCE else endings.GOING_ON


@kernel
def _prove_flat_ray(attempt: Attempt) -> int:
    """On the way to a ray, Px falls only as the root of the rest. One back-solve takes it out."""
    it, search = attempt.iterate, attempt.search
    assign(search.kept, 1.0, it.point)
    assign(it.dual, 1.0, it.Px)
    add_multiple(it.primal, 1.0, it.data.b)
    tangent(search.newton, search.direction)
    add_multiple(it.point[: len(it.residual)], 1.0, search.direction.buffer)
    measure(it)
    proof = ask(attempt.monitor.line, PROVE) if distances(it)[1] < NEARLY else endings.GOING_ON
    assign(it.point, 1.0, search.kept)
    measure(it)
    return proof


@kernel
def conclude(attempt: Attempt, ending: int) -> int:
    """An attempt that found nothing ends at its best point, which may be one turned down."""
    if ending >= endings.ITERATION_LIMIT:
        assign(attempt.iterate.point, 1.0, attempt.best)
        measure(attempt.iterate)
        if attempt.refusals and is_answer_as_it_is(attempt):
            return endings.SOLVED
    return ending


@kernel
def distances(it: Iterate) -> tuple[float, float]:
    """How far z is from proving infeasibility, and x from being a ray; in natural units."""
    return (
        it.Atz_top / -it.bz if it.bz < 0 else math.inf,
        max(it.Px_top, it.ray_top) / -it.qx if it.qx < 0 else math.inf,
    )


@inline
def _is_near(it: Iterate) -> bool:
    return passes(it) or passes_but_for_rounding(it)


@inline
def _is_stale(attempt: Attempt) -> bool:
    """Before the round's first factorization, the tests' floors could hide a change."""
    if attempt.search.newton.system.factorizations:
        return False
    return not (attempt.unchanged or fits_each_datum(attempt.iterate))


@kernel
def is_answer(attempt: Attempt) -> bool:
    """Whether the point is one, after it has been leant inside.

    One that stays outside is turned down a few times in a round, since another step mostly helps.
    """
    if not _is_near(attempt.iterate) or _is_stale(attempt):
        return False
    if passes(attempt.iterate) and not lean_inside(attempt.search) and attempt.refusals < _REFUSALS:
        attempt.refusals += 1
        return False
    return is_answer_as_it_is(attempt)


@kernel
def is_answer_as_it_is(attempt: Attempt) -> bool:
    it = attempt.iterate
    boosted = len(it.data.boosts.k) > 0
    if passes(it) and it.worst + rounding(it) <= it.data.tol and not boosted:
        return True
    if not _is_near(it):
        return False
    attempt.doubts += 1
    return (
        ask(attempt.monitor.line, SETTLE if attempt.doubts > _DOUBTS and not boosted else VERIFY)
        != 0
    )
