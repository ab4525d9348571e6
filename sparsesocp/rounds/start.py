"""Where a warm round begins: at the last answer or its shift, as it is or at its tangent's end.

The candidate whose squared residual, its *misfit*, is least wins. One that loses clearly sits out
some rounds, unless the others fit much worse than they used to.
"""

import math

import numpy as np

from sparsesocp.cones.product import smooth
from sparsesocp.cones.targets import Smoothing
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import tangent
from sparsesocp.ipm.iterate import Iterate, squared_residual
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.search import final_mu
from sparsesocp.ipm.step import advance
from sparsesocp.ipm.verdicts import is_answer
from sparsesocp.linalg.vectors import add_multiple, assign
from sparsesocp.rounds.blend import Blend, mix
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.units.transfer import Point, scale_point

UNSHIFTED, SHIFTED, TANGENT = 0, 2, 1  # a candidate is one of the first two, perhaps plus TANGENT
CANDIDATES = 4

_ROOM = 1e-2  # of the tolerance: what a projection leaves of an active block's slack, at most
_BALANCE = 1.6  # the weight of s against z in the smoothing
_TANGENT_BONUS = 1.5  # the tangent's end may fit this much worse, since its errors are local
# From this misfit on, more tangents may finish without a factorization: at most so many, each of
# which must cut the misfit to this share.
_NEAR, _MOST_TANGENTS, _FAST = 1e-4, 6, 0.05
_CLEARLY = 3.0  # times the least misfit
_SURPRISE = 10.0  # times the last round's
_LONGEST_REST = 31  # rounds


@struct
class Start:
    x: Floats  # the last answer, in the caller's units; the round's answer replaces it
    s: Floats
    z: Floats
    has_tangent: bool  # whether the last factorization belongs to it
    has_shift: bool
    variables: Ints  # of the shift
    rows: Ints
    chosen: int
    current: int  # the candidate that the iterate is
    misfit: float  # of the chosen point
    kept: Floats  # that point
    blend: Blend
    misfits: Floats  # of each candidate; infinite if it was not tried
    resting: Ints  # rounds that it still sits out
    rest: Ints  # and that it will if it loses again

    def __init__(self, it: Iterate) -> None:
        self.x, (self.s, self.z) = np.zeros(it.data.n), np.zeros((2, len(it.data.place)))
        self.kept, self.blend, self.misfits = (
            simd.zeros(len(it.point)),
            Blend(it),
            np.zeros(CANDIDATES),
        )
        self.resting, self.rest = np.zeros((2, CANDIDATES), np.int64)


@inline
def held(start: Start) -> Point:
    return Point(start.x, start.s, start.z)


@kernel
def _scale_into(start: Start, it: Iterate, shifted: bool, out: Floats) -> None:
    count, n, m = len(start.x) + len(start.s) if shifted else 0, len(it.x), len(it.s)
    point = Point(out[:n], out[n : n + m], out[n + m :])
    scale_point(it.data, held(start), start.variables[:count], start.rows[:count], point)


@kernel
def go_to_held(start: Start, it: Iterate) -> None:
    _scale_into(start, it, False, it.point)
    it.kappa = 0.0
    measure(it)


@kernel
def smoothen(it: Iterate, least: float, more: Floats) -> None:
    smooth(it.data.packs, it.data.bounded, Smoothing(least, _BALANCE, 0.0), more, it.s, it.z)
    measure(it)


@kernel
def polish(attempt: Attempt) -> bool:
    """Go on along tangents of the last factorization while they converge. True at an answer."""
    it, search = attempt.iterate, attempt.search
    mu, kept = final_mu(it), attempt.best
    for _ in range(_MOST_TANGENTS):
        misfit = squared_residual(it)
        assign(kept, 1.0, it.point)
        tangent(search.newton, search.direction)
        advance(search, 1.0)
        smoothen(it, mu, it.data.nothing)
        if is_answer(attempt):
            return True
        if not squared_residual(it) < misfit:
            assign(it.point, 1.0, kept)
            measure(it)
        if not squared_residual(it) < _FAST * misfit:
            break
    return False


