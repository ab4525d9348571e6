"""An answer in the terms of the file that its problem came from."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesocp.checks.arrays import frozen
from sparsesocp.problem import Problem, RowLabels, heads_of, labels_of, sizes_of
from sparsesocp.result import Result, Status
from sparsesocp.runtime.types import Floats, Ints

_NO_POINT = (Status.infeasible, Status.unbounded, Status.numerical_error)
_FORMULA = tuple("=+-@")  # a spreadsheet runs a cell that starts so


class Entry(NamedTuple):
    """A variable's value and reduced cost, or a row's activity and shadow price."""

    value: float
    dual: float


class Entries(Mapping[str, Entry]):
    """By name. `names`, `value` and `dual` hold the same in the file's order."""

    def __init__(self, names: Sequence[str], value: Floats, dual: Floats) -> None:
        self.names, self.value, self.dual = tuple(names), frozen(value + 0.0), frozen(dual + 0.0)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> Entry:
        return Entry(float(self.value[self._places[name]]), float(self.dual[self._places[name]]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 10 else f"<{len(self):,} values and duals by name>"


class Answer(NamedTuple):
    variables: Entries
    rows: Entries

    def kinds(self) -> tuple[tuple[str, Entries], ...]:
        return ("variable", self.variables), ("row", self.rows)


def by_name(problem: Problem, result: Result) -> Answer:
    """`.variables[name]` and `.rows[name]`, each a `value` and a `dual`, as the file states them.

    A dual is the rate at which the file's objective changes as the row's limits, or the variable's
    bounds, rise. All are NaN if the result has no point. Where there are no names, variable j is
    Xj, and row i of A is Ri.
    """
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ValueError("by_name takes a Problem, and then its Result")
    A, (names, owner, sign) = problem.A, _labels(problem)
    if (len(result.z), len(result.x)) != A.shape:
        raise ValueError(
            f"the result has {len(result.x)} variables and {len(result.z)} rows, "
            f"but the problem has {A.shape[1]} and {A.shape[0]}"
        )
    has_point = np.nan if result.status in _NO_POINT else 1.0
    x, price = has_point * result.x, has_point * result.z * (1 if problem.maximize else -1)
    activity, reduced = A @ x, has_point * (A.T @ (price * (owner < 0)))
    counted = owner >= 0
    if labels_of(problem) and problem.cones.soc:
        # A quadratic row less its right side is |u|^2 - t^2, and z is its dual times 2 (t, -u).
        heads, first = heads_of(problem.cones), heads_of(problem.cones)[0]
        squares = activity[first:] * (activity - 2 * problem.b)[first:]
        squares[heads - first] *= -1
        activity[heads] = np.add.reduceat(squares, heads - first)
        with np.errstate(divide="ignore", invalid="ignore"):
            price[heads] /= 2 * result.s[heads]
        counted[first:] = False
        counted[heads] = owner[heads] >= 0
    value = np.zeros(len(names))
    value[owner[counted]] = (sign * activity * has_point)[counted]
    dual = np.bincount(owner[counted], (sign * price)[counted], len(names)).astype(float)
    return Answer(Entries(_variable_names(problem), x, reduced), Entries(names, value, dual))


def _labels(problem: Problem) -> RowLabels:
    rows = np.arange(len(problem.b))
    return labels_of(problem) or RowLabels(tuple(map("R{}".format, rows)), rows, np.ones_like(rows))


def _variable_names(problem: Problem) -> Sequence[str]:
    return problem.names or [f"X{j}" for j in range(len(problem.q))]


def table_of(answers: Sequence[Answer], numbered: bool) -> Iterator[bytes]:
    """CSV, with the byte-order mark by which a spreadsheet knows UTF-8. NaN is an empty cell."""
    yield ("\N{BYTE ORDER MARK}kind,name,value,dual" + ",round" * numbered + "\r\n").encode()
    for index, answer in enumerate(answers):
        writer = csv.writer(lines := io.StringIO())
        for kind, entries in answer.kinds():
            numbers = np.c_[entries.value, entries.dual].tolist()
            for name, pair in zip(entries.names, numbers, strict=True):
                cell = "'" * name.lstrip().startswith(_FORMULA) + name
                shown = ("" if math.isnan(number) else number for number in pair)
                writer.writerow([kind, cell, *shown, *[index] * numbered])
        yield lines.getvalue().encode(errors="backslashreplace")


class Limit(NamedTuple):
    """`kind` is row, bound or cone. `side` is <=, >= or = and a number, or empty for a cone."""

    kind: str
    name: str
    side: str


def limits_of(problem: Problem, rows: Ints) -> Iterator[Limit]:
    """What these rows of A, among which each cone is whole, stand for."""
    (names, owner, sign), variables = _labels(problem), _variable_names(problem)
    A, b, cones = problem.A.tocsr(), problem.b, problem.cones
    sizes = dict(zip(heads_of(cones).tolist(), sizes_of(cones).tolist(), strict=True))
    for i in rows.tolist():
        held = slice(A.indptr[i], A.indptr[i + sizes.get(i, 1)])
        name = (
            names[owner[i]] if owner[i] >= 0 else ", ".join(variables[j] for j in A.indices[held])
        )
        if i < cones.zero + cones.nonneg:
            factor = sign[i] if owner[i] >= 0 else A.data[held].sum()
            side = _side(factor, b[i], equal=i < cones.zero)
            yield Limit("row" if owner[i] >= 0 else "bound", name, side)
        elif i in sizes and labels_of(problem) is None:
            yield Limit("cone", f"R{i} to R{i + sizes[i] - 1}", "")
        elif i in sizes and owner[i] < 0:
            yield Limit("cone", name, "")
        elif i in sizes:
            square, rest = b[i] ** 2, b[i + 1 : i + sizes[i]] @ b[i + 1 : i + sizes[i]]
            yield Limit("row", name, _side(sign[i], square - rest, equal=False))


def _side(factor: float, b: float, equal: bool) -> str:
    return f"{'=' if equal else '<=' if factor > 0 else '>='} {b / factor + 0.0:.10g}"
