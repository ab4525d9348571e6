"""The direction of one step: a predictor, Mehrotra's corrector, and centrality correctors.

A step of length a along a direction that aims at sigma mu leaves about 1 - a (1 - sigma) of the
gap. Each centrality corrector is added with the weight that leaves the least. It either lengthens
the step, by moving the blocks that cut it short, or, once the step is long, aims at a lower sigma.

The constants were fitted together, for the least work over many kinds of sequences and public
problems. The optimum is flat: a third more or less of any one changes little.
"""

import math
from typing import NamedTuple

from sparsesocp.cones.product import correct, longest_move
from sparsesocp.cones.targets import Target
from sparsesocp.ipm.directions import Newton, embed, prepare_embedding, solve_plain
from sparsesocp.ipm.easing import ease_conflicts
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.pinned import Opposites
from sparsesocp.linalg.vectors import assign
from sparsesocp.newton.system import Direction, add_direction
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

# Nearer to the boundary gains more now, and leaves the next step less room.
_FRACTIONS = (0.965, 0.9999)
_FREE = 0.85  # a move that leaves the whole step free, by any fraction
_CAUTION = 0.2  # the share of what a step leaves that it also keeps from the boundary

# sigma = most * (1 - reach)^power. It is bold, because the correctors repair what it blocks.
_LEAST_SIGMA, _MOST_SIGMA, _SIGMA_POWER = 1e-5, 0.4, 5
# A gap below this share of the tolerance would only take room from the answer, and digits from the
# directions that still have residuals to remove. There, sigma is about the second number.
_LANDING, _HOLDING = 0.05, 0.5
_SECOND_ORDER = (3.5, 0.4)  # its weight is a * reach + b, since after a short predictor it misleads
_BOLDEST = 10.0  # of that reach: a term from further out would throw the iterate far off
_SETBACK = 0.3  # of the predictor's reach: below this, the second-order term is all but dropped

_TRIAL = (1.55, 0.35)  # a corrector looks at the step a * reach + b
_BAND = (1.4, 6.5, 2.3)  # and clips products into [low, high] times its aim, lowering by at most
_SLACK = 0.11  # of the residual that the trial step leaves, which is added to that aim
_LONG, _LOWER = 0.45, 0.55  # if 1 - reach < _LONG * sigma, it also lowers sigma by this factor
_WEIGHTS = (2.25, 1.05, 0.5)  # above 1, since the step will be shorter than the trial
_ENOUGH = 0.04  # of the gap left: no corrector then repays its solve
_GAIN = 1.1  # the power of what is left that a corrector must reach, to earn another
_CORRECTORS = 2  # where a factorization costs one solve; one more for each doubling
_MOST_CORRECTORS = 6


class Plan(NamedTuple):
    """A step along a direction that aims at sigma mu."""

    sigma: float
    boundary: float  # how far it can go before a block meets its boundary
    reach: float  # that, but at most 1
    step: float
    left: float  # of the gap


@struct
class Search:
    newton: Newton
    direction: Direction
    extra: Direction  # the last corrector
    c: Floats
    opposites: Opposites
    kept: Floats  # room for a point to go back to
    correctors: int
    may_ease: bool

    def __init__(self, newton: Newton) -> None:
        data = newton.system.data
        self.newton, self.direction, self.extra = newton, Direction(data), Direction(data)
        self.c, self.kept = simd.zeros(data.layout.size), simd.zeros(len(newton.iterate.point))
        self.opposites = Opposites()
        self.opposites.line = newton.system.backend.line
        doublings = int(math.log2(max(newton.system.backend.cost, 1)))
        self.correctors = min(_CORRECTORS + doublings, _MOST_CORRECTORS)


@inline
def final_mu(it: Iterate) -> float:
    return _LANDING * it.data.tol * it.gap_unit / max(it.data.degree, 1)


@kernel
def find_direction(search: Search) -> Plan:
    """Fill `direction`, from the factorization at the iterate."""
    it, d = search.newton.iterate, search.direction
    reach = _predict(search)
    kept = max(_MOST_SIGMA * (1 - reach) ** _SIGMA_POWER, _LEAST_SIGMA)  # of the residuals
    sigma = max(kept, min(_LANDING * it.data.tol * it.gap_unit / max(it.sz, 1e-300), _HOLDING))
    mu, weight = sigma * it.mu, min(1.0, _SECOND_ORDER[0] * reach + _SECOND_ORDER[1])
    for root in (min(math.sqrt(weight), _BOLDEST * reach), reach / 2):
        _correct(search, Target(root * d.tau, root, 0.0, mu, mu, math.inf), kept)
        plan = plan_for(search, sigma, 1.0)
        if plan.reach > _SETBACK * reach:
            break
    add_direction(d, 1.0, search.extra)

    for _ in range(search.correctors):
        left = plan.left
        if left < _ENOUGH or left * it.worst < it.data.tol / 2:
            break
        plan = _improve(search, plan)
        if not plan.left < left**_GAIN:
            break
    return plan


