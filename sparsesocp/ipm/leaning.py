"""Moving a point that passes the tests so that x itself meets the constraints.

Users feed an answer back, as the next state or the next limit. The last step stops short of the
boundary, and so leaves residuals that are larger than the active slacks. One back-solve with the
last factorization takes them out.

Where the constraints conflict, by less than the tolerance, that solve puts the miss on the
regularized equalities. A controller would then not see that it is over a limit, and would drift
further. So a second try makes the active blocks yield instead, and only those in conflict do.
"""

from sparsesocp.cones import product
from sparsesocp.ipm.directions import factor_at, tangent
from sparsesocp.ipm.easing import remove_ease
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.search import Search
from sparsesocp.ipm.step import advance
from sparsesocp.ipm.termination import passes
from sparsesocp.linalg.vectors import assign
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load, store

_ROUNDING = 1e-14  # a violation that no step could remove
_DRIFT = 1e-3  # of the tolerance: an error in the equalities that a closed loop corrects
_ALL_BUT = 0.05  # of the tolerance
_YIELD = 100.0  # times the tolerance: the least s / z of a block that is to yield


@kernel
def lean_inside(search: Search) -> bool:
    """True if x is then inside, or all but."""
    it = search.newton.iterate
    remove_ease(it)
    small = max(_DRIFT * it.data.tol, _ROUNDING)
    if not search.newton.system.factored:
        return True
    if drift(it) > small or violation(it) > _ROUNDING:
        _try_tangent(search)
    if drift(it) > small:
        slack = search.newton.scratch
        for at in range(0, len(slack), LANES):
            softer = _YIELD * it.data.tol * load(it.z, at) * load(it.data.is_bound, at)
            store(slack, at, load(it.s, at) + softer)
        if factor_at(search.newton, slack):
            _try_tangent(search)
    return violation(it) <= max(_ALL_BUT * it.data.tol, _ROUNDING)


@kernel
def _try_tangent(search: Search) -> None:
    it = search.newton.iterate
    errors, outside, kept = drift(it), violation(it), search.kept
    assign(kept, 1.0, it.point)
    tangent(search.newton, search.direction)
    advance(search, 1.0)
    measure(it)
    if not (passes(it) and (drift(it) < errors or violation(it) < outside)):
        assign(it.point, 1.0, kept)
        measure(it)


@kernel
def drift(it: Iterate) -> float:
    """The primal error in the equalities."""
    worst = simd.splat(0.0)
    for at in range(0, it.data.packs.equalities, LANES):
        worst = simd.maximum(worst, simd.magnitude(load(it.primal, at)) * load(it.strictness, at))
    return simd.largest(worst)


@kernel
def violation(it: Iterate) -> float:
    """How far b - Ax is outside the cones, as the primal test counts, if its margins must also
    cover the errors in the equalities."""
    data = it.data
    return max(
        product.violation(data.packs, data.bounded, it.s, it.primal, it.strictness) + drift(it), 0.0
    )
