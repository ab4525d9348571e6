"""A problem as MPS and LP files state one: rows, bounds, and cones that hold plain variables."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats.errors import warn
from sparsesocp.formats.layout import Products
from sparsesocp.formats.reformulate import lone_variables, quadratic_forms, unbounded_rows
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
        (m, n), cones = problem.A.shape, problem.cones
        self.problem, self._naming = problem, naming
        labels = labels_of(problem) or RowLabels((), np.full(m, -1), np.ones(m, np.int8))
        self._labels, self._A = labels, problem.A.tocsr()
        self._A.eliminate_zeros()
        first, heads, sizes = cones.zero + cones.nonneg, heads_of(cones), sizes_of(cones)
        self._kept = np.ones(m, bool)  # the rows of A that stay linear rows
        self.bounds = self._take_bounds()

        wanted = (labels.owner[heads] >= 0) & cones_as_rows
        direct, forms, a, r = quadratic_forms(problem, wanted, self.bounds)
        self._kept[first:] = np.repeat(~direct, sizes)
        members, slack_rows = self._take_members(first)
        self.bounds = np.c_[self.bounds, np.full((2, len(slack_rows)), [[-np.inf], [np.inf]])]
        cone = np.repeat(np.arange(len(heads)), sizes)
        listed = np.ones(len(heads), bool)
        if cones_as_rows:
            tops = members[heads[~direct] - first]
            self.bounds[0, tops] = np.maximum(self.bounds[0, tops], 0)
            listed = direct | (sizes > 1)  # the bound is all there is to a cone of one row
            (at,) = (listed & ~direct)[cone].nonzero()
            signs = np.where(at + first == heads[cone[at]], -1.0, 1.0)
            squares = Products(cone[at], members[at], members[at], signs)
            forms = Products._make(map(np.concatenate, zip(forms, squares, strict=True)))

        # Each row of the file stands at a row of A: a cone at its head, after any slack's row.
        lower, upper = self._limits()
        (linear,), (curved,) = self._kept.nonzero(), (listed & cones_as_rows).nonzero()
        owner = np.where(linear < first, labels.owner[linear], -1)
        owner = np.r_[owner, labels.owner[heads[curved]]]
        order = np.argsort(np.where(owner < 0, len(labels.names), owner), kind="stable")
        sign = np.r_[np.where(linear < first, labels.sign[linear], 1), labels.sign[heads[curved]]]
        entries = np.ones(len(slack_rows)), (slack_rows, np.arange(len(slack_rows)))
        slacks = sp.csr_matrix(entries, (m + len(heads), len(slack_rows)))
        M = sp.hstack([sp.vstack([self._A, a]), slacks], format="csr")[np.r_[linear, m + curved]]
        self.M = sp.csr_matrix(sp.diags(sign, dtype=float) @ M)[order].sorted_indices()
        limits = np.c_[[lower[linear], upper[linear]], [np.full(len(curved), -np.inf), r[curved]]]
        self.lower, self.upper = np.where(sign > 0, limits, -limits[::-1])[:, order]
        place = len(linear) + np.searchsorted(curved, forms.row)
        forms = forms._replace(row=np.argsort(order)[place], value=forms.value * sign[place])
        self.products = Products._make(each[np.argsort(forms.row, kind="stable")] for each in forms)

        given = problem.names or [f"X{j}" for j in range(n)]
        self.names = self._fitted(list(given), [f"S{i}" for i in slack_rows.tolist()])
        own = [labels.names[k] for k in np.sort(owner[owner >= 0]).tolist()]
        spare = [*map("R{}".format, linear.tolist()), *map("K{}".format, curved.tolist())]
        *self.row_names, self.objective_name = self._fitted(
            own, [*itertools.compress(spare, owner < 0), "OBJ"]
        )
        self.cones = [] if cones_as_rows else list(self._cones(members))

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

    def _take_members(self, first: int) -> tuple[Ints, Ints]:
        """The variable that each cone row equals, none of them twice; and the rows with a slack."""
        members, b = lone_variables(self._A, -1.0), self.problem.b
        self._take_first(members, (np.arange(len(b)) >= first) & (b == 0))
        slack_rows = first + self._kept[first:].nonzero()[0]
        members[slack_rows] = len(self.problem.q) + np.arange(len(slack_rows))
        return members[first:], slack_rows

    def _limits(self) -> tuple[Floats, Floats]:
        """Of each row of A. The two rows of a range become one, unless an update set them apart."""
        problem, owner, cones = self.problem, self._labels.owner, self.problem.cones
        upper = np.where(unbounded_rows(problem), np.inf, problem.b)
        lower, rows = upper.copy(), np.arange(cones.zero, cones.zero + cones.nonneg)
        lower[rows] = -np.inf
        second = rows[1:][(owner[rows[1:]] == owner[rows[:-1]]) & (owner[rows[1:]] >= 0)]
        same = np.diff((self._A[second] + self._A[second - 1]).indptr) == 0
        second = second[same & (-upper[second - 1] <= upper[second])]
        lower[second], self._kept[second - 1] = -upper[second - 1], False
        return lower, upper

    def _cones(self, members: Ints) -> Iterator[Cone]:
        rest, cones = iter(members.tolist()), self.problem.cones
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
