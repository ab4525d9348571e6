"""Weights sit exactly on their corners, and the limits and the objective survive that."""

import numpy as np
import pytest
from portfolio_oracle import root_of

from sparsesocp.models import FactorModel, Portfolio

n = 40
SECTORS, EVEN = np.eye(3)[:, np.arange(n) % 3], np.full(n, 1 / n)
BOOKS = {
    "long only": {"lower": 0, "upper": 0.08, "linear_cost": 0.01},
    "long and short": {"leverage": 1.3, "borrow_cost": 0.01, "linear_cost": 0.002},
    "turnover and risk": {"lower": 0, "turnover": 0.23, "risk_limit": 0.05},
    "sectors": {"lower": 0, "linear_cost": 0.01, "exposures": (SECTORS, 0.32, [0.35, 0.32, 0.35])},
    "slowly": {"lower": 0, "max_trade": 0.0125, "linear_cost": 0.001, "periods": 3},
    "halts": {"lower": 0, "turnover": 0.3, "risk_limit": 0.06, "halted": np.arange(n) < 5},
    "with cash": {"lower": 0, "budget": (0.5, 1), "linear_cost": 0.01, "impact": 0.01},
}


def drawn(rng):
    risk = FactorModel(rng.normal(0, 0.1, (n, 3)), rng.uniform(0.01, 0.05, n))
    return risk, rng.normal(0, 0.03, n)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", BOOKS)
def test_no_dust_and_no_harm(name, seed):
    rng, terms, held = np.random.default_rng(seed), BOOKS[name], EVEN
    risk, returns = drawn(rng)
    root = root_of(risk)
    portfolio = Portfolio(root.T @ root if seed % 2 else risk, risk_aversion=1, **terms)
    for _ in range(4):
        answer = portfolio.rebalance(held, returns)
        w, d = answer.plan, abs(np.diff(answer.plan, axis=0, prepend=[held]))
        for gaps in (w[0], d[0], w[0] - terms.get("upper", 9), d[0] - terms.get("max_trade", 9)):
            assert not ((abs(gaps) > 1e-16) & (abs(gaps) < 1e-7)).any()
        assert abs(w.sum(axis=1) - 1).max() < 1e-14
        assert d.sum(axis=1).max() < terms.get("turnover", 9) + 1e-9
        assert abs(w).sum(axis=1).max() < terms.get("leverage", 9) + 1e-9
        assert answer.risk < terms.get("risk_limit", 9) + 1e-9
        F, lower, upper = terms.get("exposures", (SECTORS, -9, 9))
        assert (F @ w[0] > lower - 1e-9).all() and (F @ w[0] - upper < 1e-9).all()
        costs = terms.get("linear_cost", 0) * d + terms.get("impact", 0) * d**1.5
        costs += terms.get("borrow_cost", 0) * np.maximum(-w, 0)
        gain = np.sum(w * returns - costs) - np.sum((w @ root.T) ** 2)
        assert gain == pytest.approx(answer.objective, abs=1e-8)
        held, returns = answer.weights, returns + rng.normal(0, 0.005, n)
    assert (w == 0).any() and (d == 0).any()


def test_a_small_weight_that_is_wanted_stays():
    weights = (
        Portfolio(np.eye(3), risk_aversion=0.5, lower=0, tol=1e-12)
        .rebalance(EVEN[:3], [1 - 1e-5, 1e-5, -1])
        .weights
    )
    assert weights[1] == pytest.approx(1e-5, rel=1e-2) and weights[2] == 0


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_same_corners_in_any_units(scale):
    (risk, returns), answers = drawn(np.random.default_rng(0)), []
    for k in (1, scale):
        terms = {"budget": 1 / k, "risk_aversion": k * k, "lower": 0, "linear_cost": 0.01 * k}
        answers.append(Portfolio(risk, **terms).rebalance(EVEN / k, k * returns))
    for name in ("weights", "trades"):
        np.testing.assert_array_equal(*(getattr(answer, name) == 0 for answer in answers))


def test_a_small_trade_that_the_budget_needs_is_made():
    risk, returns = drawn(np.random.default_rng(0))
    answer = Portfolio(risk, risk_aversion=1, linear_cost=1).rebalance(EVEN * (1 - 1e-7), returns)
    assert answer.weights.sum() == pytest.approx(1, abs=1e-14)
    assert np.count_nonzero(answer.trades) < n


@pytest.mark.parametrize("terms", [{"turnover": 0}, {"max_trade": 0}, {"linear_cost": 1}])
def test_no_trade_at_all(terms):
    risk, returns = drawn(np.random.default_rng(0))
    assert not Portfolio(risk, risk_aversion=1, **terms).rebalance(EVEN, returns).trades.any()
