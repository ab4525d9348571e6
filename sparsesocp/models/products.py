"""Sparse products in kernels, for the work of a round that NumPy would need several calls for."""

import numpy as np

from sparsesocp.models.entries import Entries
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints


@struct
class Matrix:
    """Entries in any order. Those in one place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    def __init__(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.rows, self.columns = rows.astype(np.int64), columns.astype(np.int64)
        self.values = values


def first_of(M: Entries | None) -> Matrix:
    """A copy of the first stage's matrix, in the order of its rows. None has no entries."""
    if M is None:
        return Matrix(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Matrix(M.rows, M.columns, M.values[0].copy())


@kernel
def add_product(M: Matrix, factor: float, v: Floats, out: Floats) -> None:
    """out += factor M v."""
    for at in range(len(M.values)):
        out[M.rows[at]] += factor * M.values[at] * v[M.columns[at]]


@kernel
def add_transposed_product(M: Matrix, v: Floats, out: Floats) -> None:
    for at in range(len(M.values)):
        out[M.columns[at]] += M.values[at] * v[M.rows[at]]