@kernel
def choose_start(start: Start, attempt: Attempt) -> bool:
    """Move to the point that fits the new data best. True if it is an answer already."""
    it, usual = attempt.iterate, start.misfit
    _scale_into(start, it, False, start.blend.previous)
    if start.has_shift:
        _scale_into(start, it, True, start.blend.shifted)
    it.kappa, start.misfit, start.chosen = 0.0, math.inf, -1
    for candidate in range(CANDIDATES):
        start.misfits[candidate] = math.inf
    for resting in (False, True):
        for base in (UNSHIFTED, SHIFTED):
            if _try_base(start, attempt, base, resting):
                return True
        if start.misfit < _SURPRISE * usual:
            break
    _send_losers_to_rest(start)
    if start.current != start.chosen:
        assign(it.point, 1.0, start.kept)
        measure(it)
    return start.has_tangent and start.misfit < _NEAR and polish(attempt)


@kernel
def _put(start: Start, it: Iterate, base: int) -> None:
    if base == UNSHIFTED and start.has_shift:
        mix(start.blend, it)
    else:
        assign(it.point, 1.0, start.blend.shifted if base == SHIFTED else start.blend.previous)


@kernel
def _try_base(start: Start, attempt: Attempt, base: int, resting: bool) -> bool:
    """Weigh those of its two candidates that are `resting`, or that are not."""
    it, search = attempt.iterate, attempt.search
    plain = (start.resting[base] > 0) == resting
    ahead = start.has_tangent and (start.resting[base + TANGENT] > 0) == resting
    if not (plain or ahead) or (base == SHIFTED and not start.has_shift):
        return False
    _put(start, it, base)
    measure(it)
    if is_answer(attempt):
        start.chosen, start.misfit = base, squared_residual(it)
        return True
    if ahead:
        tangent(search.newton, search.direction)
    if plain:
        add_multiple(it.s, -1.0, it.primal)  # the slacks take up what they can of the move
        if _weigh(start, attempt, base):
            return True
    if ahead:
        _put(start, it, base)
        advance(search, 1.0)
        return _weigh(start, attempt, base + TANGENT)
    return False


@kernel
def _weigh(start: Start, attempt: Attempt, candidate: int) -> bool:
    """Project the iterate on the cones, and keep it if it is the best. True if it is an answer."""
    it = attempt.iterate
    projection = Smoothing(final_mu(it), _BALANCE, _ROOM * it.data.tol)
    smooth(it.data.packs, it.data.bounded, projection, it.data.nothing, it.s, it.z)
    measure(it)
    solved, misfit = is_answer(attempt), squared_residual(it)
    start.current = candidate
    start.misfits[candidate] = misfit / (_TANGENT_BONUS if candidate & TANGENT else 1.0)
    if solved or start.chosen < 0 or start.misfits[candidate] < start.misfits[start.chosen]:
        start.chosen, start.misfit = candidate, misfit
        assign(start.kept, 1.0, it.point)
    return solved


@kernel
def _send_losers_to_rest(start: Start) -> None:
    for candidate in range(CANDIDATES):
        if start.misfits[candidate] <= _CLEARLY * start.misfit:
            start.resting[candidate] = start.rest[candidate] = 0
        elif start.resting[candidate]:
            start.resting[candidate] -= 1
        elif start.misfits[candidate] < math.inf:
            start.resting[candidate] = start.rest[candidate]
            start.rest[candidate] = min(2 * start.rest[candidate] + 1, _LONGEST_REST)


def route_of(start: Start, direct: bool) -> str:
    base = "shifted" if start.chosen & SHIFTED else "blended" if start.has_shift else "previous"
    return base + "+tangent" * (start.chosen & TANGENT) + "+direct" * direct
