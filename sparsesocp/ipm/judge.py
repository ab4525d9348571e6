"""The verdicts that the loop leaves to Python: on certificates, and on answers in doubt."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from sparsesocp.ipm import endings, verification
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.certificates import Certificate, Prover
from sparsesocp.ipm.verdicts import NEARLY, PROJECT, PROVE, SETTLE, VERIFY, distances
from sparsesocp.linalg.vectors import top
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats
from sparsesocp.units.transfer import Point, unscaled

_MOST_ROUNDING = 50.0  # times the tolerance: beyond this, a user could not check an answer
_FINEST = 1e-13  # a smaller tolerance is about rounding itself, and is taken to the letter
_RUN_OFF = 1e6  # natural units
_SETTLED = 1e-6
_WHOLE = 1.001  # of the tolerance: a problem with so much ease has only strong certificates


class Judge:
    """`point` is what the last verdict was about, in the caller's units."""

    problem: Problem

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._it = attempt, attempt.iterate
        self.point: Point | None = None
        self.easings = 0  # in this round

    @property
    def handlers(self) -> dict[int, Callable[[], int]]:
        settle = partial(self.verify, _MOST_ROUNDING)
        return {
            VERIFY: partial(self.verify, 1.0),
            SETTLE: settle,
            PROVE: self.prove,
            PROJECT: self.prove_after_stall,
        }

    def verify(self, leeway: float) -> bool:
        """Whether the caller's own arithmetic finds that the tests hold.

        Those that sum the multipliers may be off by `leeway` times `tol`.
        """
        it, problem, tol = self._it, self.problem, self._it.data.tol
        with np.errstate(all="ignore"):
            point = unscaled(it.data, Point(it.x, it.s, it.z))
            errors = verification.errors_of(problem, point)
            if errors[0] > tol:
                point = verification.with_slacks_adjusted(problem, point)
            if errors[1] > tol:
                point = verification.with_rounding_absorbed(problem, point, tol)
            if max(errors[:2]) > tol:
                errors = verification.errors_of(problem, point)
        most = leeway * tol if tol > _FINEST else tol
        if not (errors[0] <= tol and errors[1] <= most and errors[2] <= most):
            return False
        own = it.primal_error, it.dual_error, it.gap_error
        it.primal_error, it.dual_error, it.gap_error = (
            max(min(ours, tol), theirs) for ours, theirs in zip(own, errors, strict=True)
        )
        self.point = point
        return True

    def prove(self) -> int:
        """An ending, if the iterate is near a certificate."""
        it, (farkas, ray) = self._it, distances(self._it)
        if not min(farkas, ray) < NEARLY:
            return endings.GOING_ON
        with np.errstate(all="ignore"):
            return self._prove(Prover(it.data), [it.z] * (farkas < NEARLY), [it.x] * (ray < NEARLY))

    def prove_after_stall(self) -> int:
        """An ending, if the last iterate had run off towards a certificate."""
        it, last = self._it, self._attempt.last
        x, z = last[: len(it.x)], last[len(it.residual) :]
        if not _RUN_OFF < top(last) < math.inf:
            return endings.GOING_ON
        with np.errstate(all="ignore"):
            prover = Prover(it.data)
            return self._prove(prover, *prover.on_a_face(x, z))

    def _prove(self, prover: Prover, proofs: Iterable[Floats], rays: Iterable[Floats]) -> int:
        it, problem, data, width = self._it, self.problem, self._it.data, len(self._it.x)
        nearly_feasible = self._attempt.least < math.sqrt(data.tol)
        x = self._attempt.best[:width] if nearly_feasible else np.zeros(width)
        for found in filter(None, (prover.infeasibility(z, x) for z in proofs)):
            if found.strength <= 1:
                return self._ease(found, it.ease[width:], 1.0)
            z = unscaled(data, Point(it.x, it.s, found.vector)).z
            self.point = Point(np.zeros(data.n), np.zeros(len(z)), z)
            return endings.INFEASIBLE
        for found in filter(None, map(prover.ray, rays)):
            if found.strength <= 1:
                return self._ease_cost(found)
            x = found.vector * data.variable[: data.n]
            self.point = Point(x, -(problem.A @ x), np.zeros(len(problem.b)))
            return endings.UNBOUNDED
        return endings.GOING_ON

    def _ease_cost(self, weak: Certificate) -> int:
        """Along a face, a ray is less exact than its slope. The dual residual is exact."""
        it, n = self._it, self._it.data.n
        if weak.one_sided.any() or it.full_dual_error > it.data.tol:
            return self._ease(weak, it.ease[:n], -1.0)
        it.ease[:n] += it.dual[:n]
        it.eased, self.easings = True, self.easings + 1
        return endings.EASED

    def _ease(self, weak: Certificate, ease: Floats, sign: float) -> int:
        """Move b or q against a weak certificate.

        An inequality gets more than its share, for room; the second time, all that the tests allow.
        Equalities that only contradict each other must be reconciled exactly.
        """
        v, rows = sign * weak.vector * self._it.data.objective, np.flatnonzero(weak.vector)
        if (missing := 1 - v @ ease) < _SETTLED:
            return endings.GOING_ON  # the ease has answered this one already
        if not weak.one_sided[rows].any():
            ease += missing * v / (v @ v)
        else:
            level = min(3 * weak.strength, math.sqrt(weak.strength))
            levels = _WHOLE if self.easings else np.where(weak.one_sided, level, weak.strength)
            ease[rows] = (levels * np.sign(v) * weak.allowed)[rows]
        self._it.eased, self.easings = True, self.easings + 1
        return endings.EASED
