"""The factorization of `ldl_factor` in double-double arithmetic, on the same layout.

Digits are lost where large terms cancel in a pivot, as those of active blocks do at a small mu.
"""

from sparsesocp.linalg.doubled import (
    Pair,
    Pairs,
    entry,
    minus,
    put,
    put_row,
    reciprocal,
    row,
    settled,
    times,
)
from sparsesocp.linalg.ldl_factor import (
    TILE,
    Factor,
    await_source,
    begin_factor,
    load_panel,
    repaired,
    rows_of_thread,
)
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.primitives import release
from sparsesocp.runtime.simd import LANES, load, load_tile, store, store_tile, transposed
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints

_ROUNDING = 1e-30


@struct
class Low:
    """The low parts of a `Factor`'s arrays."""

    front: Floats
    storage: Floats
    pivots: Floats
    reciprocals: Floats
    tiles: Floats
    x: Floats  # both parts, for the solves

    def __init__(self, high: Factor) -> None:
        self.front, self.storage = simd.zeros(len(high.front)), simd.zeros(len(high.storage))
        self.pivots, self.reciprocals = simd.several(2, len(high.pivots))
        self.tiles, self.x = simd.zeros(len(high.tiles)), simd.zeros(2 * len(high.pivots))


@inline
def _set_pivot(factor: Factor, low: Low, index: int, value: Pair) -> Pair:
    high, rest = settled(value)
    pivot = repaired(factor, index, high, _ROUNDING)
    rest = rest if pivot == high else 0.0
    inverse = reciprocal((pivot, rest))
    put((factor.pivots, low.pivots), index, (pivot, rest))
    put((factor.reciprocals, low.reciprocals), index, inverse)
    return inverse


@kernel
def factor_thin(factor: Factor, low: Low) -> None:
    thin, L, k = factor.thin, (factor.front, low.front), 0
    begin_factor(factor)
    entries = factor.front[thin.entries_at :], low.front[thin.entries_at :]
    for column in range(len(thin.start) - 1):
        inverse = _set_pivot(factor, low, column, entry(L, column))
        first, end = thin.start[column], thin.start[column + 1]
        for a in range(first, end):
            put(entries, a, settled(entry(entries, a)))
        for a in range(first, end):
            multiplier = times(entry(entries, a), inverse)
            factor.sizes[thin.rows[a]] += abs(multiplier[0] * entries[0][a])
            for b in range(a, end):
                target = thin.targets[k]
                put(L, target, minus(entry(L, target), times(multiplier, entry(entries, b))))
                k += 1
            put(entries, a, settled(multiplier))


@inline
def _transpose(v: Pairs, at: int) -> None:
    store_tile(v[0], at, transposed(load_tile(v[0], at)))
    store_tile(v[1], at, transposed(load_tile(v[1], at)))


@kernel
def _update(factor: Factor, low: Low, update: int, index: int, where: Ints, thread: int) -> None:
    """Only the source's columns that meet this panel take part, since each is dear."""
    panels, L = factor.panels, (factor.storage, low.storage)
    tile = factor.tiles[thread * TILE :], low.tiles[thread * TILE :]
    rows, source = panels.rows, panels.update_source[update]
    first, end = panels.update_row[update], panels.start[source + 1]
    own, at = panels.first_index + LANES * source, first
    pivots = row((factor.pivots, low.pivots), own)
    for lane in range(LANES):
        put_row(tile, LANES * lane, (0.0, 0.0))
    while at < end and rows[at] < index + LANES:
        put_row(tile, LANES * (rows[at] - index), times(row(L, LANES * at), pivots))
        at += 1
    _transpose(tile, 0)
    for k in range(LANES):
        multipliers = row(tile, LANES * k)
        squares = multipliers[0] * multipliers[0]
        if not simd.largest(squares):
            continue
        scale = abs(factor.reciprocals[own + k])
        store(factor.sizes, index, load(factor.sizes, index) + squares * scale)
        for at in range(first, end):
            target, term = where[rows[at]], times(multipliers, entry(L, LANES * at + k))
            put_row(L, target, minus(row(L, target), term))


@kernel
def _finish(factor: Factor, low: Low, index: int, first: int, end: int) -> None:
    L = factor.storage, low.storage
    _transpose(L, first)
    for k in range(LANES):
        at = first + LANES * k
        put_row(L, at, settled(row(L, at)))
        inverse = _set_pivot(factor, low, index + k, entry(L, at + k))
        below = simd.after(load(L[0], at), k), simd.after(load(L[1], at), k)
        column = settled(times(below, inverse))
        term = simd.magnitude(column[0] * below[0])
        store(factor.sizes, index, load(factor.sizes, index) + term)
        if simd.largest(term):
            for j in range(k + 1, LANES):
                other = first + LANES * j
                put_row(L, other, minus(row(L, other), times(column, entry(L, at + j))))
            for other in range(first + TILE, end, LANES):
                solved = settled(entry(L, other + k))
                put_row(L, other, minus(row(L, other), times(column, solved)))
        put_row(L, at, column)
    inverses = row((factor.reciprocals, low.reciprocals), index)
    for at in range(first + TILE, end, LANES):
        put_row(L, at, settled(times(settled(row(L, at)), inverses)))


@kernel
def factor_panels(factor: Factor, low: Low, first_panel: int, end_panel: int, thread: int) -> None:
    panels, where = factor.panels, rows_of_thread(factor, thread)
    for panel in range(first_panel, end_panel):
        index = panels.first_index + LANES * panel
        load_panel(panels, panel, factor.front, factor.storage, where)
        load_panel(panels, panel, low.front, low.storage, where)
        for update in range(panels.update_start[panel], panels.update_start[panel + 1]):
            await_source(factor, update)
            _update(factor, low, update, index, where, thread)
        _finish(factor, low, index, LANES * panels.start[panel], LANES * panels.start[panel + 1])
        release(factor.done, panel, factor.number)
