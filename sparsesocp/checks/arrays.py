"""Vectors and sparse matrices, checked and copied."""

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparsesocp.runtime.types import Floats, Indices, Ints

NO_BOUND = 1e20  # in a nonnegative row, a right side from here up means that there is no bound

_DOUBLE = np.dtype(np.float64)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array that we own as read-only, so that it can be shared."""
    array.setflags(write=False)
    return array


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """A view of an array that we own, which not even `setflags` makes writable again.

    Later layers tell by identity that data has not changed, so all of a `Problem` is sealed.
    """
    owner: Any = array if array.base is None else array.base
    if type(owner) is not np.ndarray or owner.base is not None:
        array = owner = array.copy()
    owner.setflags(write=False)
    array.setflags(write=False)
    return array.view() if array is owner else array


def real(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype}")
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as why:
        raise ValueError(f"{name} must be an array of real numbers: {why}") from None


def _is_plain(value: Any, size: int | None) -> bool:
    return type(value) is np.ndarray and value.dtype == _DOUBLE and value.shape == (size,)


def _is_finite(array: Floats) -> bool:
    return 0 not in np.isfinite(array).tobytes()  # on a short array, a third of the time of `all`


def vector(name: str, value: Any, size: int | None = None, finite: bool = True) -> Floats:
    """A read-only float64 copy of a vector. A single row or column is accepted too."""
    if _is_plain(value, size) and (not finite or _is_finite(value)):
        return sealed(value.copy())
    array = real(name, value)
    if array.ndim > 2 or (array.ndim == 2 and array.size and 1 not in array.shape):
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    array = array.reshape(-1)
    if size is not None and len(array) != size:
        raise ValueError(f"{name} must have length {size}, but has length {len(array)}")
    if finite and not np.isfinite(array).all():
        at = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name}[{at}] is {_word(array[at])}; {name} must be finite")
    return sealed(array)


def right_side(value: Any, size: int, nonneg: slice) -> Floats:
    """The vector b: finite, except for +inf in the `nonneg` rows."""
    b = vector("b", value, size, finite=False)
    if not _is_finite(b):
        bad = ~np.isfinite(b)
        bad[nonneg] &= b[nonneg] != np.inf
        if bad.any():
            at = np.flatnonzero(bad)[0]
            raise ValueError(
                f"b[{at}] is {_word(b[at])}; b must be finite, or +inf in a nonnegative row"
            )
    return b


def _word(value: float) -> str:
    return "NaN" if np.isnan(value) else f"infinite ({value})"


def matrix(name: str, value: Any, shape: tuple[int | None, int]) -> sp.csc_matrix:
    """A read-only CSC copy, sorted and without duplicates. Explicit zeros stay in the pattern."""
    if not sp.issparse(value):
        value = real(name, value)
        if value.size == 0 and value.ndim < 2:
            value = value.reshape(0, shape[1])
    elif value.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but its entries have type {value.dtype}")
    if value.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {value.shape}")
    wanted = (value.shape[0] if shape[0] is None else shape[0], shape[1])
    if value.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, but has shape {value.shape}")
    try:
        # The values are widened first, so that duplicates are summed in double precision.
        own = value if sp.issparse(value) else sp.csc_matrix(value)
        own = copy.copy(own) if own.format in ("csc", "csr", "coo") else own.tocoo(copy=True)
        own.data = own.data.astype(np.float64, copy=False)
        own = own.copy()
        if own.format != "coo":
            own.check_format(full_check=True)
            if (np.diff(own.indptr) < 0).any():
                raise ValueError("indptr decreases")
        result = sp.csc_matrix(own)
    except ValueError as why:
        raise ValueError(f"{name} is not a well-formed sparse matrix: {why}") from None
    result.sum_duplicates()
    if not np.isfinite(result.data).all():
        at = np.flatnonzero(~np.isfinite(result.data))[0]
        row, column = result.indices[at], np.searchsorted(result.indptr, at, "right") - 1
        raise ValueError(
            f"{name}[{row}, {column}] is {_word(result.data[at])}; {name} must be finite"
        )
    return frozen_matrix(result)


def following(name: str, value: Any, old: sp.csc_matrix) -> sp.csc_matrix:
    """As `matrix`, for the successor of `old`. It is `old` itself if they are equal."""
    if getattr(value, "format", None) == "csc" and value.shape == old.shape:
        values = value.data
        if _is_plain(values, len(old.data)) and same_pattern(value, old):
            if equal(values, old.data):
                return old
            if _is_finite(values):
                return with_values(old, values.copy())
    return old_if_equal(matrix(name, value, old.shape), old)


def with_values(M: sp.csc_matrix, values: Floats) -> sp.csc_matrix:
    """A matrix that shares M's pattern, without the checks of SciPy's constructor."""
    twin = object.__new__(type(M))
    twin.__dict__ = vars(M) | {"data": sealed(values)}
    return twin


def equal(one: NDArray[Any], other: NDArray[Any]) -> bool:
    """For vectors. On short ones, it takes a fifth of the time of NumPy's own."""
    return one is other or (one.shape == other.shape and 0 not in (one == other).tobytes())


def frozen_matrix(M: sp.csc_matrix) -> sp.csc_matrix:
    M.data, M.indices, M.indptr = sealed(M.data), sealed(M.indices), sealed(M.indptr)
    return M


def columns_of(M: sp.csc_matrix) -> Ints:
    """The column of each stored entry (for CSR, its row)."""
    return np.repeat(np.arange(len(M.indptr) - 1, dtype=M.indices.dtype), np.diff(M.indptr))


def pattern_of(M: sp.csc_matrix) -> tuple[Ints, Indices]:
    """`indptr` and `indices`, in the types that kernels take."""
    return M.indptr.astype(np.int64), M.indices.astype(np.int32, copy=False)


def same_pattern(M: sp.csc_matrix | None, N: sp.csc_matrix | None) -> bool:
    """Whether two canonical matrices store the same positions."""
    if M is N or M is None or N is None:
        return M is N
    return equal(M.indptr, N.indptr) and equal(M.indices, N.indices)


def old_if_equal(new: Any, old: Any) -> Any:
    """Later layers tell by identity that a matrix has not changed."""
    same = new is not None and same_pattern(new, old) and equal(new.data, old.data)
    return old if same else new
