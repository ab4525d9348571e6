"""Batches: their answers, warm starts, threads, failures and shapes."""

import copy
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from layer_cases import answers_alone, disc, jittered, parts_of, planted

from sparsesocp.layers import UnsolvedError
from sparsesocp.runtime.threads import cores

POINTS = np.random.default_rng(0).normal(size=(6, 2)) * 5
RADII = np.outer([1.0, -1, 2, -2], [1, 0, 0])  # two discs are empty


def starts(layer):
    return "".join(result.start[0] for result in layer.results)


@pytest.mark.parametrize("dense", [False, True])
def test_each_sample_gets_its_own_answer(framework, dense):
    problem = planted("mixed")
    parts = jittered(parts_of(problem, dense), 5, "qP")
    answer = framework.Layer(problem)(**{k: framework.array(v) for k, v in parts.items()})
    assert answer._fields == ("x", "s", "z")
    for found, expected in zip(answer, answers_alone(problem, parts, 5), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_part_left_out_is_the_problems_own(framework):
    layer = framework.Layer(disc())
    np.testing.assert_allclose(layer(b=[2, 0, 0]).x, [-1.2, -1.6], atol=1e-6)
    np.testing.assert_allclose(layer().x, [-0.6, -0.8], atol=1e-6)


@pytest.mark.parametrize("count", [0, 1])
def test_a_short_batch_keeps_its_axis(framework, count):
    layer, parts = framework.Layer(disc()), {"q": POINTS[:count], "b": RADII[0]}
    assert layer(**parts).z.shape == (count, 3)
    found = framework.gradient(lambda **p: layer(**p).x.sum(), parts)
    assert found["q"].shape == (count, 2) and found["b"].any() == count


def test_a_sample_starts_from_its_place_or_its_key(framework):
    layer, order = framework.Layer(disc()), np.array([4, 2, 5, 0])
    layer(q=POINTS[:4])
    layer(q=POINTS)
    assert starts(layer) == "wwwwcc"
    assert [result.iterations for result in layer.results[:4]] == [0] * 4
    layer(q=POINTS, keys=np.arange(6))
    assert starts(layer) == "cccccc"
    layer(q=POINTS[order], keys=framework.array(order))
    assert [result.iterations for result in layer.results] == [0] * 4
    layer(q=POINTS[3], keys=3)
    assert layer.results[0].iterations == 0


def test_the_oldest_answers_go_when_memory_is_full(framework):
    layer = framework.Layer(disc(), memory=3 * (2048 + 8 * 8))
    for keys, expected in ([0, 1, 2], "ccc"), ([0, 3], "wc"), ([0, 1, 2, 3], "wcww"):
        layer(q=POINTS[keys], keys=keys)
        assert starts(layer) == expected


@pytest.mark.parametrize("threads", [None, 1])
def test_the_samples_share_out_the_cores(on_torch, threads):
    seen = set()
    layer = on_torch.Layer(
        disc(), threads=threads, callback=lambda _: seen.add(threading.get_ident())
    )
    layer(q=POINTS[:2])
    assert len(seen) == min(threads or cores(), 2)


def test_an_error_on_any_thread_reaches_the_caller(on_torch):
    failing = [True]
    layer = on_torch.Layer(disc(), callback=lambda _: failing and 1 / 0)
    with pytest.raises(ZeroDivisionError):
        layer(q=POINTS)
    failing.clear()
    np.testing.assert_allclose(layer(q=9 * POINTS).x.norm(dim=1), 1, atol=1e-6)


def test_an_unsolved_sample_is_named(framework):
    layer = framework.Layer(disc())
    with pytest.raises(UnsolvedError, match=r"^sample 1 ended infeasible; sample 3 ended infeas"):
        layer(b=RADII)
    assert [result.status for result in layer.results] == ["solved", "infeasible"] * 2
    with pytest.raises(UnsolvedError, match=r"^the problem ended iteration_limit"):
        framework.Layer(disc(), max_iter=1)()


def test_a_masked_sample_gives_zeros(framework):
    layer = framework.Layer(disc(), mask=True, dense=True)
    answer = layer(b=RADII)
    assert answer.solved.tolist() == [True, False] * 2
    assert not any(np.asarray(v)[1::2].any() for v in answer)
    masked, without = (
        framework.gradient(lambda **p: layer(**p).x.sum(), parts_of(disc(), True) | {"b": b})
        for b in (RADII, RADII[::2])
    )
    assert not masked["b"][1::2].any() and masked["b"][0, 0] == pytest.approx(-1.4, abs=1e-5)
    for name in "qAP":
        np.testing.assert_allclose(masked[name], without[name], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"q": np.ones(3)}, r"q must have shape \(2,\), with or without a batch axis"),
        ({"A": np.ones((2, 3))}, r"A must have shape \(2,\) or \(3, 2\)"),
        ({"q": POINTS, "b": RADII}, "q has 6, b has 4"),
        ({"q": [[1, 1], [1, np.nan]]}, r"sample 1: q\[1\] is NaN"),
        ({"P": [[1, 1], [1, 1], [1, -1]]}, "sample 2: P"),
        ({"q": [1j, 0]}, "q must .* real numbers"),
        ({"q": POINTS, "keys": [1, 2]}, "keys must"),
        ({"q": POINTS, "keys": 1}, "keys must"),
        ({"keys": [1, 2]}, "key"),
        ({"q": POINTS[:2], "P": np.eye(2)}, "dense=True or dense=False"),
    ],
)
def test_bad_arguments(framework, arguments, message):
    with pytest.raises(ValueError, match=message):
        framework.Layer(disc())(**arguments)


@pytest.mark.parametrize("option", [{"mask": "yes"}, {"memory": -1}, {"dense": 2}, {"toll": 1}])
def test_bad_options(framework, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        framework.Layer(disc(), **option)


def test_dense_settles_a_shape_that_reads_both_ways(framework):
    q, P = np.full((2, 2), -0.1), np.array([[2.0, 1], [1, 4]])
    as_matrix, as_values = (framework.Layer(disc(), dense=d)(q=q, P=P).x for d in (True, False))
    np.testing.assert_allclose(as_matrix, np.linalg.solve(P, -q.T).T, atol=1e-6)
    np.testing.assert_allclose(as_values, -q / P, atol=1e-6)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda v: pickle.loads(pickle.dumps(v))])
def test_a_copy_keeps_the_options(framework, duplicate):
    layer = framework.Layer(disc(), mask=True, max_iter=1)
    layer()
    assert not duplicate(layer)().solved


def test_the_package_imports_no_framework():
    code = "import sys, sparsesocp.layers; sys.exit('torch' in sys.modules or 'jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", ["torch", "jax", "cvxpylayers"])
def test_a_missing_framework_names_its_extra(name, monkeypatch):
    monkeypatch.delitem(sys.modules, f"sparsesocp.{name}", raising=False)
    monkeypatch.delitem(sys.modules, "cvxpylayers.torch", raising=False)
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"'{name}' extra"):
        __import__(f"sparsesocp.{name}")
