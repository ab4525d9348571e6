"""Rounds with no answer are reported, and bad arguments are named and change nothing."""

import numpy as np
import pytest

from sparsesocp.models import FactorModel, NotSolvedError, Portfolio

F, D = np.array([[0.1], [0.0], [0.2]]), np.array([0.01, 0.02, 0.03])
HELD, RETURNS = np.full(3, 1 / 3), np.array([0.01, 0.02, 0.03])


def build(**changes):
    return Portfolio(**{"risk": FactorModel(F, D), "risk_limit": 0.15, "impact": 0.01} | changes)


@pytest.mark.parametrize(
    ("changes", "status"),
    [({"risk_limit": 0.01}, "infeasible"), ({"risk_limit": None, "impact": 0}, "unbounded")],
)
def test_a_round_with_no_answer_has_no_weights(changes, status):
    answer = build(**changes).rebalance(HELD, RETURNS)
    assert answer.status == status
    for name in ("weights", "trades", "plan", "risk", "objective", "prices", "violations"):
        with pytest.raises(NotSolvedError, match=status):
            getattr(answer, name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"risk": np.ones((2, 3))}, "risk must be a square matrix"),
        ({"risk": [[1, 2], [2, 1]]}, "risk is not positive semidefinite"),
        ({"risk": [[1, 0.5], [0, 1]]}, "risk must be symmetric"),
        ({"risk": FactorModel(F, -D)}, r"specific_variance\[0\] is -0.01"),
        ({"risk": FactorModel(F, D[:2])}, "specific_variance must be a number or have shape"),
        ({"risk": FactorModel(F, D, np.eye(2))}, r"factor_covariance must have shape \(1, 1\)"),
        ({"risk_limit": 0}, "risk_limit must be positive"),
        ({"risk_aversion": -1}, "risk_aversion must be 0 or more"),
        ({"budget": np.nan}, "budget must be a finite number"),
        ({"lower": 0.5, "upper": [1, 0.2, 1]}, r"lower\[1\] is 0.5; lower must be at most upper"),
        ({"leverage": "2"}, "leverage must be a finite number"),
        ({"linear_cost": -0.1}, "linear_cost must be 0 or more"),
        ({"turnover": -1}, "turnover must be 0 or more"),
        ({"benchmark": [0.5, 0.5]}, "benchmark must be a number or have shape"),
        ({"borrow_cost": [0, -1, 0]}, r"borrow_cost\[1\] is -1"),
        ({"exposures": np.eye(3)}, r"exposures must be a tuple \(F, lower, upper\)"),
        ({"exposures": (np.eye(2), 0, 1)}, "exposures: F must have 3 columns"),
        ({"exposures": (F, 1, 0)}, "exposures: lower must be at most upper"),
        ({"robust_radius": 1}, "robust_radius needs standard_errors"),
        ({"standard_errors": -D}, "standard_errors must be 0 or more"),
        ({"halted": [0, 1, 0]}, "halted must hold True and False"),
        ({"risk": FactorModel(F * np.nan, D)}, r"loadings\[0, 0\] is nan"),
        ({"risk": None}, "risk must be a square matrix"),
        ({"budget": (1, 0.5)}, "budget: lower must be at most upper"),
        ({"budget": (0, 1, 2)}, "budget must be a number or a pair"),
        ({"max_trade": [0, -1, 0]}, r"max_trade\[1\] is -1"),
        ({"soft": 1}, "soft must be a dict"),
        ({"soft": {"upper": 1}}, "only risk_limit, leverage, turnover, exposures can"),
        ({"soft": {"turnover": 1}}, "turnover, which is not given"),
        ({"soft": {"risk_limit": 0}}, "soft: risk_limit must be positive"),
        ({"soft": {"risk_limit": [1, 2]}}, "soft: risk_limit must be a number"),
        ({"missing_as_zero": 1}, "missing_as_zero must be True or False"),
        ({"periods": 0}, "periods must be a whole number"),
    ],
)
def test_a_bad_model_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        build(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"holdings": HELD[:2]}, "holdings must have length 3"),
        ({"expected_returns": [0, np.nan, 0]}, r"expected_returns\[1\] is nan"),
        ({"expected_returns": np.ones((2, 3))}, "expected_returns must be a number or have shape"),
        ({"risk": np.eye(3)}, "risk must be a FactorModel"),
        ({"risk": FactorModel(np.ones((3, 2)), D)}, r"loadings must have shape \(3, 1\)"),
        ({"risk": FactorModel(F + 1, D, [[-1]])}, "not positive semidefinite"),
        ({"risk_limit": -1}, "risk_limit must be positive"),
        ({"lower": 0.5, "upper": 0.4}, "lower must be at most upper"),
        ({"turnover": 1, "impact": [1, 2]}, "impact must be a number or have shape"),
        ({"halted": [True, False, False], "holdings": [np.nan, 0, 1]}, r"holdings\[0\] is NaN"),
        ({"risk": None, "risk_limit": 0.2, "holdings": [1e308, 0, 0]}, "must be finite"),
        ({"warm_start": None}, "warm_start must be True or False"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_refused_round_changes_nothing(changes, message):
    refused, untouched = build(), build()
    for portfolio in (refused, untouched):
        portfolio.rebalance(HELD, RETURNS)
    good = {"holdings": HELD, "expected_returns": RETURNS, "risk": FactorModel(F + 1, D)}
    with pytest.raises(ValueError, match=message):
        refused.rebalance(**good | changes)
    after, expected = (each.rebalance(HELD, -RETURNS) for each in (refused, untouched))
    np.testing.assert_array_equal(after.weights, expected.weights)
    assert after.risk == expected.risk and after.result.analyses == 1
