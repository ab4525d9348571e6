"""MPC's problem, written stage by stage in CVXPY and solved by Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from oracle import has_optimum

from sparsesocp.models import Box, Norm, Polytope

N, n, m = 6, 4, 2


def matrix(M, k):
    if not sp.issparse(M) and (sp.issparse(M[0]) or np.ndim(M[0]) == 2):
        M = M[k]
    return M.toarray() if sp.issparse(M) else np.asarray(M)


def square(W, e, k):
    if not isinstance(W, list) and W is not None and np.shape(W) == (N, e.size):
        W = W[k]
    if np.isscalar(W) or (not sp.issparse(W) and np.isscalar(W[0])):
        return cp.quad_form(e, np.diag(W * np.ones(e.size)))
    return cp.quad_form(e, matrix(W, k), assume_PSD=True)


def at_stage(value, k, size):
    by_stage = np.ndim(value) == 2 or (size == 1 and np.shape(value) == (N,))
    return np.broadcast_to(value[k] if by_stage else value, size)


def side(value, none):
    return np.nan_to_num(np.array(value, float), nan=none, posinf=np.inf, neginf=-np.inf)


def price(value, k, size):
    value = np.asarray(0.0 if value is None else value)
    return np.broadcast_to(value[k] if value.shape[:1] == (N,) else value, size)


def excesses(constraint, v, k):
    """What must not be positive at stage k, and which of the rows that is."""
    if isinstance(constraint, Box):
        upper = at_stage(side(constraint.upper, np.inf), k, v.size)
        lower = at_stage(side(constraint.lower, -np.inf), k, v.size)
        sides = [(v, upper), (-v, -lower)]
    elif isinstance(constraint, Polytope):
        Fv = matrix(constraint.F, k) @ v
        sides = [(Fv, at_stage(constraint.g, k, Fv.size))]
    else:
        assert isinstance(constraint, Norm)
        Fv = v if constraint.F is None else matrix(constraint.F, k) @ v
        e = Fv - at_stage(constraint.center, k, Fv.size)
        lengths = cp.norm(cp.reshape(e, (-1, constraint.group or e.size), order="C"), axis=1)
        if (slope := constraint.slope) is not None:
            slope = slope[k] if slope.shape == (N, v.size) else slope
            lengths = lengths - (slope if slope.ndim == 1 else matrix(slope, k)) @ v
        sides = [(lengths, at_stage(constraint.radius, k, lengths.size))]
    active = constraint.active if np.ndim(constraint.active) == 0 else constraint.active[k]
    kept = [(left, right, np.isfinite(right) & active) for left, right in sides]
    return [(left[on] - right[on], on) for left, right, on in kept if on.any()]


def written(state, model, previous=None):
    """The problem, its states, inputs and outputs, and the excesses that have a price."""
    x, u = cp.Variable((N + 1, n)), cp.Variable((N, m))
    y = [matrix(model["C"], k) @ x[k + 1] if "C" in model else x[k + 1] for k in range(N)]
    cost, rules, soft = 0, [x[0] == state], []
    for k in range(N):
        r, v, c = (
            at_stage(model.get(name, 0.0), k, size)
            for name, size in (("reference", y[0].size), ("input_reference", m), ("c", n))
        )
        rate = u[k] - (u[k - 1] if k else np.zeros(m) if previous is None else previous)
        Q = model.get("terminal", model["Q"]) if k == N - 1 else model["Q"]
        on_state = k == N - 1 and "terminal_reference" in model
        error = x[N] - model["terminal_reference"] if on_state else y[k] - r
        cost += square(Q, error, k) + square(model["R"], u[k] - v, k)
        if "rate_weight" in model:
            cost += square(model["rate_weight"], rate, k)
        rules.append(x[k + 1] == matrix(model["A"], k) @ x[k] + matrix(model["B"], k) @ u[k] + c)
        vectors = {"state": x[k + 1], "input": u[k], "output": y[k], "rate": rate}
        vectors |= {"mixed": cp.hstack([x[k], u[k]])} | ({"terminal": x[N]} if k == 0 else {})
        for name, vector in vectors.items():
            for constraint in model.get(f"{name}_constraints", []):
                for excess, on in excesses(constraint, vector, k):
                    prices = constraint.soft, constraint.soft_square
                    if all(each is None for each in prices):
                        rules.append(excess <= 0)
                        continue
                    linear, squared = (price(each, k, on.size)[on] for each in prices)
                    if (paid := linear + squared > 0).any():
                        soft.append(cp.pos(excess)[paid])
                        cost += linear[paid] @ soft[-1]
                    if squared.any():
                        cost += squared[paid] @ cp.square(soft[-1])
    return cp.Problem(cp.Minimize(cost), rules), x, u, y, soft


def assert_matches(step, state, model, previous=None):
    problem, x, u, y, soft = written(state, model, previous)
    if not has_optimum(problem, step):
        return
    assert step.cost == pytest.approx(problem.value, rel=1e-6)
    np.testing.assert_allclose(step.states, x.value, atol=2e-3)
    np.testing.assert_allclose(step.inputs, u.value, atol=2e-3)
    np.testing.assert_allclose(step.outputs, [each.value for each in y], atol=2e-3)
    np.testing.assert_array_equal(step.input, step.inputs[0])
    assert step.violation == pytest.approx(max([0, *(e.value.max() for e in soft)]), abs=2e-3)
