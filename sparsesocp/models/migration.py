"""The warm point of a model that release 0.1.0 pickled.

Its programs had rows only for the bounds and the costs that were there at the start. So the model
is built again, and the warm point is spread over the blocks of the new program.
"""

from typing import Any

import numpy as np

from sparsesocp.models.program import Point, Program
from sparsesocp.models.stored import Memory
from sparsesocp.runtime.types import Floats, Ints

Moves = list[tuple[str, Any]]  # for each old block: the new one, and its places in that


def moved_point(old: dict[str, Any], form: Program, columns: Moves, rows: Moves) -> Point | None:
    if (point := Memory.of(old["_solver"]).point) is None:
        return None
    variables = form.columns, len(form.q), old["_form"]._variables, columns
    sides = form.rows, len(form.b), old["_form"]._rows, rows
    return _moved(point[0], *variables), _moved(point[1], *sides), _moved(point[2], *sides)


def _moved(v: Floats, new: dict[str, Ints], size: int, old: list[Ints], moves: Moves) -> Floats:
    moved = np.zeros(size)
    for block, (name, places) in zip(old, moves, strict=True):
        if block.size and name in new:
            np.add.at(moved, new[name][places], v[block])
    return moved
