"""The model that an LP file describes."""

import itertools
import operator
import re
from collections import deque
from collections.abc import Iterator
from typing import IO

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted, unsupported, warn
from sparsesocp.formats.layout import Products
from sparsesocp.formats.lp.dialects import dialect_of
from sparsesocp.formats.lp.sections import (
    LISTS,
    OBJECTIVES,
    ONE,
    UPPER,
    Piece,
    Section,
    Splitter,
    first_text,
)
from sparsesocp.formats.lp.statements import Statements
from sparsesocp.formats.lp.tokens import Lexer
from sparsesocp.formats.model import Model, admit_zero, triangle
from sparsesocp.runtime.types import Floats, Ints

_FOREIGN = {
    "sos": "special ordered sets",
    "functions": "general constraints",
    "piecewise": "piecewise-linear functions",
    "scenario": "scenarios",
}
_DISCRETE = {"integer": "integer", "binary": "integer (binary)", "semi": "semi-continuous"}
_SEVERAL = re.compile(r"multi\s*-\s*objectives", re.IGNORECASE)


def parse(file: IO[bytes]) -> "Content":
    """The content of an LP file. Variables are numbered in the order in which they appear."""
    start, blocks = next(text.blocks(file)), text.blocks(file)
    if b" " not in start and b"\t" not in start:  # as when it was copied from a web page
        blocks = map(text.respaced, blocks)
    content = Content(Lexer(dialect_of(start)))
    pieces = iter(Splitter(blocks, content.lexer.variables.index))
    try:
        for section, own in itertools.groupby(pieces, operator.itemgetter(0)):
            content.take(section, (piece for _, piece in own if piece))
    except FormatError as why:
        deque(pieces, maxlen=0)  # a file with no End is refused for that, as the likelier cause
        for number, (_, line) in content.lexer.doubts.items():
            if why.line in (line, line + 1):
                why.cause += f"; {quoted(content.lexer.variables[number])} was read as one name"
                break
        raise
    return content


