"""The benchmarks' judge accepts a known optimum, and each of its tests rejects a wrong answer."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from bench import kkt
from bench.program import Answer, Program

# An optimum by construction: an equality, a slack and a tight bound, a tight and a slack cone.
X = np.array([1.0, -2.0, 0.5])
S = np.array([0.0, 2, 0, 5, 3, 4, 2, 1])
Z = np.array([-1.0, 0, 3, 10, -6, -8, 0, 0])
A = sp.csc_matrix(np.random.default_rng(0).normal(size=(8, 3)))
P = sp.csc_matrix(np.diag([1.0, 2, 0]))


def consistent_with(s, z):
    """The program whose linear equations hold at (X, s, z)."""
    q, b = -(P @ X) - A.T @ z, A @ X + s
    return Program(P=P, q=q, A=A, b=b, zero=1, nonneg=2, soc=np.array([3, 2]))


def failed_tests(program, s=S, z=Z):
    return {name for name, e in kkt.errors(program, X, s, z)._asdict().items() if e > 1e-12}


def edited(v, row, value):
    return np.where(np.arange(len(v)) == row, value, v)


def test_the_optimum_passes():
    assert failed_tests(consistent_with(S, Z)) == set()


def test_the_answer_to_other_data_fails():
    program = consistent_with(S, Z)
    assert failed_tests(replace(program, b=edited(program.b, 1, 9.0))) == {"primal"}
    assert failed_tests(replace(program, q=program.q + np.array([2, 1, 0]))) == {"dual"}


@pytest.mark.parametrize(("row", "value"), [(0, 1e-3), (1, -1e-3), (4, 3.001), (6, -2), (7, 2.001)])
def test_a_slack_outside_its_cone_fails(row, value):
    s = edited(S, row, value)
    assert "primal_cone" in failed_tests(consistent_with(s, Z), s=s)


@pytest.mark.parametrize(("row", "value"), [(2, -1e-3), (3, 9.999), (7, 1e-3)])
def test_a_multiplier_outside_its_cone_fails(row, value):
    z = edited(Z, row, value)
    assert "dual_cone" in failed_tests(consistent_with(S, z), z=z)


# On the boundaries, and complementary: an exponential cone, then a power cone with a = 1/4.
CURVED_S = np.array([2, 2, 2 * np.e, 16, 1, 2])
CURVED_Z = np.array([-np.e, 0, 1, 1 / 32, 3 / 2, -1])


def curved_errors(s, z):
    rows = A[:6]
    program = Program(
        q=-rows.T @ z, A=rows, b=rows @ X + s, soc=np.zeros(0, int), exp=1, power=(0.25,)
    )
    return kkt.errors(program, X, s, z)


@pytest.mark.parametrize("scale", [1, 0])
def test_the_boundary_and_the_apex_of_the_curved_cones_pass(scale):
    assert max(curved_errors(scale * CURVED_S, CURVED_Z)) < 1e-12
    assert max(curved_errors(CURVED_S, scale * CURVED_Z)) < 1e-12


@pytest.mark.parametrize(("row", "step"), [(0, 1e-3), (2, -1e-3), (3, -1e-3), (4, -1e-3)])
def test_a_step_out_of_a_curved_cone_is_measured(row, step):
    primal = curved_errors(edited(CURVED_S, row, CURVED_S[row] + step), CURVED_Z)
    dual = curved_errors(CURVED_S, edited(CURVED_Z, row, CURVED_Z[row] - abs(step)))
    assert 1e-6 < primal.primal_cone < 1e-3 and primal.dual_cone < 1e-12
    assert 1e-6 < dual.dual_cone < 1e-3 and dual.primal_cone < 1e-12


def test_a_feasible_pair_with_a_gap_fails():
    z = edited(Z, 1, 1e-3)
    assert failed_tests(consistent_with(S, z), z=z) == {"gap"}


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_answer_that_is_not_finite_fails(value):
    assert kkt.error(consistent_with(S, Z), Answer(X, S, edited(Z, 0, value), 1)) == np.inf


def test_sparsesocp_is_held_to_more_than_a_peer():
    assert kkt.accepted(1e-8, "solved", 1e-8, ours=True)
    assert not kkt.accepted(2e-8, "solved", 1e-8, ours=True)
    assert not kkt.accepted(0.0, "inaccurate", 1e-8, ours=True)
    assert kkt.accepted(2e-8, "almostsolved", 1e-8, ours=False)
    assert not kkt.accepted(2e-6, "solved", 1e-8, ours=False)
