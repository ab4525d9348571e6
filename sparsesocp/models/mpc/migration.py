"""From the attributes that release 0.1.0 pickled to a format that names no private class."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.models.migration import moved_point
from sparsesocp.models.mpc import form as mpc_form
from sparsesocp.models.mpc import model as mpc_model
from sparsesocp.models.mpc.constraints import Box, Constraint, Norm, Polytope
from sparsesocp.models.stored import Memory
from sparsesocp.runtime.types import Floats, Ints


def controller(old: dict[str, Any]) -> dict[str, Any]:
    N, (n, m), (Q, R, terminal) = old["_horizon"], old["_B"].shape, old["_weights"]
    given: dict[str, Any] = {on: [] for on in mpc_model.CONSTRAINTS}
    excesses, limits = [], []
    for limit in old["_limits"]:
        size, name = (
            m if limit.on == "input_constraints" else n,
            f"{limit.on}[{len(given[limit.on])}]",
        )
        constraint, kept = _constraint(limit, size)
        given[limit.on].append(constraint)
        limits.append((limit.b.shape[2], (name, np.s_[:, kept])))
        if limit.soft is not None:
            excesses.append((name, np.s_[:, kept % size if isinstance(constraint, Box) else kept]))
    target = old["_target"][: N * (m + n)].reshape(N, m + n)
    given |= {"Q": Q, "R": R, "terminal": terminal if (terminal != Q).nnz else None}
    given |= {"c": old["_c"], "input_reference": target[:, :m], "reference": target[:, m:]}
    A, B = (_matrices(M.shape, M.rows, M.columns, M.values) for M in (old["_A"], old["_B"]))
    model = mpc_model.first(N, A, B, None, given)

    form = mpc_form.Form(model)
    data = form.changes(np.zeros(n), np.zeros(m))
    data["b"][:n] = old["_solver"].problem.b[:n]  # which holds the last state
    rows = [("dynamics", ...), *((f"{name} excess", places) for name, places in excesses)]
    rows += [move for _, move in sorted(limits, key=lambda pair: pair[0])]
    memory, point = (
        Memory.of(old["_solver"]),
        moved_point(old, form, [("stages", ...), *excesses], rows),
    )
    if point is not None:  # the sides of a box now share an excess, and so its price
        z = form.parts_of(point)[2]
        for name, _ in excesses:
            price = form.costs[name]
            paid = z[name][:, :, 0].reshape(len(price), -1, price.shape[1]).sum(axis=1)
            z[f"{name} excess"][...] = np.maximum(price - paid, 0)
    plan = point[0] if point and memory.solved else None
    return {
        "model": model,
        "solver": memory.solver(form.problem(data), point),
        "past": (np.zeros(m) if plan is None else plan[:m], plan, 0, False),
    }


def step(old: dict[str, Any]) -> dict[str, Any]:
    (N, width), n, result = old["_stages"].shape, len(old["_state"]), old["result"]
    return {
        "state": old["_state"],
        "input": result.x[: width - n],
        "layout": (N, width - n, n, 0, N * width),
        "bounds": (None, None),
        "fallback_age": None,
    }


def _constraint(limit: Any, size: int) -> tuple[Constraint, Ints]:
    """The constraint, and which of its cones the limit has."""
    (stages, cones, width), b, soft = limit.b.shape, limit.b, limit.soft
    if limit.values.ndim == 1:  # a box has no row of values for each stage
        kept, sides = limit.columns + size * (limit.values < 0), np.full((stages, 2 * size), np.inf)
        sides[:, kept] = b[:, :, 0]
        return Box(-sides[:, size:], sides[:, :size], soft=soft), kept
    if width == 1:
        F = _matrices((cones, size), limit.rows, limit.columns, limit.values)
        return Polytope(F, b[:, :, 0], soft=soft), np.arange(cones)
    rows = limit.rows - limit.rows // width - 1
    F = _matrices((cones * (width - 1), size), rows, limit.columns, limit.values)
    center = b[:, :, 1:].reshape(stages, -1)
    return Norm(b[:, :, 0], F, center=center, group=width - 1, soft=soft), np.arange(cones)


def _matrices(shape: tuple[int, int], rows: Ints, columns: Ints, values: Floats) -> list[Any]:
    return [sp.csr_matrix((each, (rows, columns)), shape=shape) for each in values]
