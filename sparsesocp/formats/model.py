"""From rows and variables with limits, as the LP and QP formats state them, to a Problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks import arrays
from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.formats.errors import FormatError, quoted
from sparsesocp.formats.layout import Layout, Products
from sparsesocp.formats.quadratic_rows import Blocks, NotACone, as_cones
from sparsesocp.problem import Cones, Problem, RowLabels, updated, with_labels
from sparsesocp.runtime.types import Floats, Ints, Mask


@dataclass(kw_only=True)
class Model:
    """Optimize cost'x + constant + x'Hx/2, with limits on x and on Mx + `products`.

    `row_limits` and `bounds` hold the lower limits above the upper ones. H is one triangle.
    """

    cost: Floats
    M: sp.csr_matrix
    row_limits: Floats
    bounds: Floats
    constant: float = 0.0
    maximize: bool = False
    names: list[str] | None = None
    row_names: list[str] | None = None
    H: sp.csc_matrix | None = None
    products: Products = field(default_factory=Products.none)
    cones: Blocks = field(default_factory=Blocks.none)
    objective_line: int | None = None
    row_lines: Ints | None = None  # where each quadratic row starts
    discrete: tuple[str, int] | None = None  # what first needs relaxing, and its line


def triangle(terms: Products, n: int) -> sp.csc_matrix | None:
    """H, for an objective with these terms."""
    _, i, j, value = terms
    entries = np.where(i == j, 2 * value, value), (np.maximum(i, j), np.minimum(i, j))
    return sp.csc_matrix(entries, (n, n)) if len(value) else None


def admit_zero(bounds: Floats, semicontinuous: Ints) -> None:
    """Relax variables that are either 0 or within their bounds."""
    lower, upper, loose = *bounds, semicontinuous
    lower[loose], upper[loose] = np.minimum(lower[loose], 0), np.maximum(upper[loose], 0)


def limit_vector(name: str, value: Any, size: int, absent: float) -> Floats:
    """A file's lower or upper limits, checked. `absent` is the infinity that means no limit."""
    if value is None:
        return np.full(size, absent)
    limits = arrays.vector(name, value, size, finite=False)
    bad = np.flatnonzero(np.isnan(limits) | (limits == -absent))
    if len(bad):
        raise FormatError(f"{name}[{bad[0]}] is {limits[bad[0]]}, a limit that no number meets")
    return limits


def problem_of(model: Model) -> Problem:
    """The problem, with each quadratic row that has a limit as one cone.

    The model loses its M, so that no more than two copies of that exist at a time.
    """
    m, n = model.M.shape
    curved = np.zeros(m, bool)
    curved[model.products.row[model.products.value != 0]] = True
    curved &= np.abs(model.row_limits).min(axis=0) < NO_BOUND
    conic = _cones(model, curved) if curved.any() or len(model.cones.kinds) else None
    source, sign, b, zero = _linear_rows(model, curved)
    A = sp.vstack([model.M, sp.identity(n, format="csr")], format="csr")
    del model.M
    A = A[source]
    A.data *= np.repeat(sign, np.diff(A.indptr))
    cones, owner = Cones(zero, len(b) - zero), np.where(source < m, source, -1)
    if conic:
        blocks, owners, signs = conic
        layout = Layout(blocks.kinds, blocks.sizes)
        A = sp.vstack([A, layout.matrix(blocks.G, n).tocsr()], format="csr")
        b, cones = np.r_[b, layout.right_side(blocks.h)], Cones(zero, cones.nonneg, blocks.sizes)
        owner = np.r_[owner, np.repeat(owners, blocks.sizes)]
        sign = np.r_[sign, np.repeat(signs, blocks.sizes)]

    A, sense = A.tocsc(), -1.0 if model.maximize else 1.0
    problem = Problem(
        q=sense * model.cost + 0.0,
        A=A,
        b=b,
        cones=cones,
        offset=sense * model.constant + 0.0,
        maximize=model.maximize,
        names=model.names,
    )
    del A
    names = tuple(model.row_names or map("R{}".format, range(m)))
    problem = with_labels(problem, RowLabels(names, owner.astype(np.int32), sign.astype(np.int8)))
    try:
        return updated(problem, P=-model.H if model.maximize and model.H is not None else model.H)
    except ValueError as why:
        wanted = "concave, as a maximum needs" if model.maximize else "convex"
        raise FormatError(f"the objective is not {wanted}: {why}", model.objective_line) from None


