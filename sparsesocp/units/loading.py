"""Taking up a round's new values, and noticing when they no longer fit their units."""

import math

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.linalg.slices import fill
from sparsesocp.linalg.vectors import clear
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, load, store, where_positive
from sparsesocp.runtime.types import Floats
from sparsesocp.units.data import Data
from sparsesocp.units.transfer import boost, rotated

FAR = 1e3  # natural units from which a bound says nothing about the size of the answer
STRETCHED = 4 * FAR  # one beyond this has a larger unit, which brings it back to about here
_DRIFT = 16.0  # how far the data's size may move from its units before they are chosen anew
_INSIDE = 1e-9  # of its head: a constant cone this near its boundary is on it
_OUTSIDE = 0.98  # of the tolerance: and so is a constant block this far beyond it


@kernel
def load_given(data: Data) -> None:
    given = data.given
    if given.new_matrices:
        scale_matrices(data)
        fill(data.A, data.A_values)
        fill(data.At, data.A_values)
        if data.skips_border:
            fill(data.eliminated_t, data.A_values)
        fill(data.P, data.P_values)
    if given.new_matrices or given.new_b:
        scale_b(data)
        if data.constant_count:
            _set_idle_blocks_aside(data)
    if given.new_matrices or given.new_q:
        scale_q(data)


@kernel
def scale_matrices(data: Data) -> None:
    """It leaves the sums of the magnitudes in A's rows and columns in the spare vectors."""
    A, P, values, rows = data.by_column, data.P_rows, data.A_values, data.spare_rows
    clear(rows)
    squares = count = 0.0
    for j in range(len(A.start) - 1):
        unit, total = data.variable[j], 0.0
        for at in range(A.start[j], A.start[j + 1]):
            value = data.given.A[at] * unit * data.per_row[A.columns[at]]
            values[at], total = value, total + abs(value)
            rows[A.columns[at]] += abs(value)
        data.spare_columns[j], unit = total, unit / data.objective
        for at in range(P.start[j], P.start[j + 1]):
            data.P_values[at] = value = data.given.P[at] * unit * data.variable[P.columns[at]]
            if P.columns[at] == j:
                squares, count = squares + value * value, count + (value != 0)
                data.stiffness[j] = math.sqrt(value) if value > 0 else math.inf
    data.curvature = math.sqrt(squares / max(count, 1.0))
    _boost_rows(data)
    _find_blocks_in_use(data, rows)


@kernel
def _boost_rows(data: Data) -> None:
    A, boosts, values = data.by_row, data.boosts, data.A_values
    for c in range(len(boosts.k)):
        first, other = A.start[boosts.head[c]], A.start[boosts.partner[c]]
        for step in range(A.start[boosts.head[c] + 1] - first):
            t, u = A.entries[first + step], A.entries[other + step]
            values[t], values[u] = rotated(values[t], values[u], boosts.k[c])


@kernel
def _find_blocks_in_use(data: Data, sizes: Floats) -> None:
    clear(data.in_use)
    for at in range(len(sizes)):
        if sizes[at]:
            data.in_use[data.head[at]] = 1.0
    constant = 0
    for i in range(data.zero, len(data.place)):
        at = data.place[i]
        data.in_use[at] = data.in_use[data.head[at]]
        constant += data.in_use[at] == 0
    data.constant_count, data.idle_count, data.idle_error = constant, 0, 0.0


@kernel
def scale_q(data: Data) -> None:
    squares = count = 0.0
    for j in range(len(data.given.q)):
        data.q[j] = value = data.given.q[j] / data.own_column[j]
        squares, count = squares + value * value, count + (value != 0)
    data.q_size = max(math.sqrt(squares / max(count, 1.0)), data.curvature)


@kernel
def scale_b(data: Data) -> None:
    b, linear, free = data.given.b, data.first_row[0], 0
    for i in range(len(b)):
        at = data.place[i]
        if b[i] >= NO_BOUND and data.zero <= i < linear:
            data.b[at], data.bounded[at], free = 0.0, 0.0, free + 1
        else:
            data.b[at], data.bounded[at] = b[i] * data.per_row[at], 1.0
    data.degree = linear - data.zero - free + len(data.first_row) - 1 + 2 * data.curved
    boost(data.boosts, data.b, True)
    squares = count = simd.splat(0.0)
    for at in range(0, len(data.b), LANES):
        side = load(data.b, at) * load(data.in_use, at)
        side = where_positive(side * load(data.is_bound, at) - FAR, 0.0, simd.magnitude(side))
        squares, count = squares + side * side, count + where_positive(side, 1.0, 0.0)
    data.b_size = math.sqrt(simd.total(squares) / max(simd.total(count), 1.0))


@kernel
def _set_idle_blocks_aside(data: Data) -> None:
    linear, first_row = data.first_row[0], data.first_row
    data.idle_count, data.idle_error = 0, 0.0
    for block in range(data.zero, linear + len(first_row) - 1 - data.curved):
        first = block if block < linear else first_row[block - linear]
        head = data.place[first]
        if data.in_use[head] or not data.bounded[head]:
            continue
        end, squares = block + 1 if block < linear else first_row[block - linear + 1], 0.0
        for i in range(first + 1, end):
            squares += data.b[data.place[i]] ** 2
        beyond = math.sqrt(squares) - data.b[head]
        error = beyond * max(1.0, data.row[head] / (1 + abs(data.given.b[first])))
        if error <= _OUTSIDE * data.tol and beyond >= -_INSIDE * data.b[head]:
            data.idle_error = max(data.idle_error, error)
            for i in range(first, end):
                data.b[data.place[i]], data.idle[data.idle_count] = 0.0, i
                data.idle_count += 1
            if block < linear:
                data.bounded[head], data.degree = 0.0, data.degree - 1
            else:
                data.b[head] = 1.0


@inline
def _apart(size: float, first: float) -> bool:
    """Whether a size has drifted. Data that has become zero fits any units."""
    return size > _DRIFT * first or 0 < size < first / _DRIFT


@kernel
def has_drifted(data: Data) -> bool:
    """Whether what `load_given` has just loaded calls for new units."""
    first = data.first
    if _apart(data.b_size, first.b) or _apart(data.q_size, first.q):
        return True
    excess = simd.splat(0.0)
    for at in range(0, len(data.b), LANES):
        bound = load(data.b, at) * load(data.is_bound, at)
        nearer = (STRETCHED / _DRIFT - bound) * load(first.stretched, at) * load(data.bounded, at)
        excess = simd.maximum(excess, simd.maximum(bound - STRETCHED * _DRIFT, nearer))
    if simd.largest(excess) > 0:
        return True
    if data.given.new_matrices:
        for j in range(len(first.columns)):
            if _apart(data.spare_columns[j], first.columns[j]):
                return True
        for at in range(len(first.rows)):
            if _apart(data.spare_rows[at], first.rows[at]):
                return True
    return False


@kernel
def note_sizes(data: Data) -> None:
    """Remember what `has_drifted` compares with."""
    first = data.first
    first.b, first.q = data.b_size, data.q_size
    for at in range(0, len(first.columns), LANES):
        store(first.columns, at, load(data.spare_columns, at))
    for at in range(0, len(first.rows), LANES):
        store(first.rows, at, load(data.spare_rows, at))
