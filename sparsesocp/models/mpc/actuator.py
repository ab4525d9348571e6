"""Moving an input that no finished plan vouches for into the hard limits of the first stage."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.models import entries, inputs
from sparsesocp.models.answer import DECIDED
from sparsesocp.models.mpc.constraints import Rule
from sparsesocp.models.mpc.layout import ON_INPUTS, Bounds
from sparsesocp.models.mpc.model import Model
from sparsesocp.models.mpc.spares import Spares
from sparsesocp.problem import Cones, Problem, updated
from sparsesocp.runtime.types import Floats

_TOL = 1e-10  # of the projection, whatever the controller's own
_ROUNDING = 1e-14  # of a bound: an input that misses it by no more than this is left as it is


class _Limit(NamedTuple):
    """A hard rule at stage 0. Its vector is `known`, with the input added to its end."""

    rule: Rule
    known: Floats

    def slacks(self, u: Floats) -> Floats:
        """A row for each cone."""
        v, s = self.known.copy(), self.rule.b[0].copy()
        v[-len(u) :] += u
        s[:, min(s.shape[1] - 1, 1) :] -= self.rule.F.times(v).reshape(len(s), -1)
        if self.rule.slope is not None:
            s[:, 0] += self.rule.slope.times(v)
        return s

    def holds(self, u: Floats) -> bool:
        s = self.slacks(u)
        return inputs.every(_lengths(s) <= s[:, 0] + _ROUNDING * abs(self.rule.b[0, :, 0]))

    def shrunk(self, u: Floats) -> Floats:
        """The nearest input within a rule that is made of balls. Any other leaves u as it is."""
        rule, m = self.rule, len(u)
        if rule.kind != "Norm" or rule.slope or not entries.is_identity(rule.F, m):
            return u
        s = self.slacks(u)
        lengths = _lengths(s)
        shares = np.divide(s[:, 0], lengths, np.ones(len(s)), where=lengths > s[:, 0])
        return u + (s[:, 1:] * (1 - shares)[:, None]).ravel()

    def rows(self, u: Floats) -> tuple[Floats, Floats]:
        """A and b for a change of u, by cone. Cones that are off or hold no input are left out."""
        s, m, F, slope = self.slacks(u), len(u), self.rule.F, self.rule.slope
        A = np.zeros((*s.shape, m))
        A[:, min(s.shape[1] - 1, 1) :] = F.dense()[:, -m:].reshape(len(s), -1, m)
        if slope is not None:
            A[:, 0] = -slope.dense()[:, -m:]
        on = (s[:, 0] < np.inf) & A.any(axis=(1, 2))
        return A[on], s[on]


def within_limits(u: Floats, model: Model, state: Floats, before: Floats, spares: Spares) -> Floats:
    """Where the limits leave no input, the mixed ones give way, and then those on the rate."""
    known = 0 * u, -before, np.concatenate([state, 0 * u])
    for terms in (ON_INPUTS, ON_INPUTS[:2], ON_INPUTS[:1]):
        bounds, pairs = Bounds.of(model, terms), zip(terms, known, strict=False)
        limits = [_Limit(rule, v) for on, v in pairs for rule in model[on] if rule.soft is None]
        moved = clipped = bounds.clipped(u, before, 0)
        for limit in limits:
            moved = limit.shrunk(moved)
        if all(limit.holds(moved) for limit in limits):
            return bounds.clipped(moved, before, 0)
        if (change := _least_change(limits, u, spares)) is not None:
            return bounds.clipped(u + change, before, 0)
    return clipped


def _least_change(limits: list[_Limit], u: Floats, spares: Spares) -> Floats | None:
    m, parts = len(u), sorted((each.rows(u) for each in limits), key=lambda part: part[1].shape[1])
    sizes = np.concatenate([np.full(len(b), b.shape[1], np.int64) for _, b in parts])
    A, b = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
    problem = updated(_projection(A.tobytes(), sizes.tobytes(), m), b=b)
    with spares.solver("input", problem, _TOL) as solver:
        result = solver.solve()
    return result.x if result.status in DECIDED else None


@lru_cache(maxsize=8)
def _projection(matrix: bytes, cones: bytes, m: int) -> Problem:
    """Mostly only b differs from step to step, and the checks of the rest outlast the solve."""
    A, sizes = np.frombuffer(matrix).reshape(-1, m), np.frombuffer(cones, np.int64)
    kinds = Cones(0, int(np.sum(sizes == 1)), sizes[sizes > 1])
    return Problem(P=sp.identity(m), q=np.zeros(m), A=A, b=np.zeros(len(A)), cones=kinds)


def _lengths(s: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", s[:, 1:], s[:, 1:]))
