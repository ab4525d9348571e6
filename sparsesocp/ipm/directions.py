"""Newton directions at an iterate, as accurate as it needs them, in or out of the embedding.

The homogeneous embedding is kept divided by tau. Its direction is d + tau (x, s, z, 1, kappa),
where d solves the ordinary Newton equations for a right side that is linear in tau. Substituting
the residuals for q and b in the embedding's last equation leaves only small terms, with no
cancellation:

    tau (kappa + s'z - g(d2)) = c_kappa + lam'c + g(d1) + theta (kappa + s'z),
    g(d) = r.dual'dx - r.primal'dz,      d = d1 + tau d2,      d2 for theta = 1 and c = -2 lam.
"""

import math

from sparsesocp.cones.product import divide
from sparsesocp.ipm.easing import spare_pinned_rows
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.termination import is_diverging
from sparsesocp.linalg.backend import can_be_precise
from sparsesocp.linalg.vectors import assign, dot, top
from sparsesocp.newton import refinement
from sparsesocp.newton import system as equations
from sparsesocp.newton.assembly import Regularization
from sparsesocp.newton.refinement import Accuracy, Excess, Refiner
from sparsesocp.newton.system import Direction, System, add_direction
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

# For x and z of equal size. Less would drown small pivots in rounding; more needs more refinement.
_USUAL, _PRECISE = Regularization(primal=1e-11, dual=1e-9), Regularization(primal=1e-14, dual=1e-14)
ALLOWED_ERROR = 1e-3  # of a direction, as a share of the residual that it is to remove
_HARMLESS = 0.05  # of the tolerance
_MOST = 1e-6  # regularization: beyond this, refinement could not undo it
_ADJUSTMENT, _DAMPING = 10.0, 1e3
_EXPLAINED = 0.1  # of an error: a regularization term this large is taken to be its cause
_SMALL = 1e-3  # natural units from which x or z counts as zero
_ROUNDING = 1e-15
INEXACT = 30.0  # times the wanted error: a direction that refinement leaves so needs precision
# Later rounds turn precise at this multiple of the gap that needed it. That falls in each round,
# until the usual arithmetic gets another try.
_AHEAD, _FORGETTING = 10.0, 0.5


@struct
class Newton:
    system: System
    refiner: Refiner
    iterate: Iterate
    careful: bool  # whether every solve is refined, and not just a step's last
    primal: float  # the regularization
    dual: float
    tilt: float  # which the last factorization moved this far towards the dual side
    wanted_dual: float  # the accuracy
    wanted_primal: float
    wanted_share: float  # and this share of each equation's terms
    radial: Direction  # d2
    curvature: float
    scratch: Floats
    precise_below: float  # the relative gap from which the sequence has needed precision

    def __init__(self, system: System, iterate: Iterate) -> None:
        self.system, self.refiner, self.iterate = system, Refiner(system, iterate.terms), iterate
        self.radial, self.scratch = Direction(system.data), simd.zeros(len(iterate.s))


@kernel
def restart(newton: Newton) -> None:
    newton.primal, newton.dual = _USUAL
    newton.careful = newton.system.precise = False


@inline
def _relative_gap(it: Iterate) -> float:
    return (it.sz + it.kappa) / it.gap_unit


@kernel
def sharpen(newton: Newton) -> bool:
    """Factor in double-double for the rest of this attempt. False if that changes nothing."""
    if newton.system.precise or not can_be_precise(newton.system.backend):
        return False
    newton.system.precise, newton.careful = True, False
    newton.primal, newton.dual = _PRECISE
    return True


@kernel
def turn_precise(newton: Newton) -> bool:
    """`sharpen`, since this iterate needs it."""
    if not sharpen(newton):
        return False
    newton.precise_below = max(newton.precise_below, _AHEAD * _relative_gap(newton.iterate))
    return True


@inline
def forget_some_trouble(newton: Newton) -> None:
    newton.precise_below *= _FORGETTING


@kernel
def factor_at_iterate(newton: Newton) -> bool:
    return factor_at(newton, newton.iterate.s)


@kernel
def factor_at(newton: Newton, s: Floats) -> bool:
    """Factor for these slacks and the iterate's z."""
    it = newton.iterate
    if not math.isfinite(it.worst + it.x_top + it.z_top + it.mu):
        return False
    if _relative_gap(it) < newton.precise_below:
        sharpen(newton)
    # The errors primal * dx and dual * dz should be small beside z and x. Following their ratio
    # all the way would let a multiplier that drifts off remove its own brake.
    newton.tilt = tilt = math.sqrt((_SMALL + it.x_top) / (_SMALL + it.z_top))
    newton.refiner.solves = 0
    set_accuracy(newton)
    added = Regularization(newton.primal / tilt, newton.dual * tilt)
    return equations.factor(newton.system, s, it.z, added)


@kernel
def damp(newton: Newton) -> bool:
    """Regularize far more, for equations that have no solution. False if that is at its limit."""
    if min(newton.primal, newton.dual) >= _MOST:
        return False
    newton.primal = min(max(_DAMPING * newton.primal, _USUAL.primal), _MOST)
    newton.dual = min(max(_DAMPING * newton.dual, _USUAL.dual), _MOST)
    return True


