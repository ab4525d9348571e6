"""The answer of one step of MPC."""

from typing import Any

import numpy as np

from sparsesocp.models import conflicts, stored
from sparsesocp.models.answer import CUT_SHORT, DECIDED, Answer
from sparsesocp.models.inputs import every
from sparsesocp.models.mpc import actuator, explain, migration
from sparsesocp.models.mpc.form import Form
from sparsesocp.models.mpc.layout import Bounds, Layout
from sparsesocp.models.mpc.model import Model
from sparsesocp.models.mpc.spares import Spares
from sparsesocp.problem import Problem
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats


class Step(Answer):
    """One step's plan. Unless it was solved, reading the plan raises NotSolvedError.

    Such a step still has a `best_input`. It may have a `fallback_input` too: what the last good
    plan, made `fallback_age` steps ago, had in store for now. Otherwise both of those are None.
    """

    _best: Floats | None = None  # of a step without a plan, once it has been read

    def __init__(
        self,
        result: Result,
        instant: tuple[Floats, Floats, Floats],
        fallback_age: int | None,
        model: Model,
        form: Form,
        problem: Problem,
        spares: Spares,
    ) -> None:
        """`instant` is the state, the input before it, and the input for now."""
        self.result, self.fallback_age, self._tol = result, fallback_age, spares.tol
        self._state, self._before, self._now = instant
        self._model, self._spares = model, spares
        self._layout, self._bounds = form.layout, form.bounds
        self._posed: explain.Posed | None = form.rows, form.A.of_parameters, problem

    def _program(self, wanted: str) -> explain.Posed:
        """A pickle holds only the model, from which this is made again."""
        self._require_data(wanted)
        if self._posed is None:
            form = Form(self._model)
            problem = form.problem(form.changes(self._state, self._before))
            self._posed = form.rows, form.A.of_parameters, problem
        return self._posed

    def _plan(self) -> Floats:
        N, m, n, *_ = self._layout
        return self._solution()[: N * (m + n)].reshape(N, m + n)

    @property
    def input(self) -> Floats:
        """u_0, the input to apply now."""
        self._solution()
        return self._now.copy()

    @property
    def best_input(self) -> Floats:
        """An input within the hard limits, whatever the status.

        It is the plan's, or the best that a round cut short has found, or the fallback, or else
        the last input.
        """
        if self.result.status in DECIDED:
            return self._now.copy()
        if self._best is None:
            self._require_data("best_input")
            u = self.result.x[: len(self._now)]
            if self.result.status not in CUT_SHORT or not every(np.isfinite(u)):
                u = self._now
            self._best = actuator.within_limits(
                u, self._model, self._state, self._before, self._spares
            )
        return self._best.copy()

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

    @property
    def prices(self) -> dict[str, list[Any]]:
        """How much the cost would fall for each unit by which a limit is loosened.

        Each keyword has a list, with an array of stages by rows or cones for each constraint. A
        `Box` has two, as `lower` and `upper`.
        """
        self._solution()
        return explain.prices(self._program("prices"), self._model, self.result.z)

    @property
    def gain(self) -> Floats:
        """The derivative of `input` in the state, as a matrix of inputs by states."""
        self._solution()
        return explain.gain(self._program("gain"), self._layout, self.result, self._spares)

    def _rows(self) -> conflicts.Rows:
        return explain.rows(self._program("conflict"), self._model)

    def _stored(self) -> dict[str, Any]:
        return {
            "state": self._state,
            "before": self._before,
            "input": self._now,
            "layout": tuple(self._layout),
            "bounds": tuple(self._bounds),
            "fallback_age": self.fallback_age,
            "model": stored.plain(self._model),
        }

    def _restore(self, state: dict[str, Any], version: int) -> None:
        state = state if version else migration.step(state)
        self._state, self._now = state["state"], state["input"]
        self._layout, self._bounds = Layout(*state["layout"]), Bounds(*state["bounds"])
        self._before, self.fallback_age = state.get("before", self._now), state["fallback_age"]
        self._model, self._posed = stored.restored(state.get("model")), None
        self._spares = Spares(self._tol)


def input_handed_out(step: Step) -> Floats:
    """The input that the plant is taken to have got: `best_input`, if the caller has read it."""
    return step._now if step._best is None else step._best
