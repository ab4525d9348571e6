"""Whether a symmetric matrix is definite, by the cheapest test that its pattern allows."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import columns_of
from sparsesocp.runtime.threads import limited
from sparsesocp.runtime.types import Floats, Ints

SMALL = 32  # up to this order a block counts as dense, and BLAS starts no threads for it
_WASTE = 8  # the places for each stored entry that dense or banded storage may take
# If the least Ritz value after these steps is above this share of the largest, the chance of a
# negative eigenvalue is below sqrt(order) / 10^8.
_LANCZOS_STEPS, _CLEARLY_POSITIVE = 40, 0.06


class Stack(NamedTuple):
    """Dense blocks of one order."""

    members: Ints  # a row of variables for each block
    entries: Ints | slice  # which of the matrix's values lie in these blocks
    places: Ints  # and where, in the flattened stack

    def filled(self, values: Floats) -> Floats:
        count, order = self.members.shape
        flat = np.zeros(count * order * order)
        flat[self.places] = values[self.entries]
        return flat.reshape(count, order, order)


class Blocks(NamedTuple):
    """The sets of two or more variables that a symmetric pattern couples."""

    labels: Ints  # each variable's block
    dense: list[Stack]
    sparse: Ints  # the variables of all the other blocks, block after block


def blocks_of(P: sp.csc_matrix) -> Blocks:
    # The pattern is symmetric, so it does not matter which index is called the row.
    labels, counts, column = _labels(P), np.diff(P.indptr), P.indices
    sizes = np.bincount(labels)
    is_sparse = (sizes > SMALL) & (sizes**2 > _WASTE * np.bincount(labels, counts))
    orders = np.where(is_sparse, 0, sizes)[labels]
    by_block, position, stacks = np.argsort(labels, kind="stable"), np.zeros_like(labels), []
    for order in np.unique(orders[orders > 1]):
        members = by_block[orders[by_block] == order]
        position[members] = np.arange(len(members))
        inside = np.repeat(orders == order, counts)
        entries = slice(None) if inside.all() else np.flatnonzero(inside)
        places = np.repeat(position * order, counts)[entries] + (position % order)[column[entries]]
        stacks.append(Stack(members.reshape(-1, order), entries, places))
    return Blocks(labels, stacks, by_block[orders[by_block] == 0])


def _labels(P: sp.csc_matrix) -> Ints:
    counts = np.diff(P.indptr)
    if len(fullest := P.indices[P.indptr[counts.argmax()] :][: counts.max()]) > 1:
        alone = (counts == 0) | ((counts == 1) & (P.diagonal() != 0))
        if len(fullest) + alone.sum() == len(counts):  # one block, as a covariance has
            return np.where(alone, np.cumsum(alone), 0)
    from scipy.sparse.csgraph import connected_components

    # The strong components of a symmetric graph are its components, and need no transpose.
    return connected_components(P.T, connection="strong")[1].astype(np.int64)


def serial(order: int) -> AbstractContextManager[None]:
    """On a busy machine, waiting for BLAS's threads can take longer than a whole solve."""
    return limited() if order > SMALL else nullcontext()


def is_definite(P: sp.csc_matrix, blocks: Blocks, shift: Floats) -> bool:
    """Whether the coupled part of P + diag(shift) is positive definite."""
    for stack in blocks.dense:
        if not _are_definite(stack.filled(P.data), shift[stack.members]):
            return False
    rest = blocks.sparse
    return not len(rest) or sparse_is_definite(part(P, rest), shift[rest])


def is_definite_whole(P: sp.csc_matrix, shift: Floats) -> bool:
    """Whether P + diag(shift) is, for a matrix too small to repay a search for its blocks."""
    return _are_definite(P.toarray("F").T[None], shift)


def _are_definite(stack: Floats, shifts: Floats) -> bool:
    order = stack.shape[1]
    stack.reshape(len(stack), -1)[:, :: order + 1] += shifts
    try:
        with serial(order):
            np.linalg.cholesky(stack.transpose(0, 2, 1))  # LAPACK's order of storage
    except np.linalg.LinAlgError:
        return False
    return True


def part(P: sp.csc_matrix, members: Ints) -> sp.csc_matrix:
    return P[:, members][members]


def sparse_is_definite(P: sp.csc_matrix, shift: Floats) -> bool:
    """Whether P + diag(shift) is positive definite, given that its diagonal is positive."""
    from scipy.linalg.lapack import dpbtrf
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    P = (P + sp.diags(shift)).tocsc()
    n, row, column, scale = P.shape[0], P.indices, columns_of(P), P.diagonal() ** -0.5
    P.data *= scale[row] * scale[column]
    position = np.argsort(reverse_cuthill_mckee(P, symmetric_mode=True))
    depth = position[row] - position[column]
    if n * (width := depth.max() + 1) <= _WASTE * P.nnz:
        band, lower = np.zeros((width, n), order="F"), depth >= 0
        band[depth[lower], position[column[lower]]] = P.data[lower]
        with serial(width):
            return bool(dpbtrf(band, lower=True, overwrite_ab=True)[1] == 0)
    least, largest = ritz_range(P)
    return least > _CLEARLY_POSITIVE * largest or (least > 0 and has_positive_pivots(P))


def has_positive_pivots(P: sp.csc_matrix) -> bool:
    from scipy.sparse.linalg import splu

    try:
        with limited():
            lu = splu(P, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # an exactly zero pivot
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal() > 0).all())


def ritz_range(P: sp.csc_matrix) -> tuple[float, float]:
    """Lanczos's estimates of the least and the largest eigenvalue. Both err towards the middle."""
    n, diagonal, below = P.shape[0], [], [0.0]
    v, previous = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    with serial(n):
        v /= np.linalg.norm(v)
        for _ in range(min(n, _LANCZOS_STEPS)):
            w = P @ v - below[-1] * previous
            diagonal.append(w @ v)
            w -= diagonal[-1] * v
            below.append(float(np.linalg.norm(w)))
            if below[-1] <= 1e-10 * max(map(abs, diagonal)):  # an invariant subspace
                break
            previous, v = v, w / below[-1]
        values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(below[1:-1], -1))
    return float(values[0]), float(values[-1])
