"""All that the iterations ask of K, the product of the cones. Each kind does its own rows.

Directions are scaled, as ds~ = W^-1 ds and dz~ = W'dz. A `scaled` vector holds one after the other.
"""

from sparsesocp.cones import nonnegative
from sparsesocp.cones.curved import moves as curved_moves
from sparsesocp.cones.curved import scaling as curved_scaling
from sparsesocp.cones.layout import Packs
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.second_order import moves as second_order_moves
from sparsesocp.cones.second_order import scaling as second_order_scaling
from sparsesocp.cones.targets import Smoothing, Target
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.types import Floats


@inline
def _any_curved(packs: Packs) -> bool:
    return packs.curved < packs.end


@kernel
def set_scaling(packs: Packs, s: Floats, z: Floats, nt: Scaling) -> None:
    nonnegative.set_scaling(packs, s, z, nt)
    second_order_scaling.set_scaling(packs, s, z, nt)
    if _any_curved(packs):
        curved_scaling.set_scaling(packs, s, z, nt)


@kernel
def divide(packs: Packs, nt: Scaling, v: Floats, out: Floats, transposed: bool) -> None:
    """out = W^-1 v, or W^-T v. `out` may be v."""
    nonnegative.divide(packs, nt, v, out)
    second_order_scaling.divide(packs, nt, v, out)
    if _any_curved(packs):
        curved_scaling.divide(packs, nt, v, out, transposed)


@kernel
def pull_back(packs: Packs, nt: Scaling, theta: float, r: Floats, c: Floats, out: Floats) -> None:
    """out = W^-T (c + theta W^-1 r), past the bordered rows."""
    nonnegative.pull_back(packs, nt, theta, r, c, out)
    second_order_scaling.pull_back(packs, nt, theta, r, c, out)
    if _any_curved(packs):
        curved_scaling.pull_back(packs, nt, theta, r, c, out)


@kernel
def share_out(packs: Packs, nt: Scaling, ds: Floats, c: Floats, scaled: Floats) -> None:
    """Past the bordered rows: ds~ from ds, and dz~ = c - ds~. A row with no bound gets ds = 0."""
    nonnegative.share_out(packs, nt, ds, c, scaled)
    second_order_scaling.share_out(packs, nt, ds, c, scaled)
    if _any_curved(packs):
        curved_scaling.share_out(packs, nt, ds, c, scaled)


@kernel
def longest_move(
    packs: Packs, nt: Scaling, d: Floats, extra: Floats, weight: float, least: float
) -> float:
    """The largest move of a block towards its boundary, along the scaled d + weight * extra.

    A step of length a stays inside if a < 1 / move. A move below `least` may be given as that.
    """
    longest = simd.splat(0.0)
    for side in range(0, len(d), max(len(nt.lam), 1)):
        own, other = d[side:], extra[side:]
        longest = simd.maximum(longest, nonnegative.longest_move(packs, nt, own, other, weight))
        longest = simd.maximum(
            longest, second_order_moves.longest_move(packs, nt, own, other, weight)
        )
    move = simd.largest(longest)
    if _any_curved(packs):
        return curved_moves.longest_move(packs, nt, d, extra, weight, max(move, least))
    return move


@kernel
def correct(packs: Packs, nt: Scaling, ds: Floats, dz: Floats, target: Target, out: Floats) -> None:
    """The ds~ + dz~ that changes the product of s and z as `target` asks, to first order."""
    nonnegative.correct(packs, nt, ds, dz, target, out)
    second_order_moves.correct(packs, nt, ds, dz, target, out)
    if _any_curved(packs):
        curved_moves.correct(packs, nt, ds, dz, target, out)


@kernel
def keep_inside(packs: Packs, margin: float, v: Floats, dual: bool) -> None:
    """Move any block that is outside K or K*, or a cone that is inside by less than this share."""
    nonnegative.keep_inside(packs, v)
    second_order_moves.keep_inside(packs, margin, v)
    if _any_curved(packs):
        curved_moves.keep_inside(packs, margin, v, dual)


@kernel
def smooth(
    packs: Packs, bounded: Floats, how: Smoothing, more: Floats, s: Floats, z: Floats
) -> None:
    """Move to the pair on the central path that has the same balance * s - z / balance.

    A linear row's mu is `least` plus its entry of `more`. A cone of k rows takes the mean of its
    entries times sqrt(k / 3), since the moves of all its rows add up in one block.
    """
    nonnegative.smooth(packs, bounded, how, more, s, z)
    second_order_moves.smooth(packs, bounded, how, more, s, z)
    if _any_curved(packs):
        curved_moves.smooth(packs, how, more, s, z)


@kernel
def violation(packs: Packs, bounded: Floats, s: Floats, r: Floats, weights: Floats) -> float:
    """The most that a block of s - r is outside its cone, times its weight. Inside is negative."""
    worst = nonnegative.violation(packs, bounded, s, r, weights)
    worst = max(worst, second_order_moves.violation(packs, s, r, weights))
    return max(worst, curved_moves.violation(packs, s, r, weights)) if _any_curved(packs) else worst


@kernel
def pool(packs: Packs, v: Floats) -> None:
    """Give each row of a cone the sum of v over that cone. So may its padding."""
    second_order_moves.pool(packs, v)
    if _any_curved(packs):
        curved_moves.pool(packs, v)
