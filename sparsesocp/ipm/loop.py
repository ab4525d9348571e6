"""The main loop: step until an answer, a certificate, a limit or a stall."""

import math

from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import turn_precise
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import exhausted, observe
from sparsesocp.ipm.step import take_step
from sparsesocp.ipm.termination import NEARBY, WIDE_OPEN
from sparsesocp.ipm.verdicts import PROJECT, distances, is_answer, is_answer_as_it_is, seek_proof
from sparsesocp.linalg.vectors import assign
from sparsesocp.runtime.host import ask
from sparsesocp.runtime.jit import inline, kernel

_PATIENCE = 8  # steps that may pass without progress
_PROGRESS = 0.9
_SHORTEST = 1e-7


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
        if endings.STALLED <= ending <= endings.NO_DIRECTION:
            ending = ask(attempt.monitor.line, PROJECT) or ending
        if ending != endings.NO_PROGRESS or not turn_precise(attempt.search.newton):
            return ending
        it.kappa, ending = it.sz / max(it.data.degree, 1), endings.GOING_ON
        measure(it)
        forget_progress(attempt)


@kernel
def begin(attempt: Attempt) -> int:
    attempt.least, attempt.best_residual, attempt.search.may_ease = math.inf, 0.0, True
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
    proof = seek_proof(attempt, length > 0)
    if proof:
        return proof
    _keep_the_best(attempt)
    attempt.idle += 1
    farkas, ray = distances(it)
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


@inline
def _keep_the_best(attempt: Attempt) -> None:
    """A point that misses the constraints says nothing of the optimum, if a later one that misses
    them less has a far-off objective or a wide gap."""
    it = attempt.iterate
    if it.primal_error < attempt.best_residual > NEARBY * it.data.tol:
        apart = abs(it.objective - attempt.best_objective) / it.data.objective / it.gap_unit
        if max(apart, it.gap_error) > WIDE_OPEN:
            attempt.least = max(attempt.least, min(max(apart, it.gap_error), 1.0))
    if it.merit < attempt.least:
        attempt.least, attempt.best_objective = it.merit, it.objective
        attempt.best_residual = it.primal_error
        assign(attempt.best, 1.0, it.point)


@kernel
def conclude(attempt: Attempt, ending: int) -> int:
    """An attempt that found nothing ends at its best point, which may be one turned down."""
    if ending >= endings.ITERATION_LIMIT:
        assign(attempt.last, 1.0, attempt.iterate.point)
        assign(attempt.iterate.point, 1.0, attempt.best)
        measure(attempt.iterate)
        if attempt.refusals and is_answer_as_it_is(attempt):
            return endings.SOLVED
    return ending
