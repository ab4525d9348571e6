"""The layers' gradients agree with differences, with closed forms and with each other."""

import numpy as np
import pytest
from layer_cases import KINDS, answers_alone, disc, jittered, loss, parts_of, planted

from sparsesocp import Cones, Problem

STEP = 3e-4  # between the curvature of the answers and their rounding


def gradient_of_loss(framework, problem, parts):
    layer = framework.Layer(problem)
    return framework.gradient(lambda **p: loss(layer(**p)), parts)


def assert_matches_differences(problem, parts, found, count):
    rng = np.random.default_rng(2)
    for name, value in parts.items():
        along = rng.normal(size=value.shape)
        up, down = (
            loss(answers_alone(problem, parts | {name: value + step * along}, count))
            for step in (STEP, -STEP)
        )
        assert found[name].shape == value.shape
        size = np.linalg.norm(found[name])
        assert abs((found[name] * along).sum() - (up - down) / (2 * STEP)) <= 1e-3 * size, name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("batched", ["qbAP", "b"])
def test_each_part_against_differences(on_torch, kind, dense, batched):
    """A dense matrix moves off its pattern too, and P moves off its symmetry."""
    problem = planted(kind)
    parts = jittered(parts_of(problem, dense), 5, batched)
    assert_matches_differences(problem, parts, gradient_of_loss(on_torch, problem, parts), 5)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("batched", ["qbAP", "A", ""])
def test_torch_against_jax(on_torch, on_jax, dense, batched):
    problem = planted("mixed")
    parts = jittered(parts_of(problem, dense), 5, batched)
    ours, theirs = (gradient_of_loss(each, problem, parts) for each in (on_torch, on_jax))
    for name in parts:
        np.testing.assert_allclose(
            ours[name], theirs[name], rtol=0, atol=1e-9 * abs(ours[name]).max()
        )


def test_an_unrolled_loop(framework):
    """Three projections onto a disc of radius r, each of twice the last answer turned."""
    layer, turn = framework.Layer(disc()), framework.array(np.array([[0.0, 2], [-2, 0]]))

    def closed_loop(q, b):
        total = 0
        for step in 1, 2, 3:
            x = layer(q=q, b=b * step / 2).x
            total, q = total + step * x[0], -turn @ x * 2
        return total

    # With u = -q / |q|, the answers are r u / 2, r (u1, -u0) and -3 r u / 2.
    q, u, weights = np.array([3.0, 4]), np.array([-0.6, -0.8]), np.array([0.5 - 4.5, 2])
    found = framework.gradient(closed_loop, {"q": q, "b": np.array([1.0, 0, 0])})
    assert found["b"][0] == pytest.approx(weights @ u, abs=1e-4)
    assert found["q"] == pytest.approx(-(weights - u * (u @ weights)) / 5, abs=1e-4)


def test_a_dense_matrix_may_fill_what_the_problem_left_empty(framework):
    layer = framework.Layer(Problem(q=[1, 1], A=[[1, 0]], b=[100], cones=Cones(nonneg=1)))
    P, q = np.array([[2.0, 1], [1, 3]]), np.array([1.0, -2])
    x, row = -np.linalg.solve(P, q), np.linalg.inv(P)[0]
    np.testing.assert_allclose(layer(q=q, P=P).x, x, atol=1e-6)
    found = framework.gradient(lambda P: layer(q=q, P=P).x[0], {"P": P})["P"]
    np.testing.assert_allclose(found, -(np.outer(row, x) + np.outer(x, row)) / 2, atol=1e-5)


def test_a_missing_bound_has_no_gradient(framework):
    box = Problem(P=np.eye(2), q=[-3, -3], A=np.eye(2), b=[1, 1], cones=Cones(nonneg=2))
    layer, parts = framework.Layer(box), parts_of(box, dense=True) | {"b": np.array([1, np.inf])}
    found = framework.gradient(lambda **p: layer(**p).x.sum(), parts)
    assert found["b"] == pytest.approx([1, 0], abs=1e-5)
    assert found["A"] == pytest.approx(np.array([[-1, -5], [0, 0]]), abs=1e-4)


def test_a_singular_P_in_float32(on_torch):
    root = np.random.default_rng(0).normal(size=(4, 6, 2)).astype(np.float32)
    ball = Problem(q=np.ones(6), A=-np.eye(7, 6, -1), b=np.eye(7)[0], cones=Cones(soc=[7]))
    layer = on_torch.Layer(ball)
    single, double = (
        on_torch.gradient(lambda root: loss(layer(P=root @ root.mT)), {"root": root.astype(kind)})
        for kind in (np.float32, np.float64)
    )
    assert single["root"].dtype == np.float32
    np.testing.assert_allclose(single["root"], double["root"], atol=1e-3)


def test_a_seed_that_is_not_finite_spoils_only_its_sample(framework):
    layer, scale = framework.Layer(disc()), framework.array(np.array([1, np.inf, 0]))
    parts = {"q": np.tile([3.0, 4], (3, 1))}
    found = framework.gradient(lambda q: layer(q=q).x[:, 0] @ scale, parts)["q"]
    assert found[0] == pytest.approx([-0.128, 0.096], abs=1e-5)
    assert np.isnan(found[1]).all() and not found[2].any()
