"""Nonnegative rows, for which W = sqrt(s / z). `product` says what each function does.

A row with no bound has s = z = 0, and gets W^-1 = lam = 1 / lam = 0. An equality gets W = 1.
"""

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
    sqrt,
    store,
    where_positive,
)
from sparsesocp.runtime.types import Floats


@inline
def set_scaling(packs: Packs, s: Floats, z: Floats, nt: Scaling) -> None:
    for at in range(packs.equalities, packs.linear, LANES):
        dual = load(z, at)
        lam = sqrt(load(s, at) * dual)
        inverse = where_positive(lam, 1.0 / lam, 0.0)
        store(nt.w, at, dual * inverse)
        store(nt.lam, at, lam)
        store(nt.lam_inverse, at, inverse)


@inline
def divide(packs: Packs, nt: Scaling, v: Floats, out: Floats) -> None:
    for at in range(0, packs.linear, LANES):
        store(out, at, load(nt.w, at) * load(v, at))


@inline
def pull_back(packs: Packs, nt: Scaling, theta: float, r: Floats, c: Floats, out: Floats) -> None:
    for at in range(packs.bordered, packs.linear, LANES):
        w = load(nt.w, at)
        store(out, at, w * (load(c, at) + theta * w * load(r, at) if theta else load(c, at)))


@inline
def share_out(packs: Packs, nt: Scaling, ds: Floats, c: Floats, scaled: Floats) -> None:
    for at in range(packs.bordered, packs.linear, LANES):
        store(ds, at, where_positive(load(nt.w, at), load(ds, at), 0.0))
        primal = load(ds, at) * load(nt.w, at)
        store(scaled, at, primal)
        store(scaled, len(ds) + at, load(c, at) - primal)


@inline
def longest_move(packs: Packs, nt: Scaling, d: Floats, extra: Floats, weight: float) -> Vec:
    longest = simd.splat(0.0)
    for at in range(packs.equalities, packs.linear, LANES):
        move = 0.0 - load(d, at) - weight * load(extra, at)
        longest = maximum(longest, move * load(nt.lam_inverse, at))
    return longest


@inline
def correct(packs: Packs, nt: Scaling, ds: Floats, dz: Floats, target: Target, out: Floats) -> None:
    keep, step = target.keep, target.step
    for at in range(packs.equalities, packs.linear, LANES):
        lam = keep * load(nt.lam, at)
        product = (lam + step * load(ds, at)) * (lam + step * load(dz, at))
        store(out, at, correction(product, target) * load(nt.lam_inverse, at))


@inline
def keep_inside(packs: Packs, v: Floats) -> None:
    for at in range(packs.equalities, packs.linear, LANES):
        store(v, at, maximum(0.0, load(v, at)))


@inline
def smooth(
    packs: Packs, bounded: Floats, how: Smoothing, more: Floats, s: Floats, z: Floats
) -> None:
    least, balance, room = how
    inverse = 1 / balance
    for at in range(0, packs.equalities, LANES):
        store(s, at, 0.0)
    for at in range(packs.equalities, packs.linear, LANES):
        primal, dual = split(
            load(s, at) * balance - load(z, at) * inverse, least + load(more, at), room
        )
        store(s, at, where_positive(load(bounded, at), primal * inverse, 0.0))
        store(z, at, where_positive(load(bounded, at), dual * balance, 0.0))


@inline
def violation(packs: Packs, bounded: Floats, s: Floats, r: Floats, weights: Floats) -> float:
    worst = simd.splat(-1e300)
    for at in range(packs.equalities, packs.linear, LANES):
        beyond = (load(r, at) - load(s, at)) * load(weights, at)
        worst = maximum(worst, where_positive(load(bounded, at), beyond, worst))
    return simd.largest(worst)
