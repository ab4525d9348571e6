"""The constraints that MPC puts on a vector of each stage, here called v.

A constraint with `soft` or `soft_square` may be broken, at the first price for each unit of excess
and the second for its square. `active` says at which stages it holds. An array may have one more
axis in front, to differ from stage to stage.
"""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.models import entries, inputs, stored
from sparsesocp.models.entries import Entries
from sparsesocp.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Box:
    """lower <= v <= upper. None or an infinity, for a side or an entry, means no bound."""

    lower: Any = None
    upper: Any = None
    _: KW_ONLY
    soft: Any = None
    soft_square: Any = None
    active: Any = True


@dataclass(frozen=True, eq=False)
class Polytope:
    """Fv <= g. An infinity in g means no bound."""

    F: Any
    g: Any
    _: KW_ONLY
    soft: Any = None
    soft_square: Any = None
    active: Any = True


@dataclass(frozen=True, eq=False)
class Norm:
    """|Fv - center| <= radius + slope'v in the Euclidean norm. F is the identity by default.

    With `group=k`, each k consecutive entries of Fv - center have a cone of their own, with its
    own radius and its own row of `slope`. An infinite radius means no bound.
    """

    radius: Any
    F: Any = None
    _: KW_ONLY
    center: Any = 0.0
    slope: Any = None
    group: int | None = None
    soft: Any = None
    soft_square: Any = None
    active: Any = True


Constraint = Box | Polytope | Norm


@stored.record
class Rule(NamedTuple):
    """A checked constraint. In each cone, b - (-slope, F) v lies in the cone.

    A cone of size 1 is an inequality, and has only F. A cone is off where b starts with infinity.
    """

    kind: str
    b: Floats  # stages x cones x size
    F: Entries
    slope: Entries | None
    soft: Any  # None if it is hard, or else the prices, which stand for stages x cones or entries
    square: Any = None  # the same, of the squared excess


def checked(on: str, given: Any, stages: int, size: int, old: list[Rule] | None) -> list[Rule]:
    """The rules that the argument `on` asks for, on vectors of `size`, shaped like any `old`."""
    if isinstance(given, Constraint):
        given = [given]
    if not isinstance(given, list | tuple):
        raise ValueError(f"{on} must be a list of constraints, not {type(given).__name__}")
    if old is not None and len(given) != len(old):
        raise ValueError(
            f"{on} must hold as many constraints as when the controller was built, {len(old)}, "
            f"not {len(given)}; one that is not always wanted can have active=False"
        )
    return [
        _rule(f"{on}[{at}]", constraint, stages, size, old[at] if old else None)
        for at, constraint in enumerate(given)
    ]


def _rule(name: str, constraint: Any, stages: int, size: int, old: Rule | None) -> Rule:
    for kind, (base, read) in _KINDS.items():  # noqa: B007
        if isinstance(constraint, base):
            break
    else:
        found = type(constraint).__name__
        raise ValueError(f"{name} must be a Box, a Polytope or a Norm, not {found}")
    hard = constraint.soft is None and constraint.soft_square is None
    if old is not None and (kind != old.kind or hard != (old.soft is None)):
        wanted = f"{'hard' if old.soft is None else 'soft'} {old.kind}"
        raise ValueError(f"{name} must be a {wanted}, as it was when the controller was built")
    b, F, slope = read(f"{name}: ", constraint, stages, size, old)
    if hard and constraint.active is True:
        return Rule(kind, b, F, slope, None)
    heads = b.reshape(stages, 2, size) if kind == "Box" else b[:, None, :, 0]
    shape = stages, heads.shape[2]
    if constraint.active is not True:
        np.copyto(heads, np.inf, where=_inactive(name, constraint.active, *shape))
    if hard:
        return Rule(kind, b, F, slope, None)
    soft, square = _prices(name, constraint, shape, old)
    if type(soft) is not float or square is not None:  # what is free to break is off
        free = soft == 0 if square is None else soft + square == 0
        np.copyto(heads, np.inf, where=np.broadcast_to(free, shape)[:, None])
    return Rule(kind, b, F, slope, soft, square)


def _prices(name: str, given: Any, shape: tuple[int, int], old: Rule | None) -> tuple[Any, Any]:
    """A price on the square keeps its place once it has one."""
    soft, square = given.soft, given.soft_square
    if square is None and not hasattr(soft, "__len__"):
        soft = inputs.positive(f"{name}: soft", soft)
    else:
        soft = 0.0 if soft is None else _price(f"{name}: soft", soft, shape)
    if square is not None:
        return soft, _price(f"{name}: soft_square", square, shape)
    return soft, None if old is None or old.square is None else 0.0


