"""Assets that are halted, leave and enter, with gaps in their data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from portfolio_oracle import assert_matches

from sparsesocp.models import FactorModel, Portfolio

rng, ASSETS = np.random.default_rng(0), pd.Index(list("abcdefgh"))
LOADINGS = pd.DataFrame(0.1 * rng.standard_normal((8, 2)), ASSETS)
SPECIFIC, RETURNS, COST = (pd.Series(rng.uniform(0.01, 0.05, 8), ASSETS) for _ in range(3))
FULL = LOADINGS @ LOADINGS.T + np.diag(SPECIFIC)
SECTORS = pd.get_dummies(pd.Series(list("xyxyxyxy"), ASSETS))
TERMS = {"risk_aversion": 1, "risk_limit": 0.2, "lower": 0, "upper": 0.3, "impact": 0.02}


def data(names, kind):
    """All that is known about some assets, in the order given."""
    names = list(names)
    factors = FactorModel(LOADINGS.loc[names], SPECIFIC[names])
    return {
        "risk": factors if kind == "factors" else FULL.loc[names, names],
        "linear_cost": COST[names] / 10,
        "exposures": (SECTORS.loc[names], None, pd.Series({"y": 0.55, "x": 0.6})),
    }


def assert_is_best(answer, held, inside, halted=""):
    known = answer.weights.index
    terms = TERMS | {
        "risk": FULL.loc[known, known].values,
        "linear_cost": (COST[known] * known.isin(list(inside))).values / 10,
        "exposures": (SECTORS.loc[known].values.T * 1.0, None, np.array([0.6, 0.55])),
        "universe": known.isin(list(inside)),
        "halted": known.isin(list(halted)),
    }
    returns = RETURNS[known].values * ~terms["halted"]
    assert_matches(answer, held.reindex(known, fill_value=0).values, returns, terms)


@pytest.mark.parametrize("kind", ["factors", "full"])
def test_assets_come_and_go_by_label(kind):
    portfolio, held = Portfolio(**data("abcdef", kind), **TERMS), pd.Series(1 / 6, ASSETS[:6])
    portfolio.rebalance(held, RETURNS[:6])
    for inside, halted, analyses in [
        ("abcdef", "b", 1),
        ("fedba", "", 1),
        ("abcdef", "", 1),
        ("hgabcde", "a", 2),
        ("abcdefgh", "", 2),
    ]:
        news = data(inside, kind) | {"universe": list(inside), "halted": set(halted)}
        returns = RETURNS[[name for name in inside if name not in halted]]
        answer = portfolio.rebalance(held, returns, **news)
        assert_is_best(answer, held, inside, halted)
        assert answer.result.start != "cold" and answer.result.analyses == analyses
        held = answer.weights[list(inside)]
    assert "".join(answer.weights.index) == "abcdefhg"
    again = pickle.loads(pickle.dumps(portfolio)).rebalance(held, RETURNS)
    assert_is_best(again, held, inside)


@pytest.mark.parametrize("kind", ["factors", "full"])
def test_an_asset_with_no_data_at_first_enters_without_an_analysis(kind):
    def risk(inside):
        gaps = np.where(inside, 1, np.nan)
        factors = FactorModel(LOADINGS.values * gaps[:, None], SPECIFIC.values * gaps)
        return factors if kind == "factors" else FULL.values * np.outer(gaps, gaps)

    masks = [np.arange(8) != 2, np.arange(8) != 5, np.ones(8, bool)]
    portfolio, held = Portfolio(risk(masks[0]), universe=masks[0], **TERMS), masks[0] / 7
    for inside in masks:
        returns = np.where(inside, RETURNS, np.nan)
        holdings = np.where(inside | (held > 0), held, np.nan)
        answer = portfolio.rebalance(holdings, returns, universe=inside, risk=risk(inside))
        assert_matches(answer, held, RETURNS.values, TERMS | {"risk": FULL, "universe": inside})
        assert answer.result.analyses == 1
        held = answer.weights


def test_an_entering_asset_may_lack_holdings_until_a_round_gives_weights():
    portfolio, held = Portfolio(**data("abcdef", "full"), **TERMS), pd.Series(1 / 6, ASSETS[:6])
    news = data(ASSETS, "full") | {"universe": ASSETS}
    assert portfolio.rebalance(held, RETURNS, **news, upper=0.1).status == "infeasible"
    for each in (pickle.loads(pickle.dumps(portfolio)), portfolio):
        assert_is_best(each.rebalance(held, RETURNS, upper=0.3), held, ASSETS)
    with pytest.raises(ValueError, match="holdings has no entry for 'g'"):
        portfolio.rebalance(held, RETURNS)


def test_a_partial_benchmark_holds_for_a_new_asset():
    index, held = pd.Series({"a": 0.5, "b": 0.5}), pd.Series({"c": 1.0})
    portfolio = Portfolio(FULL.iloc[:3, :3], benchmark=index, risk_aversion=1, missing_as_zero=True)
    weights = portfolio.rebalance(held, 0, risk=FULL, universe=ASSETS).weights
    np.testing.assert_allclose(weights, index.reindex(ASSETS, fill_value=0), atol=1e-6)


def test_a_mask_may_be_a_series_in_any_order():
    portfolio, held = Portfolio(**data(ASSETS, "full"), **TERMS), pd.Series(1 / 8, ASSETS)
    inside, halted = (pd.Series(mask, ASSETS)[::-1] for mask in (ASSETS != "c", ASSETS == "a"))
    answer = portfolio.rebalance(held, RETURNS, universe=inside, halted=halted)
    assert answer.weights["c"] == 0 and answer.trades["a"] == 0
    answer = portfolio.rebalance(held, RETURNS, halted=halted.drop("c") & False)
    assert answer.weights["c"] == 0 and answer.trades["a"] != 0
    assert portfolio.rebalance(held, RETURNS, universe=True).weights["c"] > 0


def test_a_halted_asset_stays_beyond_its_bounds_and_outside_the_universe():
    held, first = np.array([0.5, -0.1, 0.6, 0, 0, 0, 0, 0]), np.arange(8) < 2
    terms = TERMS | {"risk": FULL.values, "leverage": 1.3, "borrow_cost": 0.01, "periods": 2}
    terms |= {"halted": first, "universe": np.arange(8) > 0}
    answer = Portfolio(**terms).rebalance(held, RETURNS.values)
    assert_matches(answer, held, RETURNS.values, terms)
    assert (answer.plan[:, :2] == held[:2]).all()


def test_when_all_are_halted_nothing_is_traded():
    held = np.full(8, 1 / 8)
    answer = Portfolio(FULL.values, halted=True, **TERMS).rebalance(held, np.full(8, np.nan))
    assert answer.status == "solved" and not answer.trades.any()


@pytest.mark.parametrize(
    ("news", "message"),
    [
        ({"universe": list("abcdef")}, "risk has no data for 'f'"),
        ({"universe": list("abcdeg")}, "risk has no data for 'g'"),
        (
            {"universe": list("abcdeg"), "risk": FULL.iloc[:7, :7]},
            "linear_cost has no data for 'g'",
        ),
        ({"universe": list("abcdea")}, "'a' is repeated in universe"),
        ({"universe": True, **data("abcdef", "full"), "holdings": COST[1:5]}, "no entry for 'a'"),
        ({"universe": "abc"}, "universe must be a mask or a collection of labels"),
        ({"universe": pd.Series(True, ASSETS[1:6])}, "universe has no entry for 'a'"),
        ({"universe": [True, False]}, "universe must have length 6"),
        ({"halted": ["z"]}, "halted has an entry for 'z', which is unknown"),
        ({"halted": RETURNS[:6]}, "halted must hold True and False"),
        ({"halted": ["a"], "risk": FULL.iloc[1:6, 1:6]}, "risk has no entry for 'a'"),
        ({"halted": ["a"], "holdings": RETURNS[1:6]}, "holdings has no entry for 'a'"),
        ({"expected_returns": RETURNS[1:5]}, "expected_returns has no entry for 'a'"),
        ({"expected_returns": RETURNS}, "'g', which is unknown"),
        ({"expected_returns": RETURNS[:6].shift()}, r"expected_returns\['a'\] is nan"),
        ({"risk": FULL.iloc[:6, :6].mask(np.eye(6, k=1) > 0)}, r"risk\['a', 'b'\] is nan"),
        ({"exposures": (SECTORS[:6].shift(), 0, 1)}, r"exposures: F\['x', 'a'\] is nan"),
    ],
)
def test_data_that_is_needed_must_be_there(news, message):
    def build():
        portfolio = Portfolio(**data("abcdef", "full"), **TERMS)
        portfolio.rebalance(**usual, universe=list("abcde"), **data("abcde", "full"))
        return portfolio

    usual = {"holdings": pd.Series(0.2, ASSETS[:5]), "expected_returns": RETURNS[:5]}
    refused, untouched = build(), build()
    with pytest.raises(ValueError, match=message):
        refused.rebalance(**usual | news)
    after, expected = (each.rebalance(**usual).weights for each in (refused, untouched))
    pd.testing.assert_series_equal(after, expected, check_exact=True)


def test_rounds_with_new_halts_take_fewer_iterations_warm_than_cold():
    rng, n, work = np.random.default_rng(0), 200, {True: 0, False: 0}
    risk = FactorModel(0.1 * rng.standard_normal((n, 3)), np.full(n, 0.04))
    portfolio = Portfolio(risk, risk_limit=0.03, lower=0, linear_cost=0.002, impact=0.05)
    held, returns = np.full(n, 1 / n), rng.normal(0, 0.01, n)
    for _ in range(3):
        held = portfolio.rebalance(held, returns).weights
    for day in range(10):
        for warm in (True, False):
            answer = portfolio.rebalance(held, returns, halted=np.arange(n) == day, warm_start=warm)
            work[warm] += answer.result.iterations
        held = answer.weights
    assert work[True] < 0.85 * work[False]
