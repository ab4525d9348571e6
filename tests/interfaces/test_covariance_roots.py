"""Triangular roots of definite, singular and rounded covariances."""

import numpy as np
import pytest

from sparsesocp.models import Portfolio
from sparsesocp.models.portfolio.roots import upper_root


def sample(samples, assets):
    returns = np.random.default_rng(samples).standard_normal((samples, assets))
    returns[:, 1], returns[:, 3] = 0, returns[:, 2]  # cash, and an asset listed twice
    return returns.T @ returns / samples


@pytest.mark.parametrize(("samples", "assets"), [(1, 5), (9, 30), (100, 17), (40, 64)])
def test_the_root_is_triangular_with_a_row_for_each_rank(samples, assets):
    S = sample(samples, assets)
    root = upper_root("risk", S)
    np.testing.assert_allclose(root.T @ root, S, atol=1e-8)
    assert not np.tril(root, -1).any() and not root[:, 1].any()
    assert root.any(axis=1).sum() == min(samples, assets - 2)


def test_a_singular_matrix_in_single_precision_is_forgiven():
    S = sample(9, 30)
    exact, rounded = (
        Portfolio(risk, risk_aversion=1, risk_limit=0.5, lower=0).rebalance(
            np.zeros(30), np.linspace(0, 1, 30)
        )
        for risk in (S, S.astype(np.float32))
    )
    assert rounded.objective == pytest.approx(exact.objective, abs=1e-5)


@pytest.mark.parametrize("S", [[[-1.0]], [[0.0, 1], [1, 0]], [[1.0, 1, 1], [1, 1, 0], [1, 0, 2]]])
def test_an_indefinite_matrix_is_refused(S):
    with pytest.raises(ValueError, match="risk is not positive semidefinite"):
        upper_root("risk", np.array(S))
