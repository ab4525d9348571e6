"""Back-solves in double-double arithmetic, with the factor of `ldl_precise`."""

from sparsesocp.linalg.doubled import (
    Pairs,
    entry,
    minus,
    plus,
    put,
    put_row,
    row,
    settled,
    times,
)
from sparsesocp.linalg.ldl_factor import Factor
from sparsesocp.linalg.ldl_precise import Low
from sparsesocp.linalg.vectors import clear
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, load_tile, store_tile, transposed
from sparsesocp.runtime.types import Floats


@kernel
def solve(factor: Factor, low: Low, vector: Floats) -> None:
    x, thin = (low.x[: len(factor.signs)], low.x[len(factor.signs) :]), factor.thin
    entries = factor.front[thin.entries_at :], low.front[thin.entries_at :]
    clear(low.x)
    for k in range(len(factor.index)):
        x[0][factor.index[k]] = vector[k]
    for column in range(len(thin.start) - 1):
        solved = settled(entry(x, column))
        for k in range(thin.start[column], thin.start[column + 1]):
            put(x, thin.rows[k], minus(entry(x, thin.rows[k]), times(entry(entries, k), solved)))
    _forward(factor, low, x)
    for at in range(0, len(factor.signs), LANES):
        put_row(x, at, times(settled(row(x, at)), row((factor.reciprocals, low.reciprocals), at)))
    _backward(factor, low, x)
    for column in range(len(thin.start) - 2, -1, -1):
        solved = entry(x, column)
        for k in range(thin.start[column], thin.start[column + 1]):
            solved = minus(solved, times(entry(entries, k), entry(x, thin.rows[k])))
        put(x, column, settled(solved))
    for k in range(len(factor.index)):
        vector[k] = x[0][factor.index[k]]


@inline
def _transposed(source: Pairs, at: int, out: Pairs) -> None:
    store_tile(out[0], 0, transposed(load_tile(source[0], at)))
    store_tile(out[1], 0, transposed(load_tile(source[1], at)))


@kernel
def _forward(factor: Factor, low: Low, x: Pairs) -> None:
    """The rows below a block go eight at a time, transposed, so that no sum crosses the lanes."""
    panels, L, tile = factor.panels, (factor.storage, low.storage), (factor.tiles, low.tiles)
    for panel in range(len(panels.start) - 1):
        own, first, end = (
            panels.first_index + LANES * panel,
            panels.start[panel],
            panels.start[panel + 1],
        )
        for k in range(LANES - 1):
            term = times(row(L, LANES * (first + k)), settled(entry(x, own + k)))
            put_row(x, own, minus(row(x, own), term))
        put_row(x, own, settled(row(x, own)))
        for at in range(first + LANES, end, LANES):
            at0 = min(at, end - LANES)
            _transposed(L, LANES * at0, tile)
            sums = times(row(tile, 0), entry(x, own))
            for k in range(1, LANES):
                sums = plus(sums, times(row(tile, LANES * k), entry(x, own + k)))
            put_row(tile, 0, sums)
            for k in range(at - at0, LANES):
                target = panels.rows[at0 + k]
                put(x, target, minus(entry(x, target), entry(tile, k)))


@kernel
def _backward(factor: Factor, low: Low, x: Pairs) -> None:
    panels, L, tile = factor.panels, (factor.storage, low.storage), (factor.tiles, low.tiles)
    for panel in range(len(panels.start) - 2, -1, -1):
        own, first = panels.first_index + LANES * panel, panels.start[panel]
        y = row(x, own)
        for at in range(first + LANES, panels.start[panel + 1]):
            y = minus(y, times(row(L, LANES * at), entry(x, panels.rows[at])))
        _transposed(L, LANES * first, tile)
        for k in range(LANES - 1, 0, -1):
            put_row(x, own, y)
            y = minus(y, times(row(tile, LANES * k), settled(entry(x, own + k))))
        put_row(x, own, settled(y))
