"""Back-solves with the `ldl` back end's factor.

A large factor's two halves can be solved at once. Both add to the unknowns above them, so the
second adds to a copy of those, which lies `len(x) / 2` further on.
"""

import numpy as np

from sparsesocp.linalg import schedule
from sparsesocp.linalg.ldl_factor import Factor
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load, load_tile, store, transposed
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints

_AHEAD = 32 * LANES  # entries that a solve fetches ahead of their use
ABOVE = 2  # parts 0 and 1 are the halves, and this part is above them


@struct
class Parts:
    start: Ints  # of each run of panels
    end: Ints
    bounds: Ints  # of each part's runs
    halved: bool

    def __init__(self, half: Ints) -> None:
        self.halved = half.max(initial=schedule.TOP) != schedule.TOP
        if self.halved:
            runs = [schedule.runs_of(half, part) for part in (0, 1, schedule.TOP)]
            self.start, self.end = np.hstack(runs)
            self.bounds = np.cumsum([0] + [len(part.start) for part in runs], dtype=np.int64)
        else:
            self.start, self.end = np.array([[0], [len(half)]], np.int64)
            self.bounds = np.array([0, 0, 0, 1], np.int64)


@kernel
def forward(factor: Factor, parts: Parts, part: int, x: Floats) -> None:
    panels = factor.panels
    L, rows, copy = factor.storage, panels.rows, len(x) // 2 if part == 1 else 0
    for run in range(parts.bounds[part], parts.bounds[part + 1]):
        above = panels.first_index + LANES * parts.end[run]
        for panel in range(parts.start[run], parts.end[run]):
            own, first = panels.first_index + LANES * panel, panels.start[panel]
            for at in range(first, first + LANES):
                simd.prefetch(L, LANES * at + _AHEAD)
            y = load(x, own)
            if part == ABOVE and parts.halved:
                y += load(x, len(x) // 2 + own)
                store(x, len(x) // 2 + own, 0.0)
            y = simd.substitute_forward(y, load_tile(L, LANES * first))
            store(x, own, y * load(factor.reciprocals, own))
            for at in range(first + LANES, panels.start[panel + 1]):
                simd.prefetch(L, LANES * at + _AHEAD)
                row = rows[np.uint64(at)]
                row += copy if row >= above else 0
                x[row] -= simd.total(load(L, LANES * at) * y)


@kernel
def backward(factor: Factor, parts: Parts, part: int, x: Floats) -> None:
    panels = factor.panels
    L, rows = factor.storage, panels.rows
    for run in range(parts.bounds[part + 1] - 1, parts.bounds[part] - 1, -1):
        for panel in range(parts.end[run] - 1, parts.start[run] - 1, -1):
            own, first = panels.first_index + LANES * panel, panels.start[panel]
            y, other = load(x, own), simd.splat(0.0)
            for at in range(panels.start[panel + 1] - 1, first + LANES - 1, -1):
                simd.prefetch(L, LANES * at - _AHEAD)
                # Two sums take turns, so that one multiply-add need not wait for the last.
                y, other = other, y - load(L, LANES * at) * x[rows[at]]
            for at in range(first + LANES - 1, first - 1, -1):
                simd.prefetch(L, LANES * at - _AHEAD)
            lower = transposed(load_tile(L, LANES * first))
            store(x, own, simd.substitute_backward(y + other, lower))


@kernel
def forward_thin(factor: Factor, vector: Floats, x: Floats) -> None:
    """Bring the right side into the factor's order, and pass it through the thin columns."""
    thin, entries = factor.thin, factor.front[factor.thin.entries_at :]
    for k in range(thin.entries_at, len(x) // 2, LANES):  # the padding must not keep an old NaN
        store(x, k, 0.0)
    for k in range(len(factor.index)):
        x[factor.index[k]] = vector[k]
    k = 0
    for column in range(len(thin.start) - 1):
        solved, end = x[column], thin.start[column + 1]
        while k < end:
            x[thin.rows[k]] -= entries[k] * solved
            k += 1


@kernel
def backward_thin(factor: Factor, x: Floats, vector: Floats) -> None:
    thin, entries = factor.thin, factor.front[factor.thin.entries_at :]
    k = len(thin.rows)
    for column in range(len(thin.start) - 2, -1, -1):
        solved, first = x[column] * factor.reciprocals[column], thin.start[column]
        while k > first:
            k -= 1
            solved -= entries[k] * x[thin.rows[k]]
        x[column] = solved
    for k in range(len(factor.index)):
        vector[k] = x[factor.index[k]]
