"""The point beside an answer at which its derivatives are taken, and the factorization there.

An answer's last iterate is off the central path, where an active cone's curvature is wrong by a
factor of order one. Splitting s - z into a pair with s o z = mu e puts it exactly on the central
path of a nearby problem. Full Newton steps, each split again, bring that problem to the caller's.
"""

import math

from sparsesocp.cones.product import smooth
from sparsesocp.cones.targets import Smoothing
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import factor_at_iterate, full_newton, restart, turn_precise
from sparsesocp.ipm.iterate import squared_residual
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.search import Search
from sparsesocp.ipm.step import advance
from sparsesocp.linalg.vectors import add_multiple, assign, clear
from sparsesocp.rounds.central import central_mu, go_to_centre
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.simd import LANES, load
from sparsesocp.runtime.types import Floats
from sparsesocp.units.data import Data

# A block's derivative errs by about mu / margin^2, so each gets the least mu that rounding allows.
_OF_PRODUCT = 1e-10  # of |s||z|: this leaves an active cone's determinants six digits
_OF_SQUARES = 1e-13  # of |s|^2 + |z|^2: this bounds the weights in the Newton matrix
_LEAST_MU = 1e-18  # for a block in which both are zero
_SETTLED = 1e-2  # a step that moves no block by this share of its size leaves the matrix good
_EXACT = 1e-20  # a squared residual: from here on, only multipliers that are not unique still move
_MOST_STEPS = 10
_FIRST_TOL, _LAST_TOL, _STRIDE = 1e-8, 2e-9, 100.0  # of the central points on the slow way


@kernel
def settle(attempt: Attempt) -> None:
    """Go from an answer to its point, and factor there.

    Where the answer leaves the active set in doubt, as that of a nearly linear program may, the
    steps diverge. Then the central path is followed further first.
    """
    it, newton, answer = attempt.iterate, attempt.search.newton, attempt.best
    assign(answer, 1.0, it.point)
    if _direct_steps(attempt.search):
        return
    tol, centred = max(it.data.tol, _FIRST_TOL), False
    while True:
        _go_to(attempt, answer)
        arrived = go_to_centre(attempt, central_mu(it) * tol / it.data.tol, False)
        if not (arrived and it.worst <= max(tol, it.data.tol, _FIRST_TOL)):
            break
        assign(answer, 1.0, it.point)
        centred = True
        if tol < _LAST_TOL:
            if _direct_steps(attempt.search):
                return
            break
        tol /= _STRIDE
    _go_to(attempt, answer)
    if not centred:
        _split(attempt.search)
    if not factor_at_iterate(newton) and turn_precise(newton):
        factor_at_iterate(newton)


@kernel
def _go_to(attempt: Attempt, point: Floats) -> None:
    assign(attempt.iterate.point, 1.0, point)
    restart(attempt.search.newton)
    measure(attempt.iterate)


@kernel
def _direct_steps(search: Search) -> bool:
    """True if they arrive. The misfit may rise once in a row, as a block changes sides."""
    newton, it, move = search.newton, search.newton.iterate, search.kept
    n, m, least, rose = len(it.x), len(it.s), math.inf, False
    _split(search)
    for _ in range(_MOST_STEPS):
        misfit = squared_residual(it)
        if misfit < _EXACT:
            return factor_at_iterate(newton)
        if (rose and not misfit < least) or not full_newton(newton, search.direction):
            break
        least, rose = min(least, misfit), not misfit < least
        assign(move, 1.0, it.point)
        advance(search, 1.0)
        _split(search)
        add_multiple(move, -1.0, it.point)
        longest = max(_longest(search, move[n:], it.s), _longest(search, move[n + m :], it.z))
        if longest < _SETTLED and math.isfinite(it.worst):
            return True
    return False


@kernel
def _split(search: Search) -> None:
    it, ss, zz, mu = search.newton.iterate, search.extra.scaled_s, search.extra.scaled_z, search.c
    data = it.data
    _squares(data, it.s, ss)
    _squares(data, it.z, zz)
    for at in range(len(mu)):
        primal, dual = ss[data.head[at]], zz[data.head[at]]
        mu[at] = _OF_PRODUCT * math.sqrt(primal * dual) + _OF_SQUARES * (primal + dual)
    smooth(data.packs, data.bounded, Smoothing(_LEAST_MU, 1.0, 0.0), mu, it.s, it.z)
    measure(it)


@kernel
def _longest(search: Search, move: Floats, v: Floats) -> float:
    """The longest move of a block, over its length in v."""
    data, sizes, moves = search.newton.iterate.data, search.extra.scaled_s, search.extra.scaled_z
    _squares(data, v, sizes)
    _squares(data, move, moves)
    most = simd.splat(0.0)
    for at in range(0, len(v), LANES):
        most = simd.maximum(most, load(moves, at) / (load(sizes, at) + 1e-300))
    return math.sqrt(simd.largest(most))


@kernel
def _squares(data: Data, v: Floats, out: Floats) -> None:
    """Each inequality block's squared length, at the place of its head."""
    clear(out)
    for at in range(data.packs.equalities, len(out)):
        out[data.head[at]] += v[at] * v[at]
