"""A program in which variables can be pinned to values, and rows switched off, on one pattern.

Two bounds that meet would leave no interior, and a variable that costs nothing and is bounded on
one side would run away. So a pinned variable leaves the matrices instead: its entries become zeros,
and its terms move into b, q and the offset.
"""

import dataclasses
from typing import Any

import numpy as np

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.models.entries import inner
from sparsesocp.models.program import Coefficients, Program, views
from sparsesocp.problem import heads_of, nonneg_rows
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats, Mask


class PinnedProgram(Program):
    """`pinned`, `pins` and `off` have a view of each block, to write into."""

    def finish(self) -> None:
        super().finish()
        self._pinned, self._pins = np.zeros(len(self.q), bool), np.zeros(len(self.q))
        self._off, self._slack = np.zeros(len(self.b), bool), np.zeros(len(self.b))
        self._slack[nonneg_rows(self.cones)], self._slack[heads_of(self.cones)] = np.inf, 1.0
        self.pinned, self.pins = views(self._pinned, self.columns), views(self._pins, self.columns)
        self.off = views(self._off, self.rows)
        self._masks, self._any = b"", False
        self._offset: float | None = None
        self._answer: Result | None = None  # of the last round, if it has one
        self._answer_masks = b""
        self._parked = np.zeros(len(self.q)), np.zeros(len(self.b)), np.zeros(len(self.b))

    def take_masks(self) -> None:
        """Call this after writing into `pinned` or `off`."""
        if (masks := self._pinned.tobytes() + self._off.tobytes()) != self._masks:
            self._masks, self._any = masks, 1 in masks
            self.A.changed = self.P.changed = True

    def changes(self, offset: float, new_b: bool) -> dict[str, Any]:
        """Keywords for `Solver.update`, which copies them. q is always new."""
        data: dict[str, Any] = {}
        if self.A.changed:
            data["A"], self._A_of_pins = self._split(self.A, self._off)
        if self.P.changed and len(self.P.rows):
            data["P"], self._P_of_pins = self._split(self.P, self._pinned)
        if self._any:
            data["q"], data["b"], constant = self._substituted()
            offset += constant
        else:
            data["q"] = self.q
            if new_b:
                data["b"] = self.b
        if offset != self._offset:
            data["offset"] = self._offset = offset
        return data

    def note(self, answer: Result | None) -> None:
        self._answer, self._answer_masks = answer, self._masks

    def start(self) -> Result | bool:
        """The warm start. If the masks are new, it is the last answer made to fit them.

        A row that goes off loses its multiplier, and whatever comes back goes on from where it was
        parked. Left as they are, those few would make the round as long as a cold one.
        """
        if (answer := self._answer) is None or self._masks is self._answer_masks:
            return True
        were, (x, s, z) = np.frombuffer(self._answer_masks, bool), self._parked
        columns, rows = self.shift["variables"], self.shift["rows"]
        np.putmask(x, ~were[: len(x)], answer.x[columns])
        np.putmask(s, were_on := ~were[len(x) :], answer.s[rows])
        np.putmask(z, were_on, answer.z[rows])
        s = np.where(self._off, np.minimum(self._slack, NO_BOUND), s)
        return dataclasses.replace(answer, x=x * ~self._pinned, s=s, z=z * ~self._off)

    def reduced_costs(self, answer: Result) -> dict[str, Floats]:
        """The Lagrangian's gradient in the pinned variables, without the rows that are off."""
        x, z = np.where(self._pinned, self._pins, answer.x), answer.z * ~self._off
        return views(self.P.matrix() @ x + self.q + self.A.matrix().T @ z, self.columns)

    def _split(self, M: Coefficients, dropped_rows: Mask) -> tuple[Any, Any]:
        """The matrix for the solver, and the entries in the pinned columns."""
        matrix = M.matrix()
        if not self._any:
            return matrix, None
        pinned = self._pinned[M.columns]
        at = pinned.nonzero()[0]
        of_pins = M.rows[at], M.columns[at], matrix.data[at]
        return M.holding(matrix.data * ~(pinned | dropped_rows[M.rows])), of_pins

    def _substituted(self) -> tuple[Floats, Floats, float]:
        x, q = self._pins * self._pinned, self.q.copy()
        rows, columns, values = self._A_of_pins
        b, constant = self.b - np.bincount(rows, values * x[columns], len(self.b)), inner(q, x)
        if len(self.P.rows):
            rows, columns, values = self._P_of_pins
            q += (pull := np.bincount(rows, values * x[columns], len(q)))
            constant += inner(pull, x) / 2
        q[self._pinned] = 0.0
        np.putmask(b, self._off, self._slack)
        return q, b, constant
