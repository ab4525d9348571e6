"""A cone program as a layer for JAX."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sparsesocp.checks.arrays import real
from sparsesocp.extras import require
from sparsesocp.layers import Answer, MaskedAnswer, UnsolvedError
from sparsesocp.layers.core import Core
from sparsesocp.layers.samples import Samples
from sparsesocp.layers.shapes import Form, Shape
from sparsesocp.problem import Problem
from sparsesocp.result import Result

require("jax", "jax")

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402

__all__ = ["Answer", "Layer", "MaskedAnswer", "UnsolvedError"]


class Layer:
    """The answer to `problem`, as a function of its data that `grad`, `jit` and `vmap` take.

    The options are `mask`, `memory` and `dense`, and the settings of `Solver`. See docs/layers.md.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._core = Core(problem, **options)

    @property
    def results(self) -> tuple[Result, ...]:
        """The `Result` for each sample of the last call that has run."""
        return self._core.results

    def __call__(
        self, *, q: Any = None, b: Any = None, A: Any = None, P: Any = None, keys: Any = None
    ) -> Any:
        """Solve with these parts replaced, and return an `Answer`, or with `mask` a `MaskedAnswer`.

        A and P are the values of the problem's pattern in CSC order, or dense. Any argument may
        have a leading batch axis. A sample starts from the last answer with its key, which is an
        integer, or with its place.
        """
        given = {k: v for k, v in {"q": q, "b": b, "A": A, "P": P}.items() if v is not None}
        parts = {name: _array(name, value) for name, value in given.items()}
        dtype = jnp.result_type(float, *(v for v in given.values() if isinstance(v, jax.Array)))
        form = self._core.form(parts)
        if keys is not None:
            keys = _keys(keys, form.batch)
        whole = {name: part.reshape(form.whole[name]) for name, part in parts.items()}
        outputs = _solve(_Call(self._core, form, dtype), whole, keys)
        return self._core.answer(*(v if form.batch else v[0] for v in outputs))


def _array(name: str, value: Any) -> jax.Array:
    if not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        value = real(name, value)
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} must hold real numbers, but its entries have type {array.dtype}")
    return array.astype(jnp.result_type(float, array))


def _keys(keys: Any, batch: Shape) -> jax.Array:
    try:
        array = jnp.asarray(keys)
    except (TypeError, ValueError):
        array = None
    if array is None or array.shape != batch or not jnp.issubdtype(array.dtype, jnp.integer):
        raise ValueError(f"keys must be integers of shape {batch}, not {keys!r}")
    return array.reshape(-1)


class _Call:
    """The host's side of one call. Under `vmap`, all its arrays have more axes in front.

    The backward pass gets the answer as the bits of its doubles, which JAX would otherwise round.
    """

    def __init__(self, core: Core, form: Form, dtype: Any) -> None:
        self.core, self.form, self.dtype = core, form, dtype
        self.batch = form.batch or (1,)

    def _samples(self, parts: dict[str, Any], *axes: Shape) -> Samples:
        leads = (part.shape[: -len(self.form.sample[name])] for name, part in parts.items())
        arrays = {name: np.asarray(part, np.float64) for name, part in parts.items()}
        every = np.broadcast_shapes(self.batch, *leads, *axes)
        return Samples(self.core.problem, self.form, arrays, every)

    def forward(self, parts: dict[str, Any], keys: Any) -> Any:
        samples = self._samples(parts, np.shape(keys))
        if keys is not None:
            keys = np.broadcast_to(keys, samples.axes).ravel().tolist()
        *point, solved = self.core.forward(samples, keys)
        return [v.astype(self.dtype) for v in point], solved, [v.view(np.uint32) for v in point]

    def backward(self, parts: dict[str, Any], solved: Any, bits: Any, seeds: Any) -> Any:
        seeds = [np.asarray(seed, np.float64) for seed in seeds]
        samples = self._samples(parts, solved.shape, *(seed.shape[:-1] for seed in seeds))
        x, s, z = (np.ascontiguousarray(v).view(np.float64) for v in bits)
        answer = MaskedAnswer(x, s, z, np.asarray(solved))
        found = self.core.backward(samples, answer, seeds, parts)
        return {name: found[name].astype(part.dtype) for name, part in parts.items()}


def _on_host(function: Callable[..., Any], like: Any, *arguments: Any) -> Any:
    """Outside a trace it is a plain call, which compiles nothing and raises our own errors."""
    leaves = jax.tree.leaves(arguments)
    if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        return jax.pure_callback(function, like, *arguments, vmap_method="expand_dims")
    device = next((leaf.device for leaf in leaves if _is_placed(leaf)), None)
    return jax.device_put(function(*arguments), device)


def _is_placed(array: Any) -> bool:
    return isinstance(array, jax.Array) and array.committed and len(array.devices()) == 1


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _solve(call: _Call, parts: dict[str, Any], keys: Any) -> Any:
    return _forward(call, parts, keys)[0]


def _forward(call: _Call, parts: dict[str, Any], keys: Any) -> Any:
    like = (
        [jax.ShapeDtypeStruct((*call.batch, size), call.dtype) for size in call.core.sizes],
        jax.ShapeDtypeStruct(call.batch, bool),
        [jax.ShapeDtypeStruct((*call.batch, 2 * size), np.uint32) for size in call.core.sizes],
    )
    point, solved, bits = _on_host(call.forward, like, parts, keys)
    return (*point, solved), (parts, solved, bits)


def _backward(call: _Call, saved: Any, slopes: Any) -> Any:
    like = {name: jax.ShapeDtypeStruct(v.shape, v.dtype) for name, v in saved[0].items()}
    return _on_host(call.backward, like, *saved, slopes[:3]), None


_solve.defvjp(_forward, _backward)
