"""Fill-reducing orderings, each with its elimination tree and column counts."""

import importlib.util
from typing import NamedTuple

import numpy as np

from sparsesocp.linalg.minimum_fill import minimum_fill
from sparsesocp.linalg.pattern import Graph, Pattern, nth
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Ints, Mask

# METIS takes about as long for a node or an edge of the graph as this many multiply-adds in the
# factorization. It saves up to half of them where minimum fill adds far more entries than there
# were, and next to nothing where that leaves the factor only about twice as full.
_DISSECTION_COST = 6000
_DISSECTION_SAVING = 0.5
_LITTLE_FILL = 2.2
_CLEARLY_LESS = 0.85  # its factors have more, and smaller, supernodes
_BALANCED = 0.75  # of a tree's entries: if this much is below its middle, the root stays
_ABOUT_THE_SAME = 1.15


class Ordering(NamedTuple):
    """Column k of the factor is the node order[k]. The columns are in postorder."""

    order: Ints
    parent: Ints  # in the elimination tree; n for a root
    counts: Ints  # entries below the diagonal in each column
    first: Ints  # the first column of each subtree
    entries: int
    work: float  # multiply-adds in one factorization


def best_ordering(pattern: Pattern, graph: Graph, factorizations: int) -> Ordering:
    """Minimum fill, or nested dissection if so many factorizations repay trying it."""
    greedy = _analyzed(pattern, graph, minimum_fill(graph, pattern.weak))
    cost = _DISSECTION_COST * (len(graph.start) + len(graph.neighbours))
    fill = greedy.entries / max(len(graph.neighbours) / 2, 1)
    saving = _DISSECTION_SAVING * (1 - _LITTLE_FILL / max(fill, 1))
    if saving * greedy.work * factorizations < cost or not importlib.util.find_spec("pymetis"):
        return greedy
    dissected = _analyzed(pattern, graph, _dissection(graph, pattern.weak))
    return dissected if dissected.work < _CLEARLY_LESS * greedy.work else greedy


def _dissection(graph: Graph, weak: Mask) -> Ints:
    import pymetis

    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.start.astype(kind), graph.neighbours.astype(kind))
    position = np.asarray(pymetis.nested_dissection(adjacency=adjacency)[1], dtype=np.int64)
    return _weak_ones_later(graph, weak, position)


def _weak_ones_later(graph: Graph, weak: Mask, position: Ints) -> Ints:
    """The order in which each weak node waits for its first strong neighbour, if it has one."""
    never, linked = len(position), np.flatnonzero(np.diff(graph.start))
    strong = np.where(weak, never, position)[graph.neighbours]
    first = np.minimum.reduceat(strong, graph.start[linked])
    waits, key = weak[linked] & (position[linked] < first) & (first < never), 2 * position
    key[linked[waits]] = 2 * first[waits] + 1
    return np.argsort(key, kind="stable")


def rebalanced(pattern: Pattern, graph: Graph, ordering: Ordering) -> Ordering:
    """The same fill, with the tree's root moved to its middle, if the tree is mostly one chain.

    A banded matrix, as from a long horizon, is then eliminated from both ends, by two threads.
    Above the middle, the path to the root is reversed: the node that joined its fronts last goes
    first (Liu's rotation).
    """
    order, _, counts, first = ordering[:4]
    n, total = len(order), np.append(0, np.cumsum(counts))
    below = total[1:] - total[first]
    heavy = np.flatnonzero(below > total[-1] / 2)  # the path from the middle to the root
    if not len(heavy) or below[heavy[0]] > _BALANCED * below[heavy[-1]]:
        return ordering
    # Each column's lowest ancestor on the path, or a number past its end.
    columns, position = np.arange(n), inverse(order)
    anchor = np.maximum(np.searchsorted(heavy, columns), np.searchsorted(-first[heavy], -columns))
    linked, joined = np.flatnonzero(np.diff(graph.start)), anchor[position]
    nearest = np.minimum.reduceat(joined[graph.neighbours], graph.start[linked])
    joined[linked] = np.minimum(joined[linked], nearest)
    columns[heavy] = 2 * n - joined[order[heavy]]
    position = inverse(order[np.argsort(columns, kind="stable")])
    rotated = _analyzed(pattern, graph, _weak_ones_later(graph, pattern.weak, position))
    return rotated if rotated.work < _ABOUT_THE_SAME * ordering.work else ordering


def inverse(order: Ints) -> Ints:
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    return position


