"""Each term of a portfolio against CVXPY, alone and in combinations, with its numbers replaced."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from portfolio_oracle import assert_matches

from sparsesocp.models import FactorModel, Portfolio

n, k = 10, 3
SECTORS = np.eye(3)[:, np.arange(n) % 3]


def some(rng, value, otherwise=0.0):
    return np.where(rng.random(n) < 0.7, value, otherwise)


def factor_model(rng):
    return FactorModel(0.1 * rng.standard_normal((n, k)), rng.uniform(0.01, 0.05, n))


# Each draws new numbers of the same shapes, for T periods.
FEATURES = {
    "factors": lambda r, T: {"risk": factor_model(r)},
    "covariance": lambda r, T: {"risk": np.cov(0.2 * r.standard_normal((n, 30)))},
    "aversion": lambda r, T: {"risk_aversion": r.uniform(1, 5)},
    "risk limit": lambda r, T: {"risk_limit": r.uniform(0.11, 0.13)},
    "benchmark": lambda r, T: {"benchmark": r.dirichlet(np.full(n, 5))},
    "tracking limit": lambda r, T: {"benchmark": r.dirichlet(np.full(n, 50)), "risk_limit": 0.06},
    "budget": lambda r, T: {"budget": r.uniform(0.9, 1.1)},
    "bounds": lambda r, T: {"lower": some(r, 0, -np.inf), "upper": some(r, 0.3, np.inf)},
    "bounds that meet": lambda r, T: {"lower": some(r, -0.1, 0.1), "upper": some(r, 0.4, 0.1)},
    "leverage": lambda r, T: {"leverage": r.uniform(1.2, 1.5)},
    "turnover": lambda r, T: {"turnover": r.uniform(0.6, 0.9)},
    "sectors": lambda r, T: {
        "exposures": (SECTORS[:, r.permutation(n)], 0.2, r.uniform(0.4, 0.5, 3))
    },
    "neutral to a factor": lambda r, T: {
        "exposures": (r.standard_normal((n, 2)), r.permutation([0, -np.inf]), 0)
    },
    "sparse exposures": lambda r, T: {
        "exposures": (sp.csr_array(SECTORS), None, r.uniform(0.4, 0.5))
    },
    "cash": lambda r, T: {"budget": (r.choice([0.9, None]), r.uniform(1, 1.1))},
    "largest trades": lambda r, T: {"max_trade": some(r, r.uniform(0.05, 0.15), np.inf)},
    "soft limits": lambda r, T: {
        **{"risk_limit": 0.05, "turnover": 0.1, "leverage": 1.0},
        "soft": {
            "risk_limit": r.uniform(0.1, 1),
            "turnover": r.uniform(0.01, 0.03),
            "leverage": r.choice([0.005, np.inf]),
        },
    },
    "linear cost": lambda r, T: {"linear_cost": some(r, 0.01)},
    "impact": lambda r, T: {"impact": some(r, 0.05)},
    "borrow cost": lambda r, T: {"borrow_cost": some(r, 0.02)},
    "robust": lambda r, T: {"standard_errors": some(r, 0.03), "robust_radius": r.uniform(0.5, 2)},
    "robust by period": lambda r, T: {"standard_errors": r.uniform(0, 0.05, (T, n))},
    "halted": lambda r, T: {"halted": r.permutation(n) < 2},
    "universe": lambda r, T: {"universe": r.permutation(n) > 1},
}


def run(names, rng, T, rounds):
    def drawn(names):
        return {key: v for name in names for key, v in FEATURES[name](rng, T).items()}

    terms = {"risk_aversion": 1.0, "periods": T} | drawn(["factors", *names])
    portfolio, held, solved = Portfolio(**terms), rng.dirichlet(np.full(n, 20)), 0
    for now in range(rounds):
        news = {k: v for k, v in drawn(names).items() if now == 1 or (now and rng.random() < 0.5)}
        if now > 1 and ("lower" in news) != ("upper" in news):
            news = {k: v for k, v in news.items() if k not in ("lower", "upper")}
        terms |= news
        returns = 0.05 * rng.standard_normal((T, n))
        answer = portfolio.rebalance(held, returns, **news)
        assert_matches(answer, held, returns, terms)
        assert answer.result.analyses == 1 and (answer.result.start == "cold") == (not solved)
        if answer.status == "solved":
            held, solved = (held + answer.weights) / 2, solved + 1
    return solved


@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_alone(name):
    assert run([name], np.random.default_rng(0), 1, 2) == 2


@pytest.mark.parametrize("seed", range(16))
def test_features_together(seed):
    rng = np.random.default_rng(seed)
    assert run(list(rng.choice(list(FEATURES), 8, replace=False)), rng, 1 + seed % 3, 3)


def test_exposures_can_be_soft_row_by_row_and_hard_again():
    rng, held = np.random.default_rng(0), np.full(n, 1 / n)
    terms = {"risk": factor_model(rng), "risk_aversion": 1, "periods": 2}
    terms["exposures"] = SECTORS, np.array([0.3, 0.2, 0.3]), np.array([0.3, 0.4, 0.3])
    portfolio, returns = Portfolio(**terms), rng.normal(0, 0.05, n)
    for price in (0.005, [np.inf, 0.002, 0.001], [0.001, np.inf, 0.001], None):
        soft = {} if price is None else {"exposures": price}
        answer = portfolio.rebalance(held, returns, soft=soft)
        assert_matches(answer, held, returns, terms | {"soft": soft})
        assert price is None or answer.violations["exposures"].max() > 0.01


def test_a_budget_can_turn_from_a_number_into_a_range_and_back():
    rng, held = np.random.default_rng(0), np.full(n, 1 / n)
    terms, returns = {"risk": factor_model(rng), "risk_aversion": 3}, rng.normal(0, 0.05, n)
    portfolio = Portfolio(**terms)
    for budget in (1, (0.5, 1), (-np.inf, np.inf), (None, -2), (0.7, 0.7), 1):
        answer = portfolio.rebalance(held, returns, budget=budget)
        assert_matches(answer, held, returns, terms | {"budget": budget})


def test_exposures_can_gain_and_lose_rows():
    rng, held = np.random.default_rng(0), np.full(n, 1 / n)
    terms, returns = {"risk": factor_model(rng), "risk_aversion": 1}, rng.normal(0, 0.05, n)
    portfolio = Portfolio(**terms)
    portfolio.rebalance(held, returns)
    for rows in (2, 3, 1):
        news = {"exposures": (SECTORS[:rows], 0.3, 0.35)}
        answer = portfolio.rebalance(held, returns, **news)
        assert_matches(answer, held, returns, terms | news)
        assert answer.result.start != "cold"


def test_zeros_and_infinities_keep_a_place_for_a_term():
    rng, held = np.random.default_rng(0), np.full(n, 1 / n)
    idle = dict.fromkeys(("linear_cost", "impact", "borrow_cost", "standard_errors"), 0)
    idle |= dict.fromkeys(("risk_limit", "leverage", "turnover"), np.inf)
    busy = {"linear_cost": 0.01, "impact": 0.02, "borrow_cost": 0.01, "standard_errors": 0.01}
    busy |= {"risk_limit": 0.09, "leverage": 1.2, "turnover": 0.7}
    terms, returns = {"risk": factor_model(rng), "risk_aversion": 1}, rng.normal(0, 0.05, n)
    portfolio = Portfolio(**terms, **idle)
    for news in (idle, busy, idle):
        answer = portfolio.rebalance(held, returns, **news)
        assert_matches(answer, held, returns, terms | news)
        assert answer.result.analyses == 1


def test_terms_can_be_added_later_and_the_rounds_stay_warm():
    rng, held = np.random.default_rng(0), np.full(n, 1 / n)
    terms = {"risk": factor_model(rng), "risk_limit": 0.12, "periods": 2}
    portfolio, returns = Portfolio(**terms, tol=1e-9), rng.normal(0, 0.05, n)
    portfolio.rebalance(held, returns)
    for name in ("aversion", "impact", "sectors", "borrow cost", "robust", "bounds", "turnover"):
        terms |= (news := FEATURES[name](rng, 2))
        answer = portfolio.rebalance(held, returns, **news)
        assert_matches(answer, held, returns, terms)
        assert answer.result.start != "cold" and answer.result.gap <= 1e-9


def test_a_pickle_goes_on_warm_and_reset_goes_on_cold():
    rng, held, terms = np.random.default_rng(3), np.full(n, 1 / n), {}
    for name in ("factors", "aversion", "benchmark", "impact", "sectors", "halted", "universe"):
        terms |= FEATURES[name](rng, 1)
    portfolio, returns = Portfolio(**terms), rng.normal(0, 0.05, n)
    first = portfolio.rebalance(held, returns, turnover=1.0)
    copy, answer = pickle.loads(pickle.dumps((portfolio, first)))
    assert (answer.weights == first.weights).all() and answer.risk == first.risk
    portfolio.reset()
    for each, start in ((copy, "warm"), (portfolio, "cold"), (portfolio, "warm")):
        answer = each.rebalance(held, 1.01 * returns)
        assert_matches(answer, held, 1.01 * returns, terms | {"turnover": 1.0})
        assert answer.result.start == start
