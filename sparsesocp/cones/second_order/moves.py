"""Step lengths, correctors and smoothing, by the Jordan algebra."""

from sparsesocp.cones.layout import Packs
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.targets import Smoothing, Target, correction, split
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import (
    LANES,
    Vec,
    load,
    maximum,
    pooled,
    sqrt,
    store,
    unpooled,
)
from sparsesocp.runtime.types import Floats


@inline
def longest_move(packs: Packs, nt: Scaling, d: Floats, extra: Floats, weight: float) -> Vec:
    longest = simd.splat(0.0)
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        inner = squares = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            d1 = load(d, at) + weight * load(extra, at)
            inner += d1 * load(nt.lam, at)
            squares += d1 * d1
        d0, scale = (
            pooled(load(d, head) + weight * load(extra, head), wide),
            load(nt.lam_inverse, head),
        )
        # Relative to lam, d's eigenvalues have this mean, and the product det(d) / det(lam).
        mean = (pooled(load(nt.lam, head), wide) * d0 - pooled(inner, wide)) * scale
        spread = sqrt(maximum(mean * mean - (d0 * d0 - pooled(squares, wide)) * scale, 0.0))
        longest = maximum(longest, spread - mean)
    return longest


@inline
def correct(packs: Packs, nt: Scaling, ds: Floats, dz: Floats, target: Target, out: Floats) -> None:
    keep, step = target.keep, target.step
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        lam0 = pooled(load(nt.lam, head), wide)
        s0 = keep * lam0 + step * pooled(load(ds, head), wide)
        z0 = keep * lam0 + step * pooled(load(dz, head), wide)
        mean = squares = inner = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            lam1 = load(nt.lam, at)
            s1, z1 = keep * lam1 + step * load(ds, at), keep * lam1 + step * load(dz, at)
            tail = s0 * z1 + z0 * s1
            mean += s1 * z1
            squares += tail * tail
            inner += tail * lam1
            store(out, at, tail)
        mean, spread = s0 * z0 + pooled(mean, wide), sqrt(pooled(squares, wide))
        upper, lower = correction(mean + spread, target), correction(mean - spread, target)
        stretch = simd.where_positive(spread, 0.5 * (upper - lower) / spread, 0.0)
        out0 = lam0 * 0.5 * (upper + lower) - stretch * pooled(inner, wide)
        out0, scale = out0 * load(nt.lam_inverse, head), 1.0 / lam0
        store(out, head, unpooled(out0, wide))
        for at in range(head + LANES, end, LANES):
            store(out, at, (stretch * load(out, at) - out0 * load(nt.lam, at)) * scale)


@inline
def keep_inside(packs: Packs, margin: float, v: Floats) -> None:
    for pack in range(len(packs.start) - 1):
        head, wide, squares = packs.start[pack], pack >= packs.narrow, simd.splat(0.0)
        for at in range(head + LANES, packs.start[pack + 1], LANES):
            squares += load(v, at) * load(v, at)
        store(
            v,
            head,
            maximum(unpooled(sqrt(pooled(squares, wide)) * (1 + margin), wide), load(v, head)),
        )


@inline
def smooth(
    packs: Packs, bounded: Floats, how: Smoothing, more: Floats, s: Floats, z: Floats
) -> None:
    least, balance, room = how
    inverse = 1 / balance
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        squares, rows, mu = simd.splat(0.0), load(bounded, head), load(more, head)
        for at in range(head + LANES, end, LANES):
            v1 = load(s, at) * balance - load(z, at) * inverse
            squares += v1 * v1
            rows += load(bounded, at)
            mu += load(more, at)
        mu = least + pooled(mu, wide) / sqrt(3.0 * pooled(rows, wide))
        v0, norm = (
            pooled(load(s, head) * balance - load(z, head) * inverse, wide),
            sqrt(pooled(squares, wide)),
        )
        s_upper, z_upper = split(v0 + norm, mu, room)
        s_lower, z_lower = split(v0 - norm, mu, room)
        # This form of the tails' shares is free of cancellation, however large the head is.
        s_sum, z_sum = s_upper + s_lower, z_upper + z_lower
        share = 1.0 / (s_sum + z_sum)
        store(s, head, unpooled(0.5 * inverse * s_sum, wide))
        store(z, head, unpooled(0.5 * balance * z_sum, wide))
        for at in range(head + LANES, end, LANES):
            v1 = (load(s, at) * balance - load(z, at) * inverse) * share
            store(s, at, v1 * inverse * s_sum)
            store(z, at, v1 * -balance * z_sum)


@inline
def violation(packs: Packs, s: Floats, r: Floats, weights: Floats) -> float:
    worst = simd.splat(-1e300)
    for pack in range(len(packs.start) - 1):
        head, wide, squares = packs.start[pack], pack >= packs.narrow, simd.splat(0.0)
        for at in range(head + LANES, packs.start[pack + 1], LANES):
            tail = load(s, at) - load(r, at)
            squares += tail * tail
        beyond = sqrt(pooled(squares, wide)) + pooled(load(r, head) - load(s, head), wide)
        worst = maximum(worst, beyond * pooled(unpooled(load(weights, head), wide), wide))
    return simd.largest(worst)


@inline
def pool(packs: Packs, v: Floats) -> None:
    for pack in range(len(packs.start) - 1):
        total = simd.splat(0.0)
        for at in range(packs.start[pack], packs.start[pack + 1], LANES):
            total += load(v, at)
        total = pooled(total, pack >= packs.narrow)
        for at in range(packs.start[pack], packs.start[pack + 1], LANES):
            store(v, at, total)
