"""A program without cones as a QP solver's user would state it: low <= Cx <= high, and bounds."""

from typing import Any

import numpy as np

from bench.peers.common import UnableError
from bench.program import Answer, Change, Floats, Ints, Program

_NONE = -1  # as a row: the spare entry that is appended to b and to z


class Ranges:
    """Each line is the rows of A that bound one expression from above and from below.

    The lines are the bounds on the variables, if the solver takes them apart, then the equalities,
    then the rest. Rows that are opposite in the first round must stay so, or the judge will object.
    """

    def __init__(self, program: Program, *, bounds: bool, infinity: float) -> None:
        if program.cones():
            raise UnableError("it takes no cones")
        self.program, self._infinity = program, infinity
        A, n = program.A.tocsr(), len(program.q) * bounds
        lines = [[_NONE, _NONE] for _ in range(n)] + [[i, i] for i in range(program.zero)]
        unpaired: dict[tuple[Any, ...], list[int]] = {}
        for i in range(program.zero, A.shape[0]):
            columns, values = (v[A.indptr[i] : A.indptr[i + 1]] for v in (A.indices, A.data))
            is_bound = bounds and len(values) == 1 and abs(values[0]) == 1
            if is_bound and lines[columns[0]][int(values[0] < 0)] == _NONE:
                lines[columns[0]][int(values[0] < 0)] = i
            elif line := unpaired.pop((*columns, *-values), None):
                line[1] = i
            else:
                lines.append([i, _NONE])
                unpaired[(*columns, *values)] = lines[-1]
        self._above, self._below = np.array(lines).T
        self.bounds, self.equalities = slice(n), slice(n, n + program.zero)
        self.inequalities = slice(n + program.zero, None)

    def whole(self) -> dict[str, Any]:
        now = self.program
        return self.after(Change(now.q, now.b, now.A, now.quadratic()))

    def after(self, change: Change) -> dict[str, Any]:
        """Those of P, q, C, low and high that change. C has no rows for the variables' bounds."""
        self.program, parts = self.program.after(change), change.parts()
        if "A" in parts:
            parts["C"] = parts.pop("A").tocsr()[self._above[self.bounds.stop :]].tocsc()
        if "b" in parts:
            b = np.append(parts.pop("b"), self._infinity)
            parts["low"], parts["high"] = -b[self._below], b[self._above]
            parts["low"][self.equalities] *= -1
        return parts

    def shifted(self, rows: Ints) -> Ints:
        """For each line, the one whose multiplier it inherits when `rows` shifts the horizon."""
        line = np.zeros(len(rows) + 1, np.int64)
        line[self._below] = line[self._above] = np.arange(len(self._above))
        return line[rows[self._above]]

    def answer(self, x: Floats, y: Floats, iterations: int, status: str) -> Answer:
        """y has a multiplier for each line, which is positive where the upper side holds."""
        program = self.program
        z, s = np.zeros(len(program.b) + 1), (program.b - program.A @ x).clip(min=0)
        z[self._below], z[self._above] = (-y).clip(min=0), y.clip(min=0)
        z[: program.zero], s[: program.zero] = y[self.equalities], 0
        return Answer(np.array(x), s, z[:-1], iterations, status)
