"""A usual round, in one compiled call: load the data, go warm or cold, and write out the answer."""

from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import forget_some_trouble, restart
from sparsesocp.ipm.easing import remove_ease
from sparsesocp.ipm.iterate import Iterate, point_of
from sparsesocp.ipm.monitor import WARM_START, announce, begin_round, observe
from sparsesocp.newton.assembly import load_matrices
from sparsesocp.rounds.adaptive import Adaptive, adaptive_steps
from sparsesocp.rounds.blend import learn_blend
from sparsesocp.rounds.cold import cold_attempt
from sparsesocp.rounds.direct import Direct, try_direct
from sparsesocp.rounds.start import Start, choose_start, held
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.units.loading import has_drifted, load_given
from sparsesocp.units.transfer import unscale_point

NEW_UNITS = -1  # in place of an ending: choose them, and call again


@struct
class Round:
    attempt: Attempt
    start: Start
    direct: Direct
    adaptive: Adaptive
    arrived: bool  # whether the direct steps did
    warm: bool  # whether `start` holds a point; false afterwards if the round went cold
    spent: float  # seconds of it before the call

    def __init__(self, attempt: Attempt) -> None:
        it: Iterate = attempt.iterate
        self.attempt, self.start, self.adaptive = attempt, Start(it), Adaptive(it)
        self.direct = Direct()


@kernel
def run_round(round: Round) -> int:
    attempt, ending = round.attempt, endings.GOING_ON
    if not load_round(round):
        return NEW_UNITS
    if round.warm:
        ending = _warm_attempt(round)
        if ending >= endings.STALLED:
            announce(attempt.monitor, ending)
    # Only a cold attempt can tell an unbounded problem from one that is infeasible too.
    if not round.warm or ending >= endings.STALLED or ending == endings.UNBOUNDED:
        round.warm = False
        ending = cold_attempt(attempt, False)
    if ending == endings.SOLVED and round.start.has_shift:
        learn_blend(round.start.blend, attempt.iterate)
    unscale_point(attempt.iterate.data, point_of(attempt.iterate), held(round.start))
    return ending


@kernel
def load_round(round: Round) -> bool:
    """Begin a round, and take up what is new in the data. False if that calls for new units."""
    it, system = round.attempt.iterate, round.attempt.search.newton.system
    given = it.data.given
    begin_round(round.attempt.monitor, round.spent)
    round.adaptive.count = round.attempt.refusals = round.attempt.doubts = 0
    remove_ease(it)
    forget_some_trouble(round.attempt.search.newton)
    load_given(it.data)
    if has_drifted(it.data):
        return False
    if given.new_matrices:
        load_matrices(system.assembly)
        round.attempt.search.opposites.known = False
    given.new_q = given.new_b = False
    given.new_matrices = given.new_matrices and system.assembly.line.broken
    return True


@kernel
def _warm_attempt(round: Round) -> int:
    attempt = round.attempt
    announce(attempt.monitor, WARM_START)
    restart(attempt.search.newton)
    round.arrived = False
    if choose_start(round.start, attempt):
        observe(attempt.monitor, 0.0)
        return endings.SOLVED
    ending = try_direct(round.direct, attempt)
    round.arrived = ending == endings.SOLVED
    return ending or adaptive_steps(round.adaptive, attempt, round.direct.misfit)
