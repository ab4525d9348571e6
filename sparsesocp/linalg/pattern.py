"""What a back end is told about the matrix."""

from typing import NamedTuple

import numpy as np

from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.types import Floats, Indices, Ints, Mask


class Pattern(NamedTuple):
    """The lower triangle of a symmetric matrix K in CSC form, each column's diagonal first.

    `signs` holds the sign of each pivot. K has these pivots in any order of elimination in which
    every node `late[k]` comes after the node `early[k]`. The block of negative nodes is diagonal.
    A `weak` node has only regularization on its diagonal, so it makes a poor first pivot.
    """

    indptr: Ints
    indices: Indices
    signs: Floats
    weak: Mask
    late: Ints
    early: Ints


class Graph(NamedTuple):
    """Adjacency lists, in int32, without self loops."""

    start: Indices
    neighbours: Indices


@inline
def nth(room: Ints, k: int, size: int) -> Ints:
    """Vector k of several that lie in one array.

    The analysis hands its kernels such arrays, since on a small problem, passing an array takes
    longer than the work on it.
    """
    return room[k * size : (k + 1) * size]


def graph_of(pattern: Pattern) -> Graph:
    n = len(pattern.signs)
    graph = Graph(np.zeros(n + 2, np.int32), np.empty(2 * (len(pattern.indices) - n), np.int32))
    _link(pattern.indptr, pattern.indices, graph)
    return Graph(graph.start[:-1], graph.neighbours)


@kernel
def _link(indptr: Ints, indices: Indices, graph: Graph) -> None:
    """Each node's earlier neighbours, ascending, and then its later ones."""
    start, n = graph.start, len(indptr) - 1
    for column in range(n):
        start[column + 2] += indptr[column + 1] - indptr[column] - 1
        for at in range(indptr[column] + 1, indptr[column + 1]):
            start[indices[at] + 2] += 1
    for k in range(2, n + 2):
        start[k] += start[k - 1]
    for column in range(n):
        for at in range(indptr[column] + 1, indptr[column + 1]):
            row = indices[at]
            graph.neighbours[start[row + 1]], graph.neighbours[start[column + 1]] = column, row
            start[row + 1] += 1
            start[column + 1] += 1
