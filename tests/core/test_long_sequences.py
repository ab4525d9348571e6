"""A large number in one place hides no change and no error in another, whatever came before."""

import numpy as np
import parts
import pytest
from judge import assert_solved

from sparsesocp import Cones, Problem, Solver
from sparsesocp.models import MPC, Box, Norm


@pytest.mark.parametrize("seed", range(25))
def test_each_part_is_as_accurate_as_from_a_fresh_solver(seed):
    for own, warm, fresh in parts.rounds(seed):
        assert warm.status == fresh.status == "solved"
        worth = np.array([part.worth for part in own])
        by_the_gap = np.sqrt(1e-8 * (1 + abs(fresh.objective)) / worth)
        found, usual = parts.errors(own, warm.x, fresh.x)
        assert (found <= 30 * usual + by_the_gap).all()


@pytest.mark.parametrize("price", [1e4, 1e6, 1e8, 1e10])
def test_a_target_is_followed_beside_a_high_price(backend, price):
    limits = {"A": [[0, -1], [1, -1]], "b": [0, 10], "cones": Cones(nonneg=2)}
    solver = Solver(Problem(P=np.diag([1, 0]), q=[0, price], **limits), linear_solver=backend)
    for target in 1e-4 * np.arange(20):
        solver.update(q=[-target, price])
        result = solver.solve()
        assert_solved(solver.problem, result)
        assert result.x[0] == pytest.approx(target, abs=1e-7)


@pytest.mark.parametrize("sizes", [(1e9, 1), (1, 1e-9)])
@pytest.mark.parametrize("start", ["last", "result", "guess"])
def test_a_small_equality_is_followed_beside_a_large_one(sizes, start):
    solver = Solver(Problem(P=np.eye(2), q=[0, 0], A=np.eye(2), b=sizes, cones=Cones(zero=2)))
    first = solver.solve()
    solver.update(b=np.multiply(sizes, [1, 1.001]))
    result = solver.solve({"last": True, "result": first, "guess": (first.x, first.z)}[start])
    assert result.x == pytest.approx(solver.problem.b, rel=1e-7, abs=0)


@pytest.mark.parametrize("price", [1e6, 1e10])
@pytest.mark.parametrize("limit", [lambda p: Box(-9, 9, soft=p), lambda p: Norm(9, soft=p)])
def test_a_controller_at_rest_takes_a_set_point_whatever_an_idle_limit_costs(limit, price):
    A, B = np.array([[1, 0.05], [0, 1]]), np.array([[0.00125], [0.05]])

    def inputs(limits):
        terms = {"input_constraints": Box(-1, 1), "state_constraints": limits}
        mpc, state = MPC(A, B, horizon=15, Q=[0.02, 0], R=1e-4, **terms), np.zeros(2)
        for k in range(20):
            step = mpc.step(state, reference=[k >= 4, 0])
            state = A @ state + B @ step.input
            yield step.input[0]

    free = list(inputs([]))
    assert max(free) == pytest.approx(1, abs=1e-4)
    assert list(inputs(limit(price))) == pytest.approx(free, abs=1e-3)
