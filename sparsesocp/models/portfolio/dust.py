"""From the solver's point to weights with no dust.

An interior-point answer stays a little inside each active row, whose slack s is tiny beside its
multiplier z. So a weight goes onto the corner whose rows have the largest z / s, if that is large
beside the objective's own gradient. A corner is an *anchor*, which is a bound or zero; or a *link*
to the period before, which is no trade or the largest one.

The free weights then make good what those moves did to the budget and the other sums. If they
cannot, the weights with the least z / s are set free too.
"""

import math

import numpy as np

from sparsesocp.models.portfolio.mending import Mending, mend
from sparsesocp.models.portfolio.structure import Structure
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Mask

# Of the gradient: the z / s from which a row counts as active. Any value near 1 sorts the rows that
# are clearly active or clearly not; a smaller one takes more of those that are barely either.
_ACTIVE = 0.03
_STRICTER = 10.0  # how much of z / s each new try gives up
_ROUNDING, _PILED_UP = 2.0**-52, 1e-12  # of one sum, and of a long sequence of them
_BLOCKS = "lower", "upper", "max_trade", "trades", "short"


@struct
class Sweep:
    mending: Mending
    x: Floats  # the solver's answer
    s: Floats
    z: Floats
    path: Floats  # the holdings, and then the weights of each period, which `sweep` fills in
    q: Floats  # of the program, without the prices of soft limits
    curvature: float  # of its objective, in a typical weight
    periods: int
    lower: Floats
    upper: Floats
    max_trade: Floats
    halted: Mask
    lower_rows: int  # where each block of rows begins, or -1
    upper_rows: int
    max_trade_rows: int
    trade_rows: int
    short_rows: int

    def __init__(self, mending: Mending, program: Structure) -> None:
        (self.periods, n), rows = program.columns["weights"].shape, program.rows
        self.mending, self.q = mending, program.q[: program.first_excess]
        self.x, (self.s, self.z) = np.zeros(len(program.q)), np.zeros((2, len(program.b)))
        self.path = np.zeros((1 + self.periods, n))
        self.lower, self.upper, self.max_trade = np.full((3, n), np.inf)
        self.halted = np.zeros(n, bool)
        firsts = [int(rows[name].flat[0]) if name in rows else -1 for name in _BLOCKS]
        self.lower_rows, self.upper_rows, self.max_trade_rows = firsts[:3]
        self.trade_rows, self.short_rows = firsts[3:]


@kernel
def sweep(d: Sweep, objective: float) -> None:
    m, n = d.mending, len(d.lower)
    size = abs(objective)
    for j in range(len(d.q)):
        size += abs(d.q[j])
    active = _ACTIVE * (size / (d.periods * n) + d.curvature)
    if active == 0:  # with no objective, the multipliers say nothing
        active = math.inf
    for t in range(d.periods):
        before, w = d.path[t * n : (t + 1) * n], d.path[(t + 1) * n : (t + 2) * n]
        for i in range(n):
            _set_range(d, i, before[i])  # a weight that cannot move is no variable
            m.given[i] = m.low[i] if m.low[i] == m.high[i] else m.unit * d.x[t * n + i]
        threshold = active
        while True:
            weakest = _place(d, t, threshold, before, w)
            if mend(m, before, w) or weakest == math.inf:
                break
            threshold = _STRICTER * weakest


@inline
def _set_range(d: Sweep, i: int, before: float) -> None:
    """The weights that the bounds and the largest trade allow."""
    m = d.mending
    if d.halted[i]:
        m.low[i] = m.high[i] = before
    elif d.max_trade[i] == math.inf:
        m.low[i], m.high[i] = d.lower[i], d.upper[i]
    else:
        m.low[i] = _reach(d, i, before, -d.max_trade[i])
        m.high[i] = _reach(d, i, before, d.max_trade[i])


@kernel
def _reach(d: Sweep, i: int, before: float, trade: float) -> float:
    """Rounding neither lengthens the trade, nor stops it just short of an anchor."""
    end, size = before + trade, max(abs(before), abs(trade))
    if abs(end - before) > abs(trade):
        end -= 2 * _ROUNDING * (size if trade > 0 else -size)
    for anchor in (0.0, d.lower[i], d.upper[i]):
        if trade != 0 and abs(end - anchor) <= _PILED_UP * size:
            end = anchor
    return min(max(end, d.lower[i]), d.upper[i])


@inline
def _ratio(d: Sweep, first: int, at: int) -> float:
    return 0.0 if first < 0 else d.z[first + at] / max(d.s[first + at], 1e-100)


@inline
def _pair(d: Sweep, first: int, t: int, i: int) -> tuple[float, float]:
    n = len(d.lower)
    return _ratio(d, first, 2 * t * n + i), _ratio(d, first, (2 * t + 1) * n + i)


@inline
def _anchor(d: Sweep, t: int, i: int) -> tuple[float, float]:
    """The largest z / s of an anchor, and its place."""
    n = len(d.lower)
    low, high = _ratio(d, d.lower_rows, t * n + i), _ratio(d, d.upper_rows, t * n + i)
    short, long = _pair(d, d.short_rows, t, i)
    best = max(low, high, min(short, long))
    return best, d.lower[i] if best == low else d.upper[i] if best == high else 0.0


@inline
def _link(d: Sweep, t: int, i: int) -> tuple[float, float]:
    """The largest z / s of a link, and its trade."""
    up, down = _pair(d, d.max_trade_rows, t, i)
    buy, sell = _pair(d, d.trade_rows, t, i)
    best = max(up, down, min(buy, sell))
    return best, 0.0 if best == min(buy, sell) else d.max_trade[i] * (1 if best == up else -1)


@kernel
def _place(d: Sweep, t: int, active: float, before: Floats, w: Floats) -> float:
    """Choose period t's weights, and note how far each can move without reaching a corner.

    Returns the least z / s that has put one on a corner.
    """
    m, n, weakest = d.mending, len(w), math.inf
    for i in range(n):
        (best, place), (ratio, trade) = _anchor(d, t, i), _link(d, t, i)
        if ratio >= best:
            best, place = ratio, before[i] if trade == 0 else m.high[i] if trade > 0 else m.low[i]
        chain, traded, later = math.inf, 0.0, t + 1
        while not best > active and chain > active and later < d.periods:
            ratio, trade = _link(d, later, i)  # links may tie it to a later anchor
            chain, traded = min(chain, ratio), traded + trade
            ratio, anchor = _anchor(d, later, i)
            best, place, later = min(chain, ratio), anchor - traded, later + 1
        if best > active:
            weakest, m.room[i] = min(weakest, best), 0.0
        else:
            place, m.room[i] = m.given[i], _room(d, 2 * t * n, i, before[i])
        w[i] = min(max(place, m.low[i]), m.high[i])
    return weakest


@inline
def _room(d: Sweep, first: int, i: int, before: float) -> float:
    """Rows that are off have no multiplier, and make no corner."""
    m, place = d.mending, d.mending.given[i]
    room = min(m.unit, place - m.low[i], m.high[i] - place)
    if d.trade_rows >= 0 and d.z[d.trade_rows + first + i] > 0:
        room = min(room, abs(place - before))
    if d.short_rows >= 0 and d.z[d.short_rows + first + i] > 0:
        room = min(room, abs(place))
    return max(room, 0.0)
