"""Blocks in the caller's order of rows, for work outside the iteration."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.cones.curved import exponential, power
from sparsesocp.problem import Cones, curved_count, heads_of, nonneg_rows, sizes_of
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Floats, Ints, Mask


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


def only(cones: Cones, kept: Mask) -> Cones:
    """The equalities, and those of the other blocks that are `kept`."""
    nonneg, soc, exp, power = np.split(kept, np.cumsum([cones.nonneg, len(cones.soc), cones.exp]))
    sizes, exponents = sizes_of(cones)[: len(soc)][soc], np.array(cones.power)[power]
    return Cones(cones.zero, int(nonneg.sum()), sizes, int(exp.sum()), exponents)


@kernel
def find_margins(s: Floats, zero: int, first_row: Ints, curved: int, out: Floats) -> None:
    """How far each block after the equalities is inside its cone, at least. The last `curved` cones
    get 0, and a row with no bound infinity."""
    nonneg = first_row[0] - zero
    for block in range(nonneg):
        out[block] = s[zero + block] if s[zero + block] < NO_BOUND else math.inf
    for cone in range(len(first_row) - 1 - curved):
        squares = 0.0
        for row in range(first_row[cone] + 1, first_row[cone + 1]):
            squares += s[row] * s[row]
        out[nonneg + cone] = s[first_row[cone]] - math.sqrt(squares)
    for block in range(len(out) - curved, len(out)):
        out[block] = 0.0
