"""Natural units: A is balanced, and b and the objective's gradient are about 1.

The kernels here work on the data loaded in the caller's own units, and fill in `variable`, `row`
and `objective`.
"""

import math

from sparsesocp.linalg.vectors import clear
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.primitives import power_of_two
from sparsesocp.runtime.types import Floats
from sparsesocp.units.data import Data
from sparsesocp.units.loading import STRETCHED

_PASSES = 4
_BEYOND = 1e4  # a bound this many times beyond the other data is taken to be slack
_LEAST_FORCED = 0.1  # smaller data, such as a state that has decayed, makes no bound look far
_STANDS_OUT = 30.0  # times the others: a variable's unit, and its curvature
_LIMIT = 2.0**300  # keeps the products of units finite


@inline
def _unit(value: float) -> float:
    return power_of_two(min(max(value, 1 / _LIMIT), _LIMIT))


@kernel
def balance(data: Data) -> None:
    """Give each column, and then each block of rows on average, unit length.

    `row` comes in as a start, at the blocks' heads. Columns go first, so the outcome does not
    depend on the variables' units. A variable in no row gets 0.
    """
    A, values, head, row = data.by_column, data.A_values, data.head, data.row
    sums, counts = data.spare_rows, data.own_row
    clear(sums)
    clear(counts)
    for at in range(len(A.columns)):
        sums[A.columns[at]] += abs(values[at])
    for at in range(len(sums)):
        counts[head[at]] += sums[at] > 0
    for _ in range(_PASSES):
        for at in range(len(sums)):
            sums[at], data.per_row[at] = 0.0, 1 / row[head[at]]
        for j in range(len(A.start) - 1):
            squares = 0.0
            for at in range(A.start[j], A.start[j + 1]):
                squares += (values[at] * data.per_row[A.columns[at]]) ** 2
            data.variable[j] = 1 / math.sqrt(squares) if squares > 0 else 0.0
        if data.quadratic:
            _restrain_faint_columns(data)
        for j in range(len(A.start) - 1):
            for at in range(A.start[j], A.start[j + 1]):
                sums[head[A.columns[at]]] += (values[at] * data.variable[j]) ** 2
        for at in range(len(sums)):
            if sums[at] > 0:
                row[at] = math.sqrt(sums[at] / counts[at])
    for at in range(len(sums)):
        row[at] = row[head[at]]


@kernel
def _diagonal(data: Data, j: int) -> float:
    P = data.P_rows
    for at in range(P.start[j], P.start[j + 1]):
        if P.columns[at] == j:
            return abs(data.P_values[at])
    return 0.0


@inline
def _typical(squares: float, count: float) -> float:
    return math.sqrt(squares / max(count, 1.0))


@kernel
def _restrain_faint_columns(data: Data) -> None:
    """A variable that barely acts in A would get a huge unit, and its curvature would then dwarf
    the rest of the objective. It gets no more than the others, or than its curvature allows."""
    n, variable = len(data.given.q), data.variable
    least, most = math.inf, 0.0
    for j in range(n):
        least, most = min(least, variable[j] or math.inf), max(most, variable[j])
    if most < _STANDS_OUT * least:
        return
    usual = _mean_unit(variable[:n], math.inf)
    curves = curved = 0.0
    for j in range(n):
        if variable[j] <= usual:
            curve = _diagonal(data, j) * variable[j] ** 2
            curves, curved = curves + curve * curve, curved + (curve != 0)
    most, usual = _STANDS_OUT * _typical(curves, curved), _mean_unit(variable[:n], usual)
    for j in range(n if curved else 0):
        if _diagonal(data, j) * variable[j] ** 2 > most and variable[j] > _STANDS_OUT * usual:
            variable[j] = max(math.sqrt(most / _diagonal(data, j)), usual)


@kernel
def _mean_unit(units: Floats, most: float) -> float:
    """The geometric mean of those up to `most`, leaving out zeros."""
    logs = count = 0.0
    for j in range(len(units)):
        if 0 < units[j] <= most:
            logs, count = logs + math.log(units[j]), count + 1
    return math.exp(logs / max(count, 1.0))


@inline
def _find_tails(data: Data) -> Floats:
    """At each block's head, the squared length of its b, but for a bound."""
    tails, head = data.spare_rows, data.head
    clear(tails)
    for at in range(len(tails)):
        tails[head[at]] += 0.0 if at == head[at] and data.is_bound[at] else data.b[at] ** 2
    return tails


@inline
def _is_roomy(data: Data, tails: Floats, head: int) -> bool:
    return data.b[head] * data.is_bound[head] > 2 * math.sqrt(tails[head])


