"""Full Newton steps at the final mu, with s - z split again after each.

These are active-set steps. Where the start has the active set nearly right, one or two arrive, and
each costs half an interior-point iteration. Elsewhere they are wasted. So a sequence learns up to
which misfit of the start they are worth a try.
"""

import math

from sparsesocp.ipm import endings
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import full_newton
from sparsesocp.ipm.easing import spare_pinned_rows
from sparsesocp.ipm.iterate import squared_residual
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import exhausted, observe
from sparsesocp.ipm.search import final_mu
from sparsesocp.ipm.step import advance
from sparsesocp.ipm.verdicts import is_answer
from sparsesocp.linalg.vectors import assign
from sparsesocp.rounds.start import polish, smoothen
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct

_MOST_DIRECT = 5
# What a step must bring the misfit down to. The first may raise it, as it finds the active set.
_FIRST_FALL, _FALL = 30.0, 0.1
# The level rises to a multiple of a misfit that arrived. It falls below one that did not, by more
# if that recurs, and then recovers a little every round.
_FIRST_LEVEL, _REWARD, _PENALTY, _RECOVERY = 0.5, 4.0, 8.0, 1.3
_SETTLED = 1e-3  # a fall this steep says that the active set is right, and tangents may finish
_ALL_BUT = 4.0  # times the tolerance: a degenerate block only halves its error, which then suffices
_LEAST_TRUST, _WORST = 1e-12, 1e8


@struct
class Direct:
    misfit: float  # a measure of the move that is left after a try
    level: float
    trust: float  # the share of a misfit that failed, to which the level fell

    def __init__(self) -> None:
        self.level, self.trust = _FIRST_LEVEL, 1.0


@kernel
def try_direct(direct: Direct, attempt: Attempt) -> int:
    """An ending, or else the iterate is the best fitting point so far."""
    direct.misfit = misfit = squared_residual(attempt.iterate)
    if not misfit < direct.level:
        direct.level = min(direct.level * _RECOVERY, 1e100)
        return endings.GOING_ON
    ending = _steps(direct, attempt, misfit)
    if ending == endings.SOLVED:
        direct.level, direct.trust = max(direct.level, _REWARD * misfit), 1.0
    elif not ending:
        direct.trust = max(direct.trust / _PENALTY, _LEAST_TRUST)
        direct.level = max(misfit, attempt.iterate.data.tol**2) * direct.trust
    return ending


@kernel
def _steps(direct: Direct, attempt: Attempt, misfit: float) -> int:
    it, search, monitor = attempt.iterate, attempt.search, attempt.monitor
    mu, least, goal = final_mu(it), misfit, _FIRST_FALL * misfit
    assign(attempt.best, 1.0, it.point)
    smoothen(it, mu, it.data.nothing)
    observe(monitor, 0.0)
    for _ in range(_MOST_DIRECT):
        ending = exhausted(monitor)
        spare_pinned_rows(it)
        if ending or not full_newton(search.newton, search.direction):
            break
        advance(search, 1.0)
        smoothen(it, mu, it.data.nothing)
        monitor.iterations += 1
        solved = is_answer(attempt)
        if not solved and squared_residual(it) < _SETTLED * min(misfit, 1.0):
            solved = polish(attempt)
        misfit = squared_residual(it)
        observe(monitor, 1.0)
        if solved:
            return endings.SOLVED
        if misfit < least:
            least = misfit
            assign(attempt.best, 1.0, it.point)
        if not (misfit < goal or it.worst < _ALL_BUT * it.data.tol):
            break
        goal = _FALL * misfit
    # A last step that went wrong shows that the best point is further off than it looks.
    direct.misfit = least * math.sqrt(min(misfit / least, _WORST) if misfit > least > 0 else 1.0)
    assign(it.point, 1.0, attempt.best)
    measure(it)
    return ending
