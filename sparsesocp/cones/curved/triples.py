"""Arithmetic on eight cones at once: their three rows are a `Triple` of vectors."""

import math

from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import LANES, Vec, load, maximum, minimum, store, where_positive
from sparsesocp.runtime.types import Floats

Triple = tuple[Vec, Vec, Vec]
Matrix = tuple[Triple, Triple, Triple]  # by rows

PACK = 3 * LANES
TINY = 1e-150  # stands for zero in a row that must be positive
ROUNDING = 2.0**-52

_LOG_SERIES = tuple(2 / k for k in range(21, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LN2, _LN2_HIGH, _LN2_LOW = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number


@inline
def log(v: Vec) -> Vec:
    """The C library takes one number at a time, and differs from system to system."""
    v = minimum(maximum(v, 1e-300), 1e300)
    k = simd.exponent(v * 2.0**0.5)
    near_one = v * simd.two_to(0.0 - k)
    f = (near_one - 1.0) / (near_one + 1.0)
    series, square = simd.splat(0.0), f * f
    for coefficient in _LOG_SERIES:
        series = series * square + coefficient
    return k * _LN2 + f * series


@inline
def exp(v: Vec) -> Vec:
    v = minimum(maximum(v, -690.0), 690.0)
    k = (v * (1 / _LN2) + _WHOLE) - _WHOLE
    rest, series = (v - k * _LN2_HIGH) - k * _LN2_LOW, simd.splat(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * simd.two_to(k)


@inline
def smoothed(v: Vec, mu: Vec) -> Vec:
    """The positive u with u - mu / u = v."""
    larger = 0.5 * (simd.magnitude(v) + simd.sqrt(v * v + 4.0 * mu))
    return where_positive(v, larger, mu / larger)


@inline
def towards_root(at: Vec, f: Vec, slope: Vec, low: Vec, high: Vec) -> Triple:
    """Newton's step on a function that is negative below its root, or bisection where that would
    not halve the bracket. Returns the step and the new bracket."""
    low, high = where_positive(f, low, at), where_positive(f, at, high)
    step, width = (0.0 - f) / maximum(slope, TINY), high - low
    middle = where_positive(f, -0.5, 0.5) * width
    return where_positive(0.7 * width - simd.magnitude(step), step, middle), low, high


@inline
def get(v: Floats, at: int) -> Triple:
    return load(v, at), load(v, at + LANES), load(v, at + 2 * LANES)


@inline
def put(v: Floats, at: int, value: Triple) -> None:
    for k in range(3):
        store(v, at + k * LANES, value[k])


@inline
def get_matrix(v: Floats, at: int) -> Matrix:
    return get(v, at), get(v, at + PACK), get(v, at + 2 * PACK)


@inline
def put_matrix(v: Floats, at: int, M: Matrix, factor: Vec) -> None:
    for k in range(3):
        put(v, at + k * PACK, scaled(factor, M[k]))


@inline
def chosen(test: Vec, a: Triple, b: Triple) -> Triple:
    """a in the lanes where test > 0, and b in the others."""
    first, second = where_positive(test, a[0], b[0]), where_positive(test, a[1], b[1])
    return first, second, where_positive(test, a[2], b[2])


@inline
def inner(a: Triple, b: Triple) -> Vec:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def scaled(factor: Vec, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def mixed(alpha: Vec, a: Triple, beta: Vec, b: Triple) -> Triple:
    return alpha * a[0] + beta * b[0], alpha * a[1] + beta * b[1], alpha * a[2] + beta * b[2]


@inline
def times(M: Matrix, v: Triple) -> Triple:
    return inner(M[0], v), inner(M[1], v), inner(M[2], v)


@inline
def transposed_times(M: Matrix, v: Triple) -> Triple:
    return mixed(simd.splat(1.0), mixed(v[0], M[0], v[1], M[1]), v[2], M[2])


@inline
def third_of_log(n: Triple, bend: Vec, k: tuple[Vec, Vec], u: Triple, v: Triple) -> Triple:
    """-F'''[u, v] / 2 for F = -log g, with g = f(p, q) +- r and f concave and homogeneous.

    The first two entries of all vectors are relative to p and q. n is the gradient of log g,
    -bend (u_p - u_q)^2 is the Hessian of g over g, and k is the gradient of log(bend g).
    """
    along_u, along_v, across_u, across_v = inner(n, u), inner(n, v), u[0] - u[1], v[0] - v[1]
    half, across = 0.5 * bend, across_u * across_v
    normal, turn = along_u * along_v + half * across, across_u * along_v + across_v * along_u
    p = turn - across * k[0] + across_v * u[0] + across_u * v[0]
    q = turn + across * k[1] + across_v * u[1] + across_u * v[1]
    return normal * n[0] + half * p, normal * n[1] - half * q, normal * n[2]