class Content:
    """The statements of the sections that have been taken."""

    def __init__(self, lexer: Lexer) -> None:
        self.lexer = lexer
        self.objective, self.rows = Statements("objective", lexer), Statements("rows", lexer)
        self.bounds = Statements("bounds", lexer)
        self.lists = {kind: Statements("list", lexer) for kind in LISTS}
        self.maximize: bool | None = None
        self.discrete: tuple[str, int] | None = None

    def take(self, section: Section, pieces: Iterator[Piece]) -> None:
        (kind, line), first = section, next(pieces, None)
        if kind in OBJECTIVES:
            if self.maximize is not None or (first and _SEVERAL.match(first_text(first.data)[1])):
                raise unsupported("several objectives", line)
            self.maximize = kind == "maximize"
        if first is None:
            return
        if kind in _FOREIGN:
            raise unsupported(_FOREIGN[kind], line)
        if kind == "cuts":
            warn("the user cuts were left out, as they are no part of the problem", line)
            return
        if kind in LISTS:
            self.discrete = self.discrete or (f"{_DISCRETE[kind]} variables", line)
        takers = self.lists | dict.fromkeys(OBJECTIVES, self.objective) | {"bounds": self.bounds}
        tokens = self.lexer.tokens(itertools.chain([first], pieces), in_bounds=kind == "bounds")
        takers.get(kind, self.rows).take(tokens, line)

    def model(self) -> Model:
        """The content is used up."""
        (_, costly, costs), curvature = self.objective.terms.take(), self.objective.products()
        (row, column, value), products = self.rows.terms.take(), self.rows.products()
        listed = {kind: each.terms.take()[1] for kind, each in self.lists.items()}
        n, bounded = len(self.lexer.variables), self.bounds.terms.take()[1]
        mentions = column, *curvature[1:3], *products[1:3], *listed.values()
        uses = sum(np.bincount(each, minlength=n) for each in (costly, *mentions))
        self._settle_doubts(np.asarray(uses), np.bincount(bounded, minlength=n))
        names = text.names_of(self.lexer.variables.index)
        self.lexer.variables.index.clear()

        (lines,) = self.rows.lines.take()
        limits = self.rows.limits(lines)
        limits = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
        shifted, constants = self.rows.constants.take()
        limits -= np.bincount(shifted, constants, len(lines))
        cost, constant = np.bincount(costly, costs, n), self.objective.constants.take()[1].sum()
        bounds = self._bounds(bounded, listed, names)
        # The variable that our writer adds, if it is used as written, is the constant.
        is_offset = names[-1:] == [ONE] and costly[-1:].tolist() == [n - 1]
        if is_offset and np.asarray(uses)[-1] == 1 and (bounds[:, -1] == 1).all():
            n, constant = n - 1, constant + cost[-1]
        model = Model(
            cost=cost[:n].astype(float),
            M=sp.csr_matrix((value, (row, column)), (len(lines), n)),
            row_limits=limits,
            bounds=bounds[:, :n],
            constant=constant,
            maximize=bool(self.maximize),
            names=names[:n],
            H=triangle(curvature, n),
            products=products,
            objective_line=int(self.objective.lines.take()[0].max(initial=0)),
            row_lines=lines,
            discrete=self.discrete,
        )
        return _with_ranges_joined(model, self._row_names(lines))

    def _settle_doubts(self, uses: Ints, bounded: Ints) -> None:
        """Refuse a name that may as well be a sum of the file's variables.

        It is a name beyond doubt if it has a bound too, or if a program wrote it more than once.
        """
        variables, writer, told = self.lexer.variables, self.lexer.dialect.writer, False
        for number, (doubt, line) in self.lexer.doubts.items():
            if uses[number] and bounded[number]:
                continue
            known = [text.encoded(name) in variables.index for name in doubt.names]
            if any(known) and (not writer or (all(known) and uses[number] <= 1)):
                raise FormatError(
                    f"{quoted(variables[number])} may be one name, or hold the variable "
                    f"{quoted(doubt.names[known.index(True)])}; put plain spaces around the "
                    "variable, or give the name a bound if it is one",
                    line,
                )
            if (doubt.split if writer else doubt.signed) and not told:
                told, why = True, f", since {writer} puts spaces between terms" * bool(writer)
                warn(f"{quoted(variables[number])} was read as one name{why}")

    def _bounds(self, bounded: Ints, listed: dict[str, Ints], names: list[str]) -> Floats:
        lower, upper = bounds = np.full((2, len(names)), [[np.nan], [np.inf]])
        for bound, given in zip(bounds, self.bounds.limits(*self.bounds.lines.take()), strict=True):
            bound[bounded[~np.isnan(given)]] = given[~np.isnan(given)]
        absent, binary = np.isnan(lower), listed["binary"]
        lower[absent] = 0
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        admit_zero(bounds, listed["semi"])
        for column in np.flatnonzero(absent & (upper < 0))[:1]:
            name = quoted(names[column])
            warn(f"{name} has a negative upper bound, and the default lower bound of 0")
        return bounds

    def _row_names(self, lines: Ints) -> list[str]:
        """Row k is Rk if it has no label. A name that comes again gets a number."""
        row, label = self.rows.labels.take()
        given = text.names_of([self.lexer.labels[k] for k in label.tolist()])
        self.lexer.labels.clear()
        taken = set(given)
        if len(taken) == len(lines):
            return given
        labels, first, names = dict(zip(row.tolist(), given, strict=True)), set(), []
        counter, told = itertools.count(2), False
        for k in range(len(lines)):
            name = stem = labels.get(k, f"R{k}")
            if k in labels and name not in first:
                first.add(name)
            else:
                while name in taken:
                    name = f"{stem}#{next(counter)}"
                taken.add(name)
                if k in labels and not told:
                    told = True
                    warn(f"rows share the name {quoted(stem)}, so one is {quoted(name)}", lines[k])
            names.append(name)
        return names


def _with_ranges_joined(model: Model, names: list[str]) -> Model:
    """A range that our writer has split is one row again."""
    model.row_names = names
    pairs = [k for k, name in enumerate(names) if UPPER in name]
    second = np.array([k for k in pairs if k and names[k] == names[k - 1] + UPPER], np.int64)
    if not len(second):
        return model
    M, (lower, upper), products = model.M, model.row_limits, model.products
    same = np.diff((M[second] != M[second - 1]).indptr) == 0
    linear = ~np.isin(second, products.row) & ~np.isin(second - 1, products.row)
    second = second[same & linear & (lower[second] == -np.inf) & (upper[second - 1] == np.inf)]
    upper[second - 1] = upper[second]
    kept = np.ones(len(names), bool)
    kept[second] = False
    model.M, model.row_limits = M[kept], model.row_limits[:, kept]
    model.row_names = list(itertools.compress(names, kept))
    model.row_lines = None if model.row_lines is None else model.row_lines[kept]
    model.products = Products((np.cumsum(kept) - 1)[products.row], *products[1:])
    return model
