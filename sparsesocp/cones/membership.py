"""Blocks in the caller's order of rows, with NumPy, for work outside the iteration."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.cones.curved import exponential, power
from sparsesocp.problem import Cones, curved_count, heads_of, nonneg_rows, sizes_of
from sparsesocp.runtime.types import Floats, Mask


def free_rows(b: Floats, cones: Cones) -> Mask:
    """The rows that have no bound."""
    free, rows = np.zeros(len(b), dtype=bool), nonneg_rows(cones)
    free[rows] = b[rows] >= NO_BOUND
    return free


def spread(v: NDArray[Any], cones: Cones) -> NDArray[Any]:
    """From an entry for each block to one for each of its rows."""
    return np.repeat(
        v, np.append(np.ones(cones.zero + cones.nonneg, dtype=np.int64), sizes_of(cones))
    )


def by_block(v: Floats, cones: Cones) -> Floats:
    """The sum of v over each linear row and each cone."""
    linear = v[: cones.zero + cones.nonneg]
    heads = heads_of(cones)
    return np.concatenate([linear, np.add.reduceat(v, heads)]) if len(heads) else linear


def outside(v: Floats, cones: Cones, primal: bool) -> Floats:
    """For each block, how far v is outside the cone, or outside the dual cone."""
    squares, heads = np.square(v), heads_of(cones)[: len(cones.soc)]
    squares[heads] = 0
    tails = np.sqrt(by_block(squares, cones)[cones.zero + cones.nonneg :][: len(heads)])
    parts = np.abs(v[: cones.zero]) * primal, -v[nonneg_rows(cones)], tails - v[heads]
    return np.concatenate(
        [*parts, outside_curved(v, cones, primal)] if curved_count(cones) else parts
    )


def outside_curved(v: Floats, cones: Cones, primal: bool) -> Floats:
    """As `outside`, for the exponential and power cones alone."""
    rows = v[len(v) - 3 * curved_count(cones) :].reshape(-1, 3)
    first, a = exponential.distance(rows[: cones.exp], not primal), np.array(cones.power)
    return np.append(first, power.distance(rows[cones.exp :], a, not primal))
