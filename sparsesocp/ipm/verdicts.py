"""Whether the iterate is an answer, or proves that there is none. `judge` is Python's side."""

import math

from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import tangent
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.leaning import lean_inside
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.termination import fits_each_datum, passes, passes_but_for_rounding, rounding
from sparsesocp.linalg.vectors import add_multiple, assign
from sparsesocp.runtime.host import ask, request
from sparsesocp.runtime.jit import inline, kernel

VERIFY, SETTLE, PROVE, PROJECT = map(request, ("verify", "settle", "prove", "project"))

NEARLY = 1e-7  # the residual, in natural units, from which a certificate is worth testing
_FLAT = 1e-4  # of x: the Px and Ax + s from which it looks like a ray
_REFUSALS = 2
_DOUBTS = 3  # points that may fail only by rounding, before that is taken to be the limit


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
    settled = attempt.doubts > _DOUBTS and not boosted
    return ask(attempt.monitor.line, SETTLE if settled else VERIFY) != 0


@kernel
def distances(it: Iterate) -> tuple[float, float]:
    """How far z is from proving infeasibility, and x from being a ray; in natural units."""
    return (
        it.Atz_top / -it.bz if it.bz < 0 else math.inf,
        max(it.Px_top, it.ray_top) / -it.qx if it.qx < 0 else math.inf,
    )


@kernel
def seek_proof(attempt: Attempt, stepped: bool) -> int:
    """An ending, if the iterate is near a certificate. If it has `stepped`, there is a factor."""
    it = attempt.iterate
    proof = ask(attempt.monitor.line, PROVE) if min(distances(it)) < NEARLY else endings.GOING_ON
    flat = it.data.quadratic and it.qx < 0 and max(it.Px_top, it.ray_top) < _FLAT * it.x_top
    return _prove_flat_ray(attempt) if flat and stepped and not proof else proof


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
