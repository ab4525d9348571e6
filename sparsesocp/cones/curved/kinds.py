"""What a kind of curved cone provides, for the pack at `at`."""

from sparsesocp.cones.curved import exponential, power
from sparsesocp.cones.curved.triples import Matrix, Triple, chosen, get, mixed
from sparsesocp.cones.layout import Packs
from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import Vec, load
from sparsesocp.runtime.types import Floats


@inline
def in_use(packs: Packs, at: int) -> Vec:
    """1 in the lanes that hold a cone, and 0 in those that pad the pack."""
    return load(packs.in_use, at - packs.curved)


@inline
def point_at(packs: Packs, at: int, v: Floats) -> Triple:
    """The pack's rows, with a point inside both K and K* in the lanes that pad it."""
    return chosen(in_use(packs, at), get(v, at), get(packs.axis, at - packs.curved))


@inline
def _a(packs: Packs, at: int) -> Vec:
    return load(packs.exponents, at - packs.power)


@inline
def from_dual(packs: Packs, at: int, z: Triple) -> Triple:
    """The linear map of K* onto K."""
    return exponential.from_dual(z) if at < packs.power else power.from_dual(z, _a(packs, at))


@inline
def to_dual(packs: Packs, at: int, s: Triple) -> Triple:
    return exponential.to_dual(s) if at < packs.power else power.to_dual(s, _a(packs, at))


@inline
def sides(packs: Packs, at: int, s: Triple) -> tuple[Vec, Vec]:
    """The two rows that are never negative."""
    return (s[1], s[2]) if at < packs.power else (s[0], s[1])


@inline
def margin(packs: Packs, at: int, s: Triple) -> tuple[Vec, Triple]:
    """For positive sides: a concave, homogeneous function that is positive inside; its gradient."""
    return exponential.margin(s) if at < packs.power else power.margin(s, _a(packs, at))


@inline
def inside(packs: Packs, at: int, s: Triple, share: float) -> tuple[Vec, Triple]:
    """Positive where s is not inside by this share of its size; and a point near it that is."""
    if at < packs.power:
        return exponential.inside(s, share)
    return power.inside(s, _a(packs, at), share)


@inline
def frame(packs: Packs, at: int, s: Triple) -> tuple[Matrix, Matrix]:
    """G with G'G = F''(s) and Gs = (sqrt(3), 0, 0), and its inverse's transpose.

    A kind gives them in closed form, but with the second entry of Gs alone zero, and the other two.
    """
    if at < packs.power:
        G, T, first, last = exponential.frame(s)
    else:
        G, T, first, last = power.frame(s, _a(packs, at))
    c, d = first * 3.0**-0.5, last * 3.0**-0.5
    return (
        (mixed(c, G[0], d, G[2]), G[1], mixed(d, G[0], 0.0 - c, G[2])),
        (mixed(c, T[0], d, T[2]), T[1], mixed(d, T[0], 0.0 - c, T[2])),
    )


@inline
def shadow(packs: Packs, at: int, z: Triple) -> Triple:
    """The s with -F'(s) = z."""
    return exponential.shadow(z) if at < packs.power else power.shadow(z, _a(packs, at))


@inline
def third(packs: Packs, at: int, s: Triple, u: Triple, v: Triple) -> Triple:
    """-F'''(s)[u, v] / 2."""
    return exponential.third(s, u, v) if at < packs.power else power.third(s, _a(packs, at), u, v)


@inline
def split(packs: Packs, at: int, mu: Vec, s: Triple, z: Triple) -> tuple[Triple, Triple]:
    """The pair with the same s - z for which z = -mu F'(s)."""
    v = mixed(1.0, s, -1.0, z)
    if at < packs.power:
        return exponential.split(v, mu, s, z)
    return power.split(v, _a(packs, at), mu, s, z)
