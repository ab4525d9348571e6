"""The parts of the program that follow the state, the last input and the references."""

import math

import numpy as np

from sparsesocp.checks.arrays import NO_BOUND
from sparsesocp.models.products import Matrix, add_product
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats


@struct
class Instant:
    plain_b: Floats  # b and q without those parts
    plain_q: Floats
    of_known: Matrix  # the columns of A that belong to the state and the last input
    tracking: Matrix  # the part of P that weighs the distance from the references
    rate_weight: Matrix  # of the first stage
    known: Floats  # the state, and then the last input
    target: Floats  # the references, laid out as the variables
    last_input: Floats
    pull: Floats  # tracking @ target
    b: Floats  # what comes out
    q: Floats
    offset: Floats

    def __init__(self, b: Floats, q: Floats, states: int, inputs: int) -> None:
        self.plain_b, self.plain_q, self.b = b, q, np.zeros(len(b))
        self.target, self.pull, self.q = np.zeros((3, len(q)))
        self.known, self.offset = np.zeros(states + inputs), np.zeros(1)
        self.last_input = self.known[states:]


@kernel
def pose(now: Instant, new_tracking: bool, new_cost: bool) -> None:
    for i in range(len(now.b)):  # the solver's checks are quicker on finite numbers
        now.b[i] = NO_BOUND if now.plain_b[i] == math.inf else now.plain_b[i]
    add_product(now.of_known, -1.0, now.known, now.b)
    if new_tracking:
        for j in range(len(now.pull)):
            now.pull[j] = 0.0
        add_product(now.tracking, 1.0, now.target, now.pull)
    if new_cost:
        offset, W, u = 0.0, now.rate_weight, now.last_input
        for j in range(len(now.q)):
            now.q[j] = now.plain_q[j] - now.pull[j]
            offset += now.target[j] * now.pull[j] / 2
        add_product(W, -2.0, u, now.q)
        for at in range(len(W.values)):
            offset += u[W.rows[at]] * W.values[at] * u[W.columns[at]]
        now.offset[0] = offset
