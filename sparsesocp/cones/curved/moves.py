"""Step lengths, correctors and smoothing for the curved cones. See `cones.product`."""

from sparsesocp.cones.curved import kinds
from sparsesocp.cones.curved.scaling import dual_root_at, root_at
from sparsesocp.cones.curved.triples import (
    PACK,
    ROUNDING,
    TINY,
    Triple,
    chosen,
    get,
    inner,
    mixed,
    put,
    scaled,
    times,
    transposed_times,
)
from sparsesocp.cones.layout import Packs
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.targets import Smoothing, Target, correction
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import (
    largest,
    magnitude,
    maximum,
    splat,
    sqrt,
    where_positive,
)
from sparsesocp.runtime.types import Floats

_PRECISION = 1e-6  # of a move: far less than any step keeps from the boundary
_MOST_STEPS = 60
_LEAST_MU = 1e-40
_SPREAD = 0.75**0.5  # of the products about their mean, over the length of their deviation


@kernel
def longest_move(
    packs: Packs, nt: Scaling, d: Floats, extra: Floats, weight: float, move: float
) -> float:
    """At least `move`. Most packs then need one look, to see that they are inside."""
    for at in range(packs.curved, packs.end, PACK):
        own, other = at - packs.curved, len(nt.lam) + at
        ds = transposed_times(
            dual_root_at(packs, nt, at), mixed(1.0, get(d, at), weight, get(extra, at))
        )
        dz = transposed_times(
            root_at(packs, nt, at), mixed(1.0, get(d, other), weight, get(extra, other))
        )
        move = _move(packs, at, get(nt.s, own), ds, move)
        z, dz = kinds.from_dual(packs, at, get(nt.z, own)), kinds.from_dual(packs, at, dz)
        move = _move(packs, at, z, dz, move)
    return move


@inline
def _move(packs: Packs, at: int, s: Triple, ds: Triple, move: float) -> float:
    """The least m from `move` on with m s + ds inside in all lanes. The margin is concave in m, so
    Newton's method rises to it from outside."""
    (p, q), (dp, dq) = kinds.sides(packs, at, s), kinds.sides(packs, at, ds)
    edge = largest(maximum((0.0 - dp) / p, (0.0 - dq) / q))
    move = max(move, edge * (1 + _PRECISION), TINY)
    for _ in range(_MOST_STEPS):
        margin, gradient = kinds.margin(packs, at, mixed(move, s, 1.0, ds))
        terms = (
            magnitude(gradient[0] * s[0])
            + magnitude(gradient[1] * s[1])
            + magnitude(gradient[2] * s[2])
        )
        step = largest(
            (0.0 - margin - ROUNDING * move * terms) / maximum(inner(gradient, s), ROUNDING * terms)
        )
        if not step > 0:
            break
        move += max(step, _PRECISION * move)
    return move


@kernel
def correct(packs: Packs, nt: Scaling, ds: Floats, dz: Floats, target: Target, out: Floats) -> None:
    """The barrier's third derivative at the trial point stands for the product: on a nonnegative
    row, -F'''[s, F''^-1 z] / 2 is s z times -F'."""
    for at in range(packs.curved, packs.end, PACK):
        s, z = get(nt.s, at - packs.curved), get(nt.z, at - packs.curved)
        dual_root, (G, T) = dual_root_at(packs, nt, at), kinds.frame(packs, at, s)
        u = mixed(target.keep, s, target.step, transposed_times(dual_root, get(ds, at)))
        v = mixed(
            target.keep, z, target.step, transposed_times(root_at(packs, nt, at), get(dz, at))
        )
        product = times(T, kinds.third(packs, at, s, u, transposed_times(T, times(T, v))))
        mean = product[0] * 3.0**-0.5
        spread = _SPREAD * sqrt(product[1] * product[1] + product[2] * product[2])
        upper, lower = correction(mean + spread, target), correction(mean - spread, target)
        stretch = where_positive(spread, 0.5 * (upper - lower) / spread, 0.0)
        change = 0.5 * 3.0**0.5 * (upper + lower), stretch * product[1], stretch * product[2]
        put(out, at, times(dual_root, transposed_times(G, change)))


@kernel
def keep_inside(packs: Packs, margin: float, v: Floats, dual: bool) -> None:
    for at in range(packs.curved, packs.end, PACK):
        point = kinds.point_at(packs, at, v)
        image = kinds.from_dual(packs, at, point) if dual else point
        outside, image = kinds.inside(packs, at, image, max(margin, 4 * ROUNDING))
        if largest(outside) > 0:
            put(
                v,
                at,
                chosen(outside, kinds.to_dual(packs, at, image) if dual else image, get(v, at)),
            )


@kernel
def smooth(packs: Packs, how: Smoothing, more: Floats, s: Floats, z: Floats) -> None:
    for at in range(packs.curved, packs.end, PACK):
        extra, used = get(more, at), kinds.in_use(packs, at)
        mu = maximum(how.least + (extra[0] + extra[1] + extra[2]) * (1 / 3), _LEAST_MU)
        primal = scaled(how.balance, kinds.point_at(packs, at, s))
        dual = scaled(1 / how.balance, kinds.point_at(packs, at, z))
        primal, dual = kinds.split(packs, at, where_positive(used, mu, 1.0), primal, dual)
        put(s, at, scaled(used / how.balance, primal))
        put(z, at, scaled(used * how.balance, dual))


@kernel
def violation(packs: Packs, s: Floats, r: Floats, weights: Floats) -> float:
    worst = splat(-1e300)
    for at in range(packs.curved, packs.end, PACK):
        point, weight = mixed(1.0, kinds.point_at(packs, at, s), -1.0, get(r, at)), get(weights, at)
        outside, near = kinds.inside(packs, at, point, 0.0)
        way = mixed(1.0, near, -1.0, point)
        far = maximum(magnitude(way[0] * weight[0]), magnitude(way[1] * weight[1]))
        worst = maximum(
            worst, where_positive(outside, maximum(far, magnitude(way[2] * weight[2])), worst)
        )
    return largest(worst)


@kernel
def pool(packs: Packs, v: Floats) -> None:
    for at in range(packs.curved, packs.end, PACK):
        rows = get(v, at)
        total = rows[0] + rows[1] + rows[2]
        put(v, at, (total, total, total))
