"""Units that bring the logarithms of all the data nearest to zero (Curtis and Reid).

They do not depend on the caller's units at all. Plain least squares would be swayed by a stray tiny
entry or a far bound, so the fit is repeated with less weight on those that stand out.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.linalg.slices import owners
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.types import Floats, Indices, Ints, Mask
from sparsesocp.units.data import Data
from sparsesocp.units.pairs import Sides

_VECTOR_WEIGHT = 0.1  # of b and the objective beside A
_PAIRED_COST = 3e-3
_KNOWN = 100.0  # the weight of a side's size at an iterate
_PRIOR = 1e-6  # the weight of a cone's two sides having the same unit
_DUST, _LEAST_TRUST = 1e-10, 1e-8  # of its row's largest: an entry below this loses its weight
_OUTLIER = 4.0  # halvings from which an entry counts for less
_FITS, _STEPS = 5, 12  # of conjugate gradients in each
_LIMIT = 300  # halvings


class _Terms(NamedTuple):
    """Each asks for log + power * y[up] - (y[down] + y[also]) / 2 = 0."""

    log: Floats
    power: Floats
    weight: Floats
    up: Indices
    down: Indices
    also: Indices
    may_be_far: Mask


class _Work(NamedTuple):
    weight: Floats  # for each term
    y: Floats  # the others for each unknown
    diagonal: Floats
    residual: Floats
    direction: Floats
    image: Floats


def geometric_rows(
    data: Data, head: Ints, partner: Ints, least_k: float, sides: Sides | None
) -> tuple[Floats, Floats]:
    """For data loaded as given: the unit at each block's head, and k for each of the pairs.

    The unknowns y are the logarithms of the units of the places, the variables and the objective,
    and then one that stands for no unit. A pair's sides have theirs at its head and its partner.
    The fits end early if they find no k as far from 1 as `least_k`. `sides` are known sizes.
    """
    size, terms = len(data.b), _terms(data, head, partner, sides)
    work = _Work(terms.weight.copy(), *np.zeros((5, size + data.n + 2)))
    for fit in range(_FITS):
        _fit(terms, work, fit > 0)
        if fit and 2 ** (np.abs(work.y[head] - work.y[partner]).max(initial=0.0) / 2) < least_k:
            break
    logs = np.clip(work.y[:size], -_LIMIT, _LIMIT)
    if sides is not None:
        logs[head], logs[partner] = np.log2(sides.plus), np.log2(sides.minus)
    t, u = data.b[head] / 2, data.b[partner] / 2
    for side, constant in ((head, t + u), (partner, t - u)):  # a side is at least its constant
        logs[side] = np.maximum(logs[side], np.log2(np.abs(constant)))
    k = np.exp2(np.round((logs[head] - logs[partner]) / 2))
    logs[head] = (logs[head] + logs[partner]) / 2
    return np.exp2(logs), k


def _terms(data: Data, head: Ints, partner: Ints, sides: Sides | None) -> _Terms:
    size, n, A, P = len(data.b), data.n, data.by_column, data.P_rows
    down, also = data.head.copy(), np.arange(size, dtype=np.uint32)
    also[head] = partner
    also = also[down]
    also[head], down[partner], also[partner] = head, partner, partner
    values, b, q, tops = data.A_values[:-1].copy(), data.b * data.in_use, data.q[:n], np.zeros(size)
    _to_sides(data, head, partner, values, b, tops)
    bound = (data.is_bound > 0) & (b > 0)
    bound[head] = False
    # Bounds may be far, so together they must not outvote the entries that force x to a size.
    trusted = _trust(b, min(np.abs(b).max(initial=0.0), 1.0))
    forcing = np.count_nonzero(b[~bound & (tops > 0) & (trusted == 1)])
    bound_weight = _VECTOR_WEIGHT**2 * min(forcing / max(bound.sum(), 1), 1) if forcing else 1.0

    objective, none, curved = size + n, size + n + 1, np.flatnonzero(P.columns == owners(P))
    in_A = _trust(values, tops[A.columns]), size + owners(A), down[A.columns], also[A.columns]
    # The terms of an objective need not be alike, and must not pull a cone's sides together.
    in_q = (
        (_PAIRED_COST if len(head) else _VECTOR_WEIGHT) * _trust(q, np.abs(q).max(initial=0.0)),
        size + np.arange(n),
    )
    parts: list[tuple[Any, ...]] = [
        (values, 1, *in_A, False),
        (b, 0, trusted * np.where(bound, bound_weight, _VECTOR_WEIGHT), none, down, also, bound),
        (q, 1, *in_q, objective, objective, False),
        (
            data.P_values[curved],
            2,
            _VECTOR_WEIGHT,
            size + P.columns[curved],
            objective,
            objective,
            False,
        ),
        (np.ones(len(head)), 1, _PRIOR, head, partner, partner, False),
    ]
    if sides is not None:
        parts += [(sides.plus, 0, _KNOWN, none, head, head, False)]
        parts += [(sides.minus, 0, _KNOWN, none, partner, partner, False)]
    kept = np.concatenate([part[0] != 0 for part in parts])
    columns = [np.empty(len(kept), kind) for kind in (float,) * 3 + (np.uint32,) * 3 + (bool,)]
    for end, part in zip(accumulate(len(part[0]) for part in parts), parts, strict=True):
        for column, entries in zip(columns, part, strict=True):
            column[end - len(part[0]) : end] = entries
    return _Terms(np.log2(np.abs(columns[0][kept])), *(column[kept] for column in columns[1:]))


def _trust(values: Floats, top: Floats | float) -> Floats:
    """Next to nothing for entries that may be rounding errors of the largest in their row."""
    return np.clip((values / (_DUST * top + 1e-300)) ** 2, _LEAST_TRUST, 1.0)


@kernel
def _to_sides(
    data: Data, head: Ints, partner: Ints, values: Floats, b: Floats, tops: Floats
) -> None:
    """Turn each pair's rows into its sides, and find the largest entry of every row."""
    A = data.by_row
    for c in range(len(head)):
        t, u = head[c], partner[c]
        b[t], b[u] = (b[t] + b[u]) / 2, (b[t] - b[u]) / 2
        for step in range(A.start[t + 1] - A.start[t]):
            one, other = A.entries[A.start[t] + step], A.entries[A.start[u] + step]
            total, difference = values[one] + values[other], values[one] - values[other]
            values[one], values[other] = total / 2, difference / 2
    for row in range(len(tops)):
        for at in range(A.start[row], A.start[row + 1]):
            tops[row] = max(tops[row], abs(values[A.entries[at]]))


