"""A back end as the kernels see it: values in, `factor`, and `solve` in place.

`ldl` is compiled in. Any other back end is a Python object, which the kernels reach over a line.
A *precise* factorization is always `ldl`'s. What it needs is set up when it is first asked for.
"""

from functools import partial
from typing import Protocol

import numpy as np

from sparsesocp.linalg import crew, ldl, precise_solve
from sparsesocp.linalg.ldl import Ldl
from sparsesocp.linalg.ldl_precise import Low
from sparsesocp.linalg.memory import require_memory
from sparsesocp.linalg.ordering import best_ordering
from sparsesocp.linalg.pattern import Pattern, graph_of
from sparsesocp.linalg.vectors import clear
from sparsesocp.runtime import simd
from sparsesocp.runtime.host import Host, Line, ask, request
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Indices

BYTES_PER_ENTRY = 11  # of the factor: a double, its padding and its share of the indices

_FACTOR, _SOLVE, _EQUIP = request("factor"), request("solve"), request("equip")


class Library(Protocol):
    """A factorization whose constructor did the symbolic analysis."""

    name: str

    def factor(self, values: Floats) -> bool:
        """Factor K, given its values in the pattern's order. False if that was impossible."""

    def solve(self, vector: Floats) -> None:
        """Overwrite `vector` with an approximation of K^-1 times it."""


@struct
class Backend:
    values: Floats  # of K, among zeros; `factor` may overwrite them
    low: Floats  # their low parts, for a precise factorization
    slots: Indices  # where each entry of the pattern is among them
    vector: Floats  # the right side, and then the solution; padded with zeros
    entries: int  # of the factor
    cost: float  # of a factorization, in solves
    compiled: bool
    precise: bool  # whether the last factorization was
    ldl: Ldl
    line: Line

    def __init__(
        self, pattern: Pattern, chosen: Ldl | Library, entries: int, cost: float, host: Host
    ) -> None:
        size = len(pattern.signs)
        self.vector = vector = simd.zeros(simd.padded(size) + simd.LANES)
        self.entries, self.cost, self.line = entries, cost, host.line
        if isinstance(chosen, Ldl):
            self.compiled, self.ldl, self.name = True, chosen, "ldl"
            self.values, self.slots = chosen.factor.front, chosen.factor.slots
        else:
            count, self.name = len(pattern.indices), chosen.name
            self.values = values = simd.zeros(simd.padded(count))
            self.slots = np.arange(count, dtype=np.uint32)
            host.handlers[_FACTOR] = lambda: chosen.factor(values[:count])
            host.handlers[_SOLVE] = lambda: chosen.solve(vector[:size])
        host.handlers[_EQUIP] = partial(_equip, self, pattern)
        self.has_helpers = self.compiled and self.ldl.crew.size > 1

    def call_helpers(self) -> None:
        self.ldl.crew.call(ldl.assist, self.ldl)

    def dismiss_helpers(self) -> None:
        crew.dismiss(self.ldl.crew)


def _equip(backend: Backend, pattern: Pattern) -> bool:
    """False if there is no room. No kernel that is running has looked at the fields set here."""
    try:
        if not backend.compiled:
            graph = graph_of(pattern)
            ordering = best_ordering(pattern, graph, 0)
            require_memory("the precise factor", 2 * BYTES_PER_ENTRY * ordering.entries)
            backend.ldl = Ldl(pattern, graph, ordering, 1)
        require_memory("the precise factor", backend.ldl.factor.storage.nbytes)
        backend.ldl.low = low = Low(backend.ldl.factor)
        backend.low = low.front if backend.compiled else simd.zeros(len(backend.values))
    except MemoryError:
        return False
    return True


@kernel
def can_be_precise(backend: Backend) -> bool:
    return len(backend.low) > 0 or ask(backend.line, _EQUIP) != 0


@kernel
def factor(backend: Backend, precise: bool) -> bool:
    """False if that was impossible."""
    backend.precise = precise
    if precise:
        if not backend.compiled:
            _hand_over(backend.values, backend.ldl.factor.slots, backend.ldl.factor.front)
            _hand_over(backend.low, backend.ldl.factor.slots, backend.ldl.low.front)
        ldl.factor_precisely(backend.ldl)
    elif backend.compiled:
        ldl.factor(backend.ldl)
    else:
        return ask(backend.line, _FACTOR) != 0
    return True


@kernel
def _hand_over(values: Floats, slots: Indices, front: Floats) -> None:
    clear(front)
    for k in range(len(slots)):
        front[slots[k]] = values[k]


@kernel
def solve(backend: Backend) -> None:
    if backend.precise:
        precise_solve.solve(backend.ldl.factor, backend.ldl.low, backend.vector)
    elif backend.compiled:
        ldl.solve(backend.ldl, backend.vector)
    else:
        ask(backend.line, _SOLVE)
