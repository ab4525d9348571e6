"""The judge of every answer: the optimality conditions, on the data as it was generated."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bench.program import Answer, Floats, Program

OUR_SLACK = 1.01  # times tol: sparsesocp promises these very tests, so only rounding is allowed
PEER_SLACK = 100.0  # times tol: a peer stops by tests of its own, in its own scaling
_HALVINGS = 60


class Errors(NamedTuple):
    """Each is relative to 1 plus the size of the terms that it compares."""

    primal: float  # Ax + s = b
    dual: float  # Px + q + A'z = 0
    primal_cone: float  # s in K
    dual_cone: float  # z in K*
    gap: float


def _largest(v: Floats) -> float:
    return float(np.linalg.norm(v, np.inf)) if len(v) else 0.0


def _in_exponential(v: Floats, dual: bool) -> Any:
    x, y, z = (v[:, 0] - v[:, 1], -v[:, 0], v[:, 2]) if dual else v.T
    return (y > 0) & (z > 0) & (x <= y * np.log(z / y))


def _in_power(a: Floats, v: Floats, dual: bool) -> Any:
    x, y = (v[:, 0] / a, v[:, 1] / (1 - a)) if dual else v.T[:2]
    return (x >= 0) & (y >= 0) & (x**a * y ** (1 - a) >= np.abs(v[:, 2]))


def _shortfall(inside: Callable[[Floats], Any], v: Floats, inward: list[float]) -> float:
    """The least t for which v + t `inward` is inside every cone, by bisection."""
    low, high = 0.0, 4 * _largest(v.ravel())
    with np.errstate(all="ignore"):
        if inside(v).all():
            return 0.0
        for _ in range(_HALVINGS):
            t = (low + high) / 2
            low, high = (low, t) if inside(v + t * np.array(inward)).all() else (t, high)
    return high


def _violation(program: Program, v: Floats, dual: bool) -> float:
    """How far v must move along an axis of the cones, or of their duals, to get inside."""
    start = len(v) - 3 * program.curved()
    exp, power = np.split(v[start:].reshape(-1, 3), [program.exp])
    return max(
        _symmetric_violation(program, v[:start]),
        _shortfall(partial(_in_exponential, dual=dual), exp, [-1, 1, 1]),
        _shortfall(partial(_in_power, np.array(program.power), dual=dual), power, [1, 1, 0]),
    )


def _symmetric_violation(program: Program, v: Floats) -> float:
    """The most negative eigenvalue of v's blocks, negated. A nonnegative row is a cone of one."""
    sizes = np.concatenate([np.ones(program.nonneg, np.int64), program.soc])
    block = np.repeat(np.arange(len(sizes)), sizes)
    is_head, rows = np.diff(block, prepend=-1) > 0, v[program.zero :]
    radii = np.sqrt(np.bincount(block, np.where(is_head, 0.0, rows) ** 2))
    return float(np.max(radii - rows[is_head], initial=0.0))


def errors(program: Program, x: Floats, s: Floats, z: Floats) -> Errors:
    if not np.isfinite(np.concatenate([x, s, z])).all():
        return Errors(*[math.inf] * 5)
    q, b = program.q, program.b
    image, force = program.A @ x, z @ program.A
    curve = 0 * x if program.P is None else program.P @ x
    row_size = 1 + max(map(_largest, (image, s, b)))
    column_size = 1 + max(map(_largest, (curve, q, force)))
    energy = float(curve @ x) / 2
    upper, lower = float(q @ x) + energy, -float(b @ z) - energy
    return Errors(
        primal=_largest(b - image - s) / row_size,
        dual=_largest(curve + q + force) / column_size,
        primal_cone=max(_largest(s[: program.zero]), _violation(program, s, False)) / row_size,
        dual_cone=_violation(program, z, True) / column_size,
        gap=abs(upper - lower) / (1 + min(abs(upper), abs(lower))),
    )


def error(program: Program, answer: Answer) -> float:
    """The worst of the errors; infinite if one of them overflows."""
    worst = float(np.max(errors(program, answer.x, answer.s, answer.z)))
    return math.inf if math.isnan(worst) else worst


def accepted(error: float, status: str, tol: float, *, ours: bool) -> bool:
    """A peer is judged by its numbers alone. sparsesocp must also have said `solved`."""
    if ours:
        return status == "solved" and error <= OUR_SLACK * tol
    return error <= PEER_SLACK * tol
