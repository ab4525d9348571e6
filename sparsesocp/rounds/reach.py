"""Each block's margin, and how far it moves in a round. All is in the caller's order.

The blocks are the nonnegative rows, and then the cones.
"""

import math

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import frozen_matrix, pattern_of
from sparsesocp.cones.membership import find_margins
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints, Mask
from sparsesocp.units.data import Data

_MEMORY = 0.8  # the weight of the earlier rounds in a mean square move


@struct
class Reach:
    zero: int
    curved: int
    first_row: Ints  # of each cone, and then the number of rows
    unit: Floats  # of each block
    margin: Floats  # at the last answer, in that unit
    ahead: Floats  # at the point last surveyed
    squared_move: Floats  # its recent mean, times `weight`
    weight: float  # of all the rounds in that
    usual_move: float  # the mean over the blocks, likewise
    least_move: float

    def __init__(self, data: Data) -> None:
        self.zero, self.first_row, self.least_move = data.zero, data.first_row, math.sqrt(data.tol)
        self.curved = data.curved
        heads = np.append(np.arange(data.zero, data.first_row[0]), data.first_row[:-1])
        self.unit = data.row[data.place[heads]]
        self.margin, self.ahead, self.squared_move = np.zeros((3, len(heads)))


@kernel
def survey(reach: Reach, s: Floats, kept: Mask) -> int:
    """Take the margins of s, and return how many of the blocks that are not `kept` it violates."""
    find_margins(s, reach.zero, reach.first_row, reach.curved, reach.ahead)
    violated = 0
    for block in range(len(reach.unit)):
        violated += not (reach.ahead[block] >= 0 or kept[block])
        reach.ahead[block] /= reach.unit[block]
    return violated


@kernel
def record(reach: Reach, follows: bool) -> None:
    """The point last surveyed is an answer, which `follows` the last one or not."""
    total = 0.0
    for block in range(len(reach.unit)):
        move = abs(reach.ahead[block] - reach.margin[block])
        move, reach.margin[block] = move if move < math.inf else 0.0, reach.ahead[block]
        if follows:
            reach.squared_move[block] = _MEMORY * reach.squared_move[block] + move * move
            total += move
    if follows:
        reach.usual_move = _MEMORY * reach.usual_move + total / len(reach.unit)
        reach.weight = _MEMORY * reach.weight + 1


@inline
def _move(reach: Reach, block: int) -> float:
    """A block that happened to stand still is expected to move as the others do."""
    own = math.sqrt(reach.squared_move[block] / reach.weight)
    return max(own, reach.usual_move / reach.weight, reach.least_move)


@kernel
def within(reach: Reach, moves: float, out: Mask) -> int:
    """Mark the blocks that so many moves could take to their boundary, and count them."""
    count = 0
    for block in range(len(out)):
        out[block] = not min(reach.margin[block], reach.ahead[block]) > moves * _move(reach, block)
        count += out[block]
    return count


def with_rows(A: sp.csc_matrix, position: Ints, count: int) -> sp.csc_matrix:
    """The `count` rows of A whose `position` is not negative."""
    start, (indptr, indices) = np.zeros(A.shape[1] + 1, np.int64), pattern_of(A)
    rows, values = np.empty(len(indices), np.int32), np.empty(len(indices))
    _select(indptr, indices, A.data, position, start, rows, values)
    parts = values[: start[-1]].copy(), rows[: start[-1]].copy(), start
    return frozen_matrix(sp.csc_matrix(parts, shape=(count, A.shape[1])))


@kernel
def _select(
    indptr: Ints,
    indices: Indices,
    data: Floats,
    position: Ints,
    start: Ints,
    rows: Indices,
    values: Floats,
) -> None:
    end = 0
    for j in range(len(indptr) - 1):
        for at in range(indptr[j], indptr[j + 1]):
            if position[indices[at]] >= 0:
                rows[end], values[end] = position[indices[at]], data[at]
                end += 1
        start[j + 1] = end
