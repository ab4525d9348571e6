"""The central point that `certified` and `sensitivity` work at, and the delta rule there.

It minimizes eta (x'Px/2 + q'x) + F(b - Ax). There z = mu s^-1 with mu = 2 / eta, and the Newton
matrix is the Hessian of that function over eta.
"""

import math

import numpy as np

from sparsesocp.cones.product import correct, smooth
from sparsesocp.cones.second_order.barrier import local_norms
from sparsesocp.cones.targets import Smoothing, Target
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import factor_at_iterate, refine, restart, solve_plain
from sparsesocp.ipm.easing import remove_ease
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import exhausted, observe
from sparsesocp.ipm.search import centralize, plan_for
from sparsesocp.ipm.step import move
from sparsesocp.linalg.vectors import dot
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.types import Floats

BASIN = 1 / 20  # a move of this length in the local norm leaves the Newton decrement below 1/9

_SHARE_OF_TOL = 0.5  # that the gap takes, leaving room for the objective to change
_CENTRED = 1e-4  # the root mean square step, in the local norm, after which the point is central
_NOISE = 1e-2  # below this, a step that no longer halves is rounding
_MOST_STEPS = 50
_FRACTION = 0.9


@kernel
def central_mu(it: Iterate) -> float:
    """The mu at which the gap is eps, the share of the tolerance; so eta = 2m / eps."""
    return _SHARE_OF_TOL * it.data.tol * it.gap_unit / max(it.data.degree, 1)


@kernel
def go_to_centre(attempt: Attempt, mu: float, counted: bool) -> bool:
    it, search, monitor = attempt.iterate, attempt.search, attempt.monitor
    newton, d, packs, nothing = search.newton, search.direction, it.data.packs, it.data.nothing
    gap, last = mu * max(it.data.degree, 1), math.inf
    restart(newton)
    remove_ease(it)
    it.kappa = 0.0
    # An answer may have blocks on their boundary, or left out with z = 0.
    smooth(packs, it.data.bounded, Smoothing(mu, 1.0, 0.0), nothing, it.s, it.z)
    measure(it)
    for _ in range(_MOST_STEPS):
        if (counted and exhausted(monitor)) or not factor_at_iterate(newton):
            return False
        target = Target(1.0, 0.0, 0.0, mu, mu, math.inf)
        correct(packs, newton.system.nt, nothing, nothing, target, search.c)
        solve_plain(newton, 1.0, search.c, d)
        centralize(search, mu)
        refine(newton, d)
        dz = d.scaled_z[packs.equalities :]
        distance = math.sqrt((dot(d.scaled_s, d.scaled_s) + dot(dz, dz)) / gap)
        if not math.isfinite(distance):
            return False
        step = min(1.0, _FRACTION * plan_for(search, 1.0, 0.0).boundary)
        move(search, step, False)
        if counted:
            monitor.iterations += 1
            observe(monitor, step)
        if step == 1 and (distance < _CENTRED or last / 2 < distance < _NOISE):
            return True
        last = distance if step == 1 else math.inf
    return False


def block_moves(it: Iterate, change: Floats) -> Floats:
    """The length of a change in the scaled b in each block's local norm, at the block's head."""
    squares, tails = np.zeros((2, len(change)))
    local_norms(it.data.packs, it.s, change, squares, tails)
    return np.sqrt(np.maximum(squares, 0))


def substeps_for(moves: Floats) -> int:
    """The blocks add up: each within its own delta is not enough."""
    return math.ceil(math.sqrt(np.square(moves).sum()) / BASIN)
