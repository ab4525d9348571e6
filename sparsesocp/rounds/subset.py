"""A problem with only some of its blocks, and points between it and the whole."""

import copy

import numpy as np

from sparsesocp.checks.arrays import NO_BOUND, frozen
from sparsesocp.cones.membership import free_rows, only, spread
from sparsesocp.problem import Cones, Problem, matrices_of, with_constraints
from sparsesocp.rounds.reach import with_rows
from sparsesocp.rounds.shift import Shift
from sparsesocp.runtime.types import Mask
from sparsesocp.units.transfer import Point


class Subset:
    """All equalities, and the blocks that are `kept`."""

    def __init__(self, cones: Cones, kept: Mask) -> None:
        self.kept, self.count = kept, int(np.count_nonzero(kept))
        self.rows = np.flatnonzero(spread(np.append(np.ones(cones.zero, bool), kept), cones))
        self._cones = only(cones, kept)
        self._position = np.full(cones.rows, -1, np.int64)
        self._position[self.rows] = np.arange(len(self.rows))
        self._problems: tuple[Problem, Problem] | None = None  # the last whole one, and its part
        self._points: tuple[Point, Point] | None = None
        self._shifts: tuple[Shift, Shift] | None = None

    def problem(self, whole: Problem) -> Problem:
        A, last = matrices_of(whole)[0], self._problems
        if last is not None and A is matrices_of(last[0])[0]:
            A = matrices_of(last[1])[0]
        else:
            A = with_rows(A, self._position, len(self.rows))
        self._problems = whole, with_constraints(whole, A, frozen(whole.b[self.rows]), self._cones)
        return self._problems[1]

    def point(self, whole: Point) -> Point:
        if self._points is not None and whole is self._points[0]:
            return self._points[1]
        return Point(whole.x, whole.s[self.rows], whole.z[self.rows])

    def shift(self, whole: Shift) -> Shift:
        """A block whose source is left out stays as it is."""
        if self._shifts is None or whole is not self._shifts[0]:
            own, source = copy.copy(whole), self._position[whole.rows[self.rows]]
            own.rows = np.where(source >= 0, source, np.arange(len(source)))
            self._shifts = whole, own
        return self._shifts[1]

    def completed(self, point: Point, problem: Problem) -> Point:
        """The other blocks get s = b - Ax and z = 0."""
        s = matrices_of(problem)[0] @ point.x
        np.subtract(problem.b, s, out=s)
        s[free_rows(problem.b, problem.cones)], s[self.rows] = NO_BOUND, point.s
        self._points = Point(point.x, s, self.padded(point).z), point
        return self._points[0]

    def padded(self, point: Point) -> Point:
        """The other blocks get s = z = 0, as in a certificate of infeasibility."""
        s, z = np.zeros(len(self._position)), np.zeros(len(self._position))
        z[self.rows] = point.z
        return Point(point.x, s, z)
