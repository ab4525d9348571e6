"""The power cone: phi = x^a y^b >= |w|, with b = 1 - a.

    F = -log psi - b log x - a log y,      psi = phi^2 - w^2

With t = w^2 / psi, -F' = ((1 + a + 2at) / x, (1 + b + 2bt) / y, -2t / w). `kinds` says what each
function returns.
"""

import numpy as np

from sparsesocp.cones.curved.triples import (
    ROUNDING,
    TINY,
    Matrix,
    Triple,
    chosen,
    exp,
    log,
    mixed,
    smoothed,
    third_of_log,
    towards_root,
)
from sparsesocp.runtime.jit import inline
from sparsesocp.runtime.simd import (
    Vec,
    largest,
    magnitude,
    maximum,
    minimum,
    splat,
    sqrt,
    where_positive,
)
from sparsesocp.runtime.types import Floats

AXIS = (1.0, 1.0, 0.0)
_MOST_STEPS = 80  # enough for bisection alone
_WIDEST = 250.0  # of log psi


@inline
def from_dual(z: Triple, a: Vec) -> Triple:
    return z[0] / a, z[1] / (1.0 - a), z[2]


@inline
def to_dual(s: Triple, a: Vec) -> Triple:
    return s[0] * a, s[1] * (1.0 - a), s[2]


@inline
def _mean(x: Vec, y: Vec, a: Vec) -> Vec:
    return y * exp(a * log(x / y))


@inline
def margin(s: Triple, a: Vec) -> tuple[Vec, Triple]:
    x, y, w = s
    phi = _mean(x, y, a)
    return phi - magnitude(w), (a * phi / x, (1.0 - a) * phi / y, where_positive(w, -1.0, 1.0))


@inline
def inside(s: Triple, a: Vec, share: float) -> tuple[Vec, Triple]:
    """Either w shrinks or the smaller of x and y rises, whichever moves less."""
    x, y, w = maximum(s[0], TINY), maximum(s[1], TINY), s[2]
    phi, needed = _mean(x, y, a), magnitude(w) * (1 + share)
    beyond, result = needed - phi, (x, y, w)
    if largest(beyond) > 0:
        short = maximum(needed / phi, 1.0)
        rise = exp(log(short) / where_positive(y - x, a, 1.0 - a))
        raised = chosen(y - x, (x * rise, y, w), (x, y * rise, w))
        result = chosen(beyond - minimum(x, y) * (rise - 1.0), raised, (x, y, w / short))
    return maximum(beyond, TINY - minimum(s[0], s[1])), result


@inline
def _parts(s: Triple, a: Vec) -> tuple[Vec, Vec]:
    """phi, and w / phi."""
    phi = _mean(s[0], s[1], a)
    return phi, minimum(maximum(s[2] / phi, ROUNDING - 1.0), 1.0 - ROUNDING)


@inline
def frame(s: Triple, a: Vec) -> tuple[Matrix, Matrix, Vec, Vec]:
    """Squares are completed in dw, in m = a dx / x + b dy / y, and in d = dx / x - dy / y."""
    (phi, ratio), x, y, b, zero = _parts(s, a), s[0], s[1], 1.0 - a, splat(0.0)
    room, two_per = (1.0 - ratio) * (1.0 + ratio), 2.0 / (1.0 + ratio * ratio)
    root, follow, tilt = sqrt(two_per), phi * ratio * two_per, (b - a) / (1.0 + two_per)
    of_w, of_m = 2.0 / (root * phi * room), sqrt(1.0 + two_per)
    of_d = sqrt(a * a * a + b * b * b + 2.0 * a * b / room - tilt * (b - a))
    per_x, per_y, pull = 1.0 / x, 1.0 / y, 0.0 - of_w * follow
    G = (
        (pull * a * per_x, pull * b * per_y, of_w),
        (of_d * per_x, 0.0 - of_d * per_y, zero),
        (of_m * (a + tilt) * per_x, of_m * (b - tilt) * per_y, zero),
    )
    d, m = 1.0 / of_d, 1.0 / of_m
    across = x * (b - tilt) * d, 0.0 - y * (a + tilt) * d, 0.0 - follow * tilt * d
    inverse = (zero, zero, 1.0 / of_w), across, (x * m, y * m, follow * m)
    return G, inverse, 0.0 - ratio * root, of_m


