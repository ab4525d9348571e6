"""The `cholmod` back end: CHOLMOD's supernodal Cholesky factorization of the folded matrix.

Folding divides by the regularization, which costs digits. Where refinement cannot win them back,
the precise factorization of `ldl` takes over.
"""

import warnings
from types import ModuleType

import numpy as np
import scipy.sparse as sp

from sparsesocp import extras
from sparsesocp.checks.arrays import columns_of
from sparsesocp.linalg.folding import Folding
from sparsesocp.linalg.ordering import Ordering, inverse
from sparsesocp.linalg.pattern import Pattern
from sparsesocp.runtime.threads import limited
from sparsesocp.runtime.types import Floats

# Shares of the diagonal that are added to it, in turn, until rounding leaves the matrix definite.
_SHIFTS = (1e-15, 1e-14, 1e-13, 1e-11, 1e-8)


def library() -> ModuleType:
    hint = "It builds against SuiteSparse: apt install libsuitesparse-dev libopenblas-dev. "
    module = extras.require("sksparse.cholmod", "cholmod", hint)
    if not hasattr(module, "analyze"):
        raise ImportError('this needs scikit-sparse 0.4. In the checkout: pip install ".[cholmod]"')
    return module


def is_installed() -> bool:
    try:
        library()
    except ImportError:
        return False
    return True


class _Factor:
    """One CHOLMOD factor, analyzed once in our own ordering, and refactored in place."""

    def __init__(self, pattern: Pattern, ordering: Ordering) -> None:
        self._order, self._position = ordering.order, inverse(ordering.order)
        rows, columns = self._position[pattern.indices], self._position[columns_of(pattern)]
        entries = np.arange(len(rows)), (np.maximum(rows, columns), np.minimum(rows, columns))
        matrix = sp.csc_matrix(entries, shape=(len(self._order),) * 2)
        self._entries, self._matrix = matrix.data, matrix.astype(np.float64)
        if ordering.entries >= 2**30:
            self._matrix.indices = self._matrix.indices.astype(np.int64)
            self._matrix.indptr = self._matrix.indptr.astype(np.int64)
        if len(self._order):
            self._factor = library().analyze(
                self._matrix, mode="supernodal", ordering_method="natural"
            )

    def factor(self, values: Floats) -> bool:
        matrix, module = self._matrix, library()
        if not len(self._order):
            return True
        np.take(values, self._entries, out=matrix.data)
        diagonal = matrix.data[matrix.indptr[:-1]]
        for shift in _SHIFTS:
            matrix.data[matrix.indptr[:-1]] = diagonal * (1 + shift)
            try:
                with warnings.catch_warnings(action="ignore", category=module.CholmodWarning):
                    self._factor.cholesky_inplace(matrix)
            except module.CholmodNotPositiveDefiniteError:
                continue
            return True
        return False

    def solve(self, vectors: Floats) -> Floats:
        return self._factor(vectors[self._order])[self._position] if vectors.size else vectors


class Cholmod:
    name = "cholmod"

    def __init__(self, folding: Folding, ordering: Ordering, threads: int) -> None:
        from scipy.linalg import lapack

        with limited():  # its first use is slow, and that belongs to the set-up
            self._lapack = lapack
        self._folding = folding
        self._threads, self._work = threads, ordering.work
        self._factor = _Factor(folding.pattern, ordering)

    def factor(self, values: Floats) -> bool:
        if not np.isfinite(values).all():
            return False
        with limited(self._threads, self._work):
            M, self._B, self._weights = self._folding.split(values)
            self._Bt = self._B.T
            if not self._factor.factor(M):
                return False
            if not len(self._folding.border):
                return True
            self._E, D = self._folding.border_blocks(values)
            self._solved = self._factor.solve(self._E.T.toarray())
            schur = D - self._E @ self._solved
            self._scale = 1 / np.sqrt(np.abs(schur).max(axis=0) + 1e-300)
            *self._schur, singular = self._lapack.dgetrf(schur * self._scale * self._scale[:, None])
            return not singular

    def solve(self, vector: Floats) -> None:
        with limited():
            kept, folded, border = self._folding.kept, self._folding.folded, self._folding.border
            x = self._factor.solve(vector[kept] + self._Bt @ (self._weights * vector[folded]))
            if len(border):
                right = self._scale * (vector[border] - self._E @ x)
                vector[border] = self._scale * self._lapack.dgetrs(*self._schur, right)[0]
                x -= self._solved @ vector[border]
            vector[kept], vector[folded] = x, self._weights * (self._B @ x - vector[folded])
