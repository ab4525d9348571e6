"""The pattern of the Newton matrix K, and where each block's terms go in it.

    K = [[H, B'], [B, -C]],      H = P + sum_i A_i' W_i^-2 A_i  over the eliminated blocks

The nodes are the variables, the bordered rows (equalities and long inequalities), and then border
nodes for the *open* cones. A cone is *closed* when its whole Hessian, a clique over its variables,
goes into H. An open cone puts only its short rows there, as A_i'A_i / eta^2; each of its long rows
gets a node, and so do the two rank-one terms of `spectral_terms`. Where the cones that are too wide
to close have few variables among them, they are *summed* in one dense part of H instead. All
that is about second-order cones; for the others, see `rank_ones`.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sparsesocp.linalg.pattern import Pattern
from sparsesocp.linalg.terms import compressed, require_room_for
from sparsesocp.newton.dense import Summed, nothing_summed
from sparsesocp.newton.members import Census, Members, no_members
from sparsesocp.newton.rank_ones import RankOnes, no_rank_ones
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints, Mask
from sparsesocp.units.data import Data

_LONG_ROW = 6  # a row of an open cone with more entries than this would fill H
_LARGEST_SUMMED = 256  # variables: a dense H of more leaves the cache


@struct
class Structure:
    """A `slots` array says where each term of one kind goes among K's values."""

    diagonal: Indices
    quadratic: Indices  # the entries of P's lower triangle
    quadratic_slots: Indices
    border: Indices  # the entries of A in rows that have a node
    border_slots: Indices
    node_rows: Ints  # those rows, in the order of their nodes
    square_rows: Indices  # the terms weight[row] * A[first] * A[second] from single rows
    square_first: Indices
    square_second: Indices
    square_slots: Indices
    closed: Members
    clique_slots: Indices
    opened: Members
    up_slots: Indices
    down_slots: Indices
    summed: Summed
    curved: RankOnes

    def __init__(self, data: Data) -> None:
        in_open = self._sort_cones(data)
        nodes, *counts = _assign_nodes(data, in_open, node := np.empty(len(in_open), np.int64))
        members, opened = self.closed.start[1:] - self.closed.start[:-1], self.opened
        self.curved = curved = (
            RankOnes(data, nodes) if data.packs.curved < data.packs.end else no_rank_ones()
        )
        size, order = nodes + curved.nodes + 2 * len(opened.heads), self.summed.order
        counts += [int(members @ (members + 1)) // 2, len(opened.variable), len(opened.variable)]
        ends = [0, *accumulate([size, *counts, order * (order + 1) // 2, len(curved.rows)])]
        require_room_for(ends[-1])

        self.quadratic, self.border = np.empty(counts[0], np.uint32), np.empty(counts[1], np.uint32)
        self.square_rows, self.square_first, self.square_second = np.empty(
            (3, counts[2]), np.uint32
        )
        self.node_rows = (node >= 0).nonzero()[0]
        rows, columns = np.empty((2, ends[-1]), np.uint32)
        terms = _Terms(rows, columns, np.empty(size), np.empty(size, bool))
        _list_cone_terms(self, terms, _list_row_terms(self, data, in_open, node, terms))
        if len(curved.rows):
            rows[ends[-2] :], columns[ends[-2] :] = curved.rows, curved.columns
            terms.weak[curved.in_H] = False
        start, indices, slots = compressed(rows, columns, size)
        self._slots, parts = slots, [slots[a:b] for a, b in pairwise(ends)]
        self.diagonal, self.quadratic_slots, self.border_slots, self.square_slots = parts[:4]
        self.clique_slots, self.up_slots, self.down_slots = parts[4:7]
        if order:
            self.summed.slots = parts[7]
        if len(curved.rows):
            curved.slots = parts[8]

        late = early = long_rows = self.node_rows[data.packs.bordered :]
        if len(long_rows):  # an open cone's last node must wait for those of its rows
            number = np.zeros(len(in_open), np.int64)
            number[opened.heads] = np.arange(size - len(opened.heads), size)
            late, early = number[data.head[long_rows]], node[long_rows]
        self.pattern = Pattern(start, indices, terms.signs, terms.weak, late, early)

    def move_slots(self, slots: Indices) -> None:
        """K's values are not in the pattern's order, but at these `slots`."""
        self._slots[:] = slots[self._slots]

    def _sort_cones(self, data: Data) -> Mask:
        """Set the members of each kind, and return which places are in open cones."""
        self.closed = self.opened = no_members()
        self.summed, cone = nothing_summed(), data.layout.cone
        if len(data.layout.heads):
            census = Census(data)
            closed, is_open = census.closed, ~census.closed
            opened = census.members(is_open)
            order = np.count_nonzero(np.bincount(opened.variable))
            if 0 < order <= _LARGEST_SUMMED and order**2 <= census.entries[is_open].sum():
                summed = is_open | (order == data.n)  # then the others' cliques lie within it too
                places = np.flatnonzero(np.append(summed, False)[cone])
                self.summed, closed = Summed(census.members(summed), places, data.n), ~summed
                opened = no_members()
            self.closed, self.opened = census.members(closed), opened
            if len(opened.heads):
                return np.append(is_open, False)[cone]
        return np.zeros(len(cone), bool)


class _Terms(NamedTuple):
    """The place of each term in K, by kinds as in `Structure`; and two parts of a `Pattern`."""

    rows: Indices
    columns: Indices
    signs: Floats
    weak: Mask


@inline
def _is_squared(data: Data, in_open: Mask, node: Ints, row: int) -> bool:
    return node[row] < 0 and (row < data.packs.linear or in_open[row])


@kernel
def _assign_nodes(data: Data, in_open: Mask, node: Ints) -> tuple[int, int, int, int]:
    """Give each row its node, or -1. Count the nodes so far, and the terms from P, from the border
    and from squares."""
    A, P = data.by_row, data.P_rows
    nodes, quadratic, border, squares = len(P.start) - 1, 0, 0, 0
    for j in range(nodes):
        for at in range(P.start[j], P.start[j + 1]):
            quadratic += P.columns[at] >= j
    for row in range(len(node)):
        length, node[row] = A.start[row + 1] - A.start[row], -1
        if row < data.packs.bordered or (in_open[row] and length > _LONG_ROW):
            node[row], nodes, border = nodes, nodes + 1, border + length
        elif _is_squared(data, in_open, node, row):
            squares += length * (length + 1) // 2
    return nodes, quadratic, border, squares


@inline
def _add(terms: _Terms, k: int, row: int, column: int) -> int:
    terms.rows[k], terms.columns[k] = row, column
    return k + 1


@kernel
def _list_row_terms(out: Structure, data: Data, in_open: Mask, node: Ints, terms: _Terms) -> int:
    """The diagonal, P, the border and the squares. Returns the number of these terms."""
    A, P, size, k = data.by_row, data.P_rows, len(terms.signs), 0
    n, border, squares = len(P.start) - 1, 0, 0
    for j in range(size):
        terms.signs[j] = -1.0 if n <= j < size - len(out.opened.heads) else 1.0
        terms.weak[j], k = j < n + data.packs.equalities, _add(terms, k, j, j)
    for j in range(n):
        for at in range(P.start[j], P.start[j + 1]):
            if P.columns[at] >= j:
                out.quadratic[k - size], terms.weak[j], terms.weak[P.columns[at]] = at, False, False
                k = _add(terms, k, P.columns[at], j)
    after = k + len(out.border)
    for row in range(len(node)):
        for at in range(A.start[row], A.start[row + 1]):
            if node[row] >= 0:
                out.border[border], border = A.entries[at], border + 1
                k = _add(terms, k, node[row], A.columns[at])
            elif _is_squared(data, in_open, node, row):
                terms.weak[A.columns[at]] = False
                for other in range(at, A.start[row + 1]):
                    out.square_rows[squares], out.square_first[squares] = row, A.entries[at]
                    out.square_second[squares], squares = A.entries[other], squares + 1
                    after = _add(terms, after, A.columns[other], A.columns[at])
    return after


@kernel
def _list_cone_terms(out: Structure, terms: _Terms, k: int) -> None:
    """From term k on: the cliques, the open cones' two nodes, and the dense part."""
    closed, opened, summed = out.closed, out.opened, out.summed.variables
    for cone in range(len(closed.heads)):
        for a in range(closed.start[cone], closed.start[cone + 1]):
            terms.weak[closed.variable[a]] = False
            for b in range(a, closed.start[cone + 1]):
                k = _add(terms, k, closed.variable[b], closed.variable[a])
    count = len(opened.heads)
    for first in (len(terms.signs) - 2 * count, len(terms.signs) - count):
        for cone in range(count):
            for a in range(opened.start[cone], opened.start[cone + 1]):
                k = _add(terms, k, first + cone, opened.variable[a])
    for i in range(len(summed)):
        terms.weak[summed[i]] = False
        for j in range(i + 1):
            k = _add(terms, k, summed[i], summed[j])
