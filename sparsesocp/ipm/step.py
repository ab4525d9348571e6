"""One step: factor, search, check the direction, move."""

from sparsesocp.ipm.directions import (
    ALLOWED_ERROR,
    INEXACT,
    adapt,
    damp,
    dz_of,
    factor_at_iterate,
    refine,
    turn_precise,
)
from sparsesocp.ipm.easing import give_back, spare_small_residuals
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.pinned import unpin
from sparsesocp.ipm.search import Search, find_direction, plan_for
from sparsesocp.linalg.vectors import add_multiple, dot
from sparsesocp.runtime.jit import kernel

_USELESS = 30 / ALLOWED_ERROR  # a direction that would make the residuals far worse
_MISLED = 0.1 / ALLOWED_ERROR  # one from which the embedding takes a wrong tau
_SPOILED = 0.1  # more of the gap is left after the refinement than was planned
# A precise step costs about so many usual ones, each a factorization and so many solves.
_PRECISE_COST, _SOLVES = 4.0, 4.0
_LEAST_KAPPA = 0.1  # of mu: if kappa alone collapsed, each later step would ask tau to leap


@kernel
def take_step(search: Search) -> float:
    """Move the iterate, and return the step's length: 0 if there was no usable direction."""
    newton = search.newton
    if give_back(newton.iterate):
        search.may_ease = False
    spare_small_residuals(newton.iterate)
    while True:
        step = _checked_step(search) if factor_at_iterate(newton) else -1.0
        if step >= 0:
            break
        if not (turn_precise(newton) or damp(newton)):
            return 0.0
    adapt(newton, search.direction)
    if newton.refiner.solves > _PRECISE_COST * (newton.system.backend.cost + _SOLVES):
        turn_precise(newton)
    return move(search, step, True)


@kernel
def _checked_step(search: Search) -> float:
    """Usually the search works on unrefined directions, and only its result is refined. If that
    spoils it, all solves are refined from now on. -1 if the factorization is not good enough."""
    newton = search.newton
    while True:
        plan = find_direction(search)
        excess = refine(newton, search.direction)
        if excess.before <= 1:
            return plan.step
        refined = plan_for(search, plan.sigma, 0.0)
        if not (excess.after < INEXACT or newton.system.precise):
            return -1.0
        if newton.careful:
            return refined.step if excess.after < _USELESS else -1.0
        misled = newton.iterate.kappa > 0 and excess.before > _MISLED
        if excess.after < INEXACT and refined.left < plan.left + _SPOILED and not misled:
            return refined.step
        newton.careful = True


@kernel
def advance(search: Search, step: float) -> None:
    """Add a multiple of the direction last refined to the point."""
    it = search.newton.iterate
    add_multiple(it.point[: len(it.residual)], step, search.direction.buffer)
    add_multiple(it.z, step, dz_of(search.newton))


@kernel
def move(search: Search, step: float, may_unpin: bool) -> float:
    """Go along the direction last refined. Return the share of the residuals removed."""
    it, d = search.newton.iterate, search.direction
    tau = 1 + step * d.tau
    advance(search, step / tau)
    if may_unpin:
        unpin(search.opposites, it)
    if it.kappa:
        least = _LEAST_KAPPA * dot(it.s, it.z) / max(it.data.degree, 1)
        it.kappa = max(it.kappa + step / tau * d.kappa, least)
    measure(it)
    return 1 - (1 - step) / max(tau, 1.0)
