"""The objective's matrix: symmetric, and positive semidefinite."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import definite, repair
from sparsesocp.checks.arrays import (
    columns_of,
    equal,
    frozen_matrix,
    matrix,
    old_if_equal,
    same_pattern,
    with_values,
)
from sparsesocp.runtime.types import Floats, Ints

# Mirrored entries may differ by the first share of their diagonal entries' geometric mean, plus the
# second of the largest diagonal entry. x'Px does not depend on the difference, so this is only
# there to catch a matrix that is not what its maker thinks.
_ASYMMETRY, _ASYMMETRY_FLOOR = 1e-4, 1e-6
_FEW = 4000  # entries that NumPy sorts sooner than SciPy sets up a transpose


def quadratic(
    value: Any, n: int, old: sp.csc_matrix | None = None, *, name: str = "P"
) -> sp.csc_matrix | None:
    """The whole, symmetric, semidefinite matrix, from itself or one triangle.

    It is None if it stores nothing, and `old`, an earlier result, if it is equal to that.
    """
    if value is None:
        return None
    P = None if old is None else _refilled(old, value)
    if P is None:
        P = matrix(name, value, (n, n))
        if not len(P.data):
            return None
        pattern = _Pattern(P)
        if not pattern.is_plainly_symmetric(P) and (whole := _whole(name, P)) is not P:
            P, pattern = whole, _Pattern(whole)
    if old is not None and same_pattern(P, old):
        if equal(P.data, old.data):
            return old
        P, pattern = with_values(old, P.data), _pattern_of(old)
    return P if pattern.is_semidefinite(P) else old_if_equal(repair.repaired(name, P), old)


def symmetric(name: str, S: Floats) -> Floats:
    """The symmetric part of a dense matrix, from which only rounding may set it apart."""
    if np.array_equal(S, S.T):
        return S
    row, column = np.nonzero(S != S.T)
    _require_symmetry(name, S, row, column, S[row, column] - S[column, row], "")
    return S / 2 + S.T / 2


def _require_symmetry(name: str, P: Any, row: Any, column: Any, skew: Floats, hint: str) -> None:
    root = np.sqrt(np.abs(P.diagonal()))
    bad = np.abs(skew) > _ASYMMETRY * root[row] * root[column] + _ASYMMETRY_FLOOR * root.max() ** 2
    if bad.any():
        i, j = row[bad][0], column[bad][0]
        raise ValueError(
            f"{name} is not symmetric: {name}[{i}, {j}] = {P[i, j]} but {name}[{j}, {i}] = "
            f"{P[j, i]}; {name} must be symmetric{hint}"
        )


def _whole(name: str, P: sp.csc_matrix) -> sp.csc_matrix:
    row, column = P.indices, columns_of(P)
    nonzero = P.data != 0
    whole = (nonzero & (row < column)).any() and (nonzero & (row > column)).any()
    if whole:
        mirror = P.T.tocsc()
        if same_pattern(P, mirror) and np.array_equal(P.data, mirror.data):
            return P
        skew = (P - mirror).tocoo()
        _require_symmetry(name, P, skew.row, skew.col, skew.data, ", or be given as one triangle")
    values = np.where(whole | (row == column), 0.5, 1.0) * P.data
    entries = np.r_[values, values], (np.r_[row, column], np.r_[column, row])
    return frozen_matrix(sp.csc_matrix(entries, shape=P.shape))


class _Pattern:
    """What the checks know of a symmetric pattern, whatever the values."""

    def __init__(self, P: sp.csc_matrix) -> None:
        self._indices, self._indptr, self._column = P.indices.copy(), P.indptr, columns_of(P)
        self._diagonal = (P.indices == self._column).nonzero()[0]
        self._is_diagonal = len(self._diagonal) == len(P.indices)
        self._blocks: definite.Blocks | None = None

    @cached_property
    def mirror(self) -> Ints:
        """The place of each entry's mirror image."""
        return self._indices.argsort(kind="stable")

    @cached_property
    def flat(self) -> Ints:
        """The place of each entry's mirror image in a dense matrix stored by rows."""
        return self._column.astype(np.int64) * (len(self._indptr) - 1) + self._indices

    def is_plainly_symmetric(self, P: sp.csc_matrix) -> bool:
        """Exactly so, by a test that is quick. False leaves it open."""
        if self._is_diagonal or len(P.data) > _FEW:
            return self._is_diagonal
        at = self.mirror
        same_places = equal(self._indices[at], self._column) and equal(self._column[at], P.indices)
        return same_places and equal(P.data[at], P.data)

    def is_semidefinite(self, P: sp.csc_matrix) -> bool:
        if self._is_diagonal:
            return bool(P.data[P.data.argmin()] >= 0)
        diagonal = np.zeros(P.shape[0])
        diagonal[self._indices[self._diagonal]] = P.data[self._diagonal]
        if diagonal.min() < 0 or not diagonal.any():
            return not P.data.any()
        margin = repair.margin(diagonal)
        if len(diagonal) <= definite.SMALL:
            return definite.is_definite_whole(P, margin)
        filled = (self._indptr[1:] > self._indptr[:-1]).nonzero()[0]
        sums = np.add.reduceat(np.abs(P.data), self._indptr[filled])
        if (sums / 2 <= (diagonal + margin / 2)[filled]).all():  # diagonally dominant
            return True
        self._blocks = self._blocks or definite.blocks_of(P)
        return definite.is_definite(P, self._blocks, margin)


_PATTERNS: dict[int, _Pattern] = {}  # by the identity of the array of indices, while that lives


def _pattern_of(P: sp.csc_matrix) -> _Pattern:
    """The rounds of a sequence share one array of indices, and so one analysis of it."""
    key = id(P.indices)
    if key not in _PATTERNS:
        _PATTERNS[key] = _Pattern(P)
        weakref.finalize(P.indices, _PATTERNS.pop, key, None)
    return _PATTERNS[key]


def _refilled(old: sp.csc_matrix, value: Any) -> sp.csc_matrix | None:
    """`value` without SciPy's conversions, if it is finite, symmetric and on `old`'s pattern."""
    if getattr(value, "shape", None) != old.shape or getattr(value, "dtype", None) != np.float64:
        return None
    if type(value) is np.ndarray:
        values = value.ravel("A")[_pattern_of(old).flat]
        if np.count_nonzero(value) != len(values) or not values.all():
            return None
    elif sp.issparse(value) and value.format in ("csc", "csr") and same_pattern(value, old):
        values = value.data
    else:
        return None
    mirror = _pattern_of(old).mirror
    if values.shape != mirror.shape or not equal(values, values[mirror]):
        return None
    return with_values(old, values) if np.isfinite(values).all() else None
