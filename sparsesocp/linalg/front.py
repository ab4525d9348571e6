"""What goes into each panel of the `ldl` back end: its inputs, and the updates from earlier ones.

The thin columns are factored in the *front*, which holds their pivots, their entries, and then the
*inputs*: the entries of the panels that K or a thin column adds to. Each panel fetches its inputs
when its turn comes, so the storage of the panels, which is far larger, is written once and in
order. See `panels` for the parts of the factor.
"""

import numpy as np

from sparsesocp.linalg.pattern import Pattern
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Indices, Ints


@struct
class Thin:
    start: Indices  # of each column's entries
    rows: Indices  # the index of each entry's row
    targets: Indices  # for each pair of entries in a column, where their product is subtracted
    entries_at: int  # in the front


@struct
class Panels:
    start: Ints  # of each panel's rows
    rows: Indices  # the index of each row
    update_start: Ints  # of each panel's updates
    update_source: Ints  # an earlier panel
    update_row: Ints  # the first of the source's rows that lies in this panel's columns
    input_start: Ints  # of each panel's inputs, in the front
    input_place: Indices  # of each entry of the front that is an input, within its panel
    first_index: int


def link_panels(panels: Panels) -> None:
    """For each panel, list the earlier panels that have rows in its columns."""
    start = np.zeros(len(panels.start) + 1, np.int64)
    _list_updates(panels, start[2:], False)
    start.cumsum(out=start)
    panels.update_source, panels.update_row = np.empty((2, start[-1]), np.int64)
    _list_updates(panels, start[1:], True)
    panels.update_start = start[:-1]


@kernel
def _list_updates(panels: Panels, cursor: Ints, writing: bool) -> None:
    for source in range(len(panels.start) - 1):
        last = source
        for at in range(panels.start[source] + LANES, panels.start[source + 1]):
            target = (panels.rows[at] - panels.first_index) // LANES
            if target != last:
                if writing:
                    panels.update_source[cursor[target]], panels.update_row[cursor[target]] = (
                        source,
                        at,
                    )
                cursor[target], last = cursor[target] + 1, target


def number_the_front(pattern: Pattern, index: Indices, thin: Thin, panels: Panels) -> Indices:
    """Fill `thin.targets` and the panels' inputs. Returns the place of each of K's entries."""
    count, inputs_at = len(pattern.indices), thin.entries_at + len(thin.rows)
    places = np.empty(count + len(thin.targets), np.int64)
    lanes, slots = np.zeros(len(panels.rows), np.uint32), np.empty(count, np.uint32)
    _find_places(thin, panels, pattern.indptr, pattern.indices, index, places)
    inputs = _mark_inputs(places, inputs_at, lanes)
    panels.input_start = np.empty(len(panels.start), np.int64)
    panels.input_place = np.zeros(inputs_at + inputs, np.uint32)
    _number_inputs(thin, panels, places, lanes, np.empty_like(lanes), slots)
    return slots


@inline
def _place(thin: Thin, panels: Panels, row: int, column: int) -> int:
    """Where an entry would be if the panels' storage followed the thin entries."""
    if column < thin.entries_at:
        if row == column:
            return column
        at = thin.start[column]
        while thin.rows[at] != row:
            at += 1
        return thin.entries_at + at
    panel = (column - thin.entries_at) >> 3
    low, count = panels.start[panel], panels.start[panel + 1] - panels.start[panel]
    while count > 1:
        half = count >> 1
        low += half * (panels.rows[low + half] <= row)
        count -= half
    return thin.entries_at + len(thin.rows) + LANES * low + (column & 7)


@kernel
def _find_places(
    thin: Thin, panels: Panels, indptr: Ints, indices: Indices, index: Indices, out: Ints
) -> None:
    """The places of K's entries, and then of each pair in a thin column."""
    for node in range(len(index)):
        for k in range(indptr[node], indptr[node + 1]):
            one, other = index[node], index[indices[k]]
            out[k] = _place(thin, panels, max(one, other), min(one, other))
    k = len(indices)
    for column in range(len(thin.start) - 1):
        for a in range(thin.start[column], thin.start[column + 1]):
            for b in range(a, thin.start[column + 1]):
                out[k] = _place(thin, panels, thin.rows[b], thin.rows[a])
                k += 1


@kernel
def _mark_inputs(places: Ints, inputs_at: int, lanes: Indices) -> int:
    """Set a bit for each lane of a panel's row that is an input, and count them."""
    count = 0
    for k in range(len(places)):
        at = places[k] - inputs_at
        if at >= 0:
            count += not lanes[at >> 3] >> (at & 7) & 1
            lanes[at >> 3] |= 1 << (at & 7)
    return count


@inline
def _bits(byte: int) -> int:
    """How many are set: each is spread to a nibble of its own, and the nibbles are summed."""
    return ((byte * 0x08040201 >> 3 & 0x11111111) * 0x11111111 >> 28) & 15


@kernel
def _number_inputs(
    thin: Thin, panels: Panels, places: Ints, lanes: Indices, first: Indices, slots: Indices
) -> None:
    inputs_at = end = thin.entries_at + len(thin.rows)
    for panel in range(len(panels.start) - 1):
        panels.input_start[panel] = end
        for row in range(panels.start[panel], panels.start[panel + 1]):
            first[row] = end
            for lane in range(LANES if lanes[row] else 0):
                if lanes[row] >> lane & 1:
                    panels.input_place[end] = LANES * (row - panels.start[panel]) + lane
                    end += 1
    panels.input_start[len(panels.start) - 1] = end
    for k in range(len(places)):
        slot, at = places[k], places[k] - inputs_at
        if at >= 0:
            slot = first[at >> 3] + _bits(lanes[at >> 3] & ((1 << (at & 7)) - 1))
        if k < len(slots):
            slots[k] = slot
        else:
            thin.targets[k - len(slots)] = slot
