"""Problems as a CBF file. Each round after the first is a CHANGE."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.formats.errors import FormatError
from sparsesocp.formats.reformulate import unbounded_rows, with_linear_objective
from sparsesocp.formats.text import spell
from sparsesocp.problem import Problem, heads_of, nonneg_rows, same_form
from sparsesocp.runtime.types import Floats


def lines(problems: Sequence[Problem]) -> Iterator[str]:
    """The lines of the file. Every variable is free, and only the rows of EXP change order."""
    first = problems[0]
    for index, problem in enumerate(problems):
        if not same_form(first, problem):
            raise FormatError(
                f"round {index} differs from round 0 in its size, cones or objective sense, "
                "which CBF cannot express; use .npz"
            )
    problems = with_linear_objective(problems)
    first = problems[0]
    free = np.ones(len(first.b), bool)
    for problem in problems:
        free &= unbounded_rows(problem)
    yield from _structure(first, free)
    before: list[sp.csr_matrix] = []
    for problem in problems:
        if before:
            yield from ("", "CHANGE")
        after = _data(problem, free)
        yield from _changes(before or [0 * part for part in after], after)
        before = after


def _structure(problem: Problem, free: np.ndarray) -> Iterator[str]:
    (m, n), cones = problem.A.shape, problem.cones
    yield from ("VER", "3", "")
    tables = {a: index for index, a in enumerate(dict.fromkeys(cones.power))}
    if tables:
        yield from ("POWCONES", f"{len(tables)} {2 * len(tables)}")
        yield from (f"2\n{spell(a)}\n{spell(1 - a)}" for a in tables)
        yield ""
    yield from ("OBJSENSE", "MAX" if problem.maximize else "MIN", "", "VAR")
    yield from (f"{n} 1", f"F {n}") if n else ("0 0",)
    listed = [f"L= {cones.zero}"] * (cones.zero > 0)
    for is_free, run in itertools.groupby(free[nonneg_rows(cones)].tolist()):
        listed.append(f"{'F' if is_free else 'L+'} {len(list(run))}")
    listed += [f"Q {size}" for size in cones.soc] + ["EXP 3"] * cones.exp
    listed += [f"@{tables[a]}:POW 3" for a in cones.power]
    if m:
        yield from ("", "CON", f"{m} {len(listed)}", *listed)


def _data(problem: Problem, free: np.ndarray) -> list[sp.csr_matrix]:
    """The four parts in the file's signs, as matrices so that one routine compares them."""
    sign = -1.0 if problem.maximize else 1.0
    b = np.where(free, 0.0, np.where(unbounded_rows(problem), NO_BOUND, problem.b))
    q, offset = sign * problem.q, np.array([sign * problem.offset])
    order, cones = np.arange(len(b)), problem.cones
    heads = heads_of(cones)[len(cones.soc) :][: cones.exp]
    order[heads], order[heads + 2] = heads + 2, heads
    return [_row(q), _row(offset), -problem.A.tocsr()[order], _row(b[order])]


def _row(vector: Floats) -> sp.csr_matrix:
    return sp.csr_matrix(vector[None, :])


def _changes(before: list[sp.csr_matrix], after: list[sp.csr_matrix]) -> Iterator[str]:
    keywords = "OBJACOORD", "OBJBCOORD", "ACOORD", "BCOORD"
    for keyword, old, new in zip(keywords, before, after, strict=True):
        row, column = (old != new).nonzero()
        if not len(row):
            continue
        values = map(spell, np.asarray(new[row, column]).ravel().tolist())
        yield from ("", keyword)
        if keyword == "OBJBCOORD":
            yield from values
            continue
        yield str(len(row))
        if keyword == "ACOORD":
            yield from map("{} {} {}".format, row.tolist(), column.tolist(), values)
        else:
            yield from map("{} {}".format, column.tolist(), values)
