"""pandas labels: lined up on the way in, and put back on the way out.

pandas is never imported here. If it is not loaded, no argument can have labels.
"""

import re
import sys
from typing import Any

import numpy as np

from sparsesocp.models import inputs
from sparsesocp.runtime.types import Floats, Ints, Mask

_PLAIN = np.ndarray, float, int


def of(value: Any, axis: int = -1) -> Any:
    """The labels along an axis of a Series or a DataFrame, and None for anything else."""
    if type(value) in _PLAIN or (pandas := sys.modules.get("pandas")) is None:
        return None
    if isinstance(value, pandas.Series):
        return value.index
    if isinstance(value, pandas.DataFrame):
        return value.columns if axis else value.index
    return None


def first(*candidates: Any) -> Any:
    """The first labels that are not None. They set the order of the assets."""
    for labels in candidates:
        if labels is not None:
            _require_unique("the assets", labels)
            return labels
    return None


def at(labels: Any, place: Any) -> Any:
    """A label as a plain Python value, or the place itself if there are no labels."""
    return int(place) if labels is None else labels[[place]].tolist()[0]


def name_entries(error: ValueError, axes: dict[str, tuple[Any, Any]]) -> None:
    """Turn each `name[i]` or `name[i, j]` in the message into labels, by that name's `axes`.

    The checks see plain arrays, and many are the solver's own.
    """

    def named(entry: re.Match[str]) -> str:
        places = [int(place) for place in entry[2].split(", ")]
        pairs = list(zip(axes.get(entry[1], (None, None))[-len(places) :], places, strict=True))
        if any(own is not None and place >= len(own) for own, place in pairs):
            return entry[0]
        return f"{entry[1]}[{', '.join(repr(at(*pair)) for pair in pairs)}]"

    error.args = (re.sub(r"(\w+)\[(\d+(?:, \d+)?)\]", named, str(error)),)


class Order:
    """Lines data up with `labels`, which may be None. It remembers the last labels that it saw."""

    def __init__(self, labels: Any) -> None:
        self.labels = labels
        self._last: tuple[Any, Ints | None] = (labels, None)

    def aligned(
        self,
        name: str,
        value: Any,
        axes: tuple[int, ...] = (-1,),
        excused: Mask | None = None,
        fill: float = np.nan,
    ) -> Any:
        """`value` without its labels, and in our order along `axes` if it had any.

        A label may be missing where it is `excused`, and then stands for `fill`.
        """
        if of(value) is None:
            return value
        array = value.values
        if type(array) is not np.ndarray or array.dtype == object:
            array = value.to_numpy(object, na_value=np.nan)
        for axis in axes:
            if (places := self.places(name, of(value, axis), excused)) is not None:
                array = _taken(inputs.floats(name, array), places, axis, fill)
        return array

    def in_order(self, value: Any) -> Any:
        """The array of a Series that has our very labels, as our answers do; else the value."""
        if (
            of(value) is self.labels
            and value.ndim == 1
            and type(array := value.values) is np.ndarray
        ):
            return value if array.dtype.hasobject else array
        return value

    def places(self, name: str, own: Any, excused: Mask | None) -> Ints | None:
        """Where each of our labels is in `own`, or -1. None if they are all in their places."""
        labels, (seen, places) = self.labels, self._last
        if labels is None or own is labels or own.is_(labels):
            return None
        if not own.is_(seen):
            _require_unique(name, own)
            places = None if own.equals(labels) else own.get_indexer(labels)
        if places is not None:
            absent = places < 0
            if inputs.some(wanting := absent if excused is None else absent & ~excused):
                raise ValueError(f"{name} has no entry for {at(labels, wanting.argmax())!r}")
            if len(own) > len(labels) - np.count_nonzero(absent):
                unknown = at(own, own.isin(labels).argmin())
                raise ValueError(f"{name} has an entry for {unknown!r}, which is unknown")
        self._last = own, places
        return places


def _taken(array: Floats, places: Ints, axis: int, fill: float) -> Floats:
    shape = list(array.shape)
    shape[axis] = 1
    return np.concatenate([array, np.full(shape, fill)], axis).take(places, axis)


def index(name: str, listed: Any) -> Any:
    """A collection of labels as a pandas Index."""
    pandas = sys.modules["pandas"]
    labels = listed if isinstance(listed, pandas.Index) else pandas.Index(list(listed))
    _require_unique(name, labels)
    return labels


def _require_unique(name: str, labels: Any) -> None:
    if not labels.is_unique:
        raise ValueError(
            f"the label {at(labels, labels.duplicated().argmax())!r} is repeated in {name}"
        )


def attached(array: Floats, labels: Any, rows: Any = None) -> Any:
    """A Series or a DataFrame over `array`, or the array itself if there are no labels."""
    if labels is None:
        return array
    pandas = sys.modules["pandas"]
    if array.ndim == 1:
        return pandas.Series(array, labels, copy=False)
    return pandas.DataFrame(array, rows, labels, copy=False)
