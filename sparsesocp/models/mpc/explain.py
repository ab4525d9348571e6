"""What a step's program says beyond the plan: prices, the gain, and the limits by their names."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsesocp.models import conflicts
from sparsesocp.models.limits import Limit, Sides
from sparsesocp.models.mpc.constraints import Rule
from sparsesocp.models.mpc.layout import ON_INPUTS, Layout
from sparsesocp.models.mpc.model import CONSTRAINTS, Model
from sparsesocp.models.mpc.spares import Spares
from sparsesocp.problem import Problem
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats, Ints

# The rows by block; the entries of A in the parameters' columns; and the program.
Posed = tuple[dict[str, Ints], tuple[Ints, Ints, Floats], Problem]


def _rules(posed: Posed, model: Model) -> Iterator[tuple[str, int, Rule, Ints]]:
    """Each with its keyword, its place in that list, and the first rows of its cones."""
    for on in CONSTRAINTS:
        for at, rule in enumerate(model[on]):
            yield on, at, rule, posed[0][f"{on}[{at}]"][:, :, 0]


def prices(posed: Posed, model: Model, z: Floats) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for on, _, rule, heads in _rules(posed, model):
        each = np.where(rule.b[:, :, 0] < np.inf, z[heads], 0.0)
        price = Sides(*np.hsplit(each, 2)[::-1]) if rule.kind == "Box" else each
        found.setdefault(on, []).append(price)
    return found


def gain(posed: Posed, layout: Layout, result: Result, spares: Spares) -> Floats:
    """The state enters only b, so a row of the gain is one adjoint solve."""
    _, (rows, columns, values), problem = posed
    n, matrix = layout.states, np.empty((layout.inputs, layout.states))
    with spares.solver("gain", problem, spares.tol) as solver:
        solver.solve(result)
        report = solver.sensitivity()
        for at, dx in enumerate(np.eye(layout.inputs, len(result.x))):
            db = report.adjoint(dx=dx)[0]
            matrix[at] = -np.bincount(columns, values * db[rows], n)[:n]
    return matrix


def rows(posed: Posed, model: Model) -> conflicts.Rows:
    blocks, _, problem = posed
    b, limits, owners = problem.b.copy(), {}, {}
    for on, at, rule, heads in _rules(posed, model):
        if rule.soft is None:
            b[heads[rule.b[:, :, 0] == np.inf]] = np.inf
            limits[key := f"{on}[{at}]"], owners[key] = heads, (on, at, rule)

    def name(key: str, place: list[int]) -> Limit:
        (on, at, rule), (stage, row), side = owners[key], place, None
        if rule.kind == "Box":
            is_lower, row = divmod(row, rule.F.shape[1])
            side = "lower" if is_lower else "upper"
        first = model["horizon"] if on == "terminal_constraints" else on not in ON_INPUTS
        return Limit(on, index=at, row=row, side=side, stage=first + stage)

    plant = np.concatenate([blocks[k] for k in ("dynamics", "outputs") if k in blocks], axis=None)
    return conflicts.Rows(problem.A.tocsr(), b, problem.cones, [plant], limits, name)
