"""A model serves one call at a time. A second one is refused, and changes nothing."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sparsesocp.models import MPC, Box, Portfolio


def controller(**settings):
    mpc = MPC([[1]], [[1]], horizon=5, Q=1, R=1, rate_constraints=Box(-0.3, 0.3), **settings)
    return mpc, lambda k: mpc.step([k], reference=[-k], R=k).inputs


def portfolio(**settings):
    book = Portfolio(np.diag([0.1, 0.2, 0.3]), lower=0, linear_cost=0.01, periods=2, **settings)
    return book, lambda k: book.rebalance([1, 0, 0], [0, 0.1 * k, 0.1], risk_aversion=k).plan


@pytest.mark.parametrize("build", [controller, portfolio])
@pytest.mark.parametrize("from_a_thread", [False, True])
def test_a_call_during_a_round_is_refused(build, from_a_thread):
    refused = []

    def intrude():
        for call in (lambda: solve(7), model.reset, lambda: pickle.dumps(model)):
            with pytest.raises(RuntimeError, match=f"this {type(model).__name__} is in use"):
                call()
            refused.append(call)

    def callback(_):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(intrude).result() if from_a_thread else intrude()

    (model, solve), (_, undisturbed) = build(callback=callback), build()
    for k in (1, 2):
        np.testing.assert_allclose(solve(k), undisturbed(k), atol=1e-9)
    assert refused


@pytest.mark.parametrize("build", [controller, portfolio])
def test_a_model_goes_on_after_the_error_has_left_its_callback(build):
    armed = [7]
    (_, solve), (_, fresh) = build(callback=lambda _: armed and solve(armed.pop())), build()
    with pytest.raises(RuntimeError, match="in use"):
        solve(1)
    np.testing.assert_allclose(solve(2), fresh(2), atol=1e-5)
