"""Models that were saved with the terms of 0.2.0, just after a round that failed."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import samples_of_terms
from samples import FORECAST, HELD, LATER
from samples_of_terms import LOST

FILES = sorted(Path(__file__).parent.glob("*/terms.pickle"))


@pytest.fixture(params=FILES, ids=lambda path: path.parent.name)
def both(request):
    return pickle.loads(request.param.read_bytes()), samples_of_terms.objects()


def test_a_controller(both):
    def seen(mpc, good, failed):
        lost, after = mpc.step(LOST), mpc.step(LATER)
        assert (failed.fallback_age, lost.fallback_age, after.result.start) == (1, 2, "warm")
        parts = good.inputs, good.outputs, good.violation, after.inputs, after.cost
        return np.concatenate([failed.fallback_input, lost.fallback_input, *parts], axis=None)

    np.testing.assert_allclose(*(seen(*each["mpc"]) for each in both), rtol=1e-6, atol=1e-4)


def test_a_portfolio(both):
    def seen(book, good, failed):
        after = book.rebalance(HELD, 1.01 * FORECAST)
        assert (failed.status, after.result.start) == ("infeasible", "warm")
        assert good.weights["oak"] == good.trades["ash"] == after.trades["ash"] == 0
        return np.concatenate([good.plan, good.risk, good.objective, after.plan], axis=None)

    np.testing.assert_allclose(*(seen(*each["portfolio"]) for each in both), atol=1e-4)


def test_an_old_answer_says_what_it_was_saved_without():
    saved = pickle.loads((Path(__file__).parent / "0.2.0/terms.pickle").read_bytes())
    for _, good, failed in pickle.loads(pickle.dumps(saved)).values():
        for answer, name in ((good, "prices"), (failed, "conflict")):
            with pytest.raises(ValueError, match=f"kept no data for {name}"):
                getattr(answer, name)
