"""The stopping tests of docs/termination.md, in natural units.

Each error is a residual over what `tol` multiplies in its test. The caller's 1 is `per_own_row` in
a row, `per_own_column` in a column, and 1 / `objective` in the gap.
"""

import math

from sparsesocp.ipm.iterate import Iterate
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, Vec, load, magnitude, maximum, minimum, store

_SAFELY = 0.99  # of the tolerance, for sums that the caller takes in another order
_CANCELLATION = 1e-4  # how far an offset that cancels the objective may tighten the gap's test
# A row's terms count up to this over sqrt(tol), and beyond that only with the rounding in them.
# Or else an x that runs off, at no cost, would excuse any residual.
MOST_CREDIT, _NOISE = 0.1, 1e-14
_GAIN = 1e-3  # of the gap's allowance: what r_j^2 / P_jj, the gain from moving x_j alone, may be
_ROUNDING = 2e-15  # of a sum, relative to the magnitudes of its terms
NEARBY = 10.0  # times the tolerance: a point solves a problem whose b and q are so near
WIDE_OPEN = 1e-2  # of the objective: a gap that says nothing about the optimum
_UNSEEN = (
    1e-10  # natural units: smaller data, such as a state that has decayed, counts as this large
)


@kernel
def apply_tests(it: Iterate) -> None:
    """Find the errors, from the sums of `measuring`."""
    it.gap_error = _gap_error(it)
    it.primal_error = max(_primal_error(it), it.data.idle_error) + 0 * it.primal_top
    natural, own = _dual_errors(it)
    it.full_dual_error = max(natural, own)
    it.dual_error = natural if len(it.data.boosts.k) else it.full_dual_error
    poison = 0 * (it.primal_top + it.dual_top + it.xPx + it.qx + it.bz + it.sz)
    it.worst = max(it.primal_error, it.dual_error, it.gap_error) + poison
    it.merit = _merit(it) + poison


@inline
def passes(it: Iterate) -> bool:
    return it.worst <= _SAFELY * it.data.tol


@inline
def _gap_error(it: Iterate) -> float:
    data, p, d = it.data, it.xPx / 2 + it.qx, -it.xPx / 2 - it.bz
    it.objective = data.objective * p + data.given.offset
    size = min(abs(p), abs(d))
    size = min(size, abs(it.objective) / data.objective + _CANCELLATION * size)
    it.gap_unit = min(1.0, 1 / data.objective) + size
    return max(abs(p - d), it.sz) / it.gap_unit


@inline
def _floor(it: Iterate, one: Vec) -> Vec:
    """The natural unit; but less where a residual of that size would show in the objective, down
    to the caller's `one`."""
    return minimum(maximum(one, it.gap_unit), 1.0)


@inline
def _primal_error(it: Iterate) -> float:
    data, terms, tol, error = it.data, it.terms[len(it.x) :], it.data.tol, simd.splat(0.0)
    for at in range(0, len(it.s), LANES):
        one, b, size = load(data.per_own_row, at), magnitude(load(data.b, at)), load(terms, at)
        credit = maximum(minimum(size, MOST_CREDIT / math.sqrt(tol)), size * (_NOISE / tol))
        among_all = one + maximum(b, it.own_Ax_top * one)
        by_itself = _floor(it, one) + maximum(b, credit)
        strictness = 1.0 / minimum(among_all, by_itself)
        store(it.strictness, at, strictness)
        error = maximum(error, magnitude(load(it.primal, at)) * strictness)
    return simd.largest(error)


@inline
def _column_scale(it: Iterate, at: int) -> Vec:
    size, q = load(it.terms, at), magnitude(load(it.data.q, at))
    credit = maximum(minimum(size, it.dual_reach), size * (_NOISE / it.data.tol))
    faint = load(it.data.stiffness, at) * math.sqrt(_GAIN * it.gap_unit / it.data.tol)
    return minimum(_floor(it, load(it.data.per_own_column, at)), faint) + maximum(q, credit)


@inline
def _dual_errors(it: Iterate) -> tuple[float, float]:
    """Each column by itself, and among all in the caller's units."""
    by_itself = simd.splat(0.0)
    for at in range(0, len(it.x), LANES):
        by_itself = maximum(by_itself, magnitude(load(it.dual, at)) / _column_scale(it, at))
    return simd.largest(by_itself), it.own_dual_top / (1 + it.own_dual_reach)


@inline
def _merit(it: Iterate) -> float:
    """Up to sqrt(tol) this is `inaccurate`. An answer to a nearby problem may have a wider gap."""
    root = math.sqrt(it.data.tol)
    if max(it.primal_error, it.dual_error) > NEARBY * it.data.tol or it.gap_error > WIDE_OPEN:
        return it.worst
    return min(it.worst, max(it.sz / it.gap_unit, 0.5 * root))


@kernel
def rounding(it: Iterate) -> float:
    """How much the caller's errors could change if their sums were taken in another order."""
    data = it.data
    rows = it.own_row_terms / (1 + it.own_Ax_top)
    columns = max(it.own_column_terms, it.z_top * data.largest_z_unit) / (1 + it.own_dual_reach)
    return _ROUNDING * (1 + rows + columns + it.gap_terms / it.gap_unit)


@kernel
def passes_but_for_rounding(it: Iterate) -> bool:
    """Whether the tests would hold, if each sum were spared the rounding of its own terms."""
    data, n, worst = it.data, len(it.x), simd.splat(0.0)
    if not it.sz <= data.tol * it.gap_unit or not it.worst <= data.tol + rounding(it):
        return False
    for at in range(0, len(it.residual), LANES):
        left = magnitude(load(it.residual, at) + load(it.ease, at)) - _ROUNDING * load(it.terms, at)
        if at < n:
            own = load(data.per_own_column, at) * (1 + it.own_dual_reach)
            worst = maximum(worst, left / minimum(own, _column_scale(it, at)))
        else:
            worst = maximum(worst, left * load(it.strictness, at - n))
    gap = it.gap_error - _ROUNDING * it.gap_terms / it.gap_unit
    return max(simd.largest(worst), gap, data.idle_error) <= data.tol


@inline
def is_diverging(it: Iterate) -> bool:
    """Whether the embedding heads for a certificate. The tests' allowances then mean nothing."""
    return it.kappa > 1 and it.sz > WIDE_OPEN * it.gap_unit


@kernel
def fits_each_datum(it: Iterate) -> bool:
    """Whether each residual is small beside its own terms, with no floor that could hide a change.

    A slack may take up its own. Multipliers, and the terms of a row whose b is zero, may be there
    only for the barrier, and then they are no more exact than the gap.
    """
    data, n, excess = it.data, len(it.x), simd.splat(0.0)
    for at in range(0, len(it.residual), LANES):
        terms = load(it.terms, at)
        if at < n:
            datum, spared = load(data.q, at), minimum(terms - load(it.Px_terms, at), it.sz)
        else:
            datum, spared = load(data.b, at - n), magnitude(load(it.s, at - n))
            spared += simd.where_positive(magnitude(datum), 0.0, it.sz)
        allowed = data.tol * (terms + magnitude(datum) + _UNSEEN) + spared
        excess = maximum(excess, magnitude(load(it.residual, at)) - allowed)
    return not simd.largest(excess) > 0
