"""Infeasible steps are reported, and bad arguments are named and change nothing."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from sparsesocp.models import MPC, Box, Norm, NotSolvedError, Polytope


def cart(**changes):
    model = {"A": [[1, 0.1], [0, 1]], "B": [[0], [0.1]], "horizon": 5, "Q": 1, "R": 1}
    limits = {"input_constraints": Box(-1, 1), "state_constraints": Box(-1, 1)}
    return MPC(**model | limits | changes)


def test_an_infeasible_step_has_no_input_and_the_next_one_recovers():
    mpc = cart()
    first, failed, again = (mpc.step(state) for state in ([0.5, 0], [5, 0], [0.5, 0]))
    assert failed.status == "infeasible" and "infeasible" in repr(failed)
    for name in ("input", "inputs", "states", "cost", "violation", "prices", "gain"):
        with pytest.raises(NotSolvedError, match="infeasible"):
            getattr(failed, name)
    np.testing.assert_allclose(again.inputs, first.inputs, atol=1e-5)


def test_a_soft_constraint_reports_its_violation():
    mpc = cart(state_constraints=Box(-1, 1, soft=100))
    assert mpc.step([5, 0]).violation == pytest.approx(4, abs=1e-5)
    assert mpc.step([0.5, 0]).violation == pytest.approx(0, abs=1e-6)


def test_an_unfinished_step_has_no_input():
    with pytest.raises(NotSolvedError, match="iteration_limit"):
        _ = cart(max_iter=1).step([0.5, 0]).input


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"A": np.eye(3)}, r"A must have shape \(2, 2\)"),
        ({"A": np.ones((4, 2, 2))}, "A must be one matrix or 5"),
        ({"A": [sp.eye(2)] * 4 + [sp.eye(3)]}, "one shape"),
        ({"B": [0, 1]}, "B must be a matrix"),
        ({"B": np.zeros((2, 0))}, "B must not be empty"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not positive semidefinite"),
        ({"Q": [1, -1]}, r"Q\[1\] is -1"),
        ({"R": np.eye(2)}, r"R must have shape \(1, 1\)"),
        ({"terminal": [[1, 0.5], [0.1, 1]]}, "terminal is not symmetric"),
        ({"state_constraints": Box(1, -1)}, r"state_constraints\[0\]: lower.*at most upper"),
        ({"state_constraints": Box(np.inf)}, "lower is inf"),
        ({"state_constraints": [(-1, 1)]}, "must be a Box, a Polytope or a Norm"),
        ({"state_constraints": 1}, "must be a list of constraints"),
        ({"input_constraints": Polytope([[1, 1]], 1)}, "F must have 1 columns"),
        ({"input_constraints": Norm(-1)}, "radius is -1"),
        ({"input_constraints": Norm(1, soft=True)}, "soft must be a finite number"),
        ({"terminal_constraints": Norm(1, group=3)}, "does not divide"),
        ({"Q": None}, "Q is nan"),
        ({"Q": np.ones((4, 2, 2))}, "Q must be one matrix or 5"),
        ({"Q": [np.eye(2)] * 4 + [-np.eye(2)]}, r"Q\[4\] is not positive semidefinite"),
        ({"C": [[1, 0, 0]]}, "C must have 2 columns"),
        ({"C": [[1, 0]], "Q": [1, 1]}, r"Q must be a number or have shape \(1,\)"),
        ({"rate_weight": -1}, "rate_weight must be 0 or more"),
        ({"mixed_constraints": Polytope([[1, 1]], 1)}, "F must have 3 columns"),
        ({"state_constraints": Norm(1, slope=[1, 2, 3])}, r"slope must have shape \(2,\)"),
        ({"state_constraints": Norm(1, slope=[1, np.nan])}, r"slope\[1\] is nan"),
        ({"state_constraints": Norm(1, active=[True] * 4)}, "active must be True, False or have"),
        ({"state_constraints": Box(active=[1] * 5)}, "active must hold True and False"),
        ({"state_constraints": Box(soft=0)}, "soft must be positive"),
        ({"state_constraints": Box(soft=[1, -1])}, r"soft\[1\] is -1"),
        ({"state_constraints": Box(soft_square=[1, 2, 3])}, r"\(2,\) by row, \(5,\) by stage"),
        ({"state_constraints": Box([None, np.nan])}, r"lower\[1\] is nan"),
        ({"terminal_on_state": True}, "needs a terminal weight"),
        ({"tolerance": 1}, "unknown setting"),
    ],
)
def test_a_bad_model_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        cart(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state": [1, 2, 3]}, "state must have length 2"),
        ({"state": [np.nan, 0]}, r"state\[0\] is NaN"),
        ({"input_reference": np.ones(5)}, "input_reference must be a number or have shape"),
        ({"B": sp.eye(2)}, r"B must have shape \(2, 1\)"),
        ({"B": sp.csr_array([[np.inf], [0]])}, "must be finite"),
        ({"c": [0, np.inf]}, r"c\[1\] is inf"),
        ({"C": np.eye(2)}, "C can be replaced only if the controller was built with one"),
        ({"R": -1}, "R must be 0 or more"),
        ({"previous_input": [1, 2]}, "previous_input must have length 1"),
        ({"input_constraints": Norm(1)}, r"input_constraints\[0\] must be a hard Box"),
        ({"input_constraints": Box(-1, 1, soft=1)}, "must be a hard Box"),
        ({"input_constraints": []}, "as many constraints as when the controller was built, 1"),
        ({"rate_constraints": Box(-1, 1)}, "as many constraints"),
        ({"state_constraints": Box(-1, [1, -2])}, "at most upper"),
        ({"terminal_constraints": Norm(9, group=1)}, "group must stay 2"),
        ({"terminal_constraints": Norm(9, [[1, 0]])}, r"F must have shape \(2, 2\)"),
        ({"A": None, "B": [[0], [1]], "reference": 1e200}, "must be finite"),
        ({"terminal_reference": [0, 0]}, "terminal_reference needs a C"),
        ({"advance": 0}, "advance must be True or False"),
        ({"warm_start": "yes"}, "warm_start must be True or False"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_refused_step_changes_nothing(changes, message):
    refused, untouched = (cart(terminal_constraints=Norm(9)) for _ in range(2))
    for mpc in (refused, untouched):
        mpc.step([0.5, 0])
    with pytest.raises(ValueError, match=message):
        refused.step(**{"state": [0, 0], "reference": [1, 0], "A": np.ones((2, 2))} | changes)
    after, expected = refused.step([0.4, 0]).result, untouched.step([0.4, 0]).result
    np.testing.assert_array_equal(after.x, expected.x)
    assert after.analyses == 1


def test_a_pickled_controller_goes_on_warm():
    mpc = cart()
    mpc.step([0.5, 0], reference=[0.2, 0])
    step = pickle.loads(pickle.dumps(mpc)).step([0.5, 0])
    assert step.result.start == "warm"
    np.testing.assert_allclose(step.inputs, mpc.step([0.5, 0]).inputs, atol=1e-5)
