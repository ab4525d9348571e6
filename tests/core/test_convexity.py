"""Matrices as people have them are accepted or repaired, and a saddle is refused, at any order."""

import gc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from judge import assert_solved

from sparsesocp import Cones, Problem, Solver, solve
from sparsesocp.checks import convexity
from sparsesocp.models.portfolio.roots import upper_root

pytestmark = pytest.mark.filterwarnings("error")


def returns(days, assets):
    rng = np.random.default_rng(assets)
    return rng.normal(0, 0.01, (days, 1)) + rng.normal(0, 0.015, (days, assets))


def with_gaps(days=60, assets=64):
    R = returns(days, assets)
    R[np.random.default_rng(1).random(R.shape) < 0.003] = np.nan
    return pd.DataFrame(R).cov().to_numpy()


def with_spectrum(least, n=40):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0]
    return (Q * np.r_[least, np.linspace(0.1, 1, n - 1)]) @ Q.T


def through_p(S):
    return Problem(P=S, q=np.zeros(S.shape[0])).P.toarray()


def through_the_root(S):
    root = upper_root("P", np.array(S, dtype=float))
    assert not np.tril(root, -1).any()
    return root.T @ root


def least_variance(S):
    n = S.shape[0]
    A, b = sp.vstack([np.ones((1, n)), sp.eye(n), -sp.eye(n)]), np.ones(2 * n + 1)
    return Problem(P=S, q=np.zeros(n), A=A, b=b, cones=Cones(1, 2 * n))


both_doors = pytest.mark.parametrize("door", [through_p, through_the_root])
any_units = pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
ROUNDED = {
    "single precision": np.cov(returns(30, 100).T).astype(np.float32).astype(float),
    "six decimals": (252 * np.cov(returns(20, 30).T)).round(6),
    "cash": np.cov((returns(20, 30) * np.r_[1e-5, 1e-3, np.ones(28)]).T).round(12),
    "asymmetric": np.array([[2, 1.00002], [1, 2]]),
    "negative zero": np.diag([1, -1e-10]),
    "noise beside a block": sp.block_diag([[[1]], [[0, 1e-13], [1e-13, 0]]]).toarray()
    + np.diag([0, 0, 1e-20]),
}


@both_doors
@any_units
@pytest.mark.parametrize("kind", ROUNDED)
def test_rounding_is_undone_in_silence(kind, unit, door):
    S = ROUNDED[kind]
    P = door(unit * S) / unit
    assert np.abs(P - S).max() <= 3e-5 * S.max()
    assert np.linalg.eigvalsh(P)[0] >= -1e-12 * S.max()


@pytest.mark.parametrize("kind", ROUNDED)
def test_rounded_matrices_are_solved(kind):
    problem = least_variance(ROUNDED[kind])
    assert_solved(problem, solve(problem))


@both_doors
@any_units
def test_gaps_in_the_data_give_the_nearest_semidefinite_matrix_and_a_warning(unit, door):
    S = with_gaps()
    values, vectors = np.linalg.eigh(S)
    size = f"{-100 * values[0] / values[-1]:.1g}%"
    with pytest.warns(UserWarning, match=f"P is a little indefinite.* {size}") as said:
        P = door(unit * S)
    assert [warning.filename for warning in said] == [__file__]
    np.testing.assert_allclose(P / unit, (vectors * values.clip(0)) @ vectors.T, atol=1e-14)


def test_a_repaired_matrix_needs_no_second_repair():
    with pytest.warns(UserWarning, match="1% of the largest"):
        P = through_p(with_spectrum(-0.01))
    assert np.array_equal(P, P.T) and np.array_equal(through_p(P), P)


@both_doors
@any_units
@pytest.mark.parametrize(
    "S",
    [
        with_spectrum(-0.02),
        np.diag([1e6, -1]),
        np.diag([1e9, -1]),
        -np.eye(2),
        np.array([[0, 1], [1, 0]]),
        np.array([[1e8, 0, 0], [0, 1, 2], [0, 2, 1]]),
        np.array([[1, 0.01], [0.01, -1e-4]]),
    ],
)
def test_a_saddle_is_refused(S, unit, door):
    with pytest.raises(ValueError, match="P is not positive semidefinite"):
        door(unit * S)


