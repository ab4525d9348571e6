"""A problem as an MPS file, with QUADOBJ and CSECTION or QCMATRIX where it needs them."""

import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.row_form import Naming, RowForm, by_row, unused
from sparsesocp.formats.text import spell
from sparsesocp.problem import Problem

_NAME_WIDTH, _NUMBER_WIDTH = 8, 12  # of the fixed columns
# HiGHS takes these words for headers even in an indented line, and SCIP these for a marker.
_RESERVED = r"(?!(?i:NAME|OBJSENSE|Q(SECTION|CMATRIX)|CSECTION|'MARKER')$)"
_FREE_NAME = re.compile(_RESERVED + r"(?![*$#])[!-~\x80-\ud7ff\ue000-\U0010ffff]+")
_FIXED_NAME = re.compile(_RESERVED + r"(?![ *$#])[ -~]{1,8}(?<! )")


def lines(problem: Problem, fixed: bool, qcmatrix: bool) -> Iterator[str]:
    """The lines of the file."""
    allowed = _FIXED_NAME if fixed else _FREE_NAME

    def mended(name: str) -> str:
        name = re.sub(r"[\0- ]+", "_", name.strip(" "))
        return name if allowed.fullmatch(name) or not name else "_" + name

    title = "fixed MPS" if fixed else "free MPS"
    naming = Naming(title, lambda name: bool(allowed.fullmatch(name)), mended)
    return _Writer(RowForm(problem, qcmatrix, naming), fixed).lines()


class _Writer:
    def __init__(self, form: RowForm, fixed: bool) -> None:
        self.form, self.problem, self.fixed = form, form.problem, fixed
        self.names, self.rows = form.names, form.row_names
        self.sign = -1.0 if self.problem.maximize else 1.0
        # A reader may take a set's name for that of a row or a column, since it can be left out.
        self.taken = {*self.names, *self.rows}

    def lines(self) -> Iterator[str]:
        lower, upper = self.form.lower, self.form.upper
        # The limit nearer to 0 is the right side, so that a range's rounding spares it.
        side = np.where(np.abs(lower) < np.abs(upper), lower, upper)
        types = np.select([np.isinf(side), lower == upper, side == lower], ["N", "E", "G"], "L")
        yield "NAME          PROBLEM"
        if self.problem.maximize:
            yield from ("OBJSENSE", "    MAX")
        yield from ("ROWS", f" N  {self.form.objective_name}")
        yield from map(" {}  {}".format, types.tolist(), self.rows)
        yield from self._columns()
        yield "RHS"
        rhs, ranges = unused("RHS", self.taken), unused("RNG", self.taken)
        if offset := self.problem.offset:
            yield self._line("", rhs, self.form.objective_name, -self.sign * offset)
        for i in np.flatnonzero(np.isfinite(side) & (side != 0)).tolist():
            yield self._line("", rhs, self.rows[i], side[i])
        if ranged := np.flatnonzero((lower < upper) & np.isfinite(upper - lower)).tolist():
            yield "RANGES"
            yield from (self._line("", ranges, self.rows[i], upper[i] - lower[i]) for i in ranged)
        yield from self._bounds()
        yield from self._quadratic()
        for name, members in self.form.cones:
            yield f"CSECTION      {name:<9} 0.0            QUAD"
            yield from (f"    {self.names[j]}" for j in members)
        yield "ENDATA"

    def _line(self, kind: str, first: str, second: str, value: float | None = None) -> str:
        """Free files keep to the fixed columns too, as far as their names and numbers allow."""
        number = "" if value is None else _narrow(value) if self.fixed else spell(value)
        return f" {kind:<2} {first:<{_NAME_WIDTH}}  {second:<{_NAME_WIDTH}}  {number}".rstrip(" ")

    def _columns(self) -> Iterator[str]:
        yield "COLUMNS"
        M = self.form.M.tocsc()
        starts, rows, values = M.indptr.tolist(), M.indices.tolist(), M.data.tolist()
        costs = np.r_[self.sign * self.problem.q, np.zeros(M.shape[1] - len(self.problem.q))]
        for j, (name, cost) in enumerate(zip(self.names, costs.tolist(), strict=True)):
            entries = range(starts[j], starts[j + 1])
            if cost or not entries:
                yield self._line("", name, self.form.objective_name, cost)
            yield from (self._line("", name, self.rows[rows[at]], values[at]) for at in entries)

    def _bounds(self) -> Iterator[str]:
        yield "BOUNDS"
        bounds = unused("BND", self.taken)
        for name, lower, upper in zip(self.names, *self.form.bounds.tolist(), strict=True):
            if lower == upper:
                yield self._line("FX", bounds, name, lower)
                continue
            if lower == -np.inf:
                yield self._line("FR" if upper == np.inf else "MI", bounds, name)
            elif lower or upper < 0:
                yield self._line("LO", bounds, name, lower)
            if upper < np.inf:
                yield self._line("UP", bounds, name, upper)

    def _quadratic(self) -> Iterator[str]:
        if self.problem.P is not None:
            yield "QUADOBJ"
            P = sp.tril(self.sign * self.problem.P, format="csc").tocoo()
            for i, j, value in zip(P.row.tolist(), P.col.tolist(), P.data.tolist(), strict=True):
                yield self._line("", self.names[j], self.names[i], value)
        first, second, values = (array.tolist() for array in self.form.products[1:])
        spans = by_row(self.form.products.row, len(self.rows))
        for row, span in zip(self.rows, spans, strict=True):
            if span:
                yield f"QCMATRIX      {row}"
            for at in span:
                one, other = self.names[first[at]], self.names[second[at]]
                yield self._line("", one, other, values[at] if one == other else values[at] / 2)
                if one != other:
                    yield self._line("", other, one, values[at] / 2)


def _narrow(value: float) -> str:
    """The value with as many digits as a fixed field holds."""
    word, digits = spell(value), _NUMBER_WIDTH
    while len(word) > _NUMBER_WIDTH:
        word = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
        word = re.sub(r"^(-?)0\.", r"\1.", word)
        digits -= 1
    return word