@kernel
def _predict(search: Search) -> float:
    """Aim at mu = 0, and return the reach."""
    newton, it, d = search.newton, search.newton.iterate, search.direction
    assign(search.c, -1.0, newton.system.nt.lam)
    solve_plain(newton, 1.0, search.c, d)
    if search.may_ease and ease_conflicts(it, newton.system.nt, d, search.extra):
        solve_plain(newton, 1.0, search.c, d)
    if it.kappa:
        prepare_embedding(newton)
        embed(newton, search.c, -it.kappa, d)
    return plan_for(search, 0.0, 0.0).reach


@inline
def _trial(plan: Plan) -> float:
    return min(1.0, _TRIAL[0] * plan.reach + _TRIAL[1])


@kernel
def centralize(search: Search, mu: float) -> None:
    """Lengthen a `direction` that aims at the central point at mu, if blocks cut it short."""
    for _ in range(_MOST_CORRECTORS):
        plan = plan_for(search, 0.0, 0.0)
        if plan.boundary > 1 / _FRACTIONS[0]:
            break
        _correct(search, Target(1.0, _trial(plan), 0.0, mu / 2, 2 * mu, 2 * mu), 0.0)
        if not _add_best(search, plan, 0.0).left < plan.left:
            break


@kernel
def _improve(search: Search, plan: Plan) -> Plan:
    mu, trial = search.newton.iterate.mu, _trial(plan)
    change = plan.sigma * (_LOWER - 1) if 1 - plan.reach < _LONG * plan.sigma else 0.0
    keep, aim = 1 + trial * search.direction.tau, (plan.sigma + change + _SLACK * (1 - trial)) * mu
    if keep <= 0:
        return plan
    target = Target(keep, trial, change * mu, _BAND[0] * aim, _BAND[1] * aim, _BAND[2] * aim)
    _correct(search, target, change)
    return _add_best(search, plan, change)


@kernel
def _add_best(search: Search, plan: Plan, change: float) -> Plan:
    """Add the last corrector, which moves sigma by `change`, if a weight improves on `plan`."""
    best, chosen = plan, 0.0
    for weight in _WEIGHTS:
        candidate = plan_for(search, max(plan.sigma + weight * change, 0.0), weight)
        if candidate.left < best.left:
            best, chosen = candidate, weight
        elif chosen:
            break
    if chosen:
        add_direction(search.direction, chosen, search.extra)
    return best


@kernel
def _correct(search: Search, target: Target, sigma_change: float) -> None:
    """Solve for `extra`. In the embedding, the residuals must fall in step with mu."""
    d, newton, it = search.direction, search.newton, search.newton.iterate
    correct(it.data.packs, newton.system.nt, d.scaled_s, d.scaled_z, target, search.c)
    product = target.keep * (target.keep * it.kappa + target.step * d.kappa) + target.shift
    change = max(min(max(product, target.low), target.high) - product, -target.most)
    solve_plain(newton, -sigma_change if it.kappa else 0.0, search.c, search.extra)
    embed(newton, search.c, change + target.shift, search.extra)


@kernel
def plan_for(search: Search, sigma: float, weight: float) -> Plan:
    """The plan for `direction`, plus `weight` times the last corrector."""
    it, d = search.newton.iterate, search.direction
    extra = search.extra if weight else d
    tau, nt = d.tau + weight * extra.tau, search.newton.system.nt
    move = longest_move(it.data.packs, nt, d.scaled, extra.scaled, weight, tau + _FREE)
    if it.kappa:
        move = max(move, -(d.kappa + weight * extra.kappa) / it.kappa)
        move -= tau
    boundary = 1 / max(move, 1e-9)
    reach = min(1.0, boundary)
    fraction = min(max(1 - _CAUTION * (1 - reach + sigma), _FRACTIONS[0]), _FRACTIONS[1])
    step = min(1.0, fraction * boundary)
    return Plan(sigma, boundary, reach, step, 1 - step * (1 - sigma))
