"""The kernels of the exponential and power cones, against differences of their barriers."""

import numpy as np
import pytest

from sparsesocp import Cones
from sparsesocp.cones import product
from sparsesocp.cones.layout import lay_out
from sparsesocp.cones.membership import outside
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.targets import Smoothing, Target

CONES = Cones(exp=101, power=np.linspace(0.02, 0.98, 99))
LAYOUT = lay_out(CONES, np.zeros(0, bool))
PACKS, ROWS = LAYOUT.packs, CONES.rows


def packed(v):
    out = np.zeros(LAYOUT.size)
    out[LAYOUT.place] = v
    return out


def by_cone(v):
    return v.reshape(-1, 3)


def minus_gradient(s):
    """By a complex step, which has no cancellation."""
    out, a = [], np.array(CONES.power)
    for step in 1e-60j * np.eye(3):
        (x, y, z), (u, v, w) = ((part + step).T for part in np.split(by_cone(s), [CONES.exp]))
        of_exp = np.log(y * np.log(z / y) - x) + np.log(y) + np.log(z)
        of_power = np.log(u ** (2 * a) * v ** (2 - 2 * a) - w * w)
        out.append(np.append(of_exp, of_power + (1 - a) * np.log(u) + a * np.log(v)).imag * 1e60)
    return np.transpose(out).ravel()


def smoothed(s, z, mu):
    s, z = packed(s), packed(z)
    product.smooth(PACKS, packed(1.0), Smoothing(mu, 1.0, 0.0), packed(0.0), s, z)
    return s[LAYOUT.place], z[LAYOUT.place]


def divided(nt, v, transposed=False):
    out = np.empty(LAYOUT.size)
    product.divide(PACKS, nt, packed(v), out, transposed)
    return out[LAYOUT.place]


def scaling(s, z):
    product.set_scaling(PACKS, packed(s), packed(z), nt := Scaling(LAYOUT))
    return nt


@pytest.fixture
def pair():
    """Inside, and far from central."""
    v = np.random.default_rng(0).standard_normal((4, ROWS))
    return smoothed(v[0], v[1], 0.3)[0], smoothed(v[2], v[3], 0.3)[1]


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("mu", [10, 1e-2, 1e-6, 1e-11])
def test_smoothing_keeps_the_difference_and_reaches_the_central_path(mu, spread):
    rng = np.random.default_rng(1)
    for _ in range(10):
        before = rng.standard_normal((2, ROWS)) * 10 ** rng.uniform(-spread, 0, (2, ROWS))
        s, z = smoothed(*before, mu)
        assert s - z == pytest.approx(before[0] - before[1], abs=1e-10)
        assert outside(s, CONES, True).max() < 0 and outside(z, CONES, False).max() < 0
        assert mu * minus_gradient(s) == pytest.approx(z, rel=1e-12 / mu + 1e-9, abs=1e-12)


def test_the_scaling_maps_s_to_z_and_shadow_to_shadow(pair):
    other = smoothed(*np.random.default_rng(2).standard_normal((2, ROWS)), 1.0)[0]
    s, z = pair[0], minus_gradient(other)
    nt = scaling(s, z)
    assert divided(nt, s) == pytest.approx(nt.lam[LAYOUT.place], abs=1e-9)
    assert divided(nt, nt.lam[LAYOUT.place], True) == pytest.approx(z)
    assert divided(nt, divided(nt, other), True) == pytest.approx(minus_gradient(s), rel=1e-5)


def test_on_the_central_path_the_scaling_is_the_hessian(pair):
    s, d = pair[0], np.random.default_rng(3).standard_normal(ROWS) * pair[0]
    nt = scaling(s, 0.1 * minus_gradient(s))
    curve = (minus_gradient(s - 1e-6 * d) - minus_gradient(s + 1e-6 * d)) / 2e-6
    assert divided(nt, divided(nt, d), True) == pytest.approx(0.1 * curve, rel=1e-4, abs=1e-6)


def test_the_corrector_is_the_third_derivative(pair):
    s, d = pair[0], np.random.default_rng(4).standard_normal(ROWS) * pair[0]
    nt, out, h = scaling(s, minus_gradient(s)), np.zeros(LAYOUT.size), 1e-5
    scaled = packed(divided(nt, d))  # so dz = F'' ds
    product.correct(PACKS, nt, scaled, scaled, Target(0.0, 1.0, 0.0, 0.0, 0.0, np.inf), out)
    bend = minus_gradient(s + h * d) + minus_gradient(s - h * d) - 2 * minus_gradient(s)
    found = divided(nt, out[LAYOUT.place], True)
    assert found == pytest.approx(-bend / h**2 / 2, rel=1e-2, abs=1e-3)


@pytest.mark.parametrize("side", [0, 1])
def test_the_longest_step_ends_on_the_boundary(pair, side):
    nt, rng = scaling(*pair), np.random.default_rng(5)
    for cone in range(0, ROWS, 6):
        d, scaled = np.zeros(ROWS), np.zeros((2, LAYOUT.size))
        d[cone : cone + 3] = 3 * rng.standard_normal(3)
        scaled[side] = packed(d if side else divided(nt, d))
        d = divided(nt, d, True) if side else d
        move = product.longest_move(PACKS, nt, scaled.ravel(), scaled.ravel(), 0.0, 1e-3)
        assert outside(pair[side] + 0.9999 / move * d, CONES, not side).max() < 0
        assert move == 1e-3 or outside(pair[side] + 1.0001 / move * d, CONES, not side).max() > 0
