"""The curved cones in the Newton matrix: each Hessian is three terms g g', with g = A_i'v.

The v are triangular, so that a cone's longest row is in only one of them, and its second longest in
two. A term over few variables goes into H. A longer one gets a node, as a bordered row has.
"""

from functools import cache

import numpy as np

from sparsesocp.cones.curved.scaling import rank_one_terms
from sparsesocp.cones.scaling import Scaling
from sparsesocp.linalg.doubled import entry, exact_product, plus, put
from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.slices import Rows, Slices, owners, sliced
from sparsesocp.linalg.terms import pairs
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices, Ints
from sparsesocp.units.data import Data

_LONGEST_IN_H = 6  # variables


@struct
class RankOnes:
    """A *member* is one variable of one term."""

    rank: Floats  # of each curved row among its cone's, by length
    v: Floats
    matrix: Slices  # gives g from v
    g: Floats  # for each member
    first: Indices  # the members of each product in H
    second: Indices
    bordered: Indices  # the members of the terms that have a node
    nodes: int
    slots: Indices  # of those products, of those members, and of the nodes' diagonals

    def __init__(self, data: Data | None = None, first_node: int = 0) -> None:
        """`rows` and `columns` are the places in K that go with `slots`."""
        self.rows: Ints = np.zeros(0, np.int64)
        self.columns: Ints = self.rows
        self.in_H: Ints = self.rows
        if data is not None:
            self._list(*self._find_members(data), first_node)

    def _find_members(self, data: Data) -> tuple[Ints, Ints]:
        """The term and the variable of each."""
        A, begin = data.by_row, data.packs.curved
        lengths = np.diff(A.start[begin:]).reshape(-1, 3, LANES)
        rank = np.argsort(np.argsort(-lengths, 1, "stable"), 1).ravel()
        at = np.arange(A.start[begin], A.start[-1])
        row = owners(A)[at].astype(np.int64) - begin
        k, kept = np.nonzero(rank[row] >= np.arange(3)[:, None])
        at, (pack, within) = at[kept], np.divmod(row[kept], 3 * LANES)
        key = (3 * (pack * LANES + within % LANES) + k) * data.n + A.columns[at]
        order = np.argsort(key, kind="stable")
        keys, start = np.unique(key[order], return_index=True)
        columns = ((3 * pack + k) * 3 * LANES + within)[order].astype(np.uint32)
        rows = Rows(np.append(start, len(order)), columns, A.entries[at[order]])
        self.rank, self.v = rank.astype(np.float64), simd.zeros(3 * len(rank))
        self.matrix = sliced(rows, len(self.v), len(data.A_values) - 1)
        self.g = simd.zeros(simd.padded(len(keys)))
        return np.divmod(keys, max(data.n, 1))

    def _list(self, term: Ints, variable: Ints, first_node: int) -> None:
        sizes = np.bincount(term)
        long = sizes > _LONGEST_IN_H
        self.first, self.second = pairs(np.append(0, np.cumsum(sizes)), ~long)
        self.bordered, self.nodes = np.flatnonzero(long[term]).astype(np.uint32), int(long.sum())
        nodes = first_node + np.arange(self.nodes)
        self.rows = np.concatenate([variable[self.second], nodes.repeat(sizes[long]), nodes])
        self.columns = np.concatenate([variable[self.first], variable[self.bordered], nodes])
        self.in_H = variable[~long[term]]


@cache
def no_rank_ones() -> RankOnes:
    return RankOnes()


@kernel
def add_rank_ones(terms: RankOnes, data: Data, nt: Scaling, K: Floats, low: Floats) -> None:
    """In double-double, unless `low` is empty."""
    g, slots, count = terms.g, terms.slots, len(terms.first)
    rank_one_terms(data.packs, nt, terms.rank, terms.v)
    multiply_add(terms.matrix, terms.v, 1.0, g, 0.0, g)
    if len(low):
        for k in range(count):
            product = exact_product(g[terms.first[k]], g[terms.second[k]])
            put((K, low), slots[k], plus(entry((K, low), slots[k]), product))
    else:
        for k in range(count):
            K[slots[k]] += g[terms.first[k]] * g[terms.second[k]]
    for k in range(len(terms.bordered)):
        K[slots[count + k]] = g[terms.bordered[k]]
    for k in range(len(slots) - terms.nodes, len(slots)):
        K[slots[k]] = -1.0
