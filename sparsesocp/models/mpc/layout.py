"""Where a plan is in the program's x, and the hard boxes on its inputs."""

from typing import Any, NamedTuple

import numpy as np

from sparsesocp.models.inputs import some
from sparsesocp.models.mpc.model import Model
from sparsesocp.runtime.types import Floats

ON_INPUTS = "input_constraints", "rate_constraints", "mixed_constraints"


class Layout(NamedTuple):
    """x holds (u_k, x_(k+1)) for each stage, then the outputs, and then the excesses."""

    stages: int
    inputs: int
    states: int
    outputs: int  # 0 if they are the states
    first_excess: int


class Bounds(NamedTuple):
    """The lower and upper sides of the hard boxes, with a row for each stage."""

    inputs: tuple[Floats, Floats] | None = None
    rates: tuple[Floats, Floats] | None = None

    @classmethod
    def of(cls, model: Model, terms: tuple[str, ...] = ON_INPUTS) -> "Bounds":
        m, found = model["B"].shape[1], list[Any]((None, None))
        for on in terms:
            for rule in model[on]:
                if rule.kind == "Box" and rule.soft is None:
                    lower, upper = (
                        -rule.b[:, -m:, 0],
                        rule.b[:, (half := rule.F.shape[1]) - m : half, 0],
                    )
                    if (others := found[at := on == "rate_constraints"]) is not None:
                        lower, upper = np.maximum(lower, others[0]), np.minimum(upper, others[1])
                    found[at] = lower, upper
        return cls(*found)

    def clipped(self, u: Floats, before: Floats, stage: int) -> Floats:
        """The solver meets a bound only to its tolerance, but an actuator may refuse any excess."""
        if self.rates is not None:
            lower, upper, change = self.rates[0][stage], self.rates[1][stage], u - before
            if some(change < lower) or some(change > upper):
                u = np.minimum(np.maximum(u, before + lower), before + upper)
                change = u - before  # which rounding may have left outside
                np.nextafter(u, np.inf, out=u, where=change < lower)
                np.nextafter(u, -np.inf, out=u, where=change > upper)
        if self.inputs is not None:
            return np.minimum(np.maximum(u, self.inputs[0][stage]), self.inputs[1][stage])
        return u
