"""Which of a model's limits cannot hold together.

The rows of a program are limits, or they define something, such as the next state or the size of a
trade. First whole terms are dropped. If many limits are left, the solver's own search thins them
out. That needs each of its rows, but may hold a limit only in place of a definition. So the
definitions are put back, and each limit is tried by itself.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.conflict import find_conflict
from sparsesocp.models.limits import Limit
from sparsesocp.problem import Cones, Problem, heads_of, sizes_of
from sparsesocp.result import Status
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.settings import Settings
from sparsesocp.solver import solve

_FEW = 30  # limits: up to here, a solve for each takes less than a search among all rows


class Rows(NamedTuple):
    """The constraints of an infeasible round. Rows that are not listed here take no part."""

    A: sp.csr_matrix
    b: Floats  # infinite in the first row of a limit that is off
    cones: Cones
    definitions: list[Ints]  # each group counts whole, if any of it does
    limits: dict[str, Ints]  # the first row of each
    name: Callable[[str, list[int]], Limit]  # from a key of `limits`, and a place in that array


def search(rows: Rows, tol: float, seconds: float) -> tuple[tuple[Limit, ...], str]:
    """The limits in conflict, and why they may not be the fewest, or else ""."""
    state = _Search(rows, tol, time.perf_counter() + seconds)
    if not state.is_infeasible():
        return (), state.doubt or "the limits alone are too near to feasible"
    for block in rows.limits.values():
        state.try_without(block)
    if len(state.limits()) <= _FEW or state.thin_out():
        state.doubt = ""
        for row in state.limits():
            state.try_without(np.array([row]))
    places = ((key, np.argwhere(state.kept[block]).tolist()) for key, block in rows.limits.items())
    return tuple(rows.name(key, at) for key, each in places for at in each), state.doubt


class _Search:
    """`kept` marks the rows that are still in, a cone by its first. They are always infeasible."""

    def __init__(self, rows: Rows, tol: float, deadline: float) -> None:
        self._rows, self._tol, self._deadline, self.doubt = rows, tol, deadline, ""
        cones, self.kept = rows.cones, np.zeros(len(rows.b), bool)
        self._first = np.arange(len(rows.b))  # of each row's cone
        self._first[cones.zero + cones.nonneg :] = heads_of(cones).repeat(sizes_of(cones))
        for block in (*rows.definitions, *rows.limits.values()):
            self.kept[block] = rows.b[block] < np.inf

    def limits(self) -> Ints:
        return np.concatenate([block[self.kept[block]] for block in self._rows.limits.values()])

    def _left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def is_infeasible(self) -> bool:
        A, b, cones, *_ = self._rows
        chosen = self.kept[self._first]
        zero, nonneg, _ = np.split(chosen, [cones.zero, cones.zero + cones.nonneg])
        cones = Cones(int(zero.sum()), int(nonneg.sum()), sizes_of(cones)[chosen[heads_of(cones)]])
        part = Problem(q=np.zeros(A.shape[1]), A=A[chosen], b=b[chosen], cones=cones)
        result = solve(part, tol=self._tol, time_limit=self._left())
        if result.status == Status.infeasible:
            self._proof = part, result.z
        elif result.status not in (Status.solved, Status.inaccurate):
            self.doubt = f"a solve ended as {result.status}"
        return result.status == Status.infeasible

    def try_without(self, rows: Ints) -> None:
        if not self._left():
            self.doubt = "the time ran out"
        elif len(rows := rows[self.kept[rows]]):
            self.kept[rows] = False
            self.kept[rows] = not self.is_infeasible()

    def thin_out(self) -> bool:
        """True if a limit that is left may still be spare."""
        settings = Settings(tol=self._tol, time_limit=self._left())
        found, doubt = find_conflict(*self._proof, settings, solve)
        found = np.flatnonzero(self.kept[self._first])[found]
        self.kept[:], self.doubt = False, doubt
        self.kept[found] = True
        for group in self._rows.definitions:
            self.kept[group] = self.kept[group].any()
        return bool(doubt or np.count_nonzero(self.kept) > len(found))
