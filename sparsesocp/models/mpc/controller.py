"""Linear model predictive control."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsesocp.models import inputs, stored
from sparsesocp.models.answer import DECIDED, NO_POINT, PICKLE_VERSION, is_versioned
from sparsesocp.models.mpc import migration
from sparsesocp.models.mpc import model as mpc_model
from sparsesocp.models.mpc.constraints import Constraint
from sparsesocp.models.mpc.form import Form
from sparsesocp.models.mpc.model import CONSTRAINTS
from sparsesocp.models.mpc.step import Step
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats
from sparsesocp.solver import Solver

Constraints = Constraint | Sequence[Constraint]
_REPLACEABLE = "reference", "input_reference", "A", "B", "C", "c", *mpc_model.WEIGHTS, *CONSTRAINTS


class MPC:
    """A receding-horizon controller for x_(k+1) = A_k x_k + B_k u_k + c_k, over N = `horizon`.

    From the measured x_0, with outputs y_k = C_k x_k and references r and v, each step minimizes

        sum_(k=1..N-1) |y_k - r_k|_Q^2 + |y_N - r_N|_terminal^2
            + sum_(k=0..N-1) |u_k - v_k|_R^2 + |u_k - u_(k-1)|_rate_weight^2

    where |e|_Q^2 = e'Qe. `A`, `B` and `C` are each a dense or sparse matrix, or N of them, and C is
    the identity by default. A weight is a number, a diagonal or a matrix, or N diagonals or
    matrices, and `terminal` follows `Q` by default.

    The state and output constraints hold for k = 1 to N, and the terminal ones for x_N. The input,
    rate and mixed constraints hold for u_k, u_k - u_(k-1) and (x_k, u_k), for k = 0 to N-1. The
    settings are those of `Solver`.
    """

    def __init__(
        self,
        A: Any,
        B: Any,
        *,
        horizon: int,
        Q: Any,
        R: Any,
        terminal: Any = None,
        rate_weight: Any = None,
        C: Any = None,
        c: Any = 0.0,
        state_constraints: Constraints = (),
        input_constraints: Constraints = (),
        terminal_constraints: Constraints = (),
        output_constraints: Constraints = (),
        rate_constraints: Constraints = (),
        mixed_constraints: Constraints = (),
        **settings: Any,
    ) -> None:
        given = (
            *(c, Q, R, terminal, rate_weight),
            *(state_constraints, input_constraints, terminal_constraints),
            *(output_constraints, rate_constraints, mixed_constraints),
        )
        others = dict(zip(("c", *mpc_model.WEIGHTS, *CONSTRAINTS), given, strict=True))
        self._model = mpc_model.first(horizon, A, B, C, others)
        self._form = form = Form(self._model)
        self.reset()
        self._forgotten = False
        data = form.changes(np.zeros(form.layout.states), self._previous)
        self._solver = Solver(form.problem(data), **settings)

    @property
    def problem(self) -> Problem:
        """The cone program of the last step."""
        return self._solver.problem

    def reset(self) -> None:
        """Forget the last plan and the last input. The model and the references stay."""
        self._previous = np.zeros(self._form.layout.inputs)
        self._plan: Floats | None = None  # x of the last step that had a plan
        self._age = 0  # of that plan, in steps
        self._forgotten = True  # so the solver's warm point, if it has one, is not to be used

    def step(
        self,
        state: Any,
        *,
        reference: Any = None,
        input_reference: Any = None,
        previous_input: Any = None,
        A: Any = None,
        B: Any = None,
        C: Any = None,
        c: Any = None,
        Q: Any = None,
        R: Any = None,
        terminal: Any = None,
        rate_weight: Any = None,
        state_constraints: Constraints | None = None,
        input_constraints: Constraints | None = None,
        terminal_constraints: Constraints | None = None,
        output_constraints: Constraints | None = None,
        rate_constraints: Constraints | None = None,
        mixed_constraints: Constraints | None = None,
        warm_start: bool = True,
    ) -> Step:
        """Move the horizon on by one stage, and plan from `state`.

        `reference` is one output or r_1 to r_N, and `input_reference` is one input or v_0 to
        v_(N-1); both start at zero. `previous_input` is u_(-1), by default the last input that was
        returned. The other keywords replace the constructor's, and constraints must keep their
        kinds and shapes. Whatever is left out stays as it was last given.
        """
        form, model, previous = self._form, self._model, self._previous
        state = inputs.vector("state", state, form.layout.states)
        if previous_input is not None:
            previous = inputs.vector("previous_input", previous_input, len(previous))
        warm_start = inputs.flag("warm_start", warm_start)
        given = (
            reference, input_reference, A, B, C, c, Q, R, terminal, rate_weight,
            state_constraints, input_constraints, terminal_constraints,
            output_constraints, rate_constraints, mixed_constraints,
        )  # fmt: skip
        news = inputs.among(_REPLACEABLE, given)
        if news:
            model = mpc_model.revised(model, news)
        try:
            if news and form.fits(model, news):
                form.write(model, news)
            elif news:
                form = Form(model)
            self._solver.update(**form.changes(state, previous))
            self._model, self._form = model, form
        except BaseException:  # the form has numbers that the solver may not have
            self._form = Form(self._model)
            raise
        return self._solved(state, previous, warm_start)

    def _solved(self, state: Floats, previous: Floats, warm_start: bool) -> Step:
        form, fallback_age = self._form, None
        N, m, n, _, _ = form.layout
        self._age += 1
        self._solver.shift(**form.shift)
        result = self._solver.solve(warm_start and not self._forgotten)
        self._forgotten = self._forgotten and result.status in NO_POINT
        if result.status in DECIDED:
            self._plan, self._age = result.x, 0
        elif self._plan is None or self._age >= N:
            self._plan = None
        else:
            fallback_age = self._age
        if self._plan is not None:
            at = self._age * (m + n)
            previous = form.bounds.clipped(self._plan[at : at + m], previous, 0)
        self._previous = previous
        return Step(result, state, previous, form.layout, form.bounds, fallback_age)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": PICKLE_VERSION,
            "model": stored.plain(self._model),
            "solver": self._solver,
            "past": (self._previous, self._plan, self._age, self._forgotten),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not is_versioned(self, state):
            state = migration.controller(state)
        self._model, self._solver = stored.restored(state["model"]), state["solver"]
        self._previous, self._plan, self._age, self._forgotten = state["past"]
        self._form = Form(self._model)
