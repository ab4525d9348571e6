"""Steps that are cut short or fail still give an input, and steps can stay at one instant."""

import pickle

import numpy as np
import pytest

from sparsesocp.models import MPC, Box, Norm, Polytope

A, B = np.kron([[1, 0.1], [0, 1]], np.eye(2)), np.kron([[0.005], [0.1]], np.eye(2))
LOST = [50, 0, 0, 0]


def mass(**changes):
    model = {"horizon": 25, "Q": [1, 1, 0, 0], "R": 0.01, "state_constraints": Box(-3, 3)}
    return MPC(A, B, **model | changes)


def loop(mpc, steps=100):
    """The states, inputs and squared errors, as the goal jumps."""
    x, rows = np.zeros(4), []
    for k in range(steps):
        goal = np.array([2.0, (-1) ** (k // 35), 0, 0])
        rows.append((x, u := mpc.step(x, reference=goal).best_input, np.sum((x - goal)[:2] ** 2)))
        x = A @ x + B @ u
    return [np.array(each) for each in zip(*rows, strict=True)]


@pytest.mark.parametrize("limit", [Norm(1), Box(-1, 1)], ids=["ball", "box"])
def test_two_iterations_a_step_track_almost_as_well(limit):
    cut, whole = (loop(mass(input_constraints=limit, max_iter=k))[2].sum() for k in (2, 500))
    assert cut < 1.1 * whole


@pytest.mark.parametrize("advance", [True, False])
def test_work_that_is_cut_short_adds_up(advance):
    mpc, x, statuses = mass(input_constraints=Norm(1), max_iter=3), np.array([2, 1, 0, 0]), []
    for _ in range(15):
        statuses.append((step := mpc.step(x, advance=advance)).status)
        x = A @ x + B @ step.best_input if advance else x
    assert statuses[0] == "iteration_limit" and "solved" in statuses


@pytest.mark.parametrize("settings", [{"max_iter": 1}, {"time_limit": 0}])
def test_the_best_input_is_within_every_hard_limit(settings):
    limits = {
        "input_constraints": [Norm(0.1, [[1, 0]], slope=[0, 0.5]), Box(upper=[0.4, None])],
        "rate_constraints": [Norm(0.3), Box(-0.01, 0.01, soft=1e-3)],
        "mixed_constraints": Polytope([[0, 0, 0, 0.5, 0, 1]], 0.8),
    }
    x, u, _ = loop(mass(**limits, **settings), 30)
    rates = np.linalg.norm(np.diff(u, axis=0, prepend=0), axis=1)
    assert (abs(u[:, 0]) <= 0.1 + 0.5 * u[:, 1] + 1e-9).all() and u[:, 0].max() <= 0.4
    assert 0.29 < rates.max() <= 0.3 + 1e-9 and (0.5 * x[:, 3] + u[:, 1] <= 0.8 + 1e-9).all()


def test_the_best_input_is_the_plans_then_the_fallback_then_the_last_one():
    mpc = mass(horizon=2, input_constraints=Norm(1))
    assert not mpc.step(LOST).best_input.any()
    good = mpc.step([2, 1, 0, 0])
    assert (good.best_input == good.input).all()
    for _ in range(2):
        np.testing.assert_allclose(mpc.step(LOST).best_input, good.inputs[1], atol=1e-8)
    shrunk = pickle.loads(pickle.dumps(mpc.step(LOST, input_constraints=Norm(0.01)))).best_input
    np.testing.assert_allclose(shrunk, 0.01 * good.inputs[1] / np.linalg.norm(good.inputs[1]))


def test_the_limits_on_the_input_win_over_those_on_its_rate():
    mpc = mass(input_constraints=Polytope([[1, 1]], 0), rate_constraints=Norm(0.1))
    step = mpc.step(np.zeros(4), previous_input=[2, 0])
    assert step.status == "infeasible"
    np.testing.assert_allclose(step.best_input, [1, -1], atol=1e-8)


@pytest.mark.parametrize("read", ["best_input", "fallback_input"])
def test_the_next_step_follows_the_input_that_was_handed_out(read):
    stop = []
    mpc = mass(rate_constraints=Box(-0.1, 0.1), callback=lambda now: stop and now.iteration > 4)
    mpc.step([2, 0, 0, 0])
    stop.append(True)
    cut = mpc.step([-2, 0, 0, 0], warm_start=False)
    last, _ = getattr(cut, read)[0], stop.clear()
    assert (last > -0.1) == (read == "best_input")
    assert mpc.step([2, 0, 0, 0]).input[0] == pytest.approx(last - 0.1, abs=1e-6)


def test_an_instant_can_be_solved_again():
    mpc, state = mass(rate_constraints=Box(-0.2, 0.2)), [2, 0, 0, 0]
    assert mpc.step(state, advance=False).input[0] == pytest.approx(-0.2)
    second = mpc.step(state)
    for each in (pickle.loads(pickle.dumps(mpc)), mpc):
        again = each.step(state, advance=False)
        assert again.input[0] == pytest.approx(-0.4) and again.result.iterations <= 1
    lost = mpc.step(LOST, advance=False)
    assert lost.fallback_age == 0 and lost.fallback_input == pytest.approx(second.input, abs=1e-6)
    assert mpc.step(state, reference=[3, 0, 0, 0], advance=False).input[0] == pytest.approx(
        0, abs=1e-6
    )
    assert mpc.step(state, reference=0).input[0] == pytest.approx(-0.2, abs=1e-6)


def test_a_reference_that_is_edited_in_place_is_taken_up():
    mpc, goal = mass(), np.zeros(4)
    mpc.step(np.zeros(4), reference=goal)
    goal[0] = 1
    assert mpc.step(np.zeros(4), reference=goal).input[0] > 1
