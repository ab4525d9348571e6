"""A greedy ordering by approximate minimum fill, on the quotient graph.

The degrees are the approximate ones of Amestoy, Davis and Duff. The score is Rothberg and
Eisenstat's: the edges that eliminating a node would add, less those in the newest clique, which
are there already. docs/linear-algebra.md says why this is not left to a library.

A *variable* is a node still to be eliminated, and stands for `weight` indistinguishable nodes. An
*element* is the clique left by an eliminated one. A variable's list holds its elements, and then
its neighbouring variables; an element's list holds its variables.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsesocp.linalg.pattern import Graph, nth
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.types import Indices, Ints, Mask

# A node simply goes last if it has so many times the mean number of neighbours. That limit is kept
# between these multiples of sqrt(n).
_STANDS_OUT, _DENSE = 30.0, (3.0, 10.0)
_NONE = -1


class _Quotient(NamedTuple):
    start: Ints  # of each list in the pool
    length: Ints
    elements: Ints  # how many entries of a variable's list are elements
    weight: Ints  # 0 for what is no longer a variable; negated while in the newest element
    degree: Ints  # of a variable, external; of an element, its weight; 0 once it is absorbed
    owner: Ints  # the pivot that a node was eliminated as, or the variable that it merged into
    outside: Ints  # of an element: its weight outside the newest one, plus a running base
    stamp: Ints
    bucket: Ints  # variables sit in doubly linked lists by score
    head: Ints
    following: Ints
    previous: Ints
    hash_head: Ints
    dense: Ints  # a variable's neighbours among the nodes that go last, roughly
    rank: Ints  # of each pivot


def minimum_fill(graph: Graph, weak: Mask) -> Ints:
    """The nodes in their order of elimination. A weak one waits until a neighbour has gone."""
    n, edges = len(graph.start) - 1, len(graph.neighbours)
    room = 2 * edges + 4 * n
    while True:
        lists = np.zeros((len(_Quotient._fields), n + 2), dtype=np.int64)
        if _order(graph, weak, lists.ravel(), np.empty(edges + room, dtype=np.int32)):
            return lists[-1, 1 : n + 1].argsort(kind="stable")
        room *= 4


@inline
def _quotient(lists: Ints, size: int) -> _Quotient:
    """Each vector has a spare word before it."""
    return _Quotient(
        nth(lists, 0, size)[1:],
        nth(lists, 1, size)[1:],
        nth(lists, 2, size)[1:],
        nth(lists, 3, size)[1:],
        nth(lists, 4, size)[1:],
        nth(lists, 5, size)[1:],
        nth(lists, 6, size)[1:],
        nth(lists, 7, size)[1:],
        nth(lists, 8, size)[1:],
        nth(lists, 9, size)[1:],
        nth(lists, 10, size)[1:],
        nth(lists, 11, size)[1:],
        nth(lists, 12, size)[1:],
        nth(lists, 13, size)[1:],
        nth(lists, 14, size)[1:],
    )


@kernel
def _order(graph: Graph, weak: Mask, lists: Ints, pool: Indices) -> bool:
    """Leave keys to sort the nodes by in `rank`. False if the pool is too small."""
    n, sparse, q = len(weak), 0, _quotient(lists, len(weak) + 2)
    for i in range(n + 1):
        q.start[i], q.head[i], q.hash_head[i], q.owner[i], q.rank[i] = (
            graph.start[i],
            _NONE,
            _NONE,
            i,
            n,
        )
    most = _STANDS_OUT * len(graph.neighbours) / max(n, 1)
    most = min(max(most, _DENSE[0] * math.sqrt(n)), _DENSE[1] * math.sqrt(n))
    for i in range(n):
        q.length[i], q.bucket[i] = graph.start[i + 1] - graph.start[i], weak[i]
        q.weight[i] = q.length[i] <= max(16.0, most)
        sparse += q.weight[i]
    for at in range(len(graph.neighbours)):
        pool[at] = graph.neighbours[at]
    if not _eliminate(q, pool, sparse):
        return False
    for i in range(n):
        q.rank[i] = (q.rank[i] * 2 + weak[i]) * (n + 1) + q.dense[i]
    return True


@inline
def _enlist(q: _Quotient, i: int, bucket: int) -> None:
    first = q.head[bucket]
    q.bucket[i], q.following[i], q.previous[i] = bucket, first, _NONE
    q.previous[first] = i  # the word before the array is spare, and takes the writes to _NONE
    q.head[bucket] = i


@inline
def _delist(q: _Quotient, i: int) -> None:
    before, behind = q.previous[i], q.following[i]
    q.previous[behind] = before
    if before == _NONE:
        q.head[q.bucket[i]] = behind
    else:
        q.following[before] = behind


@inline
def _form_element(q: _Quotient, pool: Indices, pivot: int, end: int) -> int:
    """Write the union of the pivot's elements and neighbours from pool[end]; return its end."""
    own, count = q.start[pivot], q.elements[pivot]
    for k in range(count + 1):
        first, last = own + count, own + q.length[pivot]
        if k < count:
            e = pool[own + k]
            first = q.start[e]
            last = first + q.length[e]
            q.degree[e] = q.length[e] = 0
        for at in range(first, last):
            i = pool[at]
            if q.weight[i] > 0:
                q.weight[i] = -q.weight[i]
                _delist(q, i)
                pool[end] = i
                end += 1
    return end


