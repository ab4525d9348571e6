"""The default warm round: measure each block's move, back off as far as it calls for, and step.

A block's basin has a radius of about sqrt(mu), in natural units. So each block is put on the
central path at a mu of about its move's square, where the move has length about 1 in its local
norm. If all moves are inside the basin already, that is the final mu, and the Newton steps start at
once.

A step of length a takes the data a of the remaining way from the old round to the new. So the steps
are the sub-steps, and the block with the longest move in its local norm sets their length.
"""

import numpy as np

from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.loop import begin, conclude, forget_progress, review, step
from sparsesocp.ipm.pinned import unpin
from sparsesocp.ipm.search import final_mu
from sparsesocp.linalg.products import average
from sparsesocp.linalg.vectors import assign
from sparsesocp.rounds.start import smoothen
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load, store
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

# A block's mu is the sum of these shares of the mean square move and of its own. Too little blocks
# the first steps; too much leaves further to go. Too little is far worse.
_MEAN_SHARE, _OWN_SHARE = 0.5, 0.7
_CROWD, _MOST_CROWDING = 5000, 8.0  # past so many blocks, the worst is further from the mean
_HOPS = 2  # from row to variable to row, over which a residual counts as a block's own
_STUNTED, _RAISE, _MOST_RAISES = 0.35, 4.0, 3  # a short step raises mu, by more the shorter it was
_GOOD_STEP, _MOST_BOOST = 0.5, 300.0  # first steps below this raise the next rounds' mu
_CRAWL, _MOST_STEPS = 0.1, 50  # two steps this short, or so many steps, and the round goes cold
_WORTH_A_TRY = 0.4  # of a cold attempt's steps: until then, mu may be raised more often
_ARRIVED = 1 - 1e-6  # of the move: later steps are no longer sub-steps


@struct
class Adaptive:
    boost: float  # on a round's mu, learnt from the first steps of earlier ones
    substeps: Floats  # the share of the move that is done after each
    count: int  # of those
    rows: Floats
    columns: Floats

    def __init__(self, it: Iterate) -> None:
        self.boost, self.substeps = 1.0, np.zeros(_MOST_STEPS + 1)
        self.rows, self.columns = simd.zeros(len(it.s)), simd.zeros(len(it.x))


@kernel
def adaptive_steps(adaptive: Adaptive, attempt: Attempt, misfit: float) -> int:
    """Go on from a measured point in the cones. After a short step, widen the basin; if that does
    not help, give up."""
    it, degree = attempt.iterate, max(attempt.iterate.data.degree, 1)
    crowd = min(max(degree / _CROWD, 1.0), _MOST_CROWDING)
    least = _MEAN_SHARE * crowd * adaptive.boost * misfit / degree
    _spread_moves(it, adaptive.rows, adaptive.columns)
    assign(adaptive.rows, _OWN_SHARE * adaptive.boost, adaptive.rows)
    unpin(attempt.search.opposites, it)
    smoothen(it, max(least, final_mu(it)), adaptive.rows)

    ending, steps, raised = begin(attempt), 0, 0
    patience = _WORTH_A_TRY * attempt.cold_steps
    done, previous, shortest = 0.0, 0.0, 1.0
    while not ending:
        length, steps, moving = step(attempt), steps + 1, done < _ARRIVED
        if moving:
            done += length * (1 - done)
            adaptive.substeps[adaptive.count] = done
            adaptive.count += 1
        if steps <= 2:
            shortest = min(shortest, length)
        widen = length < _STUNTED and moving and (raised < _MOST_RAISES or steps < patience)
        if widen:
            raised += 1
            smoothen(it, it.mu * _RAISE * _STUNTED / max(length, 1e-3), it.data.nothing)
            forget_progress(attempt)
        crawling = not widen and max(length, previous) < _CRAWL
        ending, previous = review(attempt, length), length
        if not ending and (crawling or steps >= _MOST_STEPS):
            ending = endings.SHORT_STEPS
    if steps:
        change = (_GOOD_STEP / max(shortest, _CRAWL)) ** 2
        adaptive.boost = min(max(adaptive.boost * change, 1.0), _MOST_BOOST)
    return conclude(attempt, ending)


@kernel
def _spread_moves(it: Iterate, rows: Floats, columns: Floats) -> None:
    """Write each row's share of the mean square move of its neighbourhood.

    A residual moves the blocks that share variables with its own, so it is spread over a few hops.
    """
    for at in range(0, len(rows), LANES):
        store(rows, at, load(it.primal, at) * load(it.primal, at))
    for hop in range(_HOPS):
        average(it.data.At, rows, columns)
        if hop == 0:
            for at in range(0, len(columns), LANES):
                store(columns, at, load(columns, at) + load(it.dual, at) * load(it.dual, at))
        average(it.data.A, columns, rows)
