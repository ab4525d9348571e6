"""A triangular root of a covariance matrix, which may be singular.

LAPACK's Cholesky stops at a singular matrix, and wakes BLAS's threads, for which it can wait
longer on a busy machine than the whole solve takes. So the usual cases have a kernel.
"""

import math

import numpy as np

from sparsesocp.checks import convexity
from sparsesocp.checks.definite import serial
from sparsesocp.checks.repair import NOISE
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, load
from sparsesocp.runtime.types import Floats, Mask


def upper_root(name: str, S: Floats) -> Floats:
    """An upper triangular R with R'R = S, whose rows beyond the rank of S are zero.

    S is square and finite. It is checked, and repaired or refused, as a problem's P is. So R'R is
    the covariance to go on with, and S may not be.
    """
    S, n = np.ascontiguousarray(convexity.symmetric(name, S)), len(S)
    lower = simd.zeros(n * simd.padded(n)).reshape(n, -1)
    if _cholesky(S, lower, np.zeros(n, bool), NOISE):
        return lower[:, :n].T
    if (P := convexity.quadratic(S, n, name=name)) is not None:
        S = P.toarray()
    risky, root = np.flatnonzero(S.diagonal() > 0), np.zeros((n, n))
    with serial(n):
        eigenvalues, vectors = np.linalg.eigh(S[np.ix_(risky, risky)])
        kept = eigenvalues > n * np.finfo(float).eps * eigenvalues.max(initial=0)
        rows = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T
        root[: len(rows), risky] = np.linalg.qr(rows, "r")
    return root


@inline
def _leading_dot(x: Floats, y: Floats, length: int) -> float:
    """x must be zero from `length` to the end of its padding."""
    sums = simd.splat(0.0)
    for at in range(0, length, LANES):
        sums += load(x, at) * load(y, at)
    return simd.total(sums)


@kernel
def _cholesky(S: Floats, L: Floats, is_pivot: Mask, negligible: float) -> bool:
    """Fill the zeroed, padded L so that LL' = S. A row that depends on earlier ones adds no column.

    Without pivoting that can lose accuracy, so each entry left out is checked. False if one is not
    `negligible` as a correlation.
    """
    n, rank = len(is_pivot), 0
    for j in range(n):
        width = len(L) // n  # a kernel sees a matrix as one row after the other
        row, own, done = L[j * width :], S[j * n :], 0
        for i in range(j):
            left = own[i] - _leading_dot(row, L[i * width :], done)
            if is_pivot[i]:
                row[done] = left / L[i * width + done]
                done += 1
            elif not abs(left) <= negligible * math.sqrt(S[i * n + i] * own[j]):
                return False
        left = own[j] - _leading_dot(row, row, rank)
        if left > negligible * abs(own[j]):
            row[rank], is_pivot[j] = math.sqrt(left), True
            rank += 1
        elif not left >= -negligible * own[j]:
            return False
    return True
