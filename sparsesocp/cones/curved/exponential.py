"""The exponential cone: psi = y L - x >= 0, with L = log(z / y).

    F = -log psi - log y - log z

`kinds` says what each function returns.
"""

import numpy as np

from sparsesocp.cones.curved.triples import (
    ROUNDING,
    TINY,
    Matrix,
    Triple,
    chosen,
    exp,
    inner,
    log,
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

AXIS = (-1.0, 1.0, 1.0)
_MOST_STEPS = 80  # enough for bisection alone
_WIDEST = 200.0  # of L


@inline
def from_dual(z: Triple) -> Triple:
    return z[0] - z[1], 0.0 - z[0], z[2]


@inline
def to_dual(s: Triple) -> Triple:
    return 0.0 - s[1], 0.0 - s[1] - s[0], s[2]


@inline
def margin(s: Triple) -> tuple[Vec, Triple]:
    x, y, z = s
    L = log(z / y)
    return y * L - x, (splat(-1.0), L - 1.0, y / z)


@inline
def inside(s: Triple, share: float) -> tuple[Vec, Triple]:
    """Where z is the smaller, it rises. Elsewhere x falls."""
    x, y, z = s[0], maximum(s[1], TINY), maximum(s[2], TINY)
    room = share * (magnitude(x) + y)
    beyond = x + room - y * log(z / y)
    outside = maximum(beyond, TINY - minimum(s[1], s[2]))
    if largest(beyond) > 0:
        raised = x, y, maximum(z, y * exp((x + room) / y))
        return outside, chosen(0.0 - x, raised, (x - maximum(beyond, 0.0), y, z))
    return outside, (x, y, z)


@inline
def _parts(s: Triple) -> tuple[Vec, Vec]:
    L = log(s[2] / s[1])
    return L, maximum(s[1] * L - s[0], ROUNDING * (magnitude(s[0]) + s[1]))


@inline
def frame(s: Triple) -> tuple[Matrix, Matrix, Vec, Vec]:
    (L, psi), y, z, zero = _parts(s), s[1], s[2], splat(0.0)
    per_psi, per_y, per_z, r = 1.0 / psi, 1.0 / y, 1.0 / z, 0.5**0.5
    h = sqrt(0.5 + y * per_psi)
    normal, half = (0.0 - per_psi, (L - 1.0) * per_psi, y * per_z * per_psi), 0.5 / h
    G = normal, (zero, h * per_y, 0.0 - h * per_z), (zero, r * per_y, r * per_z)
    across = y * (L - 2.0) * half, y * half, 0.0 - z * half
    return G, ((0.0 - psi, zero, zero), across, (y * L * r, y * r, z * r)), splat(1.0), splat(2 * r)


@inline
def shadow(z: Triple) -> Triple:
    """With lam = 1 / psi and r = psi / y, it takes r + log(1 + r) = the margin of z."""
    lam = 0.0 - z[0]
    ratio = log(z[2] / lam)
    room = maximum(z[1] / lam + 1.0 + ratio, ROUNDING)
    r = 0.5 * room
    for _ in range(4):
        r += where_positive(room - 1e-6, (room - r - log(1.0 + r)) * (1.0 + r) / (2.0 + r), 0.0)
    y = 1.0 / (lam * r)
    return y * (log(1.0 + r) - ratio) - 1.0 / lam, y, (1.0 + r) / (r * z[2])


@inline
def third(s: Triple, u: Triple, v: Triple) -> Triple:
    (L, psi), per_y, per_z = _parts(s), 1.0 / s[1], 1.0 / s[2]
    U, V, bend = (u[1] * per_y, u[2] * per_z, u[0]), (v[1] * per_y, v[2] * per_z, v[0]), s[1] / psi
    n = bend * (L - 1.0), bend, 0.0 - bend * per_y
    p, q, r = third_of_log(n, bend, (splat(1.0), splat(0.0)), U, V)
    return r, (p + U[0] * V[0]) * per_y, (q + U[1] * V[1]) * per_z


@inline
def _y_and_lam(v: Triple, mu: Vec, L: Vec, noise: Vec) -> tuple[Vec, Vec]:
    """Solve lam - mu / lam + L y = v_x and y - mu / y - (L - 1) lam = v_y, from where mu is 0."""
    alone = v[1] + (L - 1.0) * v[0]
    beta = where_positive(minimum(0.0 - alone, v[0]), alone, alone / (1.0 + L * (L - 1.0)))
    beta = where_positive(v[0] - L * maximum(v[1], 0.0), beta, v[1])
    y = lam = low = high = beta
    for count in range(_MOST_STEPS):
        y = smoothed(beta, mu)
        lam = smoothed(v[0] - L * y, mu)
        f = beta - v[1] - (L - 1.0) * lam
        slope = 1.0 + L * (L - 1.0) * (y * y / (y * y + mu)) * (lam * lam / (lam * lam + mu))
        if not count:  # the slope is at least 3 / 4
            low, high = beta - 2.0 * magnitude(f), beta + 2.0 * magnitude(f)
        step, low, high = towards_root(beta, f, slope, low, high)
        unsettled = magnitude(step) - noise
        if not largest(unsettled) > 0:
            break
        beta += where_positive(unsettled, step, 0.0)
    return y, lam


@inline
def split(v: Triple, mu: Vec, s: Triple, z: Triple) -> tuple[Triple, Triple]:
    """Each L gives y, lam = mu / psi, and then a z, which must be y exp(L)."""
    by_s, by_z = minimum(s[1], s[2]), minimum(0.0 - z[0], z[2])
    ratio = where_positive(by_s, s[2] / s[1], 1.0)
    trust_z = minimum(by_z, where_positive(by_s, inner(z, z) - inner(s, s), 1.0))
    L = log(where_positive(trust_z, (0.0 - z[0]) / z[2], ratio))
    L, low, high = (
        minimum(maximum(L, -0.5 * _WIDEST), 0.5 * _WIDEST),
        splat(-_WIDEST),
        splat(_WIDEST),
    )
    noise = 4.0 * ROUNDING * (magnitude(v[0]) + magnitude(v[1]) + sqrt(mu))
    y = lam = L
    for _ in range(_MOST_STEPS):
        y, lam = _y_and_lam(v, mu, L, noise)
        own = lam * y + mu
        top, lam_slope, y_slope = smoothed(v[2], own), 1.0 + mu / (lam * lam), 1.0 + mu / (y * y)
        per_det = 1.0 / (lam_slope * y_slope + L * (L - 1.0))
        d_lam = (0.0 - y * y_slope - L * lam) * per_det
        d_y = (lam * lam_slope + (1.0 - L) * y) * per_det
        slope = 1.0 + d_y / y - (d_lam * y + lam * d_y) / (top * top + own)
        step, low, high = towards_root(L, L - log(top / y), slope, low, high)
        unsettled = magnitude(step) - 1e-14 * (1.0 + magnitude(L))
        if not largest(unsettled) > 0:
            break
        L += where_positive(unsettled, step, 0.0)
    top = y * exp(L)
    dual = 0.0 - lam, lam * (L - 1.0) + mu / y, (lam * y + mu) / top
    return (y * L - mu / lam, y, top), dual


def distance(s: Floats, dual: bool) -> Floats:
    """For NumPy's rows (x, y, z): a bound on how far each is outside, by the nearest of three ways
    in: lowering x, raising z, or going to the face y = 0."""
    x, y, z = (s[:, 0] - s[:, 1], -s[:, 0], s[:, 2]) if dual else s.T
    with np.errstate(all="ignore"):
        lower = np.where((y > 0) & (z > 0), x - y * np.log(z / y), np.inf)
        higher = np.where(y > 0, y * np.exp(x / y) - z, np.inf)
    return np.minimum(np.minimum(lower, higher), np.max([x, np.abs(y), -z], axis=0))
