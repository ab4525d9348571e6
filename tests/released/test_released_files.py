"""What each release saved opens whole and goes on warm, and today's pickles are plain."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import samples
from samples import ASSETS, CONTROLLERS, FORECAST, HELD, LATER, PORTFOLIOS

import sparsesocp as socp
from sparsesocp import models
from sparsesocp.models.stored import Memory

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/objects.pickle"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def saved(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


@pytest.fixture(scope="module")
def today():
    return pickle.dumps(samples.objects())


def assert_alike(old, new, names):
    for name in names:
        np.testing.assert_allclose(getattr(old, name), getattr(new, name), rtol=1e-4, atol=1e-3)


def test_problems_results_and_solvers(saved):
    assert saved["problem"].names == ("u", "v")
    for result in (saved["result"], socp.solve(saved["problem"])):
        np.testing.assert_allclose(result.x, 0.5**0.5, atol=1e-4)
    saved["solver"].update(b=samples.disc(1.01).b)
    result = saved["solver"].solve()
    assert result.start == "warm" and result.x == pytest.approx([1.01 * 0.5**0.5] * 2, abs=1e-4)


@pytest.mark.parametrize("kind", ["npz", "json"])
def test_files(release, kind):
    rounds = socp.read_sequence(release / "rounds.npz")
    results = socp.read_results(release / f"results.{kind}")
    for radius, problem, result in zip((1, 2), rounds, results, strict=True):
        assert problem.names == ("u", "v") and result.status == "solved"
        np.testing.assert_allclose(result.x, radius * 0.5**0.5, atol=1e-4)
        assert socp.Solver(problem).solve(result).start == "warm"


@pytest.mark.parametrize("name", CONTROLLERS)
def test_controllers(saved, today, name):
    (unused, mpc, step), fresh = saved[name], pickle.loads(today)[name]
    plan = "input", "inputs", "states", "outputs", "cost", "violation"
    assert_alike(step, fresh[2], plan)
    assert socp.solve(mpc.problem).objective == pytest.approx(step.cost, rel=1e-5)
    assert_alike(unused.step(LATER), fresh[0].step(LATER), plan)
    limits = {key: value for key, value in CONTROLLERS[name].items() if "constraints" in key}
    for news in ({}, {"Q": 2, "rate_weight": 1, **limits}):
        after = mpc.step(LATER, **news)
        assert_alike(after, fresh[1].step(LATER, **news), plan)
        assert after.result.start == "warm"


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_portfolios(saved, today, name):
    (unused, book, answer), fresh = saved[name], pickle.loads(today)[name]
    decision = "weights", "trades", "plan", "risk", "objective"
    assert_alike(answer, fresh[2], decision)
    assert socp.solve(book.problem).objective == pytest.approx(answer.result.objective, rel=1e-5)
    assert_alike(unused.rebalance(HELD, FORECAST), answer, decision)
    for news in ({}, {"risk": PORTFOLIOS[name]["risk"], "upper": 0.3, "borrow_cost": 0.01}):
        after = book.rebalance(HELD, 1.01 * FORECAST, **news)
        assert_alike(after, fresh[1].rebalance(HELD, 1.01 * FORECAST, **news), decision)
        assert after.result.start != "cold"
    assert name != "labelled" or list(answer.weights.index) == list(after.weights.index) == ASSETS


@pytest.mark.parametrize("name", [*CONTROLLERS, *PORTFOLIOS])
def test_the_warm_point_and_the_settings_are_carried_over(saved, name):
    _, model, answer = saved[name]
    memory, problem = Memory.of(model.__getstate__()["solver"]), model.problem
    assert memory.settings["tol"] == (CONTROLLERS | PORTFOLIOS)[name].get("tol", 1e-8)
    x, _, z = memory.point
    Px = 0 * x if problem.P is None else problem.P @ x
    np.testing.assert_allclose(Px + problem.q + problem.A.T @ z, 0, atol=1e-5)
    assert x @ (Px / 2 + problem.q) + problem.offset == pytest.approx(answer.result.objective)


def test_a_controller_whose_last_step_failed(saved):
    mpc, step = saved["infeasible"]
    with pytest.raises(models.NotSolvedError, match="infeasible"):
        _ = step.input
    assert mpc.step(LATER).status == "solved"


def test_constraints_and_risk_models(saved, today):
    (limits, terms), fresh = saved["arguments"], pickle.loads(today)
    mpc = models.MPC(samples.A, samples.B, horizon=5, Q=1, R=0.1, **limits)
    assert_alike(mpc.step(LATER), fresh["hard"][0].step(LATER), ["inputs"])
    assert_alike(models.Portfolio(**terms).rebalance(HELD, FORECAST), fresh["factors"][2], ["plan"])


def test_pickles_name_only_public_classes(today):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.update([name] if module.startswith("sparsesocp") else [])
            return super().find_class(module, name)

    Recorder(io.BytesIO(today)).load()
    assert {"MPC", "Step", "Portfolio", "Rebalance"} <= named <= {*socp.__all__, *models.__all__}


def test_a_pickle_of_a_later_format_is_refused(today):
    objects = pickle.loads(today)
    for each in (*objects["hard"], *objects["full"]):
        with pytest.raises(ValueError, match="format 3, by a newer sparsesocp"):
            each.__setstate__(each.__getstate__() | {"version": 3})
