"""Many cones over few variables: their Hessians are summed in one dense H.

A list of each cone's terms, or nodes for each, would be far larger than H itself.
"""

from functools import cache

import numpy as np

from sparsesocp.linalg.doubled import entry, exact_product, plus, put, put_row, row
from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.vectors import clear
from sparsesocp.newton.members import Members, no_members
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, load, store
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints
from sparsesocp.units.data import Data


@struct
class Summed:
    members: Members
    places: Ints  # the cones' rows
    local: Indices  # each variable's number in H
    variables: Ints  # of H
    order: int  # of H
    slots: Indices  # of H's lower triangle, by rows, among K's values
    H: Floats
    low: Floats  # of H, in a precise sum
    dense: Floats  # one row, and zero between uses

    def __init__(self, members: Members, places: Ints, n: int) -> None:
        self.members, self.places, self.local = members, places, np.zeros(n, np.uint32)
        self.local[members.variable] = 1
        self.variables = np.flatnonzero(self.local)
        self.local[self.variables] = np.arange(len(self.variables))
        self.order, width = len(self.variables), simd.padded(len(self.variables))
        (self.H, self.low), self.dense = simd.several(2, self.order * width), simd.zeros(width)


@cache
def nothing_summed() -> Summed:
    summed = Summed(no_members(), np.zeros(0, np.int64), 0)
    summed.slots = summed.local
    return summed


@inline
def _add_square(summed: Summed, variables: Indices, weight: float, precise: bool) -> None:
    """Add weight * dense dense' to the lower triangle, and clear `dense`. `variables` ascend.

    Only a weight of 1 is large enough for the rounding of `factor` to matter, and there is none.
    """
    dense, H = summed.dense, (summed.H, summed.low)
    for k in range(len(variables)):
        j = summed.local[variables[k]]
        first, factor = j * len(dense), weight * dense[j]
        if precise:
            for at in range(0, j + 1, LANES):
                term = exact_product(load(dense, at), factor)
                put_row(H, first + at, plus(row(H, first + at), term))
        else:
            for at in range(0, j + 1, LANES):
                store(summed.H, first + at, load(summed.H, first + at) + factor * load(dense, at))
    for k in range(len(variables)):
        dense[summed.local[variables[k]]] = 0.0


@kernel
def add_summed_cones(
    summed: Summed, data: Data, weight: Floats, v: Floats, K: Floats, low: Floats
) -> None:
    """Add A_i' (v v' - weight J) A_i for each cone; in double-double unless `low` is empty."""
    cones, A, precise = summed.members, data.by_row, len(low) > 0
    clear(summed.H)
    if precise:
        clear(summed.low)
    multiply_add(cones.matrix, v, 1.0, cones.product, 0.0, cones.product)
    for cone in range(len(cones.heads)):
        first, end = cones.start[cone], cones.start[cone + 1]
        for member in range(first, end):
            summed.dense[summed.local[cones.variable[member]]] = cones.product[member]
        _add_square(summed, cones.variable[first:end], 1.0, precise)
    for k in range(len(summed.places)):
        place = summed.places[k]
        first, end = A.start[place], A.start[place + 1]
        for at in range(first, end):
            summed.dense[summed.local[A.columns[at]]] = data.A_values[A.entries[at]]
        signed = -weight[place] if data.is_bound[place] else weight[place]
        _add_square(summed, A.columns[first:end], signed, precise)
    pair = 0
    for i in range(summed.order):
        for at in range(i * len(summed.dense), i * len(summed.dense) + i + 1):
            slot, pair = summed.slots[pair], pair + 1
            if precise:
                put((K, low), slot, plus(entry((K, low), slot), entry((summed.H, summed.low), at)))
            else:
                K[slot] += summed.H[at]
