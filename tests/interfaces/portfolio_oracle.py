"""The portfolio's problem, written period by period in CVXPY and solved by Clarabel."""

from collections import defaultdict
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from oracle import has_optimum

from sparsesocp.models import FactorModel


def root_of(risk):
    if isinstance(risk, FactorModel):
        F, S = sp.csr_array(risk.loadings).toarray(), risk.factor_covariance
        risk = F @ (F.T if S is None else S @ F.T) + np.diag(risk.specific_variance)
    values, vectors = np.linalg.eigh(risk)
    return (vectors * np.sqrt(values.clip(0))).T


def between(lower, v, upper, where=True):
    lower = np.broadcast_to(-np.inf if lower is None else lower, v.shape)
    upper = np.broadcast_to(np.inf if upper is None else upper, v.shape)
    equal = (lower == upper) & where
    low, high = (np.isfinite(side) & where & ~equal for side in (lower, upper))
    rules = (equal, v - lower, cp.Zero), (low, v - lower, cp.NonNeg), (high, upper - v, cp.NonNeg)
    return [kind(e[on]) for on, e, kind in rules if on.any()]


def each_of(terms, name, n, default=0.0):
    return np.broadcast_to(terms.get(name, default), n)


def movable(terms, n):
    return each_of(terms, "universe", n, True) & ~each_of(terms, "halted", n, False)


def written(holdings, returns, terms):
    """The problem, its weights, and by term the excesses that have a price."""
    T, n, root = terms.get("periods", 1), len(holdings), root_of(terms["risk"])
    w, gain, rules = cp.Variable((T, n)), 0, []

    each, soft, excesses = partial(each_of, terms, n=n), terms.get("soft", {}), defaultdict(list)

    def limit(name, value):
        if terms.get(name, np.inf) == np.inf:
            return []
        if soft.get(name, np.inf) == np.inf:
            return [value <= terms[name]]
        excesses[name].append(cp.pos(value - terms[name]))
        return []

    halted, free = each("halted", default=False), movable(terms, n)
    for t in range(T):
        size = cp.abs(w[t] - (w[t - 1] if t else holdings))
        active = root @ (w[t] - each("benchmark"))
        gain += np.broadcast_to(returns, (T, n))[t] @ w[t] - each("linear_cost") @ size
        gain -= terms.get("risk_aversion", 0) * cp.sum_squares(active)
        if (costly := each("borrow_cost") > 0).any():
            gain -= each("borrow_cost")[costly] @ cp.neg(w[t][costly])
        if (costly := each("impact") > 0).any():
            gain -= each("impact")[costly] @ size[costly] ** 1.5
        if "standard_errors" in terms:
            errors = np.broadcast_to(terms["standard_errors"], (T, n))[t]
            gain -= terms.get("robust_radius", 1) * cp.norm(cp.multiply(errors, w[t]))
        rules += limit("risk_limit", cp.norm(active)) + limit("leverage", cp.norm1(w[t]))
        rules += limit("turnover", cp.sum(size))
        rules += between(terms.get("lower"), w[t], terms.get("upper"), free)
        rules += between(holdings * halted, w[t], holdings * halted, ~free)
        if "exposures" in terms:
            F, lower, upper = terms["exposures"]
            e, price = (F if F.shape[1] == n else F.T) @ w[t], soft.get("exposures", np.inf)
            rules += between(lower, e, upper, hard := np.broadcast_to(price, e.size) == np.inf)
            if not hard.all():
                excess = cp.pos(cp.maximum(lower - e, e - upper))
                gain -= np.where(hard, 0, price) @ excess
                excesses["exposures"].append(excess)
        rules += between(None, size, terms.get("max_trade"))
        budget = terms.get("budget", 1)
        low, high = budget if isinstance(budget, tuple) else (budget, budget)
        rules += between(low, cp.sum(w[t], keepdims=True), high)
    for name in excesses.keys() - {"exposures"}:
        gain -= soft[name] * sum(excesses[name])
    return cp.Problem(cp.Maximize(gain), rules), w, excesses


def assert_matches(answer, holdings, returns, terms):
    problem, w, excesses = written(holdings, returns, terms)
    if not has_optimum(problem, answer):
        return
    each, free = partial(each_of, terms, n=len(holdings)), movable(terms, len(holdings))
    for name, by_period in excesses.items():
        most = np.max([excess.value for excess in by_period], axis=0)
        np.testing.assert_allclose(answer.violations[name], most, atol=1e-3)
    assert answer.objective == pytest.approx(problem.value, abs=1e-6)
    plan, weights, trades = map(np.asarray, (answer.plan, answer.weights, answer.trades))
    np.testing.assert_allclose(plan, w.value, atol=1e-3)
    np.testing.assert_array_equal(weights, plan[0])
    np.testing.assert_array_equal(trades, weights - holdings)
    assert (plan == holdings * each("halted"))[:, ~free].all()
    assert ((each("lower", default=-np.inf) <= plan) & (plan <= each("upper", default=np.inf)))[
        :, free
    ].all()
    risk = np.linalg.norm(root_of(terms["risk"]) @ (weights - each("benchmark")))
    assert answer.risk == pytest.approx(risk, abs=1e-7)