def _linear_rows(model: Model, curved: Mask) -> tuple[Ints, Ints, Floats, int]:
    """Each linear row of A as a row of [M; I] and a sign; b; and the number of equalities."""
    lower, upper = np.hstack([model.row_limits, model.bounds])
    equal = lower == upper
    has_lower, has_upper = lower > -NO_BOUND, upper < NO_BOUND
    free = ~has_lower & ~has_upper & (np.arange(len(lower)) < len(curved))
    sides = np.c_[has_lower, has_upper | free]
    sides[equal], sides[np.flatnonzero(curved)] = False, False
    (equalities,), (source, is_upper) = equal.nonzero(), sides.nonzero()
    b = np.where(is_upper, np.where(free, np.inf, upper)[source], -lower[source])
    sign = np.r_[np.ones(len(equalities)), 2 * is_upper - 1].astype(np.int8)
    return (
        np.r_[equalities, source].astype(np.int32),
        sign,
        np.r_[upper[equal], b] + 0.0,
        len(equalities),
    )


def _cones(model: Model, curved: Mask) -> tuple[Blocks, Ints, Floats]:
    """The cones of variables and then those of the quadratic rows, with each one's row and sign."""
    (rows,), own = curved.nonzero(), model.cones
    lower, upper = model.row_limits[:, rows]
    if (two_sided := (lower > -NO_BOUND) & (upper < NO_BOUND)).any():
        cause = "a quadratic row cannot be an equality or have a range"
        raise _not_convex(model, rows[two_sided][0], cause)
    sign = np.where(upper < NO_BOUND, 1.0, -1.0)
    Q = model.products.part(curved[model.products.row])
    form = (np.cumsum(curved) - 1)[Q.row]
    try:
        blocks = as_cones(
            Q._replace(row=form, value=Q.value * sign[form]),
            sp.diags(sign) @ model.M[rows],
            np.where(sign > 0, upper, -lower),
            _signs(model.M[~curved], model.row_limits[:, ~curved], model.bounds),
        )
    except NotACone as why:
        cause = (
            "it is neither a convex quadratic nor a cone (squares <= t^2 or squares <= uv, "
            "with bounds that fix the sign of t, or of u and v)"
        )
        raise _not_convex(model, rows[why.args[0]], cause) from None
    ones = np.ones(len(own.kinds), np.int64)
    return own.then(blocks), np.r_[-ones, rows], np.r_[ones, sign]


def _not_convex(model: Model, row: int, cause: str) -> FormatError:
    assert model.row_names is not None and model.row_lines is not None
    name, line = quoted(model.row_names[row]), int(model.row_lines[row])
    return FormatError(f"the row {name} is not convex: {cause}", line)


def _signs(M: sp.csr_matrix, row_limits: Floats, bounds: Floats) -> Floats:
    """Each variable's sign where its bounds, or a row that holds it alone, fix that; else 0."""
    lone = np.flatnonzero(np.diff(M.indptr) == 1)
    column, direction = M.indices[M.indptr[lone]], np.sign(M.data[M.indptr[lone]])
    of_rows, signs = (
        np.select([lower >= 0, upper <= 0], [1.0, -1.0], 0.0)
        for lower, upper in (row_limits[:, lone], bounds)
    )
    news = (signs[column] == 0) & (of_rows * direction != 0)
    signs[column[news]] = (of_rows * direction)[news]
    return signs
