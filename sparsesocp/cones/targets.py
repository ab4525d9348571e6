"""What a corrector and a smoothing ask of the cones, and their rules for one eigenvalue."""

from typing import NamedTuple

from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import Vec, maximum, sqrt, where_positive

_NO_MU = 1e-200


class Target(NamedTuple):
    """What the product (keep lam + step ds) o (keep lam + step dz) should become.

    Its eigenvalues are shifted, and clipped into [low, high]; clipping lowers by at most `most`.
    """

    keep: float
    step: float
    shift: float
    low: float
    high: float
    most: float


class Smoothing(NamedTuple):
    least: float  # mu
    balance: float  # the weight of s against z
    room: float  # unless 0, this is only a projection on the cones that leaves s at most so much


@inline
def correction(value: Vec, target: Target) -> Vec:
    value += target.shift
    clipped = simd.minimum(maximum(value, target.low), target.high)
    return maximum(clipped - value, -target.most) + target.shift


@inline
def split(v: Vec, mu: Vec, room: float) -> tuple[Vec, Vec]:
    """The positive numbers with difference v and product mu, free of cancellation."""
    if room:
        mu = simd.minimum(mu, simd.maximum(v * -room, _NO_MU))
    larger = 0.5 * (simd.magnitude(v) + sqrt(v * v + 4.0 * mu))
    smaller = mu / larger
    return where_positive(v, larger, smaller), where_positive(v, smaller, larger)
