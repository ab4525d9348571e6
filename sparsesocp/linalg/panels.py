"""Symbolic analysis for the LDL' back end: where each entry of the factor lives.

The factor has two parts. *Thin* columns, at the bottom of the elimination tree, have so few entries
that a list of scalar operations is fastest. All others are grouped in *panels* of up to eight
columns, stored by rows, so that one row is one vector: first the 8 x 8 diagonal block, then the
rows in which any of the columns has an entry. An unknown's *index* is its place in the padded
order.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsesocp.linalg import schedule
from sparsesocp.linalg.front import Panels, Thin, link_panels, number_the_front
from sparsesocp.linalg.ordering import Ordering
from sparsesocp.linalg.pattern import Graph, Pattern
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, padded
from sparsesocp.runtime.types import Floats, Indices, Ints

_THIN = 6  # entries in a thin column at most: its operations grow with their square

# The cost of a panel in processor cycles an iteration, which decides where panels are cut.
_PANEL_COST = 900.0
_ROW_COST = 40.0
_SQUARE_COST = 0.8


class Layout(NamedTuple):
    thin: Thin
    panels: Panels
    indices: Ints  # of the nodes
    slots: Ints  # where each entry of K goes in the front
    unknowns: int
    subtree: Ints  # of each panel; see `schedule`
    half: Ints


class _Columns(NamedTuple):
    """The factor's columns in their final order: the thin ones, and then the others."""

    order: Ints  # the node of each
    position: Ints  # of each node
    parent: Ints
    counts: Ints
    group: Ints  # its panel, after the thin columns, each of which is a group of its own
    place: Ints  # its index
    visited: Ints
    listed: Ints


def lay_out(
    pattern: Pattern, graph: Graph, ordering: Ordering, shared: bool, halved: bool
) -> Layout:
    """Only a `shared` factor is cut into subtrees for threads, and a `halved` one into halves."""
    n, thin, panels = len(ordering.order), Thin(), Panels()
    level, cut = np.zeros((2, n + 1), np.int64)
    work, best = np.zeros((2, n + 1))
    count = _measure_subtrees(ordering.parent, ordering.counts, level, work)
    old, columns = level[:n].argsort(kind="stable"), _Columns(*np.zeros((8, n), np.int64))
    _reorder(ordering.order, ordering.parent, ordering.counts, old, columns)
    subtree: Ints = np.full(n, schedule.TOP, np.int64)
    half = subtree
    if shared:
        subtree = schedule.subtrees(ordering.parent, work)[old]
    if halved:
        half = schedule.halves(ordering.parent, work)[old]
    _cut_panels(columns.parent, columns.counts, 3 * subtree + half, count, best, cut)
    leaders = (cut[:n] < 0).nonzero()[0]

    thin.entries_at = panels.first_index = first_index = padded(count)
    start, cursor = np.zeros((2, count + len(leaders) + 1), np.int64)
    pairs = _count_rows(graph, columns, cut, count, start)
    rows, entries, index = np.empty(start[-1], np.uint32), start[count], np.empty(n, np.uint32)
    thin.start, thin.rows = start[: count + 1].astype(np.uint32), rows[:entries]
    thin.targets = np.empty(pairs, np.uint32)
    _list_rows(graph, columns, start, cursor, rows, thin, index)
    panels.start, panels.rows = start[count:] - entries, rows[entries:]
    link_panels(panels)
    slots, unknowns = (
        number_the_front(pattern, index, thin, panels),
        first_index + LANES * len(leaders),
    )
    return Layout(thin, panels, index, slots, unknowns, subtree[leaders], half[leaders])


@kernel
def _measure_subtrees(parent: Ints, counts: Ints, level: Ints, work: Floats) -> int:
    """Find the cost of the panels in each subtree, and count the thin columns.

    `level` gets keys to sort by. Thin columns go level by level, so that neighbours do not wait for
    each other, and by length within a level, so that branches are predicted.
    """
    thin = 0
    for k in range(len(parent)):
        above = parent[k]
        if counts[k] > _THIN or level[k] < 0:
            level[k] = level[above] = -1
            work[k] += (_PANEL_COST + counts[k] * (_ROW_COST + _SQUARE_COST * counts[k])) / LANES
        elif level[above] >= 0:
            level[above] = max(level[above], level[k] + 1)
        work[above] += work[k]
        thin += level[k] >= 0
        level[k] = (level[k] * (_THIN + 1) + counts[k]) if level[k] >= 0 else 2**62
    return thin


