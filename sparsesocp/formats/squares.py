"""Convex quadratic forms as sums of squares, which is how a cone can hold them."""

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import definite
from sparsesocp.checks.arrays import columns_of
from sparsesocp.formats.layout import Entries
from sparsesocp.runtime.types import Floats, Mask

# Relative to a unit diagonal. A sparse factorization cannot pivot, so a singular block is shifted
# by the least of these that works. The last is the rounding that a Problem forgives in P.
_SHIFTS = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)


def square_root(Q: sp.csc_matrix) -> tuple[Entries, Mask]:
    """F with F'F = Q, and the variables of the blocks of Q that are not positive semidefinite.

    Q is symmetric and whole. F is square with the blocks of Q, and some of its rows may be empty.
    """
    unit, diagonal = Q.copy(), Q.diagonal()
    unit.eliminate_zeros()
    root, counts = np.sqrt(np.where(diagonal > 0, diagonal, 1)), np.diff(unit.indptr)
    unit.data /= root[unit.indices] * root[columns_of(unit)]
    alone, failed = np.flatnonzero((counts == 1) & (diagonal > 0)), (counts > 0) & (diagonal <= 0)
    parts = [Entries(alone, alone, np.ones(len(alone)))]
    if unit.nnz > np.count_nonzero(diagonal):
        blocks = definite.blocks_of(unit)
        for stack in blocks.dense:
            R, wrong = _dense(stack.filled(unit.data))
            failed[stack.members[wrong]] = True
            k, i, j = R.nonzero()
            parts.append(Entries(stack.members[k, i], stack.members[k, j], R[k, i, j]))
        starts = np.flatnonzero(np.diff(blocks.labels[blocks.sparse], prepend=-1))
        for members in np.split(blocks.sparse, starts)[1:]:
            if (S := _sparse(definite.part(unit, members))) is None:
                failed[members] = True
            else:
                parts.append(Entries(members[S.row], members[S.col], S.data))
        failed = np.isin(blocks.labels, blocks.labels[failed])
    F = Entries.joined(parts)
    return F._replace(value=F.value * root[F.column]), failed


def _dense(Q: Floats) -> tuple[Floats, Mask]:
    """The roots of a stack of blocks, and which are wrong. Pivoting finds each one's rank."""
    from scipy.linalg.lapack import dpstrf

    order = Q.shape[1]
    with definite.serial(order):
        upper, pivots, rank, _ = map(np.array, zip(*map(dpstrf, Q), strict=True))
        upper = np.triu(upper) * (np.arange(order) < rank[:, None])[:, :, None]
        F = np.take_along_axis(upper, np.argsort(pivots)[:, None, :], axis=2)
        return F, ~(np.abs(F.transpose(0, 2, 1) @ F - Q).max(axis=(1, 2)) <= _SHIFTS[-1])


def _sparse(Q: sp.csc_matrix) -> sp.coo_matrix | None:
    from scipy.sparse.linalg import splu

    for shift in _SHIFTS:
        shifted = Q + shift * sp.identity(Q.shape[0], format="csc")
        try:
            lu = splu(
                shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:  # an exactly zero pivot
            continue
        pivots = lu.U.diagonal()
        if np.array_equal(lu.perm_r, lu.perm_c) and (pivots > 0).all():
            F = (sp.diags(pivots**-0.5) @ lu.U).tocsc()[:, lu.perm_c]
            if abs(F.T @ F - shifted).max() <= max(shift, _SHIFTS[1]):
                return F.tocoo()
    return None
