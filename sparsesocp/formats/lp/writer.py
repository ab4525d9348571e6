"""A problem as an LP file, with each cone as a quadratic row."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.lp.dialects import TYPESET
from sparsesocp.formats.lp.sections import KEYWORD, ONE, UPPER
from sparsesocp.formats.row_form import Naming, RowForm, by_row, unused
from sparsesocp.formats.text import BLANKS, spell
from sparsesocp.problem import Problem

_WIDTH = 100  # of a line, unless one term is longer
# What every reader takes for a name. Some read a leading "inf", "nan" or "e5" as part of a number.
_NAME = re.compile(
    rf"(?![\d.,;({BLANKS}{''.join(TYPESET)}]|e[\d.e]|e$|inf|nan)"
    r"[\w!\"#$%&(),.;?@`'{}~\x80-\ud7ff\ue000-\U0010ffff]+",
    re.I | re.ASCII,
)
_RESERVED = ("subject", "such", "lazy", "user", "free", ONE)


def lines(problem: Problem) -> Iterator[str]:
    """The lines of the file."""
    form = RowForm(problem, True, Naming("the LP format", _fits, _mended))
    yield "Maximize" if problem.maximize else "Minimize"
    yield from _wrapped(f" {form.objective_name}:", _objective(problem, form.names))
    yield "Subject To"
    yield from _rows(form)
    yield "Bounds"
    for name, lower, upper in zip(form.names, *form.bounds.tolist(), strict=True):
        if upper < np.inf:
            yield f" {spell(lower)} <= {name} <= {spell(upper)}"
        elif lower or not name.isascii():  # a bound shows that a dash in it is no minus
            yield f" {name} free" if lower == -np.inf else f" {name} >= {spell(lower)}"
    if problem.offset:
        yield f" {ONE} = 1"
    yield "End"


def _fits(name: str) -> bool:
    reserved = KEYWORD.fullmatch(name) or name.lower() in _RESERVED
    return bool(_NAME.fullmatch(name)) and not reserved


def _mended(name: str) -> str:
    name = re.sub(r"[\0- +\-*/^<>=:|\\]", "_", name.replace("[", "(").replace("]", ")"))
    return name if _fits(name) else "_" + name


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {spell(abs(value))} {name}"


def _objective(problem: Problem, names: list[str]) -> Iterator[str]:
    """Every variable is listed, since a reader numbers them as they appear."""
    sign = -1.0 if problem.maximize else 1.0
    costs = itertools.chain((sign * problem.q).tolist(), itertools.repeat(0.0))
    yield from map(_term, costs, names)
    if problem.offset:
        yield _term(sign * problem.offset, ONE)
    if problem.P is not None:
        P = sp.tril(sign * problem.P, format="csc").tocoo()
        yield "+ ["
        values = np.where(P.row == P.col, 1, 2) * P.data
        for i, j, value in zip(P.col.tolist(), P.row.tolist(), values.tolist(), strict=True):
            yield _product(value, names[i], names[j])
        yield "] / 2"


def _product(value: float, first: str, second: str) -> str:
    return _term(value, f"{first} ^2" if first == second else f"{first} * {second}")


def _rows(form: RowForm) -> Iterator[str]:
    names, taken = form.names, {*form.row_names, form.objective_name}
    starts, columns, values = form.M.indptr.tolist(), form.M.indices.tolist(), form.M.data.tolist()
    first, second, weights = (array.tolist() for array in form.products[1:])
    spans, limits = by_row(form.products.row, len(form.row_names)), np.c_[form.lower, form.upper]
    for k, (name, span, (lower, upper)) in enumerate(
        zip(form.row_names, spans, limits.tolist(), strict=True)
    ):
        terms = [_term(values[at], names[columns[at]]) for at in range(*starts[k : k + 2])]
        if span:
            products = [_product(weights[at], names[first[at]], names[second[at]]) for at in span]
            terms += ["+ [" if terms else "[", products[0].removeprefix("+ "), *products[1:], "]"]
        terms = terms or [_term(0.0, each) for each in names[:1]]
        if lower > -np.inf:
            side = f"{'=' if lower == upper else '>='} {spell(lower)}"
            yield from _wrapped(f" {name}:", [*terms, side])
            name = unused(name + UPPER if form.fits(name + UPPER) else f"U{k}", taken)
        if lower == -np.inf or lower < upper < np.inf:
            yield from _wrapped(f" {name}:", [*terms, f"<= {spell(min(upper, 1e30))}"])


def _wrapped(line: str, terms: Iterable[str]) -> Iterator[str]:
    for term in terms:
        if len(line) + len(term) >= _WIDTH and line[-1] != ":":
            yield line
            line = "  "
        line += " " + term
    yield line
