"""A cone program as a layer for PyTorch."""

from functools import reduce
from typing import Any

import numpy as np

from sparsesocp.checks.arrays import real
from sparsesocp.extras import require
from sparsesocp.layers import Answer, MaskedAnswer, UnsolvedError
from sparsesocp.layers.core import Core, listed_keys
from sparsesocp.layers.samples import Samples
from sparsesocp.layers.shapes import Form
from sparsesocp.problem import Problem
from sparsesocp.result import Result

require("torch", "torch")

import torch  # noqa: E402

__all__ = ["Answer", "Layer", "MaskedAnswer", "UnsolvedError"]


class Layer(torch.nn.Module):
    """The answer to `problem`, as a differentiable function of its data.

    The options are `mask`, `memory` and `dense`, and the settings of `Solver`. See docs/layers.md.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        super().__init__()
        self._core = Core(problem, **options)

    @property
    def results(self) -> tuple[Result, ...]:
        """The last call's `Result` for each sample."""
        return self._core.results

    def extra_repr(self) -> str:
        return repr(self._core.problem)

    @torch.compiler.disable
    def forward(
        self, *, q: Any = None, b: Any = None, A: Any = None, P: Any = None, keys: Any = None
    ) -> Any:
        """Solve with these parts replaced, and return an `Answer`, or with `mask` a `MaskedAnswer`.

        A and P are the values of the problem's pattern in CSC order, or dense. Any argument may
        have a leading batch axis. A sample starts from the last answer with its key or its place.
        """
        given = {k: v for k, v in {"q": q, "b": b, "A": A, "P": P}.items() if v is not None}
        tensors = [v for v in given.values() if isinstance(v, torch.Tensor)]
        floats = [tensor.dtype for tensor in tensors if tensor.is_floating_point()]
        dtype = reduce(torch.promote_types, floats) if floats else torch.float64
        device = next((tensor.device for tensor in tensors if not tensor.is_cpu), "cpu")

        parts = {name: _on_host(name, value) for name, value in given.items()}
        form = self._core.form(parts)
        whole = (part.reshape(form.whole[name]) for name, part in parts.items())
        *point, solved = _Solve.apply(self._core, form, listed_keys(keys, form.batch), *whole)
        outputs = [v.to(dtype).to(device) for v in point] + [solved.to(device)]
        return self._core.answer(*(v if form.batch else v[0] for v in outputs))


def _on_host(name: str, value: Any) -> torch.Tensor:
    """In two steps, because some devices have no float64. Autograd undoes both."""
    if not isinstance(value, torch.Tensor):
        return torch.from_numpy(real(name, value))
    if value.is_complex():
        raise ValueError(f"{name} must hold real numbers, but its entries have type {value.dtype}")
    return value.cpu().to_dense().double()


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, core: Core, form: Form, keys: Any, *parts: torch.Tensor) -> Any:
        arrays = {name: v.numpy(force=True) for name, v in zip(form.whole, parts, strict=True)}
        samples = Samples(core.problem, form, arrays, form.batch or (1,))
        answer = core.forward(samples, keys)
        ctx.core, ctx.names, ctx.samples, ctx.answer = core, list(arrays), samples, answer
        # Copies, so that the caller may change them in place.
        return tuple(torch.from_numpy(np.array(v)) for v in answer)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *slopes: torch.Tensor) -> Any:
        needs = zip(ctx.names, ctx.needs_input_grad[3:], strict=True)
        wanted, seeds = [k for k, need in needs if need], [v.numpy(force=True) for v in slopes[:3]]
        found = ctx.core.backward(ctx.samples, ctx.answer, seeds, wanted)
        gradients = (torch.from_numpy(found[k]) if k in found else None for k in ctx.names)
        return None, None, None, *gradients
