"""What a round says beyond its weights: the conflict and the prices."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from portfolio_oracle import written

from sparsesocp.models import FactorModel, Limit, NotSolvedError, Portfolio

rng, n, ASSETS = np.random.default_rng(1), 8, list("abcdefgh")
RISK = FactorModel(0.1 * rng.standard_normal((n, 2)), rng.uniform(0.01, 0.05, n))
HELD, RETURNS = rng.dirichlet(np.full(n, 9)), rng.normal(0, 0.06, n)
SECTORS = np.eye(3)[:, np.arange(n) % 3]
BASE = {"risk": RISK, "risk_aversion": 0.5, "linear_cost": 0.004, "impact": 0.01, "periods": 2}
FIXED = np.arange(n) < 4, np.array([-0.05, 0.0, HELD[2], 0.3, 0, 0, 0, 0])


def optimum(terms):
    problem = written(HELD, RETURNS, BASE | terms)[0]
    return problem.solve(solver=cp.CLARABEL, canon_backend=cp.CPP_CANON_BACKEND)


# The terms, as they are when one of them has been loosened by d; and the price of that.
LOOSENED = {
    "risk_limit": (lambda d: {"risk_limit": 0.09 + d}, lambda p: p["risk_limit"]),
    "leverage": (lambda d: {"leverage": 1.2 + d}, lambda p: p["leverage"]),
    "turnover": (lambda d: {"turnover": 0.3 + d}, lambda p: p["turnover"]),
    "soft": (lambda d: {"turnover": 0.3 + d, "soft": {"turnover": 0.01}}, lambda p: p["turnover"]),
    "budget": (lambda d: {"budget": 1 + d}, lambda p: p["budget"]),
    "least budget": (lambda d: {"budget": (5 - d, 6)}, lambda p: p["budget"].lower),
    "most budget": (lambda d: {"budget": (-9, -8 + d)}, lambda p: p["budget"].upper),
    "lower": (lambda d: {"lower": -d * HELD}, lambda p: p["lower"] @ HELD),
    "upper": (lambda d: {"upper": 0.27 + d * HELD}, lambda p: p["upper"] @ HELD),
    "max_trade": (lambda d: {"max_trade": 0.1 + d * HELD}, lambda p: p["max_trade"] @ HELD),
    "least exposure": (
        lambda d: {"exposures": (SECTORS, 0.2 - d, None)},
        lambda p: p["exposures"].lower.sum(),
    ),
    "equal exposure": (
        lambda d: {"exposures": (SECTORS[:1], 0.2 + d, 0.2 + d)},
        lambda p: (p["exposures"].upper - p["exposures"].lower).sum(),
    ),
}


@pytest.mark.parametrize("name", LOOSENED)
def test_a_price_is_the_slope_of_the_objective(name):
    terms, price = LOOSENED[name]
    slope = (optimum(terms(1e-4)) - optimum(terms(-1e-4))) / 2e-4
    prices = Portfolio(**BASE, **terms(0)).rebalance(HELD, RETURNS).prices
    assert abs(slope) > 1e-3 and price(prices) == pytest.approx(slope, rel=5e-3)


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_that_meet_have_prices(side, sign):
    terms = {"lower": np.where(*FIXED, -1), "upper": np.where(*FIXED, 1), "periods": 1}
    terms |= {"borrow_cost": 0.01, "turnover": 0.9, "leverage": 1.3}
    portfolio = Portfolio(**BASE | terms, tol=1e-10)
    answer, step = portfolio.rebalance(HELD, sign * RETURNS), 1e-6 * (-1 if side == "lower" else 1)
    for at in range(4):
        looser = portfolio.rebalance(
            HELD, sign * RETURNS, **{side: terms[side] + step * np.eye(n)[at]}
        )
        slope = (looser.objective - answer.objective) / 1e-6
        assert answer.prices[side][at] == pytest.approx(slope, abs=2e-4)


def test_prices_are_in_the_callers_units_and_have_labels():
    def prices(wealth):
        sectors = pd.DataFrame(SECTORS, list("xyz"), ASSETS), None, 0.4 * wealth
        terms = {"risk_limit": 0.1 * wealth, "upper": 0.3 * wealth, "budget": wealth}
        portfolio = Portfolio(RISK, exposures=sectors, **terms)
        answer = portfolio.rebalance(pd.Series(HELD * wealth, ASSETS), RETURNS)
        portfolio.rebalance(HELD, -RETURNS, upper=wealth)
        return pickle.loads(pickle.dumps(answer)).prices if wealth > 1 else answer.prices

    shares, money = prices(1), prices(1e8)
    assert shares["risk_limit"] == pytest.approx(money["risk_limit"], rel=1e-4)
    pd.testing.assert_series_equal(shares["upper"], money["upper"], atol=1e-5)
    assert list(money["upper"].index) == ASSETS and list(money["exposures"].upper.index) == [*"xyz"]


def limits(term, assets, **fields):
    return {Limit(term, asset=asset, period=0, **fields) for asset in assets}


EVEN, BUDGET = pd.Series(1 / n, ASSETS), Limit("budget", period=0)
GROUPS = pd.DataFrame(SECTORS, list("xyz"), ASSETS)
CONFLICTS = {
    "caps": ({"upper": 0.1}, {BUDGET} | limits("upper", ASSETS, side="upper")),
    "caps and cash": (
        {"upper": 0.1, "budget": (0.9, 1)},
        {Limit("budget", side="lower", period=0)} | limits("upper", ASSETS, side="upper"),
    ),
    "risk": ({"risk_limit": 0.01, "lower": None}, {BUDGET, Limit("risk_limit", period=0)}),
    "a sale beyond the turnover": (
        {"universe": ASSETS[1:], "turnover": 0.1, "budget": None},
        {Limit("turnover", period=0)} | limits("universe", "a"),
    ),
    "a sale beyond the largest trade": (
        {"universe": ASSETS[1:], "max_trade": 0.1},
        limits("universe", "a") | limits("max_trade", "a", side="lower"),
    ),
    "a halt": (
        {"halted": ["c", "f"], "exposures": (GROUPS, None, [1, 1, 0.2]), "lower": None},
        {Limit("exposures", row="z", side="upper", period=0)} | limits("halted", "cf"),
    ),
    "bounds that meet": (
        {"lower": EVEN * [0, 8, 0, 0, 0, 0, 0, 0], "upper": 1, "turnover": 0.5},
        {Limit("turnover", period=0)} | limits("lower", "b", side="lower"),
    ),
    "equal exposures, of which one is soft": (
        {"exposures": (GROUPS, -0.1, -0.1), "soft": {"exposures": [1, 1, np.inf]}, "leverage": 9},
        {Limit("exposures", row="z", side="upper", period=0)} | limits("lower", "cf", side="lower"),
    ),
}


@pytest.mark.parametrize("name", CONFLICTS)
def test_a_conflict_that_is_the_only_one(name):
    terms, expected = CONFLICTS[name]
    labelled = FactorModel(pd.DataFrame(RISK.loadings, ASSETS), RISK.specific_variance)
    portfolio = Portfolio(**BASE | {"risk": labelled, "lower": 0, "periods": 1} | terms)
    answer = portfolio.rebalance(EVEN, RETURNS)
    portfolio.rebalance(EVEN, RETURNS, upper=9, turnover=9, halted=False, universe=True)
    assert set(pickle.loads(pickle.dumps(answer)).conflict) == set(answer.conflict) == expected


def test_the_error_says_the_conflict():
    dates = pd.Index(["May", "June"])
    returns, lower = pd.DataFrame([RETURNS] * 2, dates, ASSETS), [0.5, *[-1] * 7]
    answer = Portfolio(**BASE, lower=lower, turnover=0.2).rebalance(EVEN, returns)
    with pytest.raises(NotSolvedError, match=r"lower \(asset 'a'; period 'May'\) and turnover"):
        _ = answer.weights
    with pytest.raises(NotSolvedError, match=r"upper \(assets 'a', 'b', 'c', 'd' and 4 more\)"):
        _ = Portfolio(RISK, upper=0.1).rebalance(EVEN, RETURNS).weights


def test_a_conflict_among_many_limits_needs_each_of_them():
    held = np.random.default_rng(0).dirichlet(np.ones(60))
    terms = {"lower": 0, "upper": 0.02, "turnover": 0.1, "linear_cost": 0.001}
    *caps, turnover = Portfolio(np.eye(60), **terms).rebalance(held, 0).conflict
    assert turnover.term == "turnover" and {limit.term for limit in caps} == {"upper"}
    sales = held[[limit.asset for limit in caps]] - 0.02
    assert sales.sum() - sales.min() < 0.1 < sales.sum()
