"""The Nesterov-Todd scaling W, which is symmetric. With J = diag(1, -I) and w'Jw = 1,

W^-1 = [[w0, -w1'], [-w1, I + w1 w1' / (1 + w0)]] / eta,      W^-2 = (2 Jw (Jw)' - J) / eta^2.
"""

from sparsesocp.cones.layout import Packs
from sparsesocp.cones.scaling import Scaling
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import (
    LANES,
    load,
    pooled,
    sqrt,
    store,
    unpooled,
    where_positive,
)
from sparsesocp.runtime.types import Floats

_LEAST_DETERMINANT = 2.0**-52  # relative to the head's square: below this it is only rounding


@inline
def set_scaling(packs: Packs, s: Floats, z: Floats, nt: Scaling) -> None:
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        ss = zz = sz = ww = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            ss += load(s, at) * load(s, at)
            zz += load(z, at) * load(z, at)
            sz += load(s, at) * load(z, at)
        s0, z0 = pooled(load(s, head), wide), pooled(load(z, head), wide)
        s_norm = sqrt(simd.maximum(s0 * s0 - pooled(ss, wide), _LEAST_DETERMINANT * s0 * s0))
        z_norm = sqrt(simd.maximum(z0 * z0 - pooled(zz, wide), _LEAST_DETERMINANT * z0 * z0))
        det_inverse = 1.0 / (s_norm * z_norm)
        root, to_s, to_z = sqrt(s_norm * z_norm), z_norm * det_inverse, s_norm * det_inverse
        gamma = sqrt(simd.maximum(0.5 + 0.5 * (s0 * z0 + pooled(sz, wide)) * det_inverse, 1.0))
        s0, z0 = s0 * to_s, z0 * to_z
        half, share = 0.5 / gamma, root / (s0 + z0 + 2.0 * gamma)
        for at in range(head + LANES, end, LANES):
            s1, z1 = load(s, at) * to_s, load(z, at) * to_z
            w1 = (s1 - z1) * half
            ww += w1 * w1
            store(nt.w, at, w1)
            store(nt.lam, at, ((gamma + z0) * s1 + (gamma + s0) * z1) * share)
        w0 = sqrt(1.0 + pooled(ww, wide))
        store(nt.w, head, w0)
        store(nt.lam, head, unpooled(gamma * root, wide))
        store(nt.lam_inverse, head, det_inverse)
        store(nt.eta_inverse, head, root * to_s)
        store(nt.w_inverse, head, 1.0 / (1.0 + w0))


@inline
def _divide_pack(packs: Packs, nt: Scaling, pack: int, v: Floats, out: Floats) -> None:
    head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
    inner = simd.splat(0.0)
    for at in range(head + LANES, end, LANES):
        inner += load(nt.w, at) * load(v, at)
    v0, inner = pooled(load(v, head), wide), pooled(inner, wide)
    scale, along = load(nt.eta_inverse, head), inner * load(nt.w_inverse, head) - v0
    store(out, head, unpooled((load(nt.w, head) * v0 - inner) * scale, wide))
    for at in range(head + LANES, end, LANES):
        store(out, at, (load(v, at) + along * load(nt.w, at)) * scale)


@inline
def divide(packs: Packs, nt: Scaling, v: Floats, out: Floats) -> None:
    for pack in range(len(packs.start) - 1):
        _divide_pack(packs, nt, pack, v, out)


@inline
def pull_back(packs: Packs, nt: Scaling, theta: float, r: Floats, c: Floats, out: Floats) -> None:
    for pack in range(len(packs.start) - 1):
        if theta:
            _divide_pack(packs, nt, pack, r, out)
            for at in range(packs.start[pack], packs.start[pack + 1], LANES):
                store(out, at, load(c, at) + theta * load(out, at))
        _divide_pack(packs, nt, pack, out if theta else c, out)


@inline
def share_out(packs: Packs, nt: Scaling, ds: Floats, c: Floats, scaled: Floats) -> None:
    for pack in range(len(packs.start) - 1):
        _divide_pack(packs, nt, pack, ds, scaled)
        for at in range(packs.start[pack], packs.start[pack + 1], LANES):
            store(scaled, len(ds) + at, load(c, at) - load(scaled, at))


@kernel
def hessian_terms(packs: Packs, nt: Scaling, weight: Floats, v: Floats) -> None:
    """Write W^-2 as `weight` in a linear row, and as v v' - weight J in a cone."""
    for at in range(0, packs.linear, LANES):
        store(weight, at, load(nt.w, at) * load(nt.w, at))
    for pack in range(len(packs.start) - 1):
        head = packs.start[pack]
        scale = load(nt.eta_inverse, head)
        for at in range(head, packs.start[pack + 1], LANES):
            store(weight, at, scale * scale)
            store(v, at, load(nt.w, at) * scale * (2.0**0.5 if at == head else -(2.0**0.5)))


@kernel
def spectral_terms(packs: Packs, nt: Scaling, floor: float, up: Floats, down: Floats) -> None:
    """Write a cone's W^-2 as (I / eta^2 + up up' - down down'), which is positive definite.

    With r = w0 + |w1|, the eigenvalues of (eta W^-1)^2 are r^2, 1 / r^2 and 1. The least is raised
    to `floor`, since it is now the difference of two numbers near 1.
    """
    for pack in range(len(packs.start) - 1):
        head, end, wide = packs.start[pack], packs.start[pack + 1], pack >= packs.narrow
        squares = simd.splat(0.0)
        for at in range(head + LANES, end, LANES):
            squares += load(nt.w, at) * load(nt.w, at)
        norm = sqrt(pooled(squares, wide))
        r, scale = load(nt.w, head) + norm, load(nt.eta_inverse, head)
        larger = scale * sqrt(norm * r)
        smaller = scale * sqrt(simd.minimum(norm / r, 0.5 - 0.5 * floor))
        unit = where_positive(norm, 1.0 / norm, 0.0)
        store(up, head, larger)
        store(down, head, smaller)
        for at in range(head + LANES, end, LANES):
            store(up, at, load(nt.w, at) * unit * larger * -1.0)
            store(down, at, load(nt.w, at) * unit * smaller)