def _analyzed(pattern: Pattern, graph: Graph, order: Ints) -> Ordering:
    n = len(order)
    if len(pattern.late):
        key = 2 * inverse(order)
        np.maximum.at(key, pattern.late, key[pattern.early] + 1)
        order = np.argsort(key, kind="stable")
    out = np.zeros((4, n + 1), np.int64)
    entries, work = _analyze(
        graph, order, np.zeros(len(_Tree._fields) * (n + 1), np.int64), out.ravel()
    )
    return Ordering(out[0, :n], out[1, :n], out[2, :n], out[3, :n], int(entries), work)


class _Tree(NamedTuple):
    """Room for the analysis of one order."""

    position: Ints
    parent: Ints
    place: Ints
    first: Ints
    ancestor: Ints
    one: Ints
    other: Ints


@kernel
def _analyze(graph: Graph, given: Ints, room: Ints, out: Ints) -> tuple[float, float]:
    """Put an order in postorder, and fill an `Ordering`. Returns its entries and its work."""
    n, size = len(given), len(given) + 1
    order, parent, counts, first = (
        nth(out, 0, size),
        nth(out, 1, size),
        nth(out, 2, size),
        nth(out, 3, size),
    )
    tree = _Tree(
        nth(room, 0, size),
        nth(room, 1, size),
        nth(room, 2, size),
        nth(room, 3, size),
        nth(room, 4, size),
        nth(room, 5, size),
        nth(room, 6, size),
    )
    place = tree.place
    for k in range(n):
        tree.position[given[k]] = k
    _postordered_tree(graph, given, tree)
    for k in range(n):
        order[place[k]], parent[place[k]] = given[k], place[tree.parent[k]]
        first[place[k]], tree.position[given[k]] = tree.first[k], place[k]
    _count_columns(graph, order[:n], parent, first, counts, tree)
    entries = work = 0.0
    for k in range(n):
        counts[k] -= 1
        entries, work = entries + counts[k], work + 0.5 * counts[k] * counts[k]
    return entries, work


@kernel
def _postordered_tree(graph: Graph, order: Ints, tree: _Tree) -> None:
    """The elimination tree, each column's place in a postorder, and its subtree's first place."""
    position, parent, place, first, ancestor, size, _ = tree
    n = len(order)
    for i in range(n):
        parent[i] = ancestor[i] = n
        for at in range(graph.start[order[i]], graph.start[order[i] + 1]):
            k = position[graph.neighbours[at]]
            while k < i:
                above = ancestor[k]
                ancestor[k] = i
                if above == n:
                    parent[k] = i
                k = above
    for k in range(n):
        size[k] += 1
        size[parent[k]] += size[k]
    # From the root down, each child takes the top of what is left of its parent's range. So the
    # child eliminated last stays next to its parent, and supernodes stay in one piece.
    top = ancestor
    place[n] = top[n] = n
    for k in range(n - 1, -1, -1):
        place[k] = top[k] = top[parent[k]] - 1
        top[parent[k]] -= size[k]
        first[k] = top[parent[k]]


@kernel
def _count_columns(
    graph: Graph, order: Ints, parent: Ints, first: Ints, counts: Ints, tree: _Tree
) -> None:
    """Column counts, diagonal included, in almost linear time (Gilbert, Ng and Peyton).

    Row i of the factor is a subtree. It adds one at each of its leaves, and takes one away where
    two successive leaves meet and above its root; the sums over subtrees are the counts.
    """
    position, ancestor, last_seen, last_leaf = tree.position, tree.ancestor, tree.one, tree.other
    n = len(order)
    for k in range(n):
        ancestor[k], last_seen[k], last_leaf[k] = k, -1, -1
    ancestor[n] = n
    for k in range(n):
        counts[k] += first[k] == k
        counts[parent[k]] -= 1
        for at in range(graph.start[order[k]], graph.start[order[k] + 1]):
            i = position[graph.neighbours[at]]
            if i > k:
                if last_seen[i] < first[k]:
                    counts[k] += 1
                    meeting = last_leaf[i]
                    if meeting >= 0:
                        while ancestor[meeting] != meeting:
                            ancestor[meeting] = ancestor[ancestor[meeting]]
                            meeting = ancestor[meeting]
                        counts[meeting] -= 1
                    last_leaf[i] = k
                last_seen[i] = k
        ancestor[k] = parent[k]
    for k in range(n):
        counts[parent[k]] += counts[k]
