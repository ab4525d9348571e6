"""pandas labels are lined up, and come back on the answer."""

import numpy as np
import pandas as pd
import pytest

from sparsesocp.models import FactorModel, Portfolio

ASSETS, FACTORS = ["oak", "elm", "ash", "fir"], ["size", "value"]
LOADINGS = pd.DataFrame([[0.1, 0], [0.2, 0.1], [0, 0.3], [-0.1, 0.1]], ASSETS, FACTORS)
INNER = pd.DataFrame([[1, 0.2], [0.2, 3]], FACTORS, FACTORS)
SPECIFIC = pd.Series([0.01, 0.02, 0.03, 0.04], ASSETS)
FULL = LOADINGS @ INNER @ LOADINGS.T + np.diag(SPECIFIC)
HELD = pd.Series([0.1, 0.2, 0.3, 0.4], ASSETS)
RETURNS = pd.Series([0.02, 0.09, 0.05, 0.01], ASSETS)
UPPER = pd.Series([1, 0.25, 1, 1], ASSETS)
TERMS = {"risk_aversion": 1, "linear_cost": 0.005}


def plain():
    portfolio = Portfolio(FULL.values, upper=UPPER.values, **TERMS)
    return portfolio.rebalance(HELD.values, RETURNS.values).weights


def test_arrays_give_arrays():
    assert type(plain()) is np.ndarray


@pytest.mark.parametrize(
    "risk", [FULL.iloc[:, ::-1], FactorModel(LOADINGS, SPECIFIC[::-1], INNER.iloc[::-1, ::-1])]
)
def test_the_order_of_labelled_data_does_not_matter(risk):
    portfolio = Portfolio(risk, upper=UPPER[::-1], **TERMS)
    answer = portfolio.rebalance(HELD[::-1], RETURNS.sort_values())
    pd.testing.assert_series_equal(answer.weights, pd.Series(plain(), ASSETS), atol=1e-5)
    pd.testing.assert_series_equal(answer.trades, answer.weights - HELD)


def test_new_risk_data_is_lined_up():
    portfolio = Portfolio(FactorModel(2 * LOADINGS, SPECIFIC, INNER), upper=UPPER, **TERMS)
    risk = FactorModel(LOADINGS.iloc[::-1, ::-1], SPECIFIC, INNER)
    weights = portfolio.rebalance(HELD.values, RETURNS.values, risk=risk).weights
    pd.testing.assert_series_equal(weights, pd.Series(plain(), ASSETS), atol=1e-5)


def test_the_first_labels_seen_fix_the_order():
    portfolio = Portfolio(FULL.values, upper=UPPER.values, **TERMS)
    with pytest.raises(ValueError, match="expected_returns"):
        portfolio.rebalance(HELD[::-1], [1, 2])
    portfolio.rebalance(HELD, RETURNS.values)
    weights = portfolio.rebalance(HELD[::-1], RETURNS[::-1]).weights
    pd.testing.assert_series_equal(weights, pd.Series(plain(), ASSETS), atol=1e-5)


def test_the_plan_has_the_dates_of_the_forecasts():
    forecasts = pd.DataFrame([RETURNS, -RETURNS], pd.date_range("2030-01-01", periods=2))
    portfolio = Portfolio(FULL, periods=2, **TERMS)
    expected = portfolio.rebalance(HELD, forecasts.values).plan.set_axis(forecasts.index)
    plan = portfolio.rebalance(HELD, forecasts.iloc[:, ::-1]).plan
    pd.testing.assert_frame_equal(plan, expected, atol=1e-5)
    assert list(plan.columns) == ASSETS


@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        (HELD.drop("elm"), "holdings has no entry for 'elm'"),
        (pd.concat([HELD, pd.Series({"yew": 0.0})]), "'yew', which is unknown"),
        (HELD.rename({"elm": "oak"}), "'oak' is repeated in holdings"),
        (HELD.astype("Float64").mask(HELD > 0.3), "holdings"),
    ],
)
def test_labels_that_do_not_match_are_named(holdings, message):
    with pytest.raises(ValueError, match=message):
        Portfolio(FULL, **TERMS).rebalance(holdings, RETURNS)


