"""What a step says beyond its plan: the conflict, the prices and the gain."""

import dataclasses
import pickle

import cvxpy as cp
import numpy as np
import pytest
from mpc_oracle import N, written

from sparsesocp.models import MPC, Box, Limit, Norm, NotSolvedError, Polytope

A, B = np.kron([[1, 0.1], [0, 1]], np.eye(2)), np.kron([[0.005], [0.1]], np.eye(2))
PLANT = {"A": A, "B": B, "Q": [9, 9, 1, 1], "R": 0.1}
START = np.array([1.0, -0.4, 0.2, 0.1])
LIMITS = {
    "input_constraints": [Norm(np.full((N, 1), 1.1)), Box(upper=np.full((N, 2), 0.3))],
    "rate_constraints": [Box(np.full((N, 2), -1.0))],
    "state_constraints": [Box(np.full((N, 4), -0.35), soft=0.3, soft_square=2.0)],
    "mixed_constraints": [Polytope([[0, 0, -3, 0, -1, 0]], np.full((N, 1), 0.8))],
}


def optimum(state, model):
    problem, _, u, *_ = written(state, PLANT | model)
    problem.solve(solver=cp.CLARABEL, canon_backend=cp.CPP_CANON_BACKEND)
    return problem.value, u.value


@pytest.mark.parametrize(
    ("term", "at", "field"),
    [
        ("input_constraints", 0, "radius"),
        ("input_constraints", 1, "upper"),
        ("rate_constraints", 0, "lower"),
        ("state_constraints", 0, "lower"),
        ("mixed_constraints", 0, "g"),
    ],
)
def test_a_price_is_the_slope_of_the_cost(term, at, field):
    price = MPC(horizon=N, **PLANT, **LIMITS).step(START).prices[term][at]
    price, sign = getattr(price, field, price), -1 if field == "lower" else 1
    move, costs = 1e-4 * np.random.default_rng(0).uniform(0.5, 1, price.shape), []
    for change in (-sign * move, sign * move):
        rules, old = LIMITS[term].copy(), LIMITS[term][at]
        rules[at] = dataclasses.replace(old, **{field: getattr(old, field) + change})
        costs.append(optimum(START, LIMITS | {term: rules})[0])
    assert price.max() > 1e-3
    assert (price * move).sum() == pytest.approx((costs[0] - costs[1]) / 2, rel=1e-2)


def test_the_gain_is_the_slope_of_the_input():
    limits = {"mixed_constraints": [Norm(0.8, [[0, 0, 3, 0, 1, 0], [0.5, 0, 0, 0, 0, 1]])]}
    gain = MPC(horizon=N, **PLANT, **limits).step(START).gain
    for column, move in zip(gain.T, 1e-2 * np.eye(4), strict=True):
        ends = [optimum(START + sign * move, limits)[1][0] for sign in (1, -1)]
        np.testing.assert_allclose(column, (ends[0] - ends[1]) / 2e-2, atol=2e-2)


def only(limits):
    """The controller's limits below, with all but these switched off."""
    sides = {on: np.full((2, N, size), np.inf) for on, size in (("state", 4), ("rate", 2))}
    active = np.zeros(N, bool)
    for limit in limits:
        if (on := limit.term.removesuffix("_constraints")) == "input":
            active[limit.stage] = True
        else:
            sides[on][int(limit.side == "upper"), limit.stage - (on == "state"), limit.row] = 1
    boxes = {f"{on}_constraints": [Box(-each[0], each[1])] for on, each in sides.items()}
    return boxes | {"input_constraints": [Norm(1.5, active=active)]}


@pytest.mark.parametrize("state", [[0.75, 0, 0.9, 0], [0, -0.9, 0, -0.7], [0, 0, 0, 3]])
def test_a_conflict_is_infeasible_and_needs_each_of_its_limits(state):
    boxes = {"state_constraints": Box(-1, 1), "rate_constraints": Box(-1, 1)}
    mpc = MPC(horizon=N, **PLANT, **boxes, input_constraints=Norm(1.5))
    conflict = mpc.step(state).conflict
    assert optimum(state, only(conflict))[0] == np.inf
    for spared in conflict:
        assert optimum(state, only(set(conflict) - {spared}))[0] < np.inf


def test_the_error_says_the_conflict():
    limits = [Box(-1, 1, soft=5), Polytope([[0, 0, 0, 1], [0, 0, 1, 0]], [9, 0.1])]
    mpc = MPC(horizon=N, **PLANT, input_constraints=Box(-1, 1), terminal_constraints=limits)
    step = mpc.step([0, 0, 2, 0])
    assert step.conflict[-1] == Limit("terminal_constraints", index=1, row=1, stage=N)
    with pytest.raises(NotSolvedError) as caught:
        _ = step.input
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith(
        "infeasible, because the lower side of input_constraints[0] (row 0; stages 0 to 5) "
        "and terminal_constraints[1] (row 1; stage 6) cannot hold together"
    )


def test_a_step_answers_for_itself_after_later_ones_and_leaves_the_controller_alone():
    asked, other = (MPC(horizon=N, **PLANT, **LIMITS) for _ in range(2))
    first = asked.step(START)
    gain, price = first.gain, first.prices["input_constraints"][0]
    lost, late = asked.step([0, 0, -9, 0]), other.step(START)
    conflict, lost_too = lost.conflict, other.step([0, 0, -9, 0])
    news = {"A": 0.9 * A, "input_constraints": [Norm(1), Box()]}
    assert (asked.step(START, **news).input == other.step(START, **news).input).all()
    for step, failed in (pickle.loads(pickle.dumps((late, lost_too))), (late, lost_too)):
        np.testing.assert_allclose(step.gain, gain, atol=1e-5)
        assert (step.prices["input_constraints"][0] == price).all()
        assert step.conflict == () and failed.conflict == conflict != ()
