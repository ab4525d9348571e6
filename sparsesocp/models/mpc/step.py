"""The answer of one step of MPC."""

from typing import Any, NamedTuple

import numpy as np

from sparsesocp.models.answer import Answer
from sparsesocp.models.inputs import some
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats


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


class Step(Answer):
    """One step's plan. Unless it was solved, reading the plan raises NotSolvedError.

    Such a step may have a `fallback_input` instead: what the last good plan, made `fallback_age`
    steps ago, had in store for now. Otherwise both are None.
    """

    def __init__(
        self,
        result: Result,
        state: Floats,
        now: Floats,
        layout: Layout,
        bounds: Bounds,
        fallback_age: int | None,
    ) -> None:
        self.result, self._state, self._now = result, state, now
        self._layout, self._bounds, self.fallback_age = layout, bounds, fallback_age

    def _plan(self) -> Floats:
        N, m, n, *_ = self._layout
        return self._solution()[: N * (m + n)].reshape(N, m + n)

    @property
    def input(self) -> Floats:
        """u_0, the input to apply now."""
        self._solution()
        return self._now.copy()

    @property
    def fallback_input(self) -> Floats | None:
        """An input from an older plan, which knows nothing of this step's state."""
        return None if self.fallback_age is None else self._now.copy()

    @property
    def inputs(self) -> Floats:
        """u_0 to u_(N-1), a row each."""
        u, bounds = self._plan()[:, : self._layout.inputs].copy(), self._bounds
        u[0] = self._now
        if bounds.rates is not None:
            for k in range(1, len(u)):
                u[k] = bounds.clipped(u[k], u[k - 1], k)
        elif bounds.inputs is not None:
            u.clip(*bounds.inputs, out=u)
        return u

    @property
    def states(self) -> Floats:
        """x_0 to x_N, a row each."""
        return np.concatenate([self._state[None], self._plan()[:, self._layout.inputs :]])

    @property
    def outputs(self) -> Floats:
        """y_1 to y_N, a row each, as in `reference`."""
        N, m, n, p, end = self._layout
        return self._solution()[N * (m + n) : end].reshape(N, p).copy() if p else self.states[1:]

    @property
    def cost(self) -> float:
        """The plan's cost, with the price of the soft constraints that it breaks."""
        self._solution()
        return self.result.objective

    @property
    def violation(self) -> float:
        """The most by which the plan breaks a soft constraint."""
        return float(self._solution()[self._layout.first_excess :].max(initial=0.0))

    def _stored(self) -> dict[str, Any]:
        return {
            "state": self._state,
            "input": self._now,
            "layout": tuple(self._layout),
            "bounds": tuple(self._bounds),
            "fallback_age": self.fallback_age,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        self._state, self._now = state["state"], state["input"]
        self._layout, self._bounds = Layout(*state["layout"]), Bounds(*state["bounds"])
        self.fallback_age = state["fallback_age"]

    @staticmethod
    def _migrated(old: dict[str, Any]) -> dict[str, Any]:
        (N, width), n = old["_stages"].shape, len(old["_state"])
        return {
            "state": old["_state"],
            "input": old["result"].x[: width - n],
            "layout": (N, width - n, n, 0, N * width),
            "bounds": (None, None),
            "fallback_age": None,
        }
