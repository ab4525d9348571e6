"""The residuals of the iterate, and the sums and maxima that the tests and the steps need."""

from sparsesocp.cones.product import keep_inside
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.termination import apply_tests
from sparsesocp.linalg.products import multiply
from sparsesocp.linalg.vectors import add_multiple, top
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, largest, load, magnitude, maximum, store, total

# Of the tolerance: how near to its boundary a cone may come, relative to its head. Nearer would add
# nothing to the gap, and the cone's Hessian would lose its tangential part to rounding.
_MARGIN = 1e-6
_MARGIN_IN_GAP = 0.2  # of the tolerance: the most that this may add to the gap


@kernel
def measure(it: Iterate) -> None:
    """Make sure that the point is in the cones, and bring all else up to date with it."""
    data = it.data
    affordable = _MARGIN_IN_GAP * it.gap_unit / (it.z_top * it.ray_top)  # by the last point's sizes
    margin = data.tol * (affordable if affordable < _MARGIN else _MARGIN)
    keep_inside(data.packs, margin, it.s, False)
    keep_inside(data.packs, margin, it.z, True)
    _sum_rows(it)
    _sum_columns(it)
    it.mu = (it.sz + it.kappa) / max(data.degree + (it.kappa > 0), 1)
    apply_tests(it)
    if it.eased:
        add_multiple(it.residual, -1.0, it.ease)
        it.dual_top, it.primal_top = top(it.dual), top(it.primal)


@kernel
def _sum_rows(it: Iterate) -> None:
    data, terms = it.data, it.terms[len(it.x) :]
    multiply(data.A, it.x, it.primal, terms)
    Ax_top = terms_top = top = z_top = ray_top = bz = bz_size = sz = poison = simd.splat(0.0)
    for at in range(0, len(it.s), LANES):
        bounded, b, s, z = load(data.bounded, at), load(data.b, at), load(it.s, at), load(it.z, at)
        Ax, unit = load(it.primal, at), load(data.own_row, at) * bounded
        ray = (Ax + s) * bounded
        store(it.primal, at, ray - b)
        Ax_top = maximum(Ax_top, magnitude(Ax) * unit)
        terms_top = maximum(terms_top, load(terms, at) * unit)
        top, ray_top = maximum(top, magnitude(ray - b)), maximum(ray_top, magnitude(ray))
        z_top = maximum(z_top, magnitude(z))
        bz += b * z
        bz_size += maximum(magnitude(b), load(terms, at)) * magnitude(z)
        sz += s * z
        poison += ray * 0.0
    it.primal_top, it.ray_top = largest(top) + total(poison), largest(ray_top)
    it.z_top, it.own_Ax_top, it.own_row_terms = largest(z_top), largest(Ax_top), largest(terms_top)
    it.bz, it.sz, it.gap_terms = total(bz), total(sz), total(bz_size)


@kernel
def _sum_columns(it: Iterate) -> None:
    data = it.data
    multiply(data.At, it.z, it.dual, it.terms)
    if data.quadratic:
        multiply(data.P, it.x, it.Px, it.Px_terms)
    x_top = Px_top = Atz_top = top = reach = own_top = own_reach = own_terms = simd.splat(0.0)
    xPx = qx = gap_terms = poison = simd.splat(0.0)
    for at in range(0, len(it.x), LANES):
        Px, Atz, q = load(it.Px, at), load(it.dual, at), load(data.q, at)
        r, x, unit = Px + Atz + q, load(it.x, at), load(data.own_column, at)
        terms = load(it.terms, at) + load(it.Px_terms, at)
        store(it.dual, at, r)
        store(it.terms, at, terms)
        part = maximum(maximum(magnitude(Px), magnitude(Atz)), magnitude(q))
        top, own_top = maximum(top, magnitude(r)), maximum(own_top, magnitude(r) * unit)
        reach, own_reach = maximum(reach, part), maximum(own_reach, part * unit)
        x_top, own_terms = maximum(x_top, magnitude(x)), maximum(own_terms, terms * unit)
        Px_top, Atz_top = maximum(Px_top, magnitude(Px)), maximum(Atz_top, magnitude(Atz))
        xPx += Px * x
        qx += q * x
        gap_terms += (magnitude(q) + load(it.Px_terms, at)) * magnitude(x)
        poison += r * 0.0
    it.dual_top, it.x_top, it.dual_reach = (
        largest(top) + total(poison),
        largest(x_top),
        largest(reach),
    )
    it.Px_top, it.Atz_top, it.xPx, it.qx = largest(Px_top), largest(Atz_top), total(xPx), total(qx)
    it.own_dual_top, it.own_dual_reach = largest(own_top), largest(own_reach)
    it.own_column_terms = largest(own_terms)
    it.gap_terms += total(gap_terms)
