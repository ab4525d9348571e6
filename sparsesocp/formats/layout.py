"""From a file's constraints, Gx + h in a list of cones, to a Problem's Ax + s = b."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.problem import Cones
from sparsesocp.runtime.types import Floats, Ints, Mask


class Kind(IntEnum):
    """The cones that the formats have. `rotated` is 2 y[0] y[1] >= |y[2:]|^2, y[:2] >= 0."""

    zero = 0
    nonneg = 1
    nonpos = 2
    free = 3  # a row that constrains nothing: it becomes a nonnegative row with no bound
    quadratic = 4
    rotated = 5
    exponential = 6  # in CBF's order, which is the reverse of a Problem's
    dual_exponential = 7
    power = 8
    omitted = 9  # gets no row


_GROUPS = np.array([0, 1, 1, 1, 2, 2, 3, 3, 4, 5], np.int8)  # of each kind, in a Problem's order
# A linear map takes the first rows of these cones to those of a Problem's cone.
_MAPS = {
    Kind.rotated: np.sqrt(0.5) * np.array([[1, 1], [1, -1]]),
    Kind.exponential: np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0]]),
    Kind.dual_exponential: np.array([[0, -1, 1], [0, 0, -1], [1, 0, 0]]),
}


class Entries(NamedTuple):
    """A sparse matrix by coordinates."""

    row: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, row: Any, column: Any, value: Any) -> "Entries":
        """Entries from lists or arrays."""
        return cls(
            np.asarray(row, np.int64), np.asarray(column, np.int64), np.asarray(value, float)
        )

    @classmethod
    def identity(cls, n: int) -> "Entries":
        """The identity matrix of order n."""
        return cls(np.arange(n), np.arange(n), np.ones(n))

    @classmethod
    def joined(cls, parts: "list[Entries]") -> "Entries":
        """The entries of all the parts, of which there is at least one."""
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def below(self, rows: int) -> "Entries":
        """The same entries, moved down by a number of rows."""
        return self._replace(row=self.row + rows)


class Products(NamedTuple):
    """Quadratic forms by terms: each adds value * x[first] * x[second] to its row."""

    row: Ints
    first: Ints
    second: Ints
    value: Floats

    @classmethod
    def none(cls) -> "Products":
        return cls(np.zeros(0, np.int64), *Entries.identity(0))

    def part(self, chosen: Mask) -> "Products":
        return self if chosen.all() else Products._make(array[chosen] for array in self)


def first_repeat(keys: Ints) -> int | None:
    """The first position whose key has occurred before, if there is one."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][keys[order[1:]] == keys[order[:-1]]]
    return int(repeats.min()) if len(repeats) else None


class Layout:
    """Sorts a list of cones into the groups of a Problem. Each group keeps the order of the list.

    `exponents` are those of the power cones. With `picks`, the cones hold `picks @ (Gx + h)`.
    """

    def __init__(
        self, kinds: Any, sizes: Any, exponents: Any = (), picks: sp.csr_matrix | None = None
    ) -> None:
        kinds, sizes = np.asarray(kinds, np.int8), np.asarray(sizes, np.int64)
        kind = np.repeat(kinds, sizes)
        zero, nonneg, _, exp = np.bincount(_GROUPS[kind], minlength=4)[:4].tolist()
        self.cones = Cones(zero, nonneg, sizes[_GROUPS[kinds] == 2], exp // 3, exponents)
        source = np.argsort(_GROUPS[kind], kind="stable")[: self.cones.rows]
        self._free = kind[source] == Kind.free

        sign, parts = np.where(kind == Kind.nonpos, -1.0, 1.0), []
        for mapped, M in _MAPS.items():
            heads = (np.cumsum(sizes) - sizes)[kinds == mapped]
            sign[heads[:, None] + np.arange(len(M))] = 0
            parts += [
                Entries(heads + i, heads + j, np.full(len(heads), M[i, j]))
                for i, j in np.argwhere(M)
            ]
        plain = np.flatnonzero(sign)
        T = Entries.joined([Entries(plain, plain, sign[plain]), *parts])
        T = sp.csr_matrix((T.value, (T.row, T.column)), shape=(len(kind), len(kind)))[source]
        self._map = (T if picks is None else T @ picks).tocsc()

    def matrix(self, G: Entries, n: int) -> sp.csc_matrix:
        """A. Its pattern depends on the pattern of G alone, as explicit zeros stay."""
        T = self._map[:, G.row].tocoo(copy=False)
        entries = -T.data * G.value[T.col], (T.row, G.column[T.col])
        return sp.csc_matrix(entries, shape=(self.cones.rows, n))

    def right_side(self, h: Floats) -> Floats:
        """b."""
        return np.where(self._free, np.inf, self._map @ h)