@kernel
def _reorder(order: Ints, parent: Ints, counts: Ints, old: Ints, out: _Columns) -> None:
    n = len(old)
    for k in range(n):
        out.order[k], out.counts[k], out.position[order[old[k]]] = order[old[k]], counts[old[k]], k
    for k in range(n):
        above = parent[old[k]]
        out.parent[k] = out.position[order[above]] if above < n else n


@kernel
def _cut_panels(
    parent: Ints, counts: Ints, task: Ints, first: int, best: Floats, cut: Ints
) -> None:
    """Cut the columns from `first` on into the cheapest panels; cut[k] = -1 where one opens."""
    n = len(parent)
    for end in range(first + 1, n + 1):
        best[end] = math.inf
        settled, siblings, above = 0, 0, -1  # an upper bound on the rows, over the panel's roots
        for k in range(end - 1, max(first, end - LANES) - 1, -1):
            if task[k] != task[end - 1]:
                break
            if end <= parent[k] < n:
                if parent[k] != above:
                    settled, siblings, above = settled + siblings, 0, parent[k]
                siblings = min(siblings + counts[k], counts[above] + 1)
            rows = settled + siblings
            cost = best[k] + _PANEL_COST + rows * (_ROW_COST + _SQUARE_COST * rows)
            if cost < best[end]:
                best[end], cut[end] = cost, k
    k = cut[n]
    while first <= k < n:
        previous = cut[k]
        cut[k] = -1
        k = previous if k > first else n


@kernel
def _count_rows(graph: Graph, columns: _Columns, cut: Ints, thin: int, start: Ints) -> int:
    """Give each column its group and index, and find where each group's rows start.

    Returns the number of pairs of entries in the thin columns.
    """
    group, index, pairs = thin - 1, ((thin + LANES - 1) & -LANES) - 1, 0
    for k in range(len(columns.order)):
        if k < thin:
            columns.group[k] = columns.place[k] = k
            pairs += columns.counts[k] * (columns.counts[k] + 1) // 2
            continue
        if cut[k] < 0:
            group, index = group + 1, index | (LANES - 1)
            start[group + 1] = LANES
        index += 1
        columns.group[k], columns.place[k] = group, index
    _collect_rows(graph, columns, start[1:], graph.start[:0])
    for g in range(1, len(start)):
        start[g] += start[g - 1]
    return pairs


@kernel
def _list_rows(
    graph: Graph,
    columns: _Columns,
    start: Ints,
    cursor: Ints,
    rows: Indices,
    thin: Thin,
    index: Indices,
) -> None:
    count = len(thin.start) - 1
    for group in range(len(start) - 1):
        cursor[group] = start[group] + (0 if group < count else LANES)
        for at in range(start[group], cursor[group]):
            rows[at] = thin.entries_at + LANES * (group - count) + at - start[group]
    for k in range(len(index)):
        index[columns.order[k]], columns.visited[k], columns.listed[k] = columns.place[k], 0, 0
    _collect_rows(graph, columns, cursor, rows)


@kernel
def _collect_rows(graph: Graph, columns: _Columns, cursor: Ints, rows: Indices) -> None:
    """Append each row to the groups that its subtree meets. With `rows` empty, only count."""
    order, position, parent, _, group, index, visited, listed = columns
    for i in range(len(order)):
        for at in range(graph.start[order[i]], graph.start[order[i] + 1]):
            k = position[graph.neighbours[at]]
            while k < i and group[k] != group[i] and visited[k] != i:
                g = group[k]
                visited[k] = i
                if listed[g] != i:
                    listed[g] = i
                    if len(rows):
                        rows[cursor[g]] = index[i]
                    cursor[g] += 1
                k = parent[k]
