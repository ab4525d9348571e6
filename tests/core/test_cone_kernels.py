"""The cone kernels against their definitions, on narrow, mixed and wide packs."""

import numpy as np
import pytest
from judge import cone_slices, violation
from planted import interior

from sparsesocp import Cones
from sparsesocp.cones import product as cones
from sparsesocp.cones.layout import lay_out
from sparsesocp.cones.scaling import Scaling
from sparsesocp.cones.second_order import scaling
from sparsesocp.cones.targets import Smoothing, Target

CONES = Cones(zero=3, nonneg=5, soc=[3] * 9 + [1, 2, 4, 5, 5, 7, 9, 2, 25, 41])
LAYOUT = lay_out(CONES, np.array([True, False, False, True, False]))
BLOCKS = [slice(i, i + 1) for i in range(3, 8)] + cone_slices(CONES)


def packed(v):
    out = np.zeros(LAYOUT.size)
    out[LAYOUT.place] = v
    return out


def product(a, b):
    return np.r_[a @ b, a[0] * b[1:] + b[0] * a[1:]]


def divided(nt, v):
    out = np.empty(LAYOUT.size)
    cones.divide(LAYOUT.packs, nt, packed(v), out, False)
    return out[LAYOUT.place]


@pytest.fixture
def scaled():
    rng = np.random.default_rng(0)
    s, z, nt = interior(rng, CONES), interior(rng, CONES), Scaling(LAYOUT)
    s[:3] = z[:3] = 0
    cones.set_scaling(LAYOUT.packs, packed(s), packed(z), nt)
    return s, z, nt, nt.lam[LAYOUT.place], rng


def test_the_scaling_maps_both_sides_to_lam(scaled):
    s, z, nt, lam, _ = scaled
    assert divided(nt, s) == pytest.approx(lam)
    assert divided(nt, lam) == pytest.approx(z)


def test_both_forms_of_the_hessian_equal_two_divisions(scaled):
    _, _, nt, _, rng = scaled
    weight, v, up, down = terms = np.zeros((4, LAYOUT.size))
    scaling.hessian_terms(LAYOUT.packs, nt, weight, v)
    scaling.spectral_terms(LAYOUT.packs, nt, 0.0, up, down)
    x = rng.standard_normal(CONES.rows)
    expected = divided(nt, divided(nt, x))
    for block in cone_slices(CONES):
        (weight, v, up, down), y = terms[:, LAYOUT.place[block]], x[block]
        assert v * (v @ y) + weight * np.r_[-y[0], y[1:]] == pytest.approx(expected[block])
        assert weight * y + up * (up @ y) - down * (down @ y) == pytest.approx(expected[block])


def test_the_longest_step_ends_on_the_boundary(scaled):
    _, _, nt, lam, rng = scaled
    for _ in range(20):
        sides = rng.standard_normal((2, CONES.rows))
        d = np.concatenate([packed(side) for side in sides])
        step = 1 / cones.longest_move(LAYOUT.packs, nt, d / 2, d, 0.5, 0.0)
        assert max(violation(lam + 0.9999 * step * side, CONES) for side in sides) == 0
        assert max(violation(lam + 1.0001 * step * side, CONES) for side in sides) > 0


def test_a_correction_takes_the_product_to_its_target(scaled):
    _, _, nt, lam, rng = scaled
    (ds, dz), out = rng.standard_normal((2, CONES.rows)), np.zeros(LAYOUT.size)
    target = Target(1.0, 0.5, 0.0, 2.0, 2.0, np.inf)
    cones.correct(LAYOUT.packs, nt, packed(ds), packed(dz), target, out)
    for k in BLOCKS:
        reached = product(lam[k] + ds[k] / 2, lam[k] + dz[k] / 2) + product(
            lam[k], out[LAYOUT.place][k]
        )
        assert reached == pytest.approx(2 * np.eye(len(reached))[0], abs=1e-10)


def test_smoothing_keeps_the_difference_and_reaches_the_central_path():
    before = np.random.default_rng(1).standard_normal((2, CONES.rows))
    s, z = map(packed, before)
    cones.smooth(LAYOUT.packs, packed(1.0), Smoothing(0.3, 1.0, 0.0), packed(0.0), s, z)
    s, z = s[LAYOUT.place], z[LAYOUT.place]
    assert (s - z)[3:] == pytest.approx((before[0] - before[1])[3:])
    assert violation(s, CONES) == violation(z, CONES) == 0
    for k in BLOCKS:
        assert product(s[k], z[k]) == pytest.approx(0.3 * np.eye(len(s[k]))[0], abs=1e-12)
