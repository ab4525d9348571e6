"""Room for problems that are feasible only to within the tolerance, or have no interior.

A closed loop feeds our own answer back, so the next problem may miss feasibility by a rounding
error. No central path exists then. The steps aim at b + ease instead, where the ease lies within
what the primal test allows. The tests themselves always use the caller's b.
"""

from sparsesocp.cones.product import pool
from sparsesocp.cones.scaling import Scaling
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.termination import is_diverging
from sparsesocp.linalg.vectors import add_multiple, assign, clear, dot
from sparsesocp.newton.system import Direction
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, Vec, load, store, where_positive

_MOST_EASE = 0.9  # of what the primal test allows
_NEGLIGIBLE, _PINNED = 1e-2, 1e-4  # of the tolerance: a residual, and a slack
# A slack below this share of the tolerance, while the errors are still so many times above it, is
# pinned by other rows, unless a high price does it. Without room, its multiplier would grow as mu
# over the slack, and has begun to if it is so large in natural units.
_SQUEEZED, _EARLY, _SWOLLEN = 1e-5, 100.0, 100.0
_BLOCKED = 1.0  # slacks by which the predictor overshoots the boundary of a block in a conflict
_ROOM = 3.0  # the ease, over the overshoot
_GAP_SHARE = 0.5  # of the tolerance: what the ease may add to the gap


@kernel
def spare_small_residuals(it: Iterate) -> None:
    """Leave a residual alone once it is far below the tolerance, and cannot hold up the gap.

    In a problem with no interior, that residual is all the room that the iterates have.
    """
    small = 0.0 if is_diverging(it) else _NEGLIGIBLE * it.data.tol
    if it.primal_error < small and abs(dot(it.z, it.primal)) < it.sz:
        clear(it.primal)
    if it.full_dual_error < small and abs(dot(it.x, it.dual)) < it.sz:
        clear(it.dual)


@kernel
def spare_pinned_rows(it: Iterate) -> None:
    """Leave a residual alone that is no more than its row's own tiny slack.

    If other rows pin that slack at zero, a step that keeps s o z would double the multiplier.
    """
    for at in range(it.data.packs.equalities, len(it.s), LANES):
        slack, r = load(it.s, at) * load(it.data.is_bound, at), load(it.primal, at)
        tiny = where_positive(_PINNED * it.data.tol - slack, slack, 0.0)
        store(it.primal, at, where_positive(2.0 * tiny - simd.magnitude(r), 0.0, r))


@inline
def _ease_blocks(it: Iterate, at: int, slack: Vec, ahead: Vec) -> Vec:
    """Ease these rows along the axis, given their blocks' slack now and after the predictor."""
    ease, axis = it.ease[len(it.x) :], load(it.data.axis, at)
    allowed, given = it.data.tol / load(it.strictness, at), load(ease, at) * axis
    left = _MOST_EASE * allowed - given
    more = where_positive(left + ahead, simd.minimum(left, ahead * -_ROOM), 0.0)
    more = where_positive(0.0 - ahead - _BLOCKED * slack, more, 0.0)
    if it.worst > _EARLY * it.data.tol:
        room = where_positive(_SQUEEZED * allowed - slack, _PINNED * allowed - given, 0.0)
        room = where_positive(load(it.z, at) - _SWOLLEN, room, 0.0)
        more = simd.maximum(more, where_positive(slack, room, 0.0))
    more = where_positive(axis * axis, more * axis, 0.0)
    store(ease, at, load(ease, at) + more)
    store(it.primal, at, load(it.primal, at) - more)
    return more * axis


@kernel
def ease_conflicts(it: Iterate, nt: Scaling, predictor: Direction, spare: Direction) -> bool:
    """Ease the blocks that the predictor would violate, if by less than the tolerance.

    Elsewhere it takes an active block just to its boundary. A cone's slack is measured along z.
    """
    if is_diverging(it) or it.mu > it.data.tol * (1 + it.x_top) * it.z_top:
        return False
    packs, added = it.data.packs, simd.splat(0.0)
    for at in range(packs.equalities, packs.linear, LANES):
        added += _ease_blocks(it, at, load(it.s, at), load(it.s, at) + load(predictor.s, at))
    slack, change, length = spare.s, spare.scaled_s, spare.scaled_z
    for at in range(packs.linear, packs.end, LANES):
        store(slack, at, load(nt.lam, at) * load(nt.lam, at))
        store(change, at, load(nt.lam, at) * load(predictor.scaled_s, at))
        store(length, at, load(it.z, at) * load(it.data.axis, at))
    for v in (slack, change, length):
        pool(packs, v)
    for at in range(packs.linear, packs.end, LANES):
        if simd.largest(simd.magnitude(load(it.data.axis, at))):
            now = load(slack, at) / load(length, at)
            added += _ease_blocks(it, at, now, now + load(change, at) / load(length, at))
    found = simd.largest(added) > 0
    it.eased = it.eased or found
    return found


@kernel
def ease_by_residuals(it: Iterate) -> bool:
    """Aim at the problem for which the iterate is feasible, if the tests allow that one."""
    if not max(it.primal_error, it.full_dual_error) <= _MOST_EASE * it.data.tol:
        return False
    add_multiple(it.ease, 1.0, it.residual)
    it.eased = True
    return True


@kernel
def give_back(it: Iterate) -> bool:
    """Shrink an ease that alone keeps the gap open, as it does where a multiplier is just large."""
    if not it.eased:
        return False
    cost = abs(dot(it.z, it.ease[len(it.x) :]) - dot(it.x, it.ease))
    allowed = _GAP_SHARE * it.data.tol * it.gap_unit
    if cost < allowed or it.sz > cost:
        return False
    kept = 0.5 * allowed / cost
    add_multiple(it.residual, 1 - kept, it.ease)
    assign(it.ease, kept, it.ease)
    return True


@kernel
def remove_ease(it: Iterate) -> None:
    if it.eased:
        add_multiple(it.residual, 1.0, it.ease)
        clear(it.ease)
        it.eased = False
