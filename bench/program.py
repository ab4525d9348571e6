"""Problems and answers as plain arrays, so that neither the judge nor a peer needs sparsesocp."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Change(NamedTuple):
    """What is new in a round. None stands for a part that stays, and a matrix keeps its pattern."""

    q: Floats | None = None
    b: Floats | None = None
    A: sp.csc_matrix | None = None
    P: sp.csc_matrix | None = None

    def parts(self) -> dict[str, Any]:
        return {name: part for name, part in self._asdict().items() if part is not None}


class Shift(NamedTuple):
    """For a receding horizon: x[variables], s[rows] and z[rows] line up with the next round."""

    variables: Ints
    rows: Ints


@dataclass(frozen=True, kw_only=True)
class Program:
    """minimize x'Px/2 + q'x subject to b - Ax in the cones. P is whole, and b is finite."""

    q: Floats
    A: sp.csc_matrix
    b: Floats
    soc: Ints
    P: sp.csc_matrix | None = None
    zero: int = 0
    nonneg: int = 0
    exp: int = 0  # cones (x, y, z) with y exp(x / y) <= z, after the second-order ones
    power: tuple[float, ...] = ()  # then an exponent a for each cone with x^a y^(1 - a) >= |z|
    shift: Shift | None = None

    def after(self, change: Change) -> "Program":
        return replace(self, **change.parts())

    def curved(self) -> int:
        """The number of exponential and power cones."""
        return self.exp + len(self.power)

    def cones(self) -> int:
        return len(self.soc) + self.curved()

    def quadratic(self) -> sp.csc_matrix:
        """P, as an empty matrix if the cost is linear."""
        return sp.csc_matrix((len(self.q),) * 2) if self.P is None else self.P


class Sequence(NamedTuple):
    """The cold round's program, and the change that leads to each later round."""

    first: Program
    changes: list[Change]


class Answer(NamedTuple):
    x: Floats
    s: Floats
    z: Floats
    iterations: int
    status: str = "solved"  # or the solver's own word for anything else
    start: str = ""  # this and what follows are reported by sparsesocp only
    backend: str = ""
    blocks: int | None = None  # how many took part in the iterations