@kernel
def _size_of_answer(data: Data, own_minimum: float) -> float:
    """The typical entry of b in balanced rows, leaving out bounds that are far away.

    Far is measured from the entries that force x away from zero, or else from the nearest bound.
    A cone that holds zero with room to spare forces nothing, whatever its tail.
    """
    tails = _find_tails(data)
    squares = floors = count = 0.0
    nearest = math.inf
    for at in range(len(data.b)):
        side, floor = data.b[at] * data.in_use[at] / data.row[at], _LEAST_FORCED / data.row[at]
        if side > 0 and data.is_bound[at]:
            nearest = min(nearest, max(side, floor))
        elif side and not _is_roomy(data, tails, data.head[at]):
            squares, floors, count = squares + side * side, floors + math.log(floor), count + 1
    if count:
        near = max(_typical(squares, count), math.exp(floors / count))
    else:
        near = min(nearest, own_minimum) if own_minimum else nearest
    for at in range(len(data.b)):
        side = data.b[at] * data.in_use[at] / data.row[at]
        if data.is_bound[at] and 0 < side < _BEYOND * near:
            squares, count = squares + side * side, count + 1
    return _typical(squares, count) or own_minimum


@kernel
def size_up(data: Data) -> None:
    """Scale balanced units so that b is about 1, and find the objective's."""
    n, variable = len(data.given.q), data.variable
    slopes = curves = sloped = curved = used = 0.0
    for j in range(n):
        slope, curve = data.q[j] * variable[j], _diagonal(data, j) * variable[j] ** 2
        slopes, sloped = slopes + slope * slope, sloped + (slope != 0)
        curves, curved = curves + curve * curve, curved + (curve != 0)
        used += variable[j] != 0
    slope, curve = _typical(slopes, sloped), _typical(curves, curved)
    usual = _mean_unit(variable[:n], math.inf)
    size = _size_of_answer(data, slope / curve if curve else 0.0) or 1 / usual
    data.objective = max(slope * size, curve * size * size)
    for j in range(n):
        variable[j] *= size
    if used < n:
        _size_loose_variables(data, usual * size)
    _size_rows(data, size)
    data.objective = _unit(data.objective or 1.0)
    for j in range(len(variable)):
        variable[j] = _unit(variable[j]) if j < n else 1.0
        data.own_column[j] = data.objective / variable[j]
        data.per_own_column[j] = 1 / data.own_column[j]


@kernel
def _size_loose_variables(data: Data, usual: float) -> None:
    """A variable in no row is sized by the objective; but a faint slope alone does not make it
    larger than the usual one, so that rounding in q is not taken for a ray."""
    n, variable, q = len(data.given.q), data.variable, data.q
    if not data.objective:
        for j in range(n):
            curve = _diagonal(data, j)
            worth = q[j] ** 2 / curve if curve else abs(q[j]) * usual
            data.objective = max(data.objective, worth)
    objective = data.objective or 1.0
    for j in range(n):
        if not variable[j]:
            curve = _diagonal(data, j)
            slope = max(abs(q[j]), math.sqrt(curve * objective) if curve else objective / usual)
            variable[j] = objective / slope


@kernel
def _size_rows(data: Data, size: float) -> None:
    """A block with no variable gets the usual unit. A far bound is stretched."""
    row, head, b, tails = data.row, data.head, data.b, _find_tails(data)
    logs = used = 0.0
    for at in range(len(b)):
        if data.in_use[at] and not b[at] * data.is_bound[at] > STRETCHED * row[at] * size:
            logs, used = logs + math.log(row[at]), used + 1
    usual, least = math.exp(logs / used) * size if used else 1.0, math.inf
    for at in range(len(b)):
        if at == head[at]:
            tail = math.sqrt(tails[at])
            unit = row[at] * size if data.in_use[at] else max(usual, abs(b[at]), tail)
            room = (b[at] - tail) * data.is_bound[at] / STRETCHED
            data.first.stretched[at], row[at] = room > unit, _unit(max(unit, room))
        row[at] = row[head[at]]
        data.per_row[at], data.own_row[at] = 1 / row[at], row[at]
    for c in range(len(data.boosts.k)):
        t, u, k = data.boosts.head[c], data.boosts.partner[c], data.boosts.k[c]
        data.own_row[t] = data.own_row[u] = row[t] * max(k, 1 / k)
    for at in range(len(b)):
        data.per_own_row[at] = 1 / data.own_row[at]
    for i in range(len(data.place)):
        least = min(least, row[data.place[i]])
    data.largest_z_unit = (data.objective or 1.0) / least


@kernel
def scatter(data: Data) -> float:
    """The standard deviation of the rows' units, in halvings."""
    total = squares = count = 0.0
    for at in range(len(data.row)):
        if data.in_use[at]:
            log = math.log(data.row[at])
            total, squares, count = total + log, squares + log * log, count + 1
    return _typical(max(squares - total * total / max(count, 1.0), 0.0), count) / math.log(2.0)
