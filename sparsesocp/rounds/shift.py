"""Lining the last answer up with the next round, as for a receding horizon."""

import copy
from typing import Any

import numpy as np

from sparsesocp.problem import Cones, Problem, heads_of, sizes_of
from sparsesocp.runtime.types import Ints


class Shift:
    """Checked index arrays. A sequence usually repeats them, and then they are checked once."""

    def __init__(self, problem: Problem, variables: Any, rows: Any) -> None:
        m, n = len(problem.b), len(problem.q)
        self.variables, self.rows = _indices("variables", variables, n), _indices("rows", rows, m)
        _require_whole_cones(problem.cones, self.rows)
        self.given = fingerprint(variables, rows)

    def then(self, later: "Shift") -> "Shift":
        both = copy.copy(self)
        both.variables, both.rows = self.variables[later.variables], self.rows[later.rows]
        return both


def fingerprint(variables: Any, rows: Any) -> list[Any]:
    """Equal only for equal index arrays."""
    marks: list[Any] = []
    for indices in variables, rows:
        if type(indices) is np.ndarray and indices.ndim == 1:
            marks += indices.dtype, indices.tobytes()
        else:
            marks.append(None if indices is None else object())
    return marks


def _indices(name: str, value: Any, size: int) -> Ints:
    indices = np.arange(size) if value is None else np.array(value)
    if indices.shape != (size,):
        raise ValueError(f"shift: {name} must have length {size}, but has shape {indices.shape}")
    if size and indices.dtype.kind not in "iu":
        raise ValueError(f"shift: {name} must hold integers, not {indices.dtype}")
    outside = np.flatnonzero((indices < 0) | (indices >= size))
    if len(outside):
        at = outside[0]
        raise ValueError(f"shift: {name}[{at}] = {indices[at]} is out of the range 0 to {size - 1}")
    return indices.astype(np.int64)


def _require_whole_cones(cones: Cones, rows: Ints) -> None:
    linear, sizes = cones.zero + cones.nonneg, sizes_of(cones)
    # A number for each kind of block: a second-order cone's size, or else one that is no size.
    kinds = np.concatenate([[-1, 0], cones.soc, np.full(cones.exp, -2), cones.power])
    kind = np.repeat(kinds, np.append([cones.zero, cones.nonneg], sizes))
    head = np.append(np.arange(linear), np.repeat(heads_of(cones), sizes))
    within = np.arange(len(rows)) - head
    wrong = (kind[rows] != kind) | (within[rows] != within) | (rows != rows[head] + within)
    if wrong.any():
        at = np.flatnonzero(wrong)[0]
        raise ValueError(
            f"shift: rows[{at}] = {rows[at]} splits a cone or mixes kinds of rows; each row must "
            "come from one of its own kind, and each cone whole from one of the same size "
            "and exponent"
        )
