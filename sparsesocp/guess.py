"""The point that a round starts from, when the caller brings one."""

from typing import Any

import numpy as np

from sparsesocp.checks import arrays
from sparsesocp.cones.membership import free_rows
from sparsesocp.problem import Problem, matrices_of
from sparsesocp.result import Result, Status
from sparsesocp.units.transfer import Point

_NO_POINT = (Status.infeasible, Status.unbounded, Status.numerical_error)


def starting_point(problem: Problem, given: Any) -> Point | None:
    """From a `Result`, an x, or a pair (x, z). None for a result that holds no point."""
    if isinstance(given, Result):
        return _of_result(problem, given)
    if isinstance(given, str | bytes | dict) or not hasattr(given, "__len__"):
        raise ValueError(
            f"warm_start must be True, False, a Result, a guess x or a pair (x, z), not {given!r}"
        )
    is_pair = isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[0]) > 0
    x, z = given if is_pair else (given, None)
    A, b = matrices_of(problem)[0], problem.b
    x = arrays.vector("warm_start: x", x, len(problem.q))
    z = np.zeros(len(b)) if z is None else arrays.vector("warm_start: z", z, len(b))
    free = free_rows(b, problem.cones)
    return Point(x, np.where(free, arrays.NO_BOUND, b - A @ x), np.where(free, 0.0, z))


def _of_result(problem: Problem, result: Result) -> Point | None:
    m, n = len(problem.b), len(problem.q)
    if (result.x.shape, result.s.shape, result.z.shape) != ((n,), (m,), (m,)):
        raise ValueError(
            f"warm_start has {len(result.x)} variables and {len(result.s)} rows, "
            f"but the problem has {n} and {m}"
        )
    if result.status in _NO_POINT:
        return None
    return Point(result.x.copy(), result.s.copy(), result.z.copy())
