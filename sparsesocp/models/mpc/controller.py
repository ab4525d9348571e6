"""Linear model predictive control."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsesocp.guard import Guard
from sparsesocp.models import inputs, stored
from sparsesocp.models.answer import CUT_SHORT, DECIDED, NO_POINT, PICKLE_VERSION, version_of
from sparsesocp.models.mpc import migration
from sparsesocp.models.mpc import model as mpc_model
from sparsesocp.models.mpc.constraints import Constraint
from sparsesocp.models.mpc.form import Form
from sparsesocp.models.mpc.model import CONSTRAINTS
from sparsesocp.models.mpc.spares import Spares
from sparsesocp.models.mpc.step import Step, input_handed_out
from sparsesocp.problem import Problem
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats
from sparsesocp.solver import Solver

Constraints = Constraint | Sequence[Constraint]
_REPLACEABLE = (
    "input_reference", "terminal_reference", "A", "B", "C", "c", *mpc_model.WEIGHTS, *CONSTRAINTS,
)  # fmt: skip
# A warm start moves a far point further in than one or two iterations bring it back. So where a
# warm round is cut short with a relative gap above this, the next one does better from nothing.
_ASTRAY = 10.0


class MPC:
    """A receding-horizon controller for x_(k+1) = A_k x_k + B_k u_k + c_k, over N = `horizon`.

    From the measured x_0, with outputs y_k = C_k x_k and references r and v, each step minimizes

        sum_(k=1..N-1) |y_k - r_k|_Q^2 + |y_N - r_N|_terminal^2
            + sum_(k=0..N-1) |u_k - v_k|_R^2 + |u_k - u_(k-1)|_rate_weight^2

    where |e|_Q^2 = e'Qe. `A`, `B` and `C` are each a dense or sparse matrix, or N of them, and C is
    the identity by default. A weight is a number, a diagonal or a matrix, or N diagonals or
    matrices, and `terminal` follows `Q` by default. A `terminal` of the state's size, or any with
    `terminal_on_state=True`, weighs x_N less its own reference in place of y_N - r_N.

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
        terminal_on_state: bool | None = None,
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
        self._model = mpc_model.first(horizon, A, B, C, others, terminal_on_state)
        self._form = form = Form(self._model)
        data = form.changes(np.zeros(form.layout.states), np.zeros(form.layout.inputs))
        self._begin(Solver(form.problem(data), **settings))
        self._forgotten = False

    def _begin(self, solver: Solver) -> None:
        self._solver, self._guard = solver, Guard("MPC")
        self._spares = Spares(stored.Memory.of(solver).settings["tol"])
        self.reset()

    @property
    def problem(self) -> Problem:
        """The cone program of the last step."""
        return self._solver.problem

    def reset(self) -> None:
        """Forget the last plan and the last input. The model and the references stay."""
        with self._guard.claim():
            # The input before the last step, and the one that it handed out.
            self._before = self._previous = np.zeros(self._form.layout.inputs)
            self._failed: Step | None = None  # the last step, if it has no plan
            self._unfinished: Result | None = None  # its result, if it was cut short
            self._plan: Floats | None = None  # x of the last step that had a plan
            self._age = 0  # of that plan, in steps
            self._forgotten = True  # so the solver's warm point, if it has one, is not to be used

    def step(
        self,
        state: Any,
        *,
        reference: Any = None,
        input_reference: Any = None,
        terminal_reference: Any = None,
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
        advance: bool = True,
    ) -> Step:
        """Move the horizon on by one stage, unless `advance` is False, and plan from `state`.

        `reference` is one output or r_1 to r_N, and `input_reference` is one input or v_0 to
        v_(N-1); both start at zero. `terminal_reference` is for a terminal weight on the state, and
        until it is given it is the steady state of r_N. `previous_input` is u_(-1), by default the
        input that the last step handed out. The other keywords replace the constructor's, and
        constraints must keep their kinds and shapes. What is left out stays as it was last given.
        """
        given = (
            input_reference, terminal_reference, A, B, C, c, Q, R, terminal, rate_weight,
            state_constraints, input_constraints, terminal_constraints,
            output_constraints, rate_constraints, mixed_constraints,
        )  # fmt: skip
        if warm_start is not True or advance is not True:
            warm_start = inputs.flag("warm_start", warm_start)
            advance = inputs.flag("advance", advance)
        with self._guard.claim():
            state = inputs.vector("state", state, self._form.layout.states)
            if previous_input is not None:
                before = inputs.vector("previous_input", previous_input, len(self._before))
            else:
                before = self._last_input() if advance else self._before
            news = inputs.among(_REPLACEABLE, given)
            if not (
                reference is None or mpc_model.is_unchanged(self._model, "reference", reference)
            ):
                news["reference"] = reference
            self._update(news, state, before)
            return self._solved(state, before, warm_start, advance)

    def _last_input(self) -> Floats:
        return self._previous if self._failed is None else input_handed_out(self._failed)

    def _update(self, news: dict[str, Any], state: Floats, before: Floats) -> None:
        form, model = self._form, mpc_model.revised(self._model, news) if news else self._model
        try:
            if news and form.fits(model, news):
                form.write(model, news)
            elif news:
                form = Form(model)
            self._solver.update(**form.changes(state, before))
            self._model, self._form = model, form
        except BaseException:  # the form has numbers that the solver may not have
            self._form = Form(self._model)
            raise

    def _solved(self, state: Floats, before: Floats, warm_start: bool, advance: bool) -> Step:
        form, solver, fallback_age, now = self._form, self._solver, None, before
        N, m, n, _, _ = form.layout
        if advance:
            self._age += 1
            solver.shift(**form.shift)
        start: Result | bool = warm_start and not self._forgotten
        if start and self._unfinished is not None:
            start = self._resumed(self._unfinished, advance)
        result = solver.solve(start)
        self._forgotten = self._forgotten and result.status in NO_POINT
        if decided := result.status in DECIDED:
            self._plan, self._age = result.x, 0
        elif self._plan is None or self._age >= N:
            self._plan = None
        else:
            fallback_age = self._age
        if self._plan is not None:
            at = self._age * (m + n)
            now = form.bounds.clipped(self._plan[at : at + m], before, 0)
        instant = state, before, now
        step = Step(result, instant, fallback_age, self._model, form, solver.problem, self._spares)
        self._before, self._previous, self._failed = before, now, None if decided else step
        self._unfinished = result if result.status in CUT_SHORT else None
        return step

    def _resumed(self, last: Result, advance: bool) -> Result | bool:
        """The start after a round that was cut short, whose work carries over."""
        if not (math.isfinite(last.gap) and (last.start != "warm" or last.gap <= _ASTRAY)):
            return False
        if not advance:
            return last
        variables, rows = self._form.shift["variables"], self._form.shift["rows"]
        return replace(last, x=last.x[variables], s=last.s[rows], z=last.z[rows])

    def __getstate__(self) -> dict[str, Any]:
        with self._guard.claim():
            return {
                "version": PICKLE_VERSION,
                "model": stored.plain(self._model),
                "solver": self._solver,
                "past": (self._last_input(), self._plan, self._age, self._forgotten),
                "before": self._before,
                "unfinished": self._unfinished,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not version_of(self, state):
            state = migration.controller(state)
        self._model = mpc_model.DEFAULTS | stored.restored(state["model"])
        self._form = Form(self._model)
        self._begin(state["solver"])
        self._previous, self._plan, self._age, self._forgotten = state["past"]
        self._before = state.get("before", self._previous)
        self._unfinished = state.get("unfinished")
