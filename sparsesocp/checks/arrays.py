"""Vectors and sparse matrices, checked and copied."""

import copy
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparsesocp.runtime.types import Floats, Indices, Ints

NO_BOUND = 1e20  # in a nonnegative row, a right side from here up means that there is no bound

_DOUBLE, _INDEX = np.dtype(np.float64), np.dtype(np.int32)
_LEADING = 7 if sys.byteorder == "little" else 0  # a double's byte with the sign and the exponent
_BLANK = vars(sp.csc_matrix((0, 0)))


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array that we own as read-only, so that it can be shared."""
    array.setflags(write=False)
    return array


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """A vector's copy in `bytes`, which not even `setflags` makes writable.

    Later layers tell by identity that data has not changed, so all of a `Problem` is sealed.
    """
    if type(array.base) is bytes and not array.flags.writeable:  # pickle's may be written to
        return array
    return np.frombuffer(array.tobytes(), array.dtype)


def real(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype}")
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as why:
        raise ValueError(f"{name} must be an array of real numbers: {why}") from None


def _is_plain(value: Any, dtype: np.dtype[Any], size: int | None) -> bool:
    plain = type(value) is np.ndarray and value.dtype == dtype and value.ndim == 1
    return plain and (size is None or len(value) == size)


def _is_finite(doubles: Any) -> bool:
    """Of `bytes`. Their leading ones clear all below 1e303, in a fraction of NumPy's time."""
    leading = doubles[_LEADING::8]
    huge = 0x7F in leading or 0xFF in leading
    return not huge or bool(np.isfinite(np.frombuffer(doubles)).all())


def vector(name: str, value: Any, size: int | None = None, finite: bool = True) -> Floats:
    """A read-only float64 copy of a vector. A single row or column is accepted too."""
    if _is_plain(value, _DOUBLE, size):
        own = value.tobytes()
        if not finite or _is_finite(own):
            return np.frombuffer(own)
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
    if not _is_finite(b.base):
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
    if getattr(value, "format", None) == "csc" and (own := _as_it_is(value, shape)) is not None:
        return own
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
    result = frozen_matrix(_converted(name, value) if sp.issparse(value) else _from_dense(value))
    if not _is_finite(result.data.base):
        at = np.flatnonzero(~np.isfinite(result.data))[0]
        row, column = result.indices[at], np.searchsorted(result.indptr, at, "right") - 1
        raise ValueError(
            f"{name}[{row}, {column}] is {_word(result.data[at])}; {name} must be finite"
        )
    return result


def _as_it_is(value: Any, shape: tuple[int | None, int]) -> sp.csc_matrix | None:
    """The copy of a CSC matrix that has no fault and needs no conversion, or else None."""
    data, indices, indptr, (m, n) = value.data, value.indices, value.indptr, value.shape
    if not (
        shape in ((m, n), (None, n))
        and _is_plain(indptr, _INDEX, n + 1)
        and _is_plain(indices, _INDEX, count := indptr[-1])
        and _is_plain(data, _DOUBLE, count)
        and indptr[0] == 0
        and _is_below(indptr, count + 1)
        and _is_below(indices, m)
    ):
        return None
    own = frozen_matrix(_csc(data, indices, indptr, (m, n)))
    return own if own.has_canonical_format and _is_finite(own.data.base) else None


def _is_below(indices: Indices, end: int) -> bool:
    """And not negative."""
    return not len(indices) or 0 <= indices[indices.view(np.uint32).argmax()] < end


def _csc(data: Floats, indices: Ints, indptr: Ints, shape: tuple[int, int]) -> sp.csc_matrix:
    """SciPy's constructor takes longer than a small problem's iterations."""
    M = object.__new__(sp.csc_matrix)
    M.__dict__ = _BLANK | {"data": data, "indices": indices, "indptr": indptr, "_shape": shape}
    return M


def _from_dense(value: Floats) -> sp.csc_matrix:
    columns, rows = value.T.nonzero()
    indptr = columns.searchsorted(np.arange(value.shape[1] + 1))
    kind = np.int32 if max(len(rows), *value.shape) < 2**31 else np.int64
    return _csc(value[rows, columns], rows.astype(kind), indptr.astype(kind), value.shape)


def _converted(name: str, value: Any) -> sp.csc_matrix:
    try:
        # The values are widened first, so that duplicates are summed in double precision.
        own = copy.copy(value) if value.format in ("csc", "csr", "coo") else value.tocoo(copy=True)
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
    return result


def following(name: str, value: Any, old: sp.csc_matrix) -> sp.csc_matrix:
    """As `matrix`, for the successor of `old`. It is `old` itself if they are equal."""
    if getattr(value, "format", None) == "csc" and value.shape == old.shape:
        values = value.data
        if _is_plain(values, _DOUBLE, len(old.data)) and same_pattern(value, old):
            if equal(values, old.data):
                return old
            if _is_finite(own := values.tobytes()):
                return with_values(old, np.frombuffer(own))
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
    counts = M.indptr[1:] - M.indptr[:-1]
    return np.arange(len(counts), dtype=M.indices.dtype).repeat(counts)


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
