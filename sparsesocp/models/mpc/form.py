"""Model predictive control as a cone program.

Stage k holds u_k and x_(k+1), and y_(k+1) if there is a C. The measured state x_0 and the input
before the horizon, u_(-1), are parameters: their terms are part of b and q.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from sparsesocp.models import inputs
from sparsesocp.models.entries import inner
from sparsesocp.models.mpc.constraints import Rule
from sparsesocp.models.mpc.model import CONSTRAINTS, WEIGHTS, Model, terminal
from sparsesocp.models.mpc.step import Bounds, Layout
from sparsesocp.models.program import Program, views
from sparsesocp.runtime.types import Floats, Ints

_ALL, _LATER, _EARLIER, _LAST = slice(None), slice(1, None), slice(-1), slice(-1, None)
_MATRICES = "A", "B", "C", *WEIGHTS
_ON_INPUTS = "input_constraints", "mixed_constraints", "rate_constraints"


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
            program.costs[self._name][...] = rule.soft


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
        self._cost(model, u, y)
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
        self._target = np.zeros(len(self.q))  # the references, laid out as the variables
        target = views(self._target, self.columns)
        self._references = {
            "input_reference": target["stages"][:, :m],
            "reference": target.get("outputs", target["stages"][:, m:]),
        }
        self._new_cost = True  # whether q and the offset must be made again
        self._remembers = bool(model["rate_constraints"])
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

    def _cost(self, model: Model, u: Ints, y: Ints) -> None:
        def add(name: str, left: Ints, right: Ints, factor: float, stages: slice) -> int:
            W = terminal(model) if name == "terminal" else model[name]
            block = self.P.add(left[:, W.rows], right[:, W.columns])
            self._blocks[name].append((self.P, block, factor, stages))
            return block

        add("Q", y[:-1], y[:-1], 2, _EARLIER)
        add("terminal", y[-1:], y[-1:], 2, _LAST)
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
                new_bounds |= name in _ON_INPUTS
            elif name in self._blocks:
                self._write_matrix(name, model[name])
                if name == "Q" and model["terminal"] is None:
                    self._write_matrix("terminal", model[name])
        if new_bounds:
            self.bounds = _bounds(model)
        self._rate_weight = model["rate_weight"]

    def _write_matrix(self, name: str, M: Any) -> None:
        for coefficients, block, factor, stages in self._blocks[name]:
            coefficients.set(block, factor * M.stages(stages))

    def changes(self, state: Floats, previous: Floats) -> dict[str, Any]:
        """What is new since the last call, as keywords for `Solver.update`."""
        data, rate_weight = {}, self._rate_weight
        if self.A.changed:
            data["A"] = self.A.matrix()
        if self.P.changed:
            data["P"] = P = self.P.matrix()
            self._tracking = P if rate_weight is None else self.P.first_blocks(self._last_tracking)
            self._diagonal, self._new_cost = self.P.diagonal_if_only(self._tracking), True
        if self._new_cost:
            target, self._new_cost = self._target, False
            pull = self._tracking @ target if self._diagonal is None else self._diagonal * target
            data["q"] = self._q = self.q - pull
            data["offset"] = self._offset = inner(target, pull) / 2
        if rate_weight is not None:
            pull, data["q"] = rate_weight.times(previous), self._q.copy()
            data["q"][: len(pull)] -= pull + pull
            data["offset"] = self._offset + inner(previous, pull)
        known = np.concatenate((state, previous)) if self._remembers else state
        data["b"] = self.b - self.A.times_parameters(known)
        return data


def _pattern(model: Model, name: str) -> list[Any]:
    """Objects that stay the same as long as the pattern of that part of the model does."""
    if name in CONSTRAINTS:
        return [M and M.keys for rule in model[name] for M in (rule.F, rule.slope)]
    M = terminal(model) if name == "terminal" else model[name]
    return [M and M.keys]


def _bounds(model: Model) -> Bounds:
    """What the hard boxes ask of the inputs, and of their changes."""
    m, found = model["B"].shape[1], {False: None, True: None}
    for on in _ON_INPUTS:
        for rule in model[on]:
            if rule.kind == "Box" and rule.soft is None:
                sides = rule.b.reshape(len(rule.b), 2, -1)[:, :, -m:]
                others = found[of_rates := on == "rate_constraints"]
                found[of_rates] = sides if others is None else np.minimum(sides, others)
    return Bounds(*(None if s is None else (-s[:, 1], s[:, 0]) for s in found.values()))