@inline
def _change(terms: _Terms, k: int, y: Floats) -> float:
    return terms.power[k] * y[terms.up[k]] - 0.5 * (y[terms.down[k]] + y[terms.also[k]])


@inline
def _scatter(terms: _Terms, k: int, value: float, out: Floats) -> None:
    out[terms.up[k]] += terms.power[k] * value
    out[terms.down[k]] -= 0.5 * value
    out[terms.also[k]] -= 0.5 * value


@kernel
def _fit(terms: _Terms, work: _Work, robust: bool) -> None:
    for j in range(len(work.y)):
        work.diagonal[j], work.residual[j] = 1e-12, 0.0
    for k in range(len(terms.log)):
        miss = terms.log[k] + _change(terms, k, work.y)
        excused = robust and (miss < 0 or terms.may_be_far[k]) and terms.weight[k] < _KNOWN
        weight = terms.weight[k] / (1 + excused * (miss / _OUTLIER) ** 2)
        if robust and not (excused or terms.power[k]):  # x must be large enough to meet this b
            weight = max(weight, 1.0)
        work.weight[k] = weight
        work.diagonal[terms.up[k]] += weight * terms.power[k] ** 2
        work.diagonal[terms.down[k]] += 0.5 * weight
        work.diagonal[terms.also[k]] += 0.5 * weight
        _scatter(terms, k, -weight * miss, work.residual)
    _conjugate_gradients(terms, work)


@kernel
def _conjugate_gradients(terms: _Terms, work: _Work) -> None:
    r, d, image, last = work.residual, work.direction, work.image, math.inf
    for _ in range(_STEPS):
        size = curvature = 0.0
        for j in range(len(r)):
            size += r[j] * r[j] / work.diagonal[j]
        if not size > 1e-6:
            return
        for j in range(len(r)):
            d[j], image[j] = r[j] / work.diagonal[j] + size / last * d[j], 0.0
        for k in range(len(terms.log)):
            change = _change(terms, k, d)
            curvature += work.weight[k] * change * change
            _scatter(terms, k, work.weight[k] * change, image)
        for j in range(len(r)):
            work.y[j] += size / curvature * d[j]
            r[j] -= size / curvature * image[j]
        last = size
