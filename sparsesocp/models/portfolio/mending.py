"""Restoring the limits on sums, after some weights have been moved onto their corners.

Each limit that the moves disturb is a linear equation for the free weights. They take the least
change that meets all of those, each measured against its own room, so that none reaches a corner.
"""

import math

import numpy as np

from sparsesocp.linalg.vectors import add_multiple, assign, dot
from sparsesocp.models.entries import Entries
from sparsesocp.models.portfolio.risk import Risk
from sparsesocp.models.products import Matrix, add_product, add_transposed_product, first_of
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints

_MOST_EQUATIONS = 256  # their work is n times their square
_DEPENDENT = 1e-12  # of a squared length: what is left of an equation that the earlier ones imply
_NEGLIGIBLE = 0.01  # of `tol`, in one weight: a change that is not worth an equation
_WASTE = 0.01  # how much it counts to leave a limit unused, beside breaking it by as much
_MOST_SPENT = 0.9  # of a weight's room


@struct
class Mending:
    """All is in the caller's units. A limit that is soft or absent is infinite."""

    unit: float
    tol: float
    least_budget: float
    most_budget: float
    leverage: float
    turnover: float
    risk_limit: float
    exposures: Matrix
    least_exposures: Floats
    most_exposures: Floats
    loadings: Matrix
    root: Matrix
    specific: Floats  # empty for a full covariance
    benchmark: Floats
    given: Floats  # the solver's weights for one period
    low: Floats  # their hard range
    high: Floats
    room: Floats  # 0 for a weight that is on a corner
    free: Ints  # the others
    free_count: int
    spent: Floats  # the share of its room that each of those has used, with a sign
    gradient: Floats
    basis: Floats  # the equations that hold, times the room: orthonormal rows
    count: int  # of those
    failed: bool
    factors: Floats  # scratch, for the risk
    rooted: Floats

    def __init__(self, n: int, exposures: Entries | None, risk: Risk | None) -> None:
        """`risk` is needed only if there is a limit on it."""
        self.leverage = self.turnover = self.risk_limit = self.most_budget = math.inf
        self.least_budget, self.exposures = -math.inf, first_of(exposures)
        self.loadings = first_of(risk.loadings if risk else None)
        self.root = first_of(risk.root if risk else None)
        self.specific = np.zeros(len(risk.specific) if risk else 0)
        self.factors, self.rooted = np.zeros((2, risk.root.shape[0] if risk else 0))
        rows = exposures.shape[0] if exposures else 0
        self.least_exposures, self.most_exposures = np.zeros((2, rows))
        self.benchmark, self.given, self.low, self.high = np.zeros((4, n))
        self.room, self.spent, self.gradient = np.zeros((3, n))
        self.basis = simd.zeros(min(rows + 4, _MOST_EQUATIONS) * simd.padded(n))
        self.free = np.zeros(n, np.int64)


@kernel
def mend(m: Mending, before: Floats, w: Floats) -> bool:
    """False if the free weights cannot make up for the moves."""
    m.count, known, given_risk = 0, -1, _risk(m, m.given)
    budget = _total(m.given)
    for end in (m.least_budget, m.most_budget):
        if abs(budget - end) <= m.tol * m.unit * len(w):
            budget = end
    m.free_count = 0
    for i in range(len(w)):
        if m.room[i] > 0:
            m.free[m.free_count], m.spent[m.free_count] = i, 0.0
            m.free_count += 1
    while m.count > known:
        known, m.failed = m.count, False
        _fill(m.gradient, 1.0)
        change, _ = _change(_total(w), budget, m.least_budget, m.most_budget)
        if change != 0 or m.least_budget == m.most_budget:
            _hold(m, change, w)
        _restore_length(m, m.turnover, 1.0, before, w)
        _restore_length(m, m.leverage, 0.0, before, w)
        _restore_exposures(m, w)
        change, worse = _change(_risk(m, w), given_risk, -math.inf, m.risk_limit)
        if change != 0:
            _finish_risk_gradient(m)
            _restore(m, change, worse, w)
    return _settle_budget(m, budget, w) and not m.failed


@inline
def _fill(v: Floats, value: float) -> None:
    for i in range(len(v)):
        v[i] = value


@inline
def _total(w: Floats) -> float:
    total = 0.0
    for i in range(len(w)):
        total += w[i]
    return total


@inline
def _change(value: float, given: float, least: float, most: float) -> tuple[float, float]:
    """What a sum must change by, and how much further out of range it is than `given` was.

    A sum that has moved further than it was from a limit either breaks that or wastes it.
    """
    wanted = min(max(given, least), most)
    if abs(value - given) <= min(given - least, most - given):
        wanted = value
    worse = max(least - value, value - most) - max(least - given, given - most, 0.0)
    return wanted - value, worse


