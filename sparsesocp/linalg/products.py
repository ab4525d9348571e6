"""Products with sparse matrices, into the caller's arrays."""

from sparsesocp.linalg.slices import Slices, is_dense
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, Vec, gather, load, store
from sparsesocp.runtime.types import Floats, Indices


@inline
def _gathered(values: Floats, columns: Indices, x: Floats) -> tuple[Vec, Vec]:
    """Lane by lane, the sum of the terms, and that of their magnitudes."""
    total = size = simd.splat(0.0)
    for at in range(0, len(values), LANES):
        term = load(values, at) * gather(x, columns, at)
        total, size = total + term, size + simd.magnitude(term)
    return total, size


@kernel
def multiply_add(M: Slices, x: Floats, alpha: float, y: Floats, beta: float, out: Floats) -> None:
    """out = alpha Mx + beta y."""
    for k in range(len(M.start) - 1):
        total = other = simd.splat(0.0)
        values, columns = M.values[M.start[k] : M.start[k + 1]], M.columns[M.first[k] :]
        if is_dense(M, k):
            for step in range(len(values) >> 3):  # two sums take turns, so that neither waits
                total, other = other, total + load(values, LANES * step) * x[columns[step]]
        else:
            total = _gathered(values, columns, x)[0]
        total = (total + other) * alpha
        store(out, LANES * k, total + beta * load(y, LANES * k) if beta else total)
    for k in range(0, len(M.long), 4):
        total = _gathered(M.values[M.long[k + 1] : M.long[k + 2]], M.columns[M.long[k + 3] :], x)[0]
        out[M.long[k] - M.origin] += alpha * simd.total(total)


@kernel
def multiply(M: Slices, x: Floats, out: Floats, sizes: Floats) -> None:
    """out = Mx, and sizes = |M||x|."""
    for k in range(len(M.start) - 1):
        total = size = simd.splat(0.0)
        values, columns = M.values[M.start[k] : M.start[k + 1]], M.columns[M.first[k] :]
        if is_dense(M, k):
            for step in range(len(values) >> 3):
                term = load(values, LANES * step) * x[columns[step]]
                total, size = total + term, size + simd.magnitude(term)
        else:
            total, size = _gathered(values, columns, x)
        store(out, LANES * k, total)
        store(sizes, LANES * k, size)
    for k in range(0, len(M.long), 4):
        total, size = _gathered(
            M.values[M.long[k + 1] : M.long[k + 2]], M.columns[M.long[k + 3] :], x
        )
        out[M.long[k]], sizes[M.long[k]] = simd.total(total), simd.total(size)


@inline
def _weighted(values: Floats, columns: Indices, dense: bool, x: Floats) -> tuple[Vec, Vec]:
    total, weight = simd.splat(0.0), simd.splat(1e-300)
    for at in range(0, len(values), LANES):
        square = load(values, at) * load(values, at)
        total += square * (simd.splat(x[columns[at >> 3]]) if dense else gather(x, columns, at))
        weight += square
    return total, weight


@kernel
def average(M: Slices, x: Floats, out: Floats) -> None:
    """For each row, the mean of x, weighted by the squares of the row's entries."""
    for k in range(len(M.start) - 1):
        values, columns = M.values[M.start[k] : M.start[k + 1]], M.columns[M.first[k] :]
        total, weight = _weighted(values, columns, is_dense(M, k), x)
        store(out, LANES * k, total / weight)
    for k in range(0, len(M.long), 4):
        values, columns = M.values[M.long[k + 1] : M.long[k + 2]], M.columns[M.long[k + 3] :]
        total, weight = _weighted(values, columns, False, x)
        out[M.long[k]] = simd.total(total) / simd.total(weight)
