"""A near-certificate, moved onto the face that it is heading for.

What belongs at zero may fade far more slowly than the rest converges: Px as the root of it, and a
row of a curved cone as a power. So after a stall, the faint parts are made zero by least squares.
Whatever comes of that is tested as any other certificate is.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsesocp.runtime.types import Floats

_FAINT = (1e-8, 1e-5, 1e-2)  # of the largest entry
_MOST_STEPS = 500


def near_rays(x: Floats, A: sp.spmatrix, P: sp.spmatrix, equalities: int) -> Iterator[Floats]:
    """With Px = 0, and Ax = 0 in the equalities and in the rows where it is faint."""
    x, A = x / np.abs(x).max(), sp.csr_matrix(A)
    for level in _FAINT:
        rows = (np.abs(A @ x) < level) | (np.arange(A.shape[0]) < equalities)
        yield _in_null_space(sp.vstack([A[rows], P], "csr"), x)


def near_proofs(z: Floats, A: sp.spmatrix) -> Iterator[Floats]:
    """With A'z = 0, by the least relative change, once its faint entries are zero."""
    z = z / np.abs(z).max()
    for level in _FAINT:
        kept = np.where(np.abs(z) < level, 0.0, z)
        yield kept * _in_null_space(sp.csr_matrix(A.T @ sp.diags(kept)), np.ones(len(z)))


def _in_null_space(M: sp.csr_matrix, v: Floats) -> Floats:
    from scipy.sparse.linalg import lsqr

    lengths = np.sqrt(np.asarray(M.multiply(M).sum(axis=1)).ravel())
    M = sp.diags(1 / np.where(lengths > 0, lengths, 1.0)) @ M
    for _ in range(2):
        v = v - lsqr(M, M @ v, atol=1e-14, btol=1e-14, conlim=1e10, iter_lim=_MOST_STEPS)[0]
    return v
