"""The barrier F(s) = -sum log w_i, with w_i = t_i^2 - |u_i|^2, and w_i = s_i^2 in a linear row."""

from sparsesocp.cones.layout import Packs
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load, pooled, store, unpooled, where_positive
from sparsesocp.runtime.types import Floats


@kernel
def invert(packs: Packs, s: Floats, scale: float, out: Floats) -> None:
    """out = scale s^-1 = -scale grad F / 2. The equalities' rows are left alone."""
    for at in range(packs.equalities, packs.linear, LANES):
        store(out, at, where_positive(load(s, at), scale / load(s, at), 0.0))
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        squares = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            squares += load(s, at) * load(s, at)
        t = pooled(load(s, head), wide)
        factor = scale / (t * t - pooled(squares, wide))
        store(out, head, unpooled(t * factor, wide))
        for at in range(head + LANES, end, LANES):
            store(out, at, 0.0 - load(s, at) * factor)


@kernel
def local_norms(packs: Packs, s: Floats, d: Floats, out: Floats, tails: Floats) -> None:
    """At the place of each block's head: d'(hess F)d in `out`, and a cone's |u|^2 in `tails`."""
    for at in range(packs.equalities, packs.linear, LANES):
        ratio = where_positive(load(s, at), load(d, at) / load(s, at), 0.0)
        store(out, at, 2.0 * ratio * ratio)
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        uu = ud = dd = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            uu += load(s, at) * load(s, at)
            ud += load(s, at) * load(d, at)
            dd += load(d, at) * load(d, at)
        t, d0, uu = pooled(load(s, head), wide), pooled(load(d, head), wide), pooled(uu, wide)
        w = t * t - uu
        along = (t * d0 - pooled(ud, wide)) / w
        store(
            out, head, unpooled(4.0 * along * along + 2.0 * (pooled(dd, wide) - d0 * d0) / w, wide)
        )
        store(tails, head, unpooled(uu, wide))
