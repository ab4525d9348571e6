"""The primal-dual scaling of Dahl and Andersen, as a matrix R that stands for W^-1.

H = R'R maps s to z, and the shadow of z to that of s. That leaves one direction, along the
boundary. There H is mu F''(s) / sqrt(mu mu~), with mu~ the shadows' own mu, as the Nesterov-Todd
scaling of a second-order cone is. Without that root, a z near its boundary blocks every step.

So Rs = R^-T z = lam = (sqrt(s'z), 0, 0). All is computed in the frame in which F''(s) is the
identity, where nothing is large.
"""

from sparsesocp.cones.curved import kinds
from sparsesocp.cones.curved.triples import (
    PACK,
    ROUNDING,
    Matrix,
    Triple,
    get,
    get_matrix,
    inner,
    mixed,
    put,
    put_matrix,
    times,
    transposed_times,
)
from sparsesocp.cones.layout import Packs
from sparsesocp.cones.scaling import Scaling
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import Vec, magnitude, maximum, minimum, splat, sqrt, where_positive
from sparsesocp.runtime.types import Floats

_CENTRAL = 1e-4  # nearer to the central path than this, the shadows say nothing new
_NOISE = 100.0  # times the rounding in s'z
_OBLIQUE = 1e-14  # the least squared cosine between the two sides of the second secant


@inline
def root_at(packs: Packs, nt: Scaling, at: int) -> Matrix:
    return get_matrix(nt.root, 3 * (at - packs.curved))


@inline
def dual_root_at(packs: Packs, nt: Scaling, at: int) -> Matrix:
    """R^-T."""
    return get_matrix(nt.dual_root, 3 * (at - packs.curved))


@kernel
def set_scaling(packs: Packs, s: Floats, z: Floats, nt: Scaling) -> None:
    for at in range(packs.curved, packs.end, PACK):
        primal, dual, own = (
            kinds.point_at(packs, at, s),
            kinds.point_at(packs, at, z),
            at - packs.curved,
        )
        put(nt.s, own, primal)
        put(nt.z, own, dual)
        G, T = kinds.frame(packs, at, primal)
        terms = (
            magnitude(primal[0] * dual[0])
            + magnitude(primal[1] * dual[1])
            + magnitude(primal[2] * dual[2])
        )
        mu = maximum(inner(primal, dual), ROUNDING * terms) * (1 / 3)
        per_mu, shadow = 1.0 / mu, kinds.shadow(packs, at, dual)
        off = inner(T[1], dual) * per_mu, inner(T[2], dual) * per_mu
        back = 0.0 - inner(G[1], shadow) * mu, 0.0 - inner(G[2], shadow) * mu
        local, dual_local = _update(
            off, back, maximum(_CENTRAL, _NOISE * ROUNDING * terms * per_mu)
        )
        root, used = sqrt(mu), kinds.in_use(packs, at)
        put_matrix(nt.root, 3 * own, _product(local, G), root * used)
        put_matrix(nt.dual_root, 3 * own, _product(dual_local, T), used / root)
        put(nt.lam, at, (3.0**0.5 * root * used, splat(0.0), splat(0.0)))


@inline
def _update(off: tuple[Vec, Vec], back: tuple[Vec, Vec], least: Vec) -> tuple[Matrix, Matrix]:
    """R and R^-T in the frame, for mu = 1. Across s, `off` is z less the shadow of s, and `back`
    is s less the shadow of z."""
    offs, backs = off[0] * off[0] + off[1] * off[1], back[0] * back[0] + back[1] * back[1]
    product = off[0] * back[0] + off[1] * back[1]
    sound = minimum(offs - least * least, product - sqrt(_OBLIQUE * offs * backs))
    u = where_positive(sound, off[0], 1.0), where_positive(sound, off[1], 0.0)
    v = where_positive(sound, back[0], 1.0), where_positive(sound, back[1], 0.0)
    per_root = 1.0 / sqrt(where_positive(sound, product, 1.0))
    stretch = sqrt(1.0 + where_positive(sound, product, 0.0) * (1 / 3))
    length = sqrt(where_positive(sound, backs, 1.0) * stretch)
    first, zero, one = (off[0] * 3.0**-0.5, off[1] * 3.0**-0.5), splat(0.0), splat(1.0)
    second, last = (v[0] * per_root, v[1] * per_root), length * per_root * per_root
    third = 0.0 - u[1] * last, u[0] * last
    return (
        (
            (one, first[0], first[1]),
            (zero, u[0] * per_root, u[1] * per_root),
            (zero, 0.0 - v[1] / length, v[0] / length),
        ),
        ((one, zero, zero), _against(first, second), _against(first, third)),
    )


@inline
def _against(first: tuple[Vec, Vec], v: tuple[Vec, Vec]) -> Triple:
    return 0.0 - first[0] * v[0] - first[1] * v[1], v[0], v[1]


@inline
def _product(M: Matrix, N: Matrix) -> Matrix:
    return transposed_times(N, M[0]), transposed_times(N, M[1]), transposed_times(N, M[2])


@kernel
def divide(packs: Packs, nt: Scaling, v: Floats, out: Floats, transposed: bool) -> None:
    for at in range(packs.curved, packs.end, PACK):
        R = root_at(packs, nt, at)
        put(out, at, transposed_times(R, get(v, at)) if transposed else times(R, get(v, at)))


@kernel
def pull_back(packs: Packs, nt: Scaling, theta: float, r: Floats, c: Floats, out: Floats) -> None:
    for at in range(packs.curved, packs.end, PACK):
        R = root_at(packs, nt, at)
        put(out, at, transposed_times(R, mixed(1.0, get(c, at), theta, times(R, get(r, at)))))


@kernel
def share_out(packs: Packs, nt: Scaling, ds: Floats, c: Floats, scaled: Floats) -> None:
    for at in range(packs.curved, packs.end, PACK):
        primal = times(root_at(packs, nt, at), get(ds, at))
        put(scaled, at, primal)
        put(scaled, len(ds) + at, mixed(1.0, get(c, at), -1.0, primal))


@kernel
def rank_one_terms(packs: Packs, nt: Scaling, rank: Floats, out: Floats) -> None:
    """Three vectors v_k for each cone with H = sum v_k v_k', where v_k is zero in the rows whose
    `rank` is below k. That is R, rotated."""
    for own in range(0, packs.end - packs.curved, PACK):
        (u, v, w), ranks = get_matrix(nt.root, 3 * own), get(rank, own)
        first, second = _picking(ranks, 0.0), _picking(ranks, 1.0)
        v, w = _rotated(v, w, first)
        u, v = _rotated(u, v, first)
        v, w = _rotated(v, w, second)
        put_matrix(out, 3 * own, (u, v, w), splat(1.0))


@inline
def _picking(ranks: Triple, rank: float) -> Triple:
    return (
        maximum(1.0 - magnitude(ranks[0] - rank), 0.0),
        maximum(1.0 - magnitude(ranks[1] - rank), 0.0),
        maximum(1.0 - magnitude(ranks[2] - rank), 0.0),
    )


@inline
def _rotated(u: Triple, v: Triple, pick: Triple) -> tuple[Triple, Triple]:
    """The Givens rotation that clears the picked entry of v."""
    a, b = inner(u, pick), inner(v, pick)
    length = sqrt(a * a + b * b)
    c, d = where_positive(length, a / length, 1.0), where_positive(length, b / length, 0.0)
    return mixed(c, u, d, v), mixed(c, v, 0.0 - d, u)