@inline
def shadow(z: Triple, a: Vec) -> Triple:
    """With r = 1 / t, it takes a log(1 + A r) + b log(1 + B r) - log(1 + r) / 2 = z's margin."""
    b = 1.0 - a
    phi, A, B = _mean(z[0] / a, z[1] / b, a), 0.5 + 0.5 / a, 0.5 + 0.5 / b
    w = minimum(maximum(magnitude(z[2]), 1e-40 * phi), (1.0 - ROUNDING) * phi)
    room, r = log(phi / w), 0.5 * (phi - w) * (phi + w) / (w * w)
    for _ in range(4):
        f = a * log(1.0 + A * r) + b * log(1.0 + B * r) - 0.5 * log(1.0 + r) - room
        slope = r * (a * A / (1.0 + A * r) + b * B / (1.0 + B * r) - 0.5 / (1.0 + r))
        step = where_positive(room - 1e-6, (0.0 - f) / slope, 0.0)
        r *= exp(step)
        if largest(magnitude(step)) < 1e-5:
            break
    t = 2.0 / r
    return (1.0 + a + a * t) / z[0], (1.0 + b + b * t) / z[1], 0.0 - t * z[2] / (w * w)


@inline
def third(s: Triple, a: Vec, u: Triple, v: Triple) -> Triple:
    """psi is the product of phi - w and phi + w."""
    (phi, ratio), per_x, per_y, b = _parts(s, a), 1.0 / s[0], 1.0 / s[1], 1.0 - a
    U, V = (u[0] * per_x, u[1] * per_y, u[2]), (v[0] * per_x, v[1] * per_y, v[2])
    total = b * U[0] * V[0], a * U[1] * V[1], splat(0.0)
    for sign in (-1.0, 1.0):
        per = 1.0 / (1.0 + sign * ratio)
        term = third_of_log((a * per, b * per, sign * per / phi), a * b * per, (a, b), U, V)
        total = mixed(1.0, total, 1.0, term)
    return total[0] * per_x, total[1] * per_y, total[2]


@inline
def split(v: Triple, a: Vec, mu: Vec, s: Triple, z: Triple) -> tuple[Triple, Triple]:
    """Each psi gives w and t, and then x and y, for which phi^2 must be psi + w^2."""
    b = 1.0 - a
    phi = _mean(smoothed(v[0], mu * (1.0 + a)), smoothed(v[1], mu * (1.0 + b)), a)
    room = phi * phi - v[2] * v[2]
    u = log(
        where_positive(
            room, room, 2.0 * mu * (magnitude(s[2]) + sqrt(mu)) / (magnitude(z[2]) + sqrt(mu))
        )
    )
    u, low, high = (
        minimum(maximum(u, 1.0 - _WIDEST), _WIDEST - 1.0),
        splat(-_WIDEST),
        splat(_WIDEST),
    )
    x = y = w = of_x = of_y = psi = f = u
    for _ in range(_MOST_STEPS):
        psi = exp(u)
        per = 1.0 / (psi + 2.0 * mu)
        w, lost = v[2] * psi * per, 2.0 * mu * per
        t = w * v[2] * per
        of_x, of_y = mu * (1.0 + a + 2.0 * a * t), mu * (1.0 + b + 2.0 * b * t)
        x, y = smoothed(v[0], of_x), smoothed(v[1], of_y)
        sides = 2.0 * a * log(x / y)
        f = log((psi + w * w) / (y * y)) - sides
        pull = 4.0 * mu * t * (2.0 * lost - 1.0) * (a * a / (x * x + of_x) + b * b / (y * y + of_y))
        step, low, high = towards_root(u, f, (1.0 + 2.0 * t * lost) / (1.0 + t) - pull, low, high)
        noise = 8.0 * ROUNDING * (1.0 + magnitude(sides))
        unsettled = minimum(magnitude(f) - noise, magnitude(step) - 1e-13)
        if not largest(unsettled) > 0:
            break
        u += where_positive(unsettled, step, 0.0)
    fit = exp(-0.5 * f)
    return (x, y, w * fit), (of_x / x, of_y / y, -2.0 * mu * w / (psi * fit))


def distance(s: Floats, a: Floats, dual: bool) -> Floats:
    """For NumPy's rows (x, y, w): a bound on how far each is outside, by the nearest of three ways
    in: shrinking w, or raising x or y."""
    b, w = 1 - a, np.abs(s[:, 2])
    x, y = (s[:, 0] / a, s[:, 1] / b) if dual else (s[:, 0], s[:, 1])
    negative, x, y = np.maximum(-x, -y), np.maximum(x, 0), np.maximum(y, 0)
    with np.errstate(all="ignore"):
        raised = np.fmin((w / y**b) ** (1 / a) - x, (w / x**a) ** (1 / b) - y)
    return np.maximum(np.fmin(w - x**a * y**b, raised), negative)