GAP = pd.Series([0, 0, np.nan, 0], ASSETS)


@pytest.mark.parametrize(
    ("news", "message"),
    [
        ({"holdings": HELD + GAP}, r"holdings\['ash'\] is NaN"),
        ({"expected_returns": (RETURNS + GAP).values}, r"expected_returns\['ash'\] is nan"),
        ({"expected_returns": pd.DataFrame([RETURNS, GAP])}, r"returns\[1, 'ash'\] is nan"),
        ({"linear_cost": 0.25 - HELD}, r"linear_cost\['ash'\] is -"),
        ({"lower": 0.3, "upper": UPPER[::-1]}, r"lower\['elm'\] is 0.3"),
        ({"risk": FactorModel(LOADINGS.add(GAP, axis=0), SPECIFIC)}, r"loadings\['ash', 0\]"),
        ({"risk": FactorModel(LOADINGS, SPECIFIC - 0.015)}, r"specific_variance\['oak'\]"),
        ({"exposures": (LOADINGS, [0, 2], 1)}, r"lower\['value'\] is 2"),
    ],
)
def test_an_error_names_the_asset(news, message):
    portfolio = Portfolio(FactorModel(LOADINGS, SPECIFIC), periods=2, **TERMS)
    with pytest.raises(ValueError, match=message):
        portfolio.rebalance(**{"holdings": HELD, "expected_returns": RETURNS} | news)


def test_an_error_in_a_covariance_with_gaps_names_the_right_assets():
    skewed = FULL.drop(index="oak", columns="oak")
    skewed.loc["ash", "fir"] += 0.01
    with pytest.raises(ValueError, match=r"risk\['ash', 'fir'\]"):
        Portfolio(FULL, **TERMS).rebalance(HELD, RETURNS, universe=ASSETS[1:], risk=skewed)


@pytest.mark.parametrize("risk", [FULL, FULL.values])
def test_what_is_left_out_is_zero_on_request(risk):
    held, index = pd.Series({"fir": 0.7, "elm": 0.3}), pd.Series({"ash": 1.0})
    full = [part.reindex(ASSETS, fill_value=0) for part in (held, index)]
    expected = Portfolio(FULL, benchmark=full[1], **TERMS).rebalance(full[0], RETURNS)
    portfolio = Portfolio(risk, missing_as_zero=True, **TERMS)
    answer = portfolio.rebalance(held, RETURNS, benchmark=index)
    pd.testing.assert_series_equal(answer.trades, expected.trades, atol=1e-6)
    assert portfolio.rebalance(pd.Series(dtype=float), RETURNS).trades.sum() == pytest.approx(1)
    with pytest.raises(ValueError, match=r"holdings\['ash'\] is NaN"):
        portfolio.rebalance(HELD + GAP, RETURNS)
    with pytest.raises(ValueError, match="holdings has no entry for 'oak'"):
        portfolio.rebalance(held, RETURNS, missing_as_zero=False)


def test_the_prices_of_soft_exposures_follow_their_rows():
    soft = {"exposures": pd.Series({"value": 1e-4, "size": np.inf})}
    portfolio = Portfolio(FULL, exposures=(LOADINGS, 0, 0), soft=soft, **TERMS)
    for F in (LOADINGS, LOADINGS.iloc[:, ::-1]):
        broken = portfolio.rebalance(HELD, RETURNS, exposures=(F, 0, 0)).violations["exposures"]
        assert broken["size"] < 1e-9 and broken["value"] > 0.01
    with pytest.raises(ValueError, match="soft: exposures has no entry for 'new'"):
        portfolio.rebalance(HELD, RETURNS, exposures=(LOADINGS.assign(new=1.0), 0, 1))
