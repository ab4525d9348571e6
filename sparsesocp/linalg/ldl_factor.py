"""The numeric factorization of the `ldl` back end: left-looking, without pivoting."""

import numpy as np

from sparsesocp.linalg.front import Panels, Thin
from sparsesocp.linalg.panels import Layout
from sparsesocp.linalg.pattern import Pattern
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.primitives import acquire, release, yield_processor
from sparsesocp.runtime.simd import LANES, load, load_tile, store, transposed
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints

TILE = LANES * LANES

# Each pivot is pushed away from zero by this share of the terms summed in it, which outweighs their
# rounding. One that still has the wrong sign is noise, and its replacement is well above that
# noise, so that its column does not blow up. Refinement makes up for both.
_ROUNDING = 1e-15
_NOISE_MARGIN = 1e3
_LEAST_PIVOT = 1e-30


@struct
class Factor:
    thin: Thin
    panels: Panels
    index: Indices  # of each node
    slots: Indices  # of each entry of K, in the front
    diagonal: Indices  # and of each node's own
    front: Floats
    storage: Floats  # of the panels, with one spare row at the end
    pivots: Floats
    reciprocals: Floats
    sizes: Floats  # the sum of the magnitudes of the terms in each pivot
    signs: Floats  # 0 for the unknowns that only pad a panel
    number: int  # of this factorization
    done: Ints  # for each panel, the last factorization that finished it
    where: Ints  # for each thread, the place of each row in its panel, and then `number`
    tiles: Floats  # one for each thread

    def __init__(self, pattern: Pattern, layout: Layout, threads: int) -> None:
        size, panels = layout.unknowns, layout.panels
        self.thin, self.panels, self.index, self.slots = (
            layout.thin,
            panels,
            layout.indices,
            layout.slots,
        )
        self.diagonal = layout.slots[pattern.indptr[:-1]]
        self.front = simd.zeros(simd.padded(len(panels.input_place)))
        self.storage = simd.zeros(LANES * (len(panels.rows) + 1))
        self.pivots, self.reciprocals, self.sizes, self.signs = simd.several(4, size)
        self.signs[layout.indices] = pattern.signs
        self.done = np.zeros(len(panels.start), np.int64)
        self.where, self.tiles = (
            np.zeros(threads * (size + 1), np.int64),
            simd.zeros(threads * TILE),
        )


@inline
def repaired(factor: Factor, index: int, pivot: float, rounding: float) -> float:
    sign, noise = factor.signs[index], rounding * factor.sizes[index]
    pivot += sign * noise
    if not sign * pivot > 0.5 * noise:
        pivot = sign * _NOISE_MARGIN * max(abs(pivot), noise, _LEAST_PIVOT) if sign else 1.0
    return pivot


@inline
def _set_pivot(factor: Factor, index: int, pivot: float) -> float:
    """Record the pivot, repaired if need be, and return its reciprocal."""
    pivot = repaired(factor, index, pivot, _ROUNDING)
    factor.pivots[index], factor.reciprocals[index] = pivot, 1 / pivot
    return 1 / pivot


@inline
def begin_factor(factor: Factor) -> None:
    factor.number += 1
    for node in range(len(factor.index)):
        factor.sizes[factor.index[node]] = abs(factor.front[factor.diagonal[node]])


@kernel
def factor_thin(factor: Factor) -> None:
    """Begin a factorization: eliminate the thin columns, in the front."""
    thin, L = factor.thin, factor.front
    begin_factor(factor)
    entries, k = L[thin.entries_at :], 0
    for column in range(len(thin.start) - 1):
        reciprocal = _set_pivot(factor, column, L[column])
        end = thin.start[column + 1]
        for a in range(thin.start[column], end):
            multiplier = entries[a] * reciprocal
            factor.sizes[thin.rows[a]] += abs(multiplier * entries[a])
            for b in range(a, end):
                L[thin.targets[k]] -= multiplier * entries[b]
                k += 1
            entries[a] = multiplier


