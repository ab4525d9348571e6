"""A blend of the last answer and its shift, entry by entry.

Over a receding horizon, what the reference or a disturbance causes moves up a stage a round, while
what the horizon's end causes stays where it is. So each variable and each block takes the one of
the two points that has been nearer to its answer lately.
"""

from sparsesocp.cones.product import pool
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.simd import LANES, Vec, load, store
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats

_MEMORY = 0.5  # the weight of a round's error in the next round's estimate


@struct
class Blend:
    previous: Floats  # both as an iterate's `point`
    shifted: Floats
    previous_error: Floats  # squared, for each variable and then each row
    shifted_error: Floats

    def __init__(self, it: Iterate) -> None:
        self.previous, self.shifted = simd.several(2, len(it.point))
        self.previous_error, self.shifted_error = simd.several(2, len(it.residual))


@kernel
def mix(blend: Blend, it: Iterate) -> None:
    """Before anything is learnt, this is the previous point."""
    for at in range(0, len(it.point), LANES):
        entry = at if at < len(it.residual) else at - len(it.s)
        ratio = load(blend.previous_error, entry) / (load(blend.shifted_error, entry) + 1e-150)
        own, other = load(blend.previous, at), load(blend.shifted, at)
        store(it.point, at, other + (own - other) / (1.0 + ratio * ratio))


@inline
def _squared_miss(guess: Floats, it: Iterate, at: int) -> Vec:
    miss = load(guess, at) - load(it.point, at)
    return miss * miss


@kernel
def _record(guess: Floats, it: Iterate, error: Floats) -> None:
    """`guess` is used up."""
    n, m = len(it.x), len(it.s)
    for at in range(0, n + m, LANES):
        miss = _squared_miss(guess, it, at)
        store(guess, at, miss + _squared_miss(guess, it, at + m) if at >= n else miss)
    pool(it.data.packs, guess[n:])
    for at in range(0, n + m, LANES):
        store(error, at, _MEMORY * load(error, at) + load(guess, at))
        store(guess, at, 0.0)


@kernel
def learn_blend(blend: Blend, answer: Iterate) -> None:
    _record(blend.previous, answer, blend.previous_error)
    _record(blend.shifted, answer, blend.shifted_error)