def test_messages_use_the_callers_name():
    for S, cause in ([[1, 2], [2, 1]], "semidefinite"), ([[1, 0.5], [0.1, 1]], "symmetric"):
        with pytest.raises(ValueError, match=f"^terminal is not.*{cause}") as refusal:
            convexity.quadratic(S, 2, name="terminal")
        assert "P" not in str(refusal.value)


def singular(shape):
    """Large and sparse, with the least eigenvalue 0 and the largest 16 or 64, or nearly."""
    n = 3000 if shape == "band" else 45
    line = sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)).tolil()
    line[0, 0] = line[-1, -1] = 1
    L = line if shape == "band" else sp.kronsum(line, line)
    mixed = np.random.default_rng(0).permutation(L.shape[0])
    return (L @ L).tocsc()[mixed][:, mixed], 16 if shape == "band" else 64


@pytest.mark.parametrize("shape", ["band", "grid"])
def test_large_sparse_matrices_follow_the_same_rule_and_stay_sparse(shape):
    S, largest = singular(shape)
    q, eye = np.zeros(S.shape[0]), sp.eye(S.shape[0])
    assert (Problem(P=S, q=q).P != S).nnz == 0
    for depth in 1e-7, 1e-2:
        with warnings.catch_warnings(record=True, action="always") as said:
            P = Problem(P=S - depth * largest * eye, q=q).P
        assert len(said) == (depth == 1e-2) and P.nnz == S.nnz
        assert P.sum() >= 0 and abs(P - S).max() <= depth * largest  # ones is the null vector
    with pytest.raises(ValueError, match="negative eigenvalue"):
        Problem(P=S - 0.02 * largest * eye, q=q)


def test_only_the_faulty_blocks_change_and_explicit_zeros_stay():
    sound, faulty = np.array([[1, 2], [2, 5]]), np.array([[1, 1.01], [1.01, 1]])
    S = sp.block_diag([sound, faulty, sp.csc_matrix(([0.0], [0], [0, 1]))] * 500, format="csc")
    with pytest.warns(UserWarning, match="0.5%"):
        P = Problem(P=S, q=np.zeros(2500)).P
    assert np.array_equal(P.indices, S.indices)
    assert np.array_equal(P[-5:-3, -5:-3].toarray(), sound)
    np.testing.assert_allclose(P[-3:-1, -3:-1].toarray(), 1.005)


@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, sp.csc_array, sp.csr_matrix, np.triu]
)
def test_updates_on_one_pattern_are_checked_like_the_first_matrix(form):
    def stages(least):
        S = with_spectrum(least)
        return np.kron(np.eye(3), (S + S.T) / 2)

    solver = Solver(least_variance(stages(0.5)))
    solver.update(P=form(stages(0.2)))
    lopsided, broken = stages(0.2), stages(0.2)
    lopsided[0, 1], broken[1, 1] = 3, np.inf
    for S, cause in (stages(-0.5), "semidefinite"), (lopsided, "sym|semi"), (broken, "finite"):
        with pytest.raises(ValueError, match=cause):
            solver.update(P=form(S))
    assert np.array_equal(solver.problem.P.toarray(), stages(0.2))
    with pytest.warns(UserWarning, match="repaired"):
        solver.update(P=form(stages(-0.005)))
    np.testing.assert_allclose(solver.problem.P.toarray(), stages(0), atol=1e-12)
    assert_solved(solver.problem, solver.solve())


def test_what_is_known_of_a_pattern_goes_with_it():
    gc.collect()
    before, P = len(convexity._PATTERNS), None
    for least in 0.1, 0.2, 0.3:
        P = convexity.quadratic(with_spectrum(least), 40, P)
    assert len(convexity._PATTERNS) == before + 1
    del P
    assert len(convexity._PATTERNS) == before
