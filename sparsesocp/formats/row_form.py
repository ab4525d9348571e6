"""A problem as MPS and LP files state one: rows, bounds, and cones that hold plain variables."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.errors import warn
from sparsesocp.formats.layout import Products
from sparsesocp.formats.reformulate import lone_variables, quadratic_forms, unbounded_rows
from sparsesocp.formats.words import runs
from sparsesocp.problem import Problem, RowLabels, heads_of, labels_of, sizes_of
from sparsesocp.runtime.types import Floats, Ints, Mask

_LONGEST = 255  # bytes in a name, for SCIP, CPLEX and Gurobi


class Naming(NamedTuple):
    """Which names a format can hold, and what may stand for one that it cannot."""

    format: str
    fits: Callable[[str], bool]
    mended: Callable[[str], str]


class Cone(NamedTuple):
    name: str
    members: list[int]


class RowForm:
    """The rows are `lower` <= Mx + `products` <= `upper`. Those of a file have its names and signs.

    Of the others, row i of A is called Ri, and cone k is Kk. A cone's row that is not a plain
    variable gets a new one, Si, after the problem's own. With `cones_as_rows`, a cone is the row
    |u|^2 - t^2 <= 0 with t >= 0, unless it can be written as the row that it came from.
    """

    def __init__(self, problem: Problem, cones_as_rows: bool, naming: Naming) -> None:
        (m, n), heads = problem.A.shape, heads_of(problem.cones)
        self.problem, self._naming, self._A = problem, naming, problem.A.tocsr()
        self._A.eliminate_zeros()
        self._labels = labels_of(problem) or RowLabels((), np.full(m, -1), np.ones(m, np.int8))
        self._first = problem.cones.zero + problem.cones.nonneg
        self._kept = np.ones(m, bool)  # the rows of A that stay linear rows
        self.bounds = self._take_bounds()

        wanted = (self._labels.owner[heads] >= 0) & cones_as_rows
        direct, forms, a, r = quadratic_forms(problem, wanted, self.bounds)
        self._kept[self._first :] = np.repeat(~direct, sizes_of(problem.cones))
        members, slack_rows = self._take_members()
        self.bounds = np.c_[self.bounds, np.full((2, len(slack_rows)), [[-np.inf], [np.inf]])]
        given = problem.names or [f"X{j}" for j in range(n)]
        self.names = self._fitted(list(given), [f"S{i}" for i in slack_rows.tolist()])
        self.cones = [] if cones_as_rows else list(self._cones(members))
        if cones_as_rows:
            squares = self._squares(members, ~direct)
            forms = Products._make(map(np.concatenate, zip(forms, squares, strict=True)))

        entries = np.ones(len(slack_rows)), (slack_rows, np.arange(len(slack_rows)))
        slacks = sp.csr_matrix(entries, (m + len(heads), len(slack_rows)))
        M = sp.hstack([sp.vstack([self._A, a]), slacks], format="csr")
        limits = np.c_[self._limits(), [np.full(len(r), -np.inf), r]]
        direct[forms.row] = True
        self._arrange(np.r_[self._kept, direct], M, limits, forms._replace(row=m + forms.row))

    def _arrange(self, written: Mask, M: sp.csr_matrix, limits: Floats, forms: Products) -> None:
        """Of a row for each of A's and for each cone, keep those `written`, as a file had them."""
        (names, owner, sign), m = self._labels, len(self._kept)
        heads, is_linear = heads_of(self.problem.cones), np.arange(m) < self._first
        owner = np.r_[np.where(is_linear, owner, -1), owner[heads]]
        sign = np.r_[np.where(is_linear, sign, 1.0), sign[heads]]
        order = np.argsort(np.where(owner < 0, len(names), owner), kind="stable")
        order = order[written[order]]
        self.M = sp.csr_matrix(sp.diags(sign) @ M)[order].sorted_indices()
        self.lower, self.upper = np.where(sign > 0, limits, -limits[::-1])[:, order]
        place = np.zeros(len(written), np.int64)
        place[order] = np.arange(len(order))
        forms = forms._replace(row=place[forms.row], value=forms.value * sign[forms.row])
        self.products = Products._make(each[np.argsort(forms.row, kind="stable")] for each in forms)
        own = [names[k] for k in owner[order].tolist() if k >= 0]
        invented = [f"R{i}" if i < m else f"K{i - m}" for i in order[len(own) :].tolist()]
        *self.row_names, self.objective_name = self._fitted(own, [*invented, "OBJ"])

    def _squares(self, members: Ints, chosen: Mask) -> Products:
        """|u|^2 - t^2 for these cones, which get the bound t >= 0. That is all if there is no u."""
        heads, sizes = heads_of(self.problem.cones), sizes_of(self.problem.cones)
        tops = members[heads[chosen]]
        self.bounds[0, tops] = np.maximum(self.bounds[0, tops], 0)
        rows, cone = runs(heads, sizes * (chosen & (sizes > 1)))
        return Products(
            cone, members[rows], members[rows], np.where(rows == heads[cone], -1.0, 1.0)
        )

    def _take_bounds(self) -> Floats:
        """Turn each variable's first rows -x <= b and x <= b that have no name into its bounds."""
        problem, cones = self.problem, self.problem.cones
        index, bounds = np.arange(cones.rows), np.full((2, len(problem.q)), [[-np.inf], [np.inf]])
        usable = (self._labels.owner < 0) & ~unbounded_rows(problem)
        nonneg = (cones.zero <= index) & (index < cones.zero + cones.nonneg)
        for side, coefficient in zip(bounds, (-1.0, 1.0), strict=True):
            variables = lone_variables(self._A, coefficient)
            rows = self._take_first(variables, usable & nonneg)
            side[variables[rows]] = coefficient * problem.b[rows]
        if labels_of(problem) and len(problem.q):  # then an equality with no name was a bound
            free = np.isinf(bounds).all(axis=0)[variables]
            rows = self._take_first(variables, usable & (index < cones.zero) & free)
            bounds[:, variables[rows]] = problem.b[rows]
        return bounds

    def _take_first(self, variables: Ints, usable: Mask) -> Ints:
        """For each variable, the first of the usable rows that holds it alone."""
        (rows,) = ((variables >= 0) & usable & self._kept).nonzero()
        rows = rows[np.unique(variables[rows], return_index=True)[1]]
        self._kept[rows] = False
        return rows

    def _take_members(self) -> tuple[Ints, Ints]:
        """The variable that each cone row equals, none of them twice; and the rows with a slack."""
        members, b, first = lone_variables(self._A, -1.0), self.problem.b, self._first
        self._take_first(members, (np.arange(len(b)) >= first) & (b == 0))
        slack_rows = first + self._kept[first:].nonzero()[0]
        members[slack_rows] = len(self.problem.q) + np.arange(len(slack_rows))
        return members, slack_rows

    def _limits(self) -> Floats:
        """Of each row of A. The two rows of a range become one, unless an update set them apart."""
        problem, owner, cones = self.problem, self._labels.owner, self.problem.cones
        upper = np.where(unbounded_rows(problem), np.inf, problem.b)
        lower, rows = upper.copy(), np.arange(cones.zero, cones.zero + cones.nonneg)
        lower[rows] = -np.inf
        second = rows[1:][(owner[rows[1:]] == owner[rows[:-1]]) & (owner[rows[1:]] >= 0)]
        same = np.diff((self._A[second] + self._A[second - 1]).indptr) == 0
        second = second[same & (-upper[second - 1] <= upper[second])]
        lower[second], self._kept[second - 1] = -upper[second - 1], False
        return np.array([lower, upper])

    def _cones(self, members: Ints) -> Iterator[Cone]:
        rest, cones = iter(members[self._first :].tolist()), self.problem.cones
        for index, owner in enumerate(self._labels.owner[heads_of(cones)].tolist()):
            name = self._labels.names[owner] if owner >= 0 else ""
            name = name if self.fits(name) and " " not in name else f"K{index}"
            yield Cone(name, list(itertools.islice(rest, cones.soc[index])))

    def fits(self, name: str) -> bool:
        return self._naming.fits(name) and len(name.encode(errors="replace")) <= _LONGEST

    def _fitted(self, given: list[str], invented: list[str]) -> list[str]:
        """Names that fit the format, and none twice. Those given are kept where they can be."""
        taken = {*given, *invented}
        spare = (name for name in map("C{}".format, itertools.count()) if name not in taken)
        names: dict[str, None] = {}
        for name in *given, *invented:
            if name in names or not self.fits(name):
                name = self._naming.mended(name)
                if name in taken or not self.fits(name):
                    name = next(spare)
                taken.add(name)
            names[name] = None
        changed = [(old, new) for old, new in zip(given, names, strict=False) if old != new]
        if changed:
            warn(
                f"{len(changed)} of the names do not fit {self._naming.format} and were replaced, "
                f"such as {changed[0][0][:60]!r} by {changed[0][1]!r}"
            )
        return list(names)


def unused(name: str, taken: set[str]) -> str:
    """This name, or else the first with a number after it that is not taken."""
    numbered = (f"{name}{k}" for k in itertools.count())
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def by_row(rows: Ints, count: int) -> Iterator[range]:
    """Where each row's entries lie, given the sorted row of each entry."""
    starts = np.searchsorted(rows, np.arange(count + 1)).tolist()
    return map(range, starts, starts[1:])
