"""The checks on a model's arguments. Each returns a private copy, or names what is wrong.

They run in every round, so good input takes as few NumPy calls as it can.
"""

import math
import operator
from numbers import Real
from typing import Any

import numpy as np

from sparsesocp.checks import arrays
from sparsesocp.runtime.types import Floats, Mask

_DOUBLE = np.dtype(np.float64)


def among(keywords: tuple[str, ...], values: tuple[Any, ...]) -> dict[str, Any]:
    """The arguments that are not None."""
    for value in values:
        if value is not None:
            return {keywords[at]: each for at, each in enumerate(values) if each is not None}
    return {}


def count(name: str, value: Any) -> int:
    """A whole number, 1 or more."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or operator.index(value) < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more, not {value!r}")
    return operator.index(value)


def number(name: str, value: Any) -> float:
    is_real = isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool))
    if not is_real or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise ValueError(f"{name} must be 0 or more, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if value is not True and not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def every(mask: Any) -> bool:
    """`mask.all()`, in a tenth of the time."""
    return 0 not in mask.tobytes()


def some(mask: Any) -> bool:
    return 1 in mask.tobytes()


def require(name: str, array: Floats, holds: Any, wanted: str) -> None:
    """Refuse `array` by its first entry at which `holds` is false."""
    if 0 in holds.tobytes():
        at = np.unravel_index(np.argmin(holds), holds.shape)
        entry = f"{name}[{', '.join(map(str, at))}]" if at else name
        value = np.broadcast_to(array, holds.shape)[at]
        raise ValueError(f"{entry} is {value}; {name} must be {wanted}")


def floats(name: str, value: Any) -> Any:
    """An array of any shape and any values, or a NumPy scalar."""
    if type(value) is np.ndarray and value.dtype is _DOUBLE:
        return value.copy()
    return np.float64(value) if type(value) is float else arrays.real(name, value)


def is_ready(value: Any, shape: tuple[int, ...]) -> bool:
    """Whether this is the usual argument: a finite array of doubles that has the shape."""
    is_doubles = type(value) is np.ndarray and value.dtype is _DOUBLE
    return is_doubles and value.shape == shape and 0 not in np.isfinite(value).tobytes()


def finite(name: str, array: Floats, allow: float | None = None) -> Floats:
    """The array, which must be finite except for the one infinity to `allow`."""
    if isinstance(array, float) and (math.isfinite(array) or array == allow):
        return array
    if allow is None:
        require(name, array, np.isfinite(array), "finite")
    elif not every(holds := array > -allow if allow > 0 else array < -allow):
        require(name, array, holds, f"finite or {allow}")
    return array


def real(name: str, value: Any, allow: float | None = None) -> Floats:
    return finite(name, floats(name, value), allow)


def vector(name: str, value: Any, size: int) -> Floats:
    return value.copy() if is_ready(value, (size,)) else arrays.vector(name, value, size)


def fitting(name: str, array: Any, shape: tuple[int, ...]) -> Any:
    """The array, which must have `shape`, or stand for it by leaving out leading axes."""
    if array.ndim and array.shape != shape[max(len(shape) - array.ndim, 0) :]:
        shapes = " or ".join(str(shape[k:]) for k in reversed(range(len(shape))))
        raise ValueError(f"{name} must be a number or have shape {shapes}, not {array.shape}")
    return array


def spread(name: str, value: Any, shape: tuple[int, ...], allow: float | None = None) -> Floats:
    if is_ready(value, shape):
        return value.copy()
    return fitting(name, finite(name, floats(name, value), allow), shape)


def bounds(name: str, lower: Any, upper: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """Both sides, each standing for `shape`. None or an infinity, in any place, is no bound."""
    if type(lower) is type(upper) is float and -math.inf < lower <= upper < math.inf:
        return np.float64(lower), np.float64(upper)
    low = spread(f"{name}lower", _filled(lower, -np.inf), shape, -np.inf)
    high = spread(f"{name}upper", _filled(upper, np.inf), shape, np.inf)
    require(f"{name}lower", low, low <= high, "at most upper")
    return low, high


def _filled(value: Any, none: float) -> Any:
    """With this number in place of each None."""
    if isinstance(value, np.ndarray):
        return _filled(value.tolist(), none) if value.dtype.hasobject else value
    if isinstance(value, list | tuple):
        return [each if type(each) is float else _filled(each, none) for each in value]
    return none if value is None else value


def mask(name: str, value: Any) -> Mask:
    try:
        array = np.array(value)
    except ValueError as why:
        raise ValueError(f"{name} must be an array of True and False: {why}") from None
    if array.dtype != bool:
        raise ValueError(f"{name} must hold True and False, not entries of type {array.dtype}")
    return array
