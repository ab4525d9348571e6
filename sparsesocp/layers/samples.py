"""A call's arrays as one problem for each sample, and the samples' gradients as such arrays."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import columns_of, same_pattern, with_values
from sparsesocp.layers.shapes import Form, Shape
from sparsesocp.problem import Problem, updated
from sparsesocp.runtime.types import Floats


class Samples:
    """Each array has the batch axis of `form.whole`, and in front of it any that `vmap` adds.

    `axes` is the shape of those axes, and `problems` has the samples in C order.
    """

    def __init__(self, problem: Problem, form: Form, arrays: dict[str, Floats], axes: Shape):
        self._problem, self._form, self.axes = problem, form, axes
        self.problems: list[Problem] = []
        parts = {name: self._part(name, array) for name, array in arrays.items()}
        for at, place in enumerate(np.ndindex(axes)):
            new = {}
            for name, (values, pattern) in parts.items():
                if at == 0 or any(values.strides[:-1]):  # what all share is checked only once
                    own = values[place]
                    new[name] = own if pattern is None else with_values(pattern, own)
            try:
                problem = updated(problem, **new)
            except ValueError as why:
                raise ValueError(f"{self.name(at)}: {why}") from None
            self.problems.append(problem)

    def name(self, at: int) -> str:
        place = [int(i) for i in np.unravel_index(at, self.axes)]
        place = place if self._form.batch else place[:-1]
        return f"sample {', '.join(map(str, place))}" if place else "the problem"

    def _pattern(self, name: str) -> sp.csc_matrix:
        matrix = getattr(self._problem, name)
        return sp.csc_matrix((len(self._problem.q),) * 2) if matrix is None else matrix

    def _part(self, name: str, array: Floats) -> tuple[Floats, sp.csc_matrix | None]:
        """Every sample's values, and for a matrix the pattern that they fill."""
        pattern = self._pattern(name) if name in "AP" else None
        if pattern is not None and len(self._form.sample[name]) == 2:
            pattern = _covering(pattern, array, symmetric=name == "P")
            array = array[..., pattern.indices, columns_of(pattern)]
        if pattern is not None and name == "P":
            array = (array + array[..., np.argsort(pattern.indices, kind="stable")]) / 2
        return np.broadcast_to(array, (*self.axes, array.shape[-1])), pattern

    def gradient(self, name: str, found: list[Any], x: Floats, z: Floats) -> Floats:
        """In an argument's form, from each sample's `Solver.gradient`, or a float that fills it."""
        batch, *shape = self._form.whole[name]
        if len(shape) == 1:
            each = self._stacked(name, found)
            return each.sum(axis=-2, keepdims=True) if batch == 1 else each

        def outer(left: Floats, right: Floats) -> Floats:
            if batch == 1:
                return (left.swapaxes(-1, -2) @ right)[..., None, :, :]
            return left[..., None] * right[..., None, :]

        # Off the pattern too, dA acts as dq = dA'z with db = -dA x, and dP as dq = dP x.
        q = self._stacked("q", found)
        if name == "A":
            return outer(z, q) - outer(self._stacked("b", found), x)
        half = outer(q / 2, x)
        return half + half.swapaxes(-1, -2)

    def _stacked(self, name: str, found: list[Any]) -> Floats:
        pattern = self._pattern(name) if name in "AP" else None
        size = len(getattr(self._problem, name)) if pattern is None else pattern.nnz
        stack = np.empty((len(found), size))
        for row, gradient in zip(stack, found, strict=True):
            if isinstance(gradient, float):
                row[:] = gradient
            elif size:
                part = getattr(gradient, name)
                row[:] = part if pattern is None else _values_on(pattern, part)
        return stack.reshape(*self.axes, size)


def _covering(pattern: sp.csc_matrix, dense: Floats, symmetric: bool) -> sp.csc_matrix:
    """The pattern, with any further entry that one of these matrices fills."""
    filled = (dense != 0).any(axis=tuple(range(dense.ndim - 2)))
    filled[pattern.indices, columns_of(pattern)] = True
    if np.count_nonzero(filled) == pattern.nnz:
        return pattern
    return sp.csc_matrix(filled | filled.T if symmetric else filled, dtype=np.float64)


def _values_on(pattern: sp.csc_matrix, M: sp.csc_matrix) -> Floats:
    """The repair of a P that rounding left indefinite may have changed its pattern."""
    if same_pattern(pattern, M):
        return M.data
    return np.ravel(M[pattern.indices, columns_of(pattern)])
