"""Model predictive control as a cone program.

Stage k holds u_k and x_(k+1), and y_(k+1) if there is a C. The measured state x_0 and the input
before the horizon, u_(-1), are parameters: their terms are part of b and q.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from sparsesocp.models import inputs
from sparsesocp.models.mpc.constraints import Rule
from sparsesocp.models.mpc.instant import Instant, pose
from sparsesocp.models.mpc.layout import ON_INPUTS, Bounds, Layout
from sparsesocp.models.mpc.model import CONSTRAINTS, WEIGHTS, Model, terminal
from sparsesocp.models.mpc.steady import SteadyState
from sparsesocp.models.products import Matrix, first_of
from sparsesocp.models.program import Program, views
from sparsesocp.runtime.types import Floats, Ints

_ALL, _LATER, _EARLIER, _LAST = slice(None), slice(1, None), slice(-1), slice(-1, None)
_MATRICES = "A", "B", "C", *WEIGHTS


class _Place:
    """Where a rule is in the program. Its vector is the sum of `terms`: variables, with a sign."""

    def __init__(self, program: Program, name: str, rule: Rule, terms: list[tuple[Ints, int]]):
        self._name, (stages, cones, size) = name, rule.b.shape
        rows = (program.soc if size > 1 else program.nonneg)(name, stages, cones, size)
        self._cones, within = np.divmod(rule.F.rows, max(size - 1, 1))
        of_F = rows[:, self._cones, within + (size > 1)]
        self._of_F = [(program.A.add(of_F, v[:, rule.F.columns]), sign) for v, sign in terms]
        if (slope := rule.slope) is not None:
            heads = rows[:, slope.rows, 0]
            self._of_slope = [(program.A.add(heads, v[:, slope.columns]), -s) for v, s in terms]
        if rule.soft is not None:
            excess = program.columns[name]
            program.A.add(
                rows.reshape(stages, -1, excess.shape[1], size)[..., 0], excess[:, None], -1
            )
            if rule.square is not None:
                self._of_square = program.P.add(excess, excess)
        self._written: Any = None

    def write(self, program: Program, rule: Rule) -> None:
        b, F, slope = rule.b, rule.F.values, rule.slope and rule.slope.values
        if b.shape[2] > 1 and not inputs.every(on := b[:, :, 0] < np.inf):
            # A cone has no infinite radius. One that is off holds no variable, and is slack.
            radius = np.abs(b[on][:, 0]).max(initial=0.0) or 1.0
            b = np.where(on[:, :, None], b, np.eye(1, b.shape[2]) * radius)
            F = F * on[:, self._cones]
            slope = rule.slope and rule.slope.values * on[:, rule.slope.rows]
        program.sides[self._name][...] = b
        if F is not self._written:
            for block, sign in self._of_F:
                program.A.set(block, F if sign > 0 else -F)
            self._written = F
        if slope is not None:
            for block, sign in self._of_slope:
                program.A.set(block, sign * slope)
        if rule.soft is not None:
            self._write_prices(program, rule)

    def _write_prices(self, program: Program, rule: Rule) -> None:
        """A square alone needs no floor under the excess, and one would be degenerate. An excess
        that costs nothing belongs to a row that is off, and gets a price so as not to run away."""
        costs, floors = program.costs[self._name], program.sides[f"{self._name} excess"]
        if rule.square is None:
            costs[...] = rule.soft + (rule.soft == 0)
        else:
            program.P.set(self._of_square, 2 * rule.square)
            costs[...] = rule.soft + (rule.soft + rule.square == 0)
            floors[...] = np.where(costs > 0, 0.0, np.inf)


class Form(Program):
    """The program for one pattern of the model. `write` fills in its numbers."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        N, (n, m), C = model["horizon"], model["B"].shape, model["C"]
        self._patterns = {name: _pattern(model, name) for name in (*_MATRICES, *CONSTRAINTS)}
        stages = self.variables("stages", N, m + n)
        u, x = stages[:, :m], stages[:, m:]
        y = x if C is None else self.variables("outputs", N, C.shape[0])
        known = -1 - np.arange(n + m)
        x_before, u_before = np.vstack([known[:n], x[:-1]]), np.vstack([known[n:], u[:-1]])

        # For each matrix of the model: its blocks, with their factors and their stages.
        self._blocks: dict[str, list[tuple[Any, int, float, slice]]] = {k: [] for k in _MATRICES}
        self._dynamics(model, x_before, u, x, y)
        self._cost(model, u, y, x if model["terminal_on_state"] else y)
        vectors = {
            "state_constraints": [(x, 1)],
            "input_constraints": [(u, 1)],
            "terminal_constraints": [(x[-1:], 1)],
            "output_constraints": [(y, 1)],
            "rate_constraints": [(u, 1), (u_before, -1)],
            "mixed_constraints": [(np.hstack([x_before, u]), 1)],
        }
        first_excess = sum(block.size for block in self.columns.values())
        self._constraints(model, vectors)
        self.finish()

        self.layout = Layout(N, m, n, 0 if C is None else C.shape[0], first_excess)
        self._instant = now = Instant(self.b, self.q, n, m)
        rows, columns = self.A.parameter_places
        now.of_known = Matrix(rows, columns, np.zeros(len(rows)))
        now.tracking = self.P.first_blocks(self._last_tracking)
        now.rate_weight = first_of(model["rate_weight"])
        self._state, target = now.known[:n], views(now.target, self.columns)
        self._references = {
            "input_reference": target["stages"][:, :m],
            "reference": target.get("outputs", target["stages"][:, m:]),
        }
        self._final = target["stages"][-1, m:]
        self._steady: SteadyState | None = None
        self._new_cost = True  # whether q and the offset must be made again
        self._has_rate_weight = model["rate_weight"] is not None
        self._remembers = self._has_rate_weight or bool(model["rate_constraints"])
        self.write(model, [name for name, value in model.items() if value is not None])

    def _dynamics(self, model: Model, x_before: Ints, u: Ints, x: Ints, y: Ints) -> None:
        rows = self.zero("dynamics", *x.shape)
        self.A.add(rows, x, 1.0)
        terms = [("A", rows, x_before), ("B", rows, u)]
        if model["C"] is not None:
            rows = self.zero("outputs", *y.shape)
            self.A.add(rows, y, 1.0)
            terms.append(("C", rows, x))
        for name, rows, v in terms:
            block = self.A.add(rows[:, model[name].rows], v[:, model[name].columns])
            self._blocks[name].append((self.A, block, -1.0, _ALL))

    def _cost(self, model: Model, u: Ints, y: Ints, final: Ints) -> None:
        def add(name: str, left: Ints, right: Ints, factor: float, stages: slice) -> int:
            W = terminal(model) if name == "terminal" else model[name]
            block = self.P.add(left[:, W.rows], right[:, W.columns])
            self._blocks[name].append((self.P, block, factor, stages))
            return block

        add("Q", y[:-1], y[:-1], 2, _EARLIER)
        add("terminal", final[-1:], final[-1:], 2, _LAST)
        self._last_tracking = add("R", u, u, 2, _ALL)
        if model["rate_weight"] is not None:
            add("rate_weight", u, u, 2, _ALL)
            add("rate_weight", u[:-1], u[:-1], 2, _LATER)
            add("rate_weight", u[:-1], u[1:], -2, _LATER)
            add("rate_weight", u[1:], u[:-1], -2, _LATER)

    def _constraints(self, model: Model, vectors: dict[str, list[tuple[Ints, int]]]) -> None:
        rules = [(f"{on}[{at}]", on, r) for on in CONSTRAINTS for at, r in enumerate(model[on])]
        for name, _, rule in rules:
            if rule.soft is not None:
                # Only one side of a box can be broken, so the two share their excess.
                stages, cones, _ = rule.b.shape
                excess = self.variables(name, stages, cones // 2 if rule.kind == "Box" else cones)
                self.A.add(self.nonneg(f"{name} excess", *excess.shape), excess, -1.0)
        places = {
            name: _Place(self, name, rule, vectors[on])
            for name, on, rule in sorted(rules, key=lambda each: each[2].b.shape[2])
        }
        self._places = {of: [places[k] for k, on, _ in rules if on == of] for of in CONSTRAINTS}

    def fits(self, model: Model, names: Collection[str]) -> bool:
        """Whether the named parts of the model have the patterns that this was made for."""
        for name in names:
            if name in self._patterns:
                for new, own in zip(_pattern(model, name), self._patterns[name], strict=True):
                    if new is not own:
                        return False
        return True

    def write(self, model: Model, names: Collection[str]) -> None:
        """Take up the named parts of the model."""
        new_bounds = False
        for name in names:
            if name in self._references:
                self._references[name][...], self._new_cost = model[name], True
            elif name == "c":
                self.sides["dynamics"][...] = model[name]
            elif name in self._places:
                for place, rule in zip(self._places[name], model[name], strict=True):
                    place.write(self, rule)
                    self._new_cost = rule.soft is not None or self._new_cost
                new_bounds |= name in ON_INPUTS
            elif name in self._blocks:
                self._write_matrix(name, model[name])
                if name == "Q" and model["terminal"] is None:
                    self._write_matrix("terminal", model[name])
                elif name == "rate_weight":
                    self._instant.rate_weight.values[:] = model[name].values[0]
        if new_bounds:
            self.bounds = Bounds.of(model)
        if model["terminal_on_state"]:
            self._write_final(model, names)

    def _write_final(self, model: Model, names: Collection[str]) -> None:
        """The last state's reference is the steady state, until it is given."""
        if (final := model["terminal_reference"]) is None:
            if self._steady is None or not {"A", "B", "C"}.isdisjoint(names):
                self._steady = SteadyState(model)
            r, v = self._references["reference"], self._references["input_reference"]
            final = self._steady.state(r[-1], v[-1], self.sides["dynamics"][-1])
        self._final[...], self._new_cost = final, True

    def _write_matrix(self, name: str, M: Any) -> None:
        for coefficients, block, factor, stages in self._blocks[name]:
            coefficients.set(block, factor * M.stages(stages))

    def changes(self, state: Floats, previous: Floats) -> dict[str, Any]:
        """What is new since the last call, as keywords for `Solver.update`, which copies them."""
        now, new_tracking, self._new_cost = self._instant, self._new_cost, False
        self._state[...], data = state, {"b": now.b}
        if self._remembers:
            now.last_input[...] = previous
        if self.A.changed:
            data["A"], now.of_known.values[...] = self.A.matrix(), self.A.of_parameters[2]
        if self.P.changed:
            data["P"], new_tracking = self.P.matrix(), True
        if new_cost := new_tracking or self._has_rate_weight:
            data["q"], data["offset"] = now.q, now.offset
        pose(now, new_tracking, new_cost)
        return data


def _pattern(model: Model, name: str) -> list[Any]:
    """Objects that stay the same as long as the pattern of that part of the model does."""
    if name in CONSTRAINTS:
        parts = [(r.F.keys, r.slope and r.slope.keys, r.square is None) for r in model[name]]
        return [part for of_rule in parts for part in of_rule]
    M = terminal(model) if name == "terminal" else model[name]
    return [M and M.keys]
