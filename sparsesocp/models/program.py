"""A cone program over stages, written a whole array of rows at a time."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.models import inputs
from sparsesocp.models.entries import sums
from sparsesocp.models.products import Matrix
from sparsesocp.problem import Cones, Problem
from sparsesocp.runtime.types import Floats, Ints

_ZERO, _NONNEG, _SOC = range(3)

Point = tuple[Floats, Floats, Floats]  # x, s, z
Parts = tuple[dict[str, Floats], dict[str, Floats], dict[str, Floats]]  # the same, by block


class Coefficients:
    """A sparse matrix made of blocks, which can be given new values without a new pattern.

    Entries in one place add up. Column -1 - i belongs to parameter i, which is known in each round
    and is no variable, so that its entries are not part of the matrix.
    """

    def __init__(self) -> None:
        self._added = [np.broadcast_arrays(np.zeros(0, np.int64), 0, 0.0)]
        self.changed = True  # since `matrix` was last called

    def add(self, rows: Ints, columns: Ints, values: Any = 0.0) -> int:
        """Add a block of entries, and return its number. The arrays broadcast."""
        self._added.append(np.broadcast_arrays(rows, columns, values))
        return len(self._added) - 1

    def finish(self, m: int, n: int) -> None:
        rows, columns, self._values = (
            np.concatenate(parts, axis=None) for parts in zip(*self._added, strict=True)
        )
        parts = np.split(self._values, np.cumsum([block[0].size for block in self._added])[:-1])
        self._blocks = [p.reshape(a[0].shape) for p, a in zip(parts, self._added, strict=True)]
        del self._added
        keys = np.where(columns < 0, n - 1 - columns, columns) * m + rows
        keys, self._slots = np.unique(keys, return_inverse=True)
        columns, rows = np.divmod(keys, m)
        starts = np.searchsorted(columns, np.arange(n + 1))
        self.rows, self.columns = rows[: starts[-1]], columns[: starts[-1]]
        self.parameter_places = rows[starts[-1] :], columns[starts[-1] :] - n
        self._pattern = sp.csc_matrix((np.zeros(starts[-1]), self.rows, starts), shape=(m, n))

    def set(self, block: int, values: Any) -> None:
        own = self._blocks[block]
        if self.changed or not inputs.every(own == values):
            own[...], self.changed = values, True

    def matrix(self) -> sp.csc_matrix:
        values, self.changed = sums(self._slots, self._values, 0), False
        self.of_parameters = (
            *self.parameter_places,
            values[len(self.rows) :],
        )  # rows, columns and values
        return self.holding(values[: len(self.rows)])

    def first_blocks(self, last: int) -> Matrix:
        """The blocks up to the one numbered `last`, with whatever values they are given later."""
        slots = self._slots[: sum(block.size for block in self._blocks[: last + 1])]
        return Matrix(self.rows[slots], self.columns[slots], self._values[: len(slots)])

    def holding(self, values: Floats) -> sp.csc_matrix:
        """A matrix on this pattern, made without SciPy's checks, which take longer than a round."""
        matrix = object.__new__(sp.csc_matrix)
        vars(matrix).update(vars(self._pattern), data=values)
        return matrix


class Program:
    """Hands out named blocks of variables and rows, as arrays of indices with the stage first.

    A row's value is b - Ax. Rows must be asked for in the cones' order: zero, nonnegative, and
    then second-order. After `finish`, `q`, `b` and `shift` are there.
    """

    def __init__(self) -> None:
        self.A, self.P = Coefficients(), Coefficients()
        self.columns: dict[str, Ints] = {}
        self.rows: dict[str, Ints] = {}
        self._counts, self._soc = [0, 0, 0], list[int]()

    def variables(self, name: str, *shape: int) -> Ints:
        return _following(self.columns, name, shape)

    def zero(self, name: str, *shape: int) -> Ints:
        return self._new_rows(_ZERO, name, shape)

    def nonneg(self, name: str, *shape: int) -> Ints:
        return self._new_rows(_NONNEG, name, shape)

    def soc(self, name: str, *shape: int) -> Ints:
        """The last axis runs through one cone."""
        self._soc += [shape[-1]] * math.prod(shape[:-1])
        return self._new_rows(_SOC, name, shape)

    def _new_rows(self, kind: int, name: str, shape: tuple[int, ...]) -> Ints:
        assert not any(self._counts[kind + 1 :]), "rows were asked for out of the cones' order"
        self._counts[kind] += math.prod(shape)
        return _following(self.rows, name, shape)

    def finish(self) -> None:
        self.cones = Cones(self._counts[_ZERO], self._counts[_NONNEG], self._soc)
        self.shift = {"variables": _next_stage(self.columns), "rows": _next_stage(self.rows)}
        m, n = len(self.shift["rows"]), len(self.shift["variables"])
        self.q, self.b = np.zeros(n), np.zeros(m)
        self.costs, self.sides = views(self.q, self.columns), views(self.b, self.rows)
        self.A.finish(m, n)
        self.P.finish(n, n)

    def problem(self, data: dict[str, Any]) -> Problem:
        return Problem(cones=self.cones, **data)

    def parts_of(self, point: Point) -> Parts:
        x, s, z = point
        return views(x, self.columns), views(s, self.rows), views(z, self.rows)

    def point_from(self, parts: Parts) -> Point:
        """Another program's point. A block that has grown, or is new, is filled up with zeros."""
        point = np.zeros(len(self.q)), np.zeros(len(self.b)), np.zeros(len(self.b))
        for blocks, given in zip(self.parts_of(point), parts, strict=True):
            for name in blocks.keys() & given.keys():
                common = tuple(map(slice, map(min, blocks[name].shape, given[name].shape)))
                blocks[name][common] = given[name][common]
        return point


def views(vector: Any, blocks: dict[str, Ints]) -> dict[str, Any]:
    """The blocks of a vector, each in its own shape."""
    parts = np.split(vector, np.cumsum([block.size for block in blocks.values()], dtype=int))
    return {
        name: part.reshape(blocks[name].shape) for name, part in zip(blocks, parts, strict=False)
    }


def _following(blocks: dict[str, Ints], name: str, shape: tuple[int, ...]) -> Ints:
    first = sum(block.size for block in blocks.values())
    blocks[name] = first + np.arange(math.prod(shape), dtype=np.int64).reshape(shape)
    return blocks[name]


def _next_stage(blocks: dict[str, Ints]) -> Ints:
    """Each stage takes the next one's place in the warm point, and the last keeps its own."""
    parts = [part for block in blocks.values() for part in (block[1:], block[-1:])]
    indices = np.concatenate([np.zeros(0, np.int64), *parts], axis=None)
    indices.flags.writeable = False
    return indices
