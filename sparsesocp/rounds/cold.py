"""An attempt from nothing, in the homogeneous embedding."""

import math

from sparsesocp.cones.product import smooth
from sparsesocp.cones.targets import Smoothing
from sparsesocp.ipm.attempt import Attempt
from sparsesocp.ipm.directions import restart, sharpen
from sparsesocp.ipm.endings import SOLVED
from sparsesocp.ipm.loop import descend
from sparsesocp.ipm.measuring import measure
from sparsesocp.ipm.monitor import COLD_START, announce
from sparsesocp.ipm.verdicts import PROVE
from sparsesocp.linalg.vectors import add_multiple, assign, clear, dot, top
from sparsesocp.newton import system as equations
from sparsesocp.newton.assembly import Regularization
from sparsesocp.runtime.host import ask
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, Vec, load, store, where_positive
from sparsesocp.units.data import Data
from sparsesocp.units.loading import FAR

_SINGULAR = 1e3  # natural units from which the starting point suggests a singular system
_INVERSE_ITERATIONS = 3
_SPREAD = 1.3  # the first mu, over the typical product of s and z: more is safer, and further to go
_LEAST_MU = 1e-2
_FOR_THE_START = Regularization(1e-8, 1e-8)


@kernel
def cold_attempt(attempt: Attempt, precise: bool) -> int:
    """The usual regularization hides what is below it, such as a little room, or the angle between
    two equalities, until mu is too small to go back. So another try is `precise` from the start."""
    it, newton, monitor = attempt.iterate, attempt.search.newton, attempt.monitor
    announce(monitor, COLD_START)
    restart(newton)
    if precise:
        sharpen(newton)
    _start(attempt)
    suspect = monitor.iterations > 0 or max(it.x_top, it.z_top) > _SINGULAR
    proof = _singular_proof(attempt) if suspect and newton.system.factored else 0
    before = monitor.iterations
    ending = proof or descend(attempt)
    if ending == SOLVED:
        attempt.cold_steps = monitor.iterations - before
    return ending


@inline
def _far(data: Data, at: int) -> Vec:
    """Positive for the bounds that the starting point's least squares leave out."""
    return load(data.b, at) * load(data.is_bound, at) - FAR


@kernel
def _start(attempt: Attempt) -> None:
    """The Newton equations' least-squares point for W = I, smoothed onto the central path."""
    it, d, system = attempt.iterate, attempt.search.direction, attempt.search.newton.system
    data, s, z = it.data, it.s, it.z
    clear(it.x)
    assign(it.dual, 1.0, data.q)
    for at in range(0, len(s), LANES):
        far, side, one = (
            _far(data, at),
            load(data.b, at),
            load(data.axis, at) * load(data.bounded, at),
        )
        store(s, at, where_positive(far, side, one))
        store(z, at, where_positive(far, 1.0 / side, one))
        store(it.primal, at, where_positive(far, 0.0, 0.0 - side))
    add_multiple(it.residual, -1.0, it.ease)
    if equations.factor(system, s, z, _FOR_THE_START):
        equations.solve(system, 1.0, it.residual, data.nothing, d)
        assign(it.point[: len(it.residual)], 1.0, d.buffer)
        equations.dual_part(system, d, z)
    for at in range(0, len(s), LANES):
        store(it.primal, at, where_positive(_far(data, at), 0.0, load(s, at)))
        store(z, at, where_positive(_far(data, at), 0.0, load(z, at)))
        store(s, at, load(s, at) + where_positive(_far(data, at), load(data.b, at), 0.0))
    near, dual = it.primal[data.packs.equalities :], z[data.packs.equalities :]
    product = math.sqrt(dot(near, near) * dot(dual, dual))
    it.kappa = _SPREAD * max(product / max(data.degree, 1), _LEAST_MU)
    smooth(data.packs, data.bounded, Smoothing(it.kappa, 1.0, 0.0), data.nothing, s, z)
    measure(it)


@kernel
def _singular_proof(attempt: Attempt) -> int:
    """Look for equalities that contradict each other, and for a ray that no row sees.

    Either makes the Newton equations singular and inconsistent, which the embedding takes badly.
    But then the certificate is in their null space, and inverse iteration finds it.
    """
    it, d, system = attempt.iterate, attempt.search.direction, attempt.search.newton.system
    equalities, nothing = it.data.packs.equalities, it.data.nothing
    assign(attempt.best, 1.0, it.point)
    clear(it.s)
    clear(it.z[equalities:])
    for _ in range(_INVERSE_ITERATIONS):
        assign(it.dual, -1.0, it.x)
        clear(it.primal)
        equations.solve(system, 1.0, it.residual, nothing, d)
        assign(it.x, 1 / (top(d.x) or 1.0), d.x)
        clear(it.dual)
        assign(it.primal, 1.0, it.z)
        equations.solve(system, 1.0, it.residual, nothing, d)
        assign(it.z[:equalities], 1 / (top(d.scaled_z[:equalities]) or 1.0), d.scaled_z)
    measure(it)
    proof = ask(attempt.monitor.line, PROVE)
    assign(it.point, 1.0, attempt.best)
    measure(it)
    return proof