def _price(name: str, value: Any, shape: tuple[int, int]) -> Any:
    if not hasattr(value, "__len__"):
        return inputs.not_negative(name, value)
    array, (stages, rows) = inputs.real(name, value), shape
    inputs.require(name, array, array >= 0, "0 or more")
    if array.shape in ((), (rows,), (stages, 1), shape):
        return array
    if array.shape != (stages,):
        shapes = f"{(rows,)} by row, {(stages,)} by stage or {shape}"
        raise ValueError(f"{name} must be a number or have shape {shapes}, not {array.shape}")
    return array[:, None]


def _inactive(name: str, active: Any, stages: int, cones: int) -> Any:
    mask = inputs.mask(f"{name}: active", active)
    if mask.shape not in ((), (stages,), (stages, cones)):
        raise ValueError(
            f"{name}: active must be True, False or have shape {(stages,)} or {(stages, cones)}, "
            f"not {mask.shape}"
        )
    return ~mask.reshape(stages, 1, -1) if mask.ndim else ~mask


_Parts = tuple[Floats, Entries, Entries | None]


def _box(name: str, box: Box, stages: int, size: int, old: Rule | None) -> _Parts:
    """Every entry has both of its rows, so that a bound can come later."""
    lower, upper = inputs.bounds(name, box.lower, box.upper, (stages, size))
    b = np.empty((stages, 2 * size, 1))
    b[:, :size, 0], b[:, size:, 0] = upper, -lower
    return b, old.F if old else _both_signs(size), None


@lru_cache(maxsize=64)
def _both_signs(size: int) -> Entries:
    rows = np.arange(2 * size)
    return Entries.on((2 * size, size), rows * size + rows % size, np.repeat([[1.0, -1]], size, 1))


def _polytope(name: str, polytope: Polytope, stages: int, size: int, old: Rule | None) -> _Parts:
    F = _map(f"{name}F", polytope.F, stages, size, old.F if old else None)
    b = np.empty((stages, F.shape[0], 1))
    b[:, :, 0] = _heads(f"{name}g", polytope.g, stages, F.shape[0])
    return b, F, None


def _norm(name: str, norm: Norm, stages: int, size: int, old: Rule | None) -> _Parts:
    if norm.F is not None:
        F = _map(f"{name}F", norm.F, stages, size, old.F if old else None)
    elif old is not None and old.F.shape != (size, size):
        raise ValueError(f"{name}F must have shape {old.F.shape}, but is left out")
    else:
        F = entries.within(entries.identity(size), old.F if old else None)
    height = F.shape[0]
    group = height if norm.group is None else inputs.count(f"{name}group", norm.group)
    if height % group:
        raise ValueError(f"{name}group is {group}, which does not divide the {height} entries")
    if old is not None and 1 + group != old.b.shape[2]:
        raise ValueError(f"{name}group must stay {old.b.shape[2] - 1}, but is {group}")
    cones = height // group

    b = np.zeros((stages, cones, 1 + group))
    b[:, :, 0] = radius = _heads(f"{name}radius", norm.radius, stages, cones)
    if type(norm.center) is not float or norm.center != 0:
        center = inputs.spread(f"{name}center", norm.center, (stages, height))
        b[:, :, 1:] = center.reshape(-1, cones, group) if center.ndim else center
    slope = old.slope if old else None
    if norm.slope is not None:
        return b, F, _slope(f"{name}slope", norm.slope, stages, (cones, size), slope)
    inputs.require(f"{name}radius", radius, radius >= 0, "0 or more")
    return b, F, slope and slope.holding(np.zeros((1, len(slope.keys))))


def _heads(name: str, value: Any, stages: int, cones: int) -> Floats:
    """With a single cone, a vector can only be meant by stage."""
    array = inputs.real(name, value, np.inf)
    if cones == 1 and array.shape == (stages,):
        return array[:, None]
    return inputs.fitting(name, array, (stages, cones))


def _slope(
    name: str, value: Any, stages: int, shape: tuple[int, int], old: Entries | None
) -> Entries:
    if entries.is_sparse(value):
        slope = entries.read(name, value, old, stages)
        if slope.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, but has shape {slope.shape}")
        return slope
    array, (cones, size) = inputs.real(name, value), shape
    if array.shape == (size,):
        array = array[None].repeat(cones, axis=0)
    elif cones == 1 and array.shape == (stages, size):
        array = array[:, None]
    if array.shape not in (shape, (1, *shape), (stages, *shape)):
        shapes = f"{(size,)}, {shape} or {(stages, *shape)}"
        raise ValueError(f"{name} must have shape {shapes}, but has shape {array.shape}")
    return entries.from_dense(name, array, old, stages, zeros=True)


def _map(name: str, F: Any, stages: int, size: int, old: Entries | None) -> Entries:
    read = entries.read(name, F, old, stages, zeros=True)
    if read.shape[1] != size:
        raise ValueError(f"{name} must have {size} columns, but has {read.shape[1]}")
    return read


_KINDS: dict[str, tuple[Any, Any]] = {
    "Box": (Box, _box),
    "Polytope": (Polytope, _polytope),
    "Norm": (Norm, _norm),
}
