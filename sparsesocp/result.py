"""What a solve reports: while it runs, and when it ends."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from sparsesocp.checks.arrays import frozen, real
from sparsesocp.runtime.types import Floats


class Status(StrEnum):
    """How a solve ended. docs/termination.md states each test as a formula."""

    solved = "solved"
    inaccurate = "inaccurate"
    infeasible = "infeasible"
    unbounded = "unbounded"
    iteration_limit = "iteration_limit"
    time_limit = "time_limit"
    stopped = "stopped"
    numerical_error = "numerical_error"


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One line of the iteration table, as the callback receives it. Iteration 0 is the start."""

    iteration: int
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    mu: float
    step: float
    time: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer to one round. It is immutable, and owns its arrays.

    When `status` is `infeasible`, z is the certificate, scaled to b'z = -1. When it is
    `unbounded`, x is the ray, scaled to q'x = -1. The counts include work that a fallback threw
    away.
    """

    status: Status
    x: Floats = field(repr=False)
    s: Floats = field(repr=False)
    z: Floats = field(repr=False)
    objective: float
    iterations: int
    factorizations: int
    analyses: int  # symbolic analyses by this solver so far
    start: str  # "cold", "warm" or "fallback"
    method: str  # the method that ran: "adaptive" or "certified"
    substeps: tuple[float, ...] = field(repr=False)  # the share of the move done after each
    decrements: tuple[tuple[float, ...], ...] = field(repr=False)  # certified: by sub-step
    primal_residual: float
    dual_residual: float
    gap: float
    setup_time: float  # seconds in set-up, `update` and `shift` since the last result
    solve_time: float
    linear_solver: str
    # The defaults of these two stand in results that 0.1.0 saved.
    route: str = ""  # where the round began, as in docs/warm-starts.md
    blocks: int = -1  # the nonnegative rows and cones that took part in the iterations

    def __post_init__(self) -> None:
        for name in "xsz":
            vars(self)[name] = frozen(real(name, vars(self)[name]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def result_of(point: tuple[Floats, Floats, Floats], fields: dict[str, Any]) -> Result:
    """A result from x, s, z and all its other fields, far sooner than by the constructor."""
    fields["x"], fields["s"], fields["z"] = point
    array: Any
    for array in point:
        array.setflags(False)  # by keyword it takes twice as long
    result = object.__new__(Result)
    object.__setattr__(result, "__dict__", fields)
    return result