@kernel
def _hold(m: Mending, change: float, w: Floats) -> bool:
    """Change gradient'w by so much, and keep it there, unless the room does not allow that."""
    width = (m.free_count + LANES - 1) // LANES * LANES
    if (m.count + 1) * width > len(m.basis):
        return False
    new = m.basis[m.count * width : (m.count + 1) * width]
    for k in range(width):
        new[k] = m.gradient[m.free[k]] * m.room[m.free[k]] if k < m.free_count else 0.0
    whole = dot(new, new)
    for k in range(m.count):
        old = m.basis[k * width : (k + 1) * width]
        add_multiple(new, -dot(old, new), old)
    left = dot(new, new)
    if not left > _DEPENDENT * whole:
        return False
    for k in range(m.free_count):
        if not abs(m.spent[k] + change / left * new[k]) < _MOST_SPENT:
            return False
    for k in range(m.free_count):
        m.spent[k] += change / left * new[k]
        w[m.free[k]] += change / left * new[k] * m.room[m.free[k]]
    assign(new, 1 / math.sqrt(left), new)
    m.count += 1
    return True


@kernel
def _restore(m: Mending, change: float, worse: float, w: Floats) -> None:
    """Where that cannot be done, a miss that `tol` in every weight would explain is let be."""
    steepest = whole = 0.0
    for i in range(len(w)):
        steepest, whole = max(steepest, abs(m.gradient[i])), whole + abs(m.gradient[i])
    if abs(change) > _NEGLIGIBLE * m.tol * m.unit * steepest and not _hold(m, change, w):
        m.failed = m.failed or max(worse, _WASTE * abs(change)) > m.tol * m.unit * whole


@kernel
def _restore_length(m: Mending, limit: float, share: float, before: Floats, w: Floats) -> None:
    """The limit on the 1-norm of w - share * before."""
    if limit == math.inf:
        return
    length = given = 0.0
    for i in range(len(w)):
        part = w[i] - share * before[i]
        length, m.gradient[i] = length + abs(part), 1.0 if part > 0 else -1.0
        given += abs(m.given[i] - share * before[i])
    change, worse = _change(length, given, -math.inf, limit)
    _restore(m, change, worse, w)


@kernel
def _restore_exposures(m: Mending, w: Floats) -> None:
    F, end = m.exposures, 0
    for row in range(len(m.least_exposures)):
        start, value, given = end, 0.0, 0.0
        while end < len(F.rows) and F.rows[end] == row:
            value += F.values[end] * w[F.columns[end]]
            given, end = given + F.values[end] * m.given[F.columns[end]], end + 1
        change, worse = _change(value, given, m.least_exposures[row], m.most_exposures[row])
        if change != 0:
            _fill(m.gradient, 0.0)
            for at in range(start, end):
                m.gradient[F.columns[at]] = F.values[at]
            _restore(m, change, worse, w)


@kernel
def _risk(m: Mending, w: Floats) -> float:
    """0 if there is no limit on it. It leaves the first half of its gradient's work."""
    if m.risk_limit == math.inf:
        return 0.0
    F, R, u, variance = m.loadings, m.root, m.gradient, 0.0
    y = m.factors if len(m.specific) else u
    _fill(m.factors, 0.0)
    _fill(m.rooted, 0.0)
    for i in range(len(w)):
        u[i] = w[i] - m.benchmark[i]
    add_transposed_product(F, u, y)
    add_product(R, 1.0, y, m.rooted)
    for k in range(len(m.rooted)):
        variance += m.rooted[k] * m.rooted[k]
    for i in range(len(m.specific)):
        variance += m.specific[i] * u[i] * u[i]
        u[i] *= m.specific[i]
    return math.sqrt(variance)


@kernel
def _finish_risk_gradient(m: Mending) -> None:
    """C (w - benchmark) / risk, where the risk is at its limit."""
    F, R, u = m.loadings, m.root, m.gradient
    y = m.factors if len(m.specific) else u
    _fill(y, 0.0)
    add_transposed_product(R, m.rooted, y)
    add_product(F, 1.0, y, u)
    for i in range(len(u)):
        u[i] /= m.risk_limit


@kernel
def _settle_budget(m: Mending, given: float, w: Floats) -> bool:
    """What the room could not take goes to the freest weight, as far as its hard range allows."""
    change, _ = _change(_total(w), given, m.least_budget, m.most_budget)
    i = 0
    for other in range(len(w)):
        if m.room[other] > m.room[i]:
            i = other
    if m.room[i] > 0:
        w[i] = min(max(w[i] + change, m.low[i]), m.high[i])
    change, worse = _change(_total(w), given, m.least_budget, m.most_budget)
    return worse <= m.tol * m.unit and _WASTE * abs(change) <= m.tol * m.unit * len(w)