@kernel
def set_accuracy(newton: Newton) -> None:
    """Errors that are small beside the residuals, or else too small to disturb the gap."""
    it, data = newton.iterate, newton.iterate.data
    gap = max(it.sz + it.kappa, ALLOWED_ERROR * data.tol * it.gap_unit)
    share = gap / math.sqrt(len(it.residual) + 1)
    dual = max(it.dual_top, min(share / (1 + it.x_top), 1.0))
    primal = max(it.primal_top, min(share / (1 + it.z_top), 1.0))
    harmless = _harmless(it, it.dual_top, it.full_dual_error, it.x_top, it.Atz_top)
    newton.wanted_dual = max(ALLOWED_ERROR * dual, harmless)
    harmless = _harmless(it, it.primal_top, it.primal_error, it.z_top, it.x_top)
    newton.wanted_primal, newton.wanted_share = max(ALLOWED_ERROR * primal, harmless), _ROUNDING


@inline
def _harmless(it: Iterate, residual: float, error: float, multiplier: float, top: float) -> float:
    """A residual so small that it matters neither to its own test nor to the gap's. On the way to a
    certificate, that is only the rounding in the largest term, `top`."""
    if is_diverging(it):
        return _ROUNDING * (1 + top)
    allowed = (residual + 1e-300) / (error + 1e-300)
    return _HARMLESS * it.data.tol * min(allowed, it.gap_unit / (1 + multiplier))


@kernel
def adapt(newton: Newton, d: Direction) -> None:
    """Tune the regularization, from the errors that refinement left in the step's direction.

    An error as large as its own side's regularization term calls for less of that. A larger one is
    rounding, from the small pivots of the other side, and calls for more there.
    """
    primal, dual, refiner = newton.primal, newton.dual, newton.refiner
    dual_excess, primal_excess = refiner.dual_excess, refiner.primal_excess
    if dual_excess > max(1.0, primal_excess):
        if primal / newton.tilt * top(d.x) > _EXPLAINED * dual_excess * newton.wanted_dual:
            primal /= _ADJUSTMENT
        else:
            dual *= _ADJUSTMENT
    elif primal_excess > 1:
        dz = refiner.dz[: newton.iterate.data.packs.bordered]
        if dual * newton.tilt * top(dz) > _EXPLAINED * primal_excess * newton.wanted_primal:
            dual /= _ADJUSTMENT
        else:
            primal *= _ADJUSTMENT
    newton.primal, newton.dual = min(primal, _MOST), min(dual, _MOST)


@kernel
def refine(newton: Newton, d: Direction) -> Excess:
    """Refine d, and leave its dz where `dz_of` finds it."""
    wanted = Accuracy(newton.wanted_dual, newton.wanted_primal, newton.wanted_share)
    return refinement.refine(newton.refiner, d, newton.iterate.residual, wanted)


@inline
def dz_of(newton: Newton) -> Floats:
    return newton.refiner.dz


@kernel
def solve_plain(newton: Newton, theta: float, c: Floats, out: Direction) -> None:
    """The direction that removes theta of the residuals, with ds~ + dz~ = c, and with tau fixed."""
    equations.solve(newton.system, theta, newton.iterate.residual, c, out)
    if newton.careful:
        refine(newton, out)


@kernel
def full_newton(newton: Newton, out: Direction) -> bool:
    """Factor, and find the refined direction that removes the residuals and keeps s o z."""
    while True:
        factored = factor_at_iterate(newton)
        if factored:
            solve_plain(newton, 1.0, newton.iterate.data.nothing, out)
        if (factored and refine(newton, out).after < INEXACT) or not turn_precise(newton):
            return factored


@kernel
def tangent(newton: Newton, out: Direction) -> None:
    """The unrefined direction that removes the residuals and keeps s o z, with its dz."""
    it = newton.iterate
    spare_pinned_rows(it)
    equations.solve(newton.system, 1.0, it.residual, it.data.nothing, out)
    equations.dual_part(newton.system, out, dz_of(newton))


@inline
def _pairing(newton: Newton, d: Direction) -> float:
    return dot(newton.iterate.dual, d.x) - dot(newton.scratch, d.scaled_z)


@kernel
def prepare_embedding(newton: Newton) -> None:
    """Find d2, which `embed` needs."""
    it, nt, radial = newton.iterate, newton.system.nt, newton.radial
    assign(newton.scratch, -2.0, nt.lam)
    solve_plain(newton, 1.0, newton.scratch, radial)
    radial.tau, radial.kappa = 1.0, -2 * it.kappa
    divide(it.data.packs, nt, it.primal, newton.scratch, False)
    newton.curvature = max(it.sz - _pairing(newton, radial), 0.0) + it.kappa


@kernel
def embed(newton: Newton, c: Floats, c_kappa: float, d: Direction) -> None:
    """Turn the plain direction for c into the embedding's."""
    it = newton.iterate
    if it.kappa:
        linear = c_kappa + dot(newton.system.nt.lam, c) + d.theta * (it.kappa + it.sz)
        d.kappa = c_kappa
        add_direction(d, (linear + _pairing(newton, d)) / newton.curvature, newton.radial)