@inline
def _update(
    panels: Panels, factor: Factor, update: int, index: int, where: Ints, tile: Floats
) -> None:
    """Subtract an earlier panel's share from the panel whose first unknown is `index`.

    A row of the source that the target lacks gets an update of exactly zero, so it does no harm
    that `where` sends it to some row that this thread has finished, or to the spare one.
    """
    L, rows, source = factor.storage, panels.rows, panels.update_source[update]
    first, end = panels.update_row[update], panels.start[source + 1]
    pivots = load(factor.pivots, panels.first_index + LANES * source)
    for lane in range(LANES):
        store(tile, LANES * lane, 0.0)
    at = first
    while at < end and rows[at] < index + LANES:
        lane = rows[at] - index
        store(tile, LANES * lane, load(L, LANES * at) * pivots)
        at += 1
    multipliers = transposed(load_tile(tile, 0))
    sizes = load(factor.sizes, index)
    for k in range(LANES):
        scale = abs(factor.reciprocals[panels.first_index + LANES * source + k])
        sizes += multipliers[k] * multipliers[k] * scale
    store(factor.sizes, index, sizes)
    for at in range(first, end):
        target = where[rows[at]]
        product = simd.row_times(L, LANES * at, multipliers)
        store(L, target, load(L, target) - product)


@inline
def _finish(factor: Factor, index: int, first: int, end: int) -> None:
    """Factor the diagonal block at storage[first], leaving L' in it, and divide the rows below."""
    L = factor.storage
    simd.store_tile(L, first, transposed(load_tile(L, first)))
    block = L[first:]
    for k in range(LANES):
        reciprocal = _set_pivot(factor, index + k, block[LANES * k + k])
        column = simd.after(load(block, LANES * k), k) * reciprocal
        term = simd.magnitude(column * load(block, LANES * k))
        store(factor.sizes, index, load(factor.sizes, index) + term)
        for j in range(k + 1, LANES):
            store(block, LANES * j, load(block, LANES * j) - column * block[LANES * k + j])
        store(block, LANES * k, column)
    upper, reciprocals = load_tile(L, first), load(factor.reciprocals, index)
    for at in range(first + TILE, end, LANES):
        store(L, at, simd.substitute_forward(load(L, at), upper) * reciprocals)


@inline
def rows_of_thread(factor: Factor, thread: int) -> Ints:
    """Its part of `where`, which a new factorization points at the spare row."""
    size = len(factor.signs)
    where = factor.where[thread * (size + 1) :]
    if where[size] != factor.number:
        where[size] = factor.number
        for k in range(factor.panels.first_index, size):
            where[k] = len(factor.storage) - LANES
    return where


@inline
def load_panel(panels: Panels, panel: int, front: Floats, storage: Floats, where: Ints) -> None:
    for at in range(panels.start[panel], panels.start[panel + 1]):
        where[panels.rows[at]] = LANES * at
        store(storage, LANES * at, 0.0)
    own = storage[LANES * panels.start[panel] :]
    for at in range(panels.input_start[panel], panels.input_start[panel + 1]):
        own[panels.input_place[at]] = front[at]


@inline
def await_source(factor: Factor, update: int) -> None:
    while acquire(factor.done, factor.panels.update_source[update]) != factor.number:
        yield_processor()


@kernel
def factor_panels(factor: Factor, first_panel: int, end_panel: int, thread: int) -> None:
    """Factor a range of panels, waiting for those that other threads are at."""
    panels, where = factor.panels, rows_of_thread(factor, thread)
    for panel in range(first_panel, end_panel):
        index = panels.first_index + LANES * panel
        load_panel(panels, panel, factor.front, factor.storage, where)
        for update in range(panels.update_start[panel], panels.update_start[panel + 1]):
            await_source(factor, update)
            _update(panels, factor, update, index, where, factor.tiles[thread * TILE :])
        _finish(factor, index, LANES * panels.start[panel], LANES * panels.start[panel + 1])
        release(factor.done, panel, factor.number)