@inline
def _prune(q: _Quotient, pool: Indices, i: int, pivot: int, base: int) -> int:
    """Drop from i's list what the new element covers. Return i's degree outside that element."""
    first = end = q.start[i]
    degree = digest = 0
    for at in range(first, first + q.elements[i]):
        e = pool[at]
        beyond = q.outside[e] - base
        if q.degree[e] > 0 and beyond > 0:
            degree, digest = degree + beyond, digest + e
            pool[end] = e
            end += 1
    middle = end
    for at in range(first + q.elements[i], first + q.length[i]):
        j = pool[at]
        if q.weight[j] > 0:
            degree, digest = degree + q.weight[j], digest + j
            pool[end] = j
            end += 1
    pool[end] = pool[middle]  # there is room: i lost the pivot, or one of the pivot's elements
    pool[middle] = pivot
    q.elements[i], q.length[i] = middle - first + 1, end - first + 1
    q.bucket[i] = digest % len(q.head)
    return degree


@inline
def _merge_twins(q: _Quotient, pool: Indices, digest: int, stamp: int) -> int:
    """Merge the variables of one hash chain that have equal lists. Return the last stamp used."""
    i = q.hash_head[digest]
    q.hash_head[digest] = _NONE
    while i != _NONE and q.following[i] != _NONE:
        stamp += 1
        for at in range(q.start[i], q.start[i] + q.length[i]):
            q.stamp[pool[at]] = stamp
        before, j = i, q.following[i]
        while j != _NONE:
            at, last = q.start[j], q.start[j] + q.length[j]
            while at < last and q.stamp[pool[at]] == stamp:
                at += 1
            if at == last and q.length[j] == q.length[i] and q.dense[j] == q.dense[i]:
                q.weight[i] += q.weight[j]
                q.weight[j], q.owner[j] = 0, i
                q.following[before] = q.following[j]
            else:
                before = j
            j = q.following[j]
        i = q.following[i]
    return stamp


@kernel
def _eliminate(q: _Quotient, pool: Indices, left: int) -> bool:
    """Fill `q.rank`. False if the pool is too small."""
    n = len(q.head) - 1
    for i in range(n - 1, -1, -1):
        if q.weight[i] > 0:
            for at in range(q.start[i], q.start[i + 1]):
                q.degree[i] += q.weight[pool[at]]
            q.dense[i] = q.length[i] - q.degree[i]
            _enlist(q, i, n if q.bucket[i] and q.degree[i] else q.length[i])
    end, lowest, base, stamp, pivots = q.start[n], 0, 1, 0, 0
    while left > 0:
        if end + left > len(pool):
            return False
        while q.head[lowest] == _NONE:
            lowest += 1
        pivot = q.head[lowest]
        _delist(q, pivot)
        left -= q.weight[pivot]
        q.weight[pivot], q.rank[pivot] = 0, pivots
        pivots += 1
        first, last = end, _form_element(q, pool, pivot, end)

        for k in range(first, last):
            i = pool[k]
            for at in range(q.start[i], q.start[i] + q.elements[i]):
                e = pool[at]
                known = q.outside[e]
                q.outside[e] = (known if known >= base else base + q.degree[e]) + q.weight[i]
        size = 0
        for k in range(first, last):
            i = pool[k]
            beyond = _prune(q, pool, i, pivot, base)
            if beyond == 0 and q.dense[i] <= q.dense[pivot]:  # it goes with the pivot, at no cost
                left += q.weight[i]
                q.weight[i], q.owner[i] = 0, pivot
            else:
                size -= q.weight[i]
                q.degree[i] = min(q.degree[i], beyond)
                q.following[i] = q.hash_head[q.bucket[i]]
                q.hash_head[q.bucket[i]] = i
        base += n + 1
        for k in range(first, last):
            if q.weight[pool[k]] < 0:
                stamp = _merge_twins(q, pool, q.bucket[pool[k]], stamp)

        for k in range(first, last):
            i = pool[k]
            weight = -q.weight[i]
            if weight > 0:
                clique = size - weight
                degree = min(q.degree[i] + clique, left - weight)
                q.weight[i], q.degree[i] = weight, degree
                q.dense[i] = max(q.dense[i], q.dense[pivot])
                fill = max((degree + q.dense[i]) ** 2 - (clique + q.dense[pivot]) ** 2, 0)
                bucket = min(int(math.sqrt(fill / math.sqrt(weight))), n)
                _enlist(q, i, bucket)
                lowest = min(lowest, bucket)
                pool[end] = i
                end += 1
        q.start[pivot], q.length[pivot], q.degree[pivot] = first, end - first, size

    for i in range(n):
        root = j = i
        while q.owner[root] != root:
            root = q.owner[root]
        while j != root:
            q.owner[j], j = root, q.owner[j]
        q.rank[i] = q.rank[root]
    return True
