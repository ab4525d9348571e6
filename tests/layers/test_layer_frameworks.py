"""What is particular to PyTorch or to JAX: types, devices and transformations."""

import numpy as np
import pytest
from layer_cases import disc, jittered, loss, parts_of, planted

POINTS = np.array([[3.0, 4], [0, -2], [0.1, 0.2]])
NEAREST = np.array([[-0.6, -0.8], [0, 1], [-0.1, -0.2]])


@pytest.mark.parametrize("kind", ["float32", "bfloat16", "float64"])
def test_torch_keeps_the_type(on_torch, kind):
    torch = on_torch.torch
    q = torch.tensor(POINTS, dtype=getattr(torch, kind), requires_grad=True)
    answer = on_torch.Layer(disc())(q=q, b=np.array([1.0, 0, 0]))
    loss(answer).backward()
    assert {v.dtype for v in (*answer, q.grad)} == {q.dtype}
    np.testing.assert_allclose(answer.x.detach().double(), NEAREST, atol=1e-2)


def test_torch_keeps_the_device(on_torch):
    torch = on_torch.torch
    if not torch.accelerator.is_available():
        pytest.skip("there is no accelerator")
    device = torch.accelerator.current_accelerator()
    q = torch.tensor(POINTS, dtype=torch.float32, device=device, requires_grad=True)
    answer = on_torch.Layer(disc())(q=q)
    loss(answer).backward()
    assert {v.device for v in (*answer, q.grad)} == {q.device}


def test_torch_may_overwrite_inputs_and_outputs_and_go_back_twice(on_torch):
    q = on_torch.array(POINTS[0]).requires_grad_()
    given = q.clone()
    x = on_torch.Layer(disc())(q=given).x
    given.zero_(), x.mul_(2)
    x[0].backward(retain_graph=True)
    x[0].backward()
    np.testing.assert_allclose(q.grad, [-0.512, 0.384], atol=1e-5)


def test_torch_takes_any_hashable_as_a_key(on_torch):
    layer = on_torch.Layer(disc())
    layer(q=POINTS, keys=["a", (0, on_torch.array(7)), on_torch.array(7)])
    layer(q=POINTS[::-1], keys=[7, (0, 7), "a"])
    assert [result.iterations for result in layer.results] == [0] * 3


def test_torch_compiles_around_the_layer(on_torch):
    layer = on_torch.Layer(disc())
    model = on_torch.torch.compile(lambda q: layer(q=2 * q).x[0], backend="eager")
    found = on_torch.gradient(model, {"q": POINTS[0]})
    assert found["q"] == pytest.approx([-0.128, 0.096], abs=1e-5)


@pytest.mark.parametrize("x64", [False, True])
def test_jax_keeps_float32(on_jax, x64):
    jax, layer = on_jax.jax, on_jax.Layer(disc())
    jax.config.update("jax_enable_x64", x64)
    q = on_jax.array(np.float32([3, 4]))
    x, slope = jax.jit(jax.value_and_grad(lambda q: layer(q=q, b=[1, 0, 0]).x[0]))(q)
    assert x.dtype == slope.dtype == np.float32
    np.testing.assert_allclose(slope, [-0.128, 0.096], atol=1e-5)


@pytest.mark.parametrize("dense", [False, True])
def test_jit_and_vmap_agree_with_a_batch(on_jax, dense):
    jax, problem = on_jax.jax, planted("mixed")
    layer, parts = on_jax.Layer(problem), jittered(parts_of(problem, dense), 4, "qA")
    axes = {"q": 0, "A": 0, "b": None, "P": None}
    mapped = jax.vmap(lambda p: layer(**p), [axes])

    def nested(p):  # two mapped batches of two
        pairs = p | {name: p[name].reshape(2, 2, *p[name].shape[1:]) for name in "qA"}
        return mapped(pairs)

    expected = on_jax.gradient(lambda **p: loss(layer(**p)), parts)
    for function in mapped, nested:
        found = jax.jit(jax.grad(lambda p, f=function: loss(f(p))))(parts)
        for name in parts:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-6)


def test_jacobians_for_each_sample(on_jax):
    jax, layer = on_jax.jax, on_jax.Layer(disc())
    found = jax.vmap(jax.jacrev(lambda q: layer(q=q).x))(POINTS)
    expected = [[[-0.128, 0.096], [0.096, -0.072]], [[-0.5, 0], [0, 0]], -np.eye(2)]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_scan_is_differentiated(on_jax):
    jax, layer = on_jax.jax, on_jax.Layer(disc())

    def last(q):  # each step reflects the point onto a smaller circle
        radii = np.outer([3.0, 2, 1], [1, 0, 0])
        return jax.lax.scan(lambda q, b: (layer(q=q, b=b).x, None), q, radii)[0][0]

    np.testing.assert_allclose(jax.grad(last)(POINTS[0]), [-0.128, 0.096], atol=1e-4)


def test_keys_and_failures_pass_through_jit_and_vmap(on_jax):
    jax, layer = on_jax.jax, on_jax.Layer(disc())
    mapped, keys = jax.jit(jax.vmap(lambda q, key: layer(q=q, keys=key).x)), np.arange(3)
    np.testing.assert_allclose(mapped(POINTS, keys), NEAREST, atol=1e-4)
    mapped(POINTS[::-1], keys[::-1]).block_until_ready()
    assert [result.iterations for result in layer.results] == [0] * 3

    radii, masking = np.outer([1.0, -1], [1, 0, 0]), on_jax.Layer(disc(), mask=True)
    assert jax.jit(jax.vmap(lambda b: masking(b=b).solved))(radii).tolist() == [True, False]
    with pytest.raises(jax.errors.JaxRuntimeError, match="sample 1 ended infeasible"):
        jax.jit(jax.vmap(lambda b: layer(b=b).x))(radii).block_until_ready()
