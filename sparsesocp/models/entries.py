"""Matrices that change from round to round, read into a pattern that only ever grows."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import arrays
from sparsesocp.models import inputs
from sparsesocp.runtime.types import Floats, Ints

# A zero that keeps its place costs a little in every round, and one that does not costs an analysis
# if it ever changes.
_MOST_ZEROS = 256
_SERIAL_DOT = 10_000


class Entries(NamedTuple):
    """One matrix, or one for each stage, on a common pattern."""

    shape: tuple[int, int]
    keys: Ints  # row * width + column, ascending; the same object until the pattern grows
    rows: Ints
    columns: Ints
    values: Floats  # a row for each matrix

    @classmethod
    def on(cls, shape: tuple[int, int], keys: Ints, values: Floats) -> "Entries":
        rows, columns = np.divmod(keys, shape[1])
        return cls(shape, keys, rows, columns, values)

    def holding(self, values: Floats) -> "Entries":
        return Entries(self.shape, self.keys, self.rows, self.columns, values)

    def resized(self, shape: tuple[int, int]) -> "Entries":
        """With empty rows and columns after its own."""
        return Entries.on(shape, self.rows * shape[1] + self.columns, self.values)

    def transposed(self) -> "Entries":
        keys = self.columns * self.shape[0] + self.rows
        order = np.argsort(keys)
        return Entries.on((self.shape[1], self.shape[0]), keys[order], self.values[:, order])

    def filled(self) -> "Entries":
        """With 0 for NaN."""
        return self.holding(np.where(np.isnan(self.values), 0.0, self.values))

    def diagonal(self) -> Floats:
        return sums(self.rows, self.values[0] * (self.rows == self.columns), self.shape[0])

    def dense(self, stage: int = 0) -> Floats:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values[stage]
        return matrix

    def stages(self, which: slice) -> Floats:
        """The values at some of the stages."""
        return self.values[which] if len(self.values) > 1 else self.values

    def times(self, v: Floats) -> Floats:
        """The first matrix times v."""
        return sums(self.rows, self.values[0] * v[self.columns], self.shape[0])

    def transpose_times(self, v: Floats) -> Floats:
        return sums(self.columns, self.values[0] * v[self.rows], self.shape[1])


def inner(u: Any, v: Floats) -> float:
    """For long vectors BLAS wakes its threads, which can take longer than a round."""
    return float(u.dot(v) if len(u) <= _SERIAL_DOT else np.einsum("i,i", u, v))


def sums(slots: Ints, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(slots, values, size), dtype=np.float64)


@lru_cache(maxsize=64)
def identity(size: int) -> Entries:
    return Entries.on((size, size), np.arange(size) * (size + 1), np.ones((1, size)))


def is_identity(M: Entries, size: int) -> bool:
    """Whether the first matrix is, with no other place in its pattern."""
    same = M.shape == (size, size) and arrays.equal(M.keys, identity(size).keys)
    return same and inputs.every(M.values[0] == 1)


def read(
    name: str, value: Any, old: Entries | None = None, stages: int = 1, zeros: bool = False
) -> Entries:
    """From a matrix or a list of `stages` matrices, dense or sparse, shaped like `old` if given.

    The pattern holds `old`'s, the nonzeros of dense matrices, and all that sparse ones store. With
    `zeros`, a new pattern also keeps the places of a dense matrix's zeros, unless they are many.
    """
    if is_sparse(value):
        return from_sparse(name, listed(value), old, stages)
    return from_dense(name, inputs.real(name, value), old, stages, zeros)


def is_sparse(value: Any) -> bool:
    if type(value) is np.ndarray:
        return False
    return any(map(sp.issparse, value)) if isinstance(value, list | tuple) else sp.issparse(value)


def listed(matrices: Any) -> Any:
    return matrices if isinstance(matrices, list | tuple) else [matrices]


def from_dense(
    name: str, array: Floats, old: Entries | None, stages: int = 1, zeros: bool = False
) -> Entries:
    """As `read`, from an array that is not checked for its values."""
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must be a matrix, but has shape {array.shape}")
    shape, count = (array.shape[-2], array.shape[-1]), len(array) if array.ndim == 3 else 1
    _check(name, shape, count, old, stages)
    flat = array.reshape(count, -1)
    if old is not None:
        if len(old.keys) == flat.shape[1]:
            return old.holding(flat)
        values = flat.take(old.keys, axis=1)
        if np.count_nonzero(values != 0) == np.count_nonzero(flat != 0):
            return old.holding(values)
    keys = np.flatnonzero(flat.any(axis=0))
    if zeros and (not len(keys) or flat.shape[1] - len(keys) <= _MOST_ZEROS):
        keys = np.arange(flat.shape[1])
    return within(Entries.on(shape, keys, flat.take(keys, axis=1)), old)


def within(new: Entries, old: Entries | None) -> Entries:
    """`new` on the pattern of `old`, which grows if it must."""
    if old is None or new.keys is old.keys:
        return new
    if len(new.keys) == len(old.keys) and inputs.every(new.keys == old.keys):
        return old.holding(new.values)
    keys = np.union1d(new.keys, old.keys)
    values = np.zeros((len(new.values), len(keys)))
    values[:, np.searchsorted(keys, new.keys)] = new.values
    return (
        old.holding(values) if len(keys) == len(old.keys) else Entries.on(new.shape, keys, values)
    )


def from_sparse(
    name: str, matrices: Any, old: Entries | None, stages: int, finite: bool = True
) -> Entries:
    parts = [_compressed(name, M) for M in matrices]
    shape = parts[0].shape
    if any(M.shape != shape for M in parts):
        raise ValueError(f"the matrices in {name} must all have one shape")
    _check(name, shape, len(parts), old, stages)
    check = inputs.real if finite else inputs.floats
    if old is not None and len(parts) == 1 and _has_pattern(parts[0], old):
        return old.holding(check(f"{name}'s entries", parts[0].data)[None])
    values = check(f"{name}'s entries", np.concatenate([M.data for M in parts]))
    starts = np.array([M.indptr for M in parts])
    lengths = (starts[:, 1:] - starts[:, :-1]).ravel()
    stage, row = np.divmod(np.arange(len(lengths)).repeat(lengths), shape[0])
    keys = row * shape[1] + np.concatenate([M.indices for M in parts])
    alike = old is not None and all(len(M.data) == len(old.keys) for M in parts)
    if old is not None and alike and inputs.every(keys.reshape(len(parts), -1) == old.keys):
        return old.holding(values.reshape(len(parts), -1))
    union, places = np.unique(keys, return_inverse=True)
    summed = sums(stage * len(union) + places, values, len(parts) * len(union))
    return within(Entries.on(shape, union, summed.reshape(len(parts), -1)), old)


def _has_pattern(M: Any, old: Entries) -> bool:
    if len(M.data) != len(old.keys) or not inputs.every(M.indices == old.columns):
        return False
    return inputs.every(M.indptr == old.rows.searchsorted(np.arange(len(M.indptr))))


def _compressed(name: str, M: Any) -> Any:
    """CSR, with explicit zeros kept."""
    if sp.issparse(M) and M.ndim == 2:
        return M.tocsr()
    array = inputs.real(name, M)
    return arrays.matrix(name, array, (None, array.shape[-1] if array.ndim else 0)).tocsr()


def _check(name: str, shape: tuple[int, int], count: int, old: Entries | None, stages: int) -> None:
    if count not in (1, stages):
        wanted = "one matrix" + (f" or {stages}, one for each stage" if stages > 1 else "")
        raise ValueError(f"{name} must be {wanted}, but holds {count}")
    if old is not None and shape != old.shape:
        raise ValueError(f"{name} must have shape {old.shape}, but has shape {shape}")
    if 0 in shape:
        raise ValueError(f"{name} must not be empty, but has shape {shape}")
