"""What CVXPY reduces to exponential and power cones, beside Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

from sparsesocp.cvxpy import SPARSESOCP

DATA = np.random.default_rng(0).standard_normal((30, 5))
OBJECTIVES = {
    "kelly": lambda x, c: -cp.sum(cp.log(1 + 0.1 * DATA @ x)) + c @ x,
    "entropy": lambda x, c: -cp.sum(cp.entr(x)) + c @ x,
    "logistic": lambda x, c: cp.sum(cp.logistic(DATA @ x)) + c @ x + cp.sum_squares(x),
    "log sum exp": lambda x, c: cp.log_sum_exp(DATA @ x) + cp.norm(x - c),
    "divergence": lambda x, c: cp.sum(cp.kl_div(x, 0.2)) + c @ x,
}


def assert_as_clarabel(problem, build, **options):
    """`build` makes the same problem again, so that the first keeps its warm start."""
    peer = build()
    value = problem.solve(solver=SPARSESOCP, **options)
    assert value == pytest.approx(peer.solve(solver=cp.CLARABEL, **options), rel=1e-6, abs=1e-6)
    for own, other in zip(problem.constraints, peer.constraints, strict=True):
        duals = [np.hstack([np.ravel(v.value) for v in c.dual_variables]) for c in (own, other)]
        assert duals[0] == pytest.approx(duals[1], rel=2e-3, abs=2e-3)
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize("name", OBJECTIVES)
def test_values_and_duals_match_and_the_next_round_is_warm(name):
    c = cp.Parameter(5, value=DATA[0])

    def build():
        x = cp.Variable(5)
        return cp.Problem(cp.Minimize(OBJECTIVES[name](x, c)), [cp.sum(x) == 1, x >= 0, x <= 0.4])

    problem = build()
    cold = assert_as_clarabel(problem, build)
    c.value = DATA[0] + 0.01 * DATA[1]
    warm = assert_as_clarabel(problem, build)
    assert warm.start == "warm" and warm.iterations < cold.iterations


def test_cones_that_are_written_out_have_their_duals():
    def build():
        X, Y, v, t = cp.Variable((3, 4)), cp.Variable((3, 4)), cp.Variable(3), cp.Variable()
        cones = [cp.ExpCone(*X), cp.PowCone3D(*Y, [0.1, 0.4, 0.5, 0.8])]
        cones.append(cp.PowConeND(v, t, np.array([0.2, 0.3, 0.5])))
        cost = cp.sum_squares(X - DATA[:3, :4]) + cp.sum_squares(Y - DATA[3:6, :4])
        return cp.Problem(cp.Minimize(cost + cp.sum_squares(v - 1) - t), cones)

    assert_as_clarabel(build(), build)


def test_a_geometric_program():
    def build():
        w, h, d = cp.Variable(3, pos=True)
        limits = [2 * (h * w + h * d) <= 100, w * d <= 10, h / w <= 2, d / w <= 2]
        return cp.Problem(cp.Maximize(w * h * d), limits)

    assert_as_clarabel(build(), build, gp=True)


def test_a_new_exponent_is_a_new_problem():
    x, t, a = cp.Variable(2), cp.Variable(), cp.Parameter(value=0.3)
    problem = cp.Problem(cp.Maximize(t), [cp.PowCone3D(x[0], x[1], t, a), cp.sum(x) == 1])
    for a.value in 0.3, 0.6:
        problem.solve(solver=SPARSESOCP, ignore_dpp=True)
        assert x.value[0] == pytest.approx(a.value, abs=1e-3)
