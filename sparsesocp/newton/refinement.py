"""Refinement of a direction against the equations without regularization.

Plain iterative refinement crawls along the directions that the regularization has changed most.
Those are few, so a minimum-residual Krylov method (GCR) removes them in about as many solves.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsesocp.linalg.products import multiply_add
from sparsesocp.linalg.vectors import add_multiple, assign, dot, top
from sparsesocp.newton.system import Direction, System, dual_part, solve
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, load, store
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

_MOST_STEPS = 12
_PATIENCE = 3  # steps that may pass without halving the error


class Accuracy(NamedTuple):
    """The largest errors that may stay in the dual equations and in the bordered rows."""

    dual: float
    primal: float
    rounding: float  # and this share of each equation's `terms`


class Excess(NamedTuple):
    """A direction's error over the wanted one."""

    before: float
    after: float


@struct
class Refiner:
    system: System
    dz: Floats  # of the direction last refined
    dual_excess: float  # and what is left in it
    primal_excess: float
    solves: int  # since the last factorization
    error: Floats  # as a residual; only the bordered rows have one
    terms: Floats
    weights: Floats  # 1 / the wanted accuracy
    weighted: Floats
    change: Direction
    basis: Floats  # for each step, a direction and then its weighted image
    squares: Floats  # of the weighted error, after each step

    def __init__(self, system: System, terms: Floats) -> None:
        data, self.terms = system.data, terms
        self.system, self.change = system, Direction(data)
        self.dz, self.error = simd.zeros(data.layout.size), simd.zeros(len(data.nothing))
        self.weights, self.weighted = simd.several(2, data.width + data.packs.bordered)
        self.basis = simd.zeros(_MOST_STEPS * (len(self.change.buffer) + len(self.weighted)))
        self.squares = np.zeros(_MOST_STEPS + 1)


@kernel
def _apply(refiner: Refiner, d: Direction, theta: float, r: Floats, out: Floats) -> None:
    """out = the equations' left side at d, plus theta r."""
    data = refiner.system.data
    primal = out[len(data.q) :]
    dual_part(refiner.system, d, refiner.dz)
    multiply_add(data.At, refiner.dz, 1.0, r, theta, out)
    if data.quadratic:
        multiply_add(data.P, d.x, 1.0, out, 1.0, out)
    multiply_add(data.bordered, d.x, 1.0, r[len(data.q) :], theta, primal)
    for at in range(0, data.packs.bordered, LANES):
        store(primal, at, (load(primal, at) + load(d.s, at)) * load(data.bounded, at))


@inline
def _weigh(refiner: Refiner, v: Floats, out: Floats) -> None:
    for at in range(0, len(refiner.weights), LANES):
        store(out, at, load(v, at) * load(refiner.weights, at))


@inline
def _set_weights(refiner: Refiner, wanted: Accuracy) -> None:
    for at in range(0, len(refiner.weights), LANES):
        own = wanted.dual if at < len(refiner.change.x) else wanted.primal
        store(refiner.weights, at, 1.0 / (own + wanted.rounding * load(refiner.terms, at)))


@kernel
def _excess(refiner: Refiner) -> float:
    width = len(refiner.change.x)
    refiner.dual_excess = dual = top(refiner.weighted[:width])
    refiner.primal_excess = primal = top(refiner.weighted[width:])
    return max(dual, primal) + 0 * (dual + primal)


@kernel
def refine(refiner: Refiner, d: Direction, r: Floats, wanted: Accuracy) -> Excess:
    """Improve d in place."""
    _apply(refiner, d, d.theta, r, refiner.error)
    _set_weights(refiner, wanted)
    _weigh(refiner, refiner.error, refiner.weighted)
    before = after = _excess(refiner)
    if not before > 1:
        return Excess(before, after)

    size, weighted, squares = len(d.buffer), refiner.weighted, refiner.squares
    squares[0] = dot(weighted, weighted)
    for step in range(_MOST_STEPS):
        solve(refiner.system, 1.0, refiner.error, refiner.system.data.nothing, refiner.change)
        refiner.solves += 1
        own = refiner.basis[step * (size + len(weighted)) :]
        if not _extend_basis(refiner, step):
            break
        along = dot(weighted, own[size:])
        add_multiple(weighted, -along, own[size:])
        add_multiple(d.buffer, -along, own)
        squares[step + 1] = dot(weighted, weighted)
        for at in range(0, len(weighted), LANES):
            store(refiner.error, at, load(weighted, at) / load(refiner.weights, at))
        after = _excess(refiner)
        slow = step >= _PATIENCE - 1 and squares[step + 1] > squares[step + 1 - _PATIENCE] / 4
        if after <= 1 or slow:
            break
    dual_part(refiner.system, d, refiner.dz)
    return Excess(before, after)


@kernel
def _extend_basis(refiner: Refiner, step: int) -> bool:
    """Add `change`, with its image made orthonormal to the others. False if nothing is new."""
    change = refiner.change
    size, stride = len(change.buffer), len(change.buffer) + len(refiner.weighted)
    own = refiner.basis[step * stride : (step + 1) * stride]
    image = own[size:]
    assign(own[:size], 1.0, change.buffer)
    _apply(refiner, change, 0.0, refiner.error, image)
    _weigh(refiner, image, image)
    for earlier in range(step):
        other = refiner.basis[earlier * stride :]
        add_multiple(own, -dot(image, other[size:]), other)
    length = math.sqrt(dot(image, image))
    assign(own, 1 / length, own)
    return 0 < length < math.inf
