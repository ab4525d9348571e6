"""A portfolio's arguments, checked. A book maps each keyword to its value, and is never changed in
place. A term that was not given is None, and "gaps" has the assets for which a term lacks data."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.models import inputs, stored
from sparsesocp.models.entries import Entries
from sparsesocp.models.portfolio import labels, risk
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.runtime.types import Floats, Mask

Book = dict[str, Any]
Exposures = tuple[Entries, Floats, Floats]  # lower <= Fw <= upper

_NUMBERS = {
    "risk_limit": inputs.positive,
    "leverage": inputs.positive,
    "turnover": inputs.not_negative,
    "risk_aversion": inputs.not_negative,
    "robust_radius": inputs.not_negative,
}
_LIMITS = "risk_limit", "leverage", "turnover"  # which infinity lifts
SOFT = *_LIMITS, "exposures"  # which can have a price
_HARD: Any = np.float64(np.inf)
_BOUNDS = {"lower": -np.inf, "upper": np.inf, "max_trade": np.inf}
_COSTS = "linear_cost", "impact", "borrow_cost"
PER_ASSET = *_BOUNDS, *_COSTS, "benchmark", "standard_errors"
_BY_ASSET = {*PER_ASSET, "universe", "halted"}
_OF_TRADING = *_BOUNDS, "linear_cost", "impact"  # which a halted asset can do without
TERMS = "risk", *_NUMBERS, "budget", *PER_ASSET, "exposures"
DEFAULTS: Book = {  # which format 1 lacks
    "max_trade": None,
    "soft": {},
    "missing_as_zero": False,
    "exposure_labels": None,
}


def first(periods: Any, given: dict[str, Any]) -> Book:
    assets = labels_in(given, inputs.flag("missing_as_zero", given["missing_as_zero"]))
    size = risk.count_assets(given["risk"]) if assets is None else len(assets)
    book: Book = dict.fromkeys(TERMS) | DEFAULTS
    book |= {"gaps": {}, "periods": inputs.count("periods", periods)}
    book["universe"] = Universe(assets, size, None, None)
    return revised(book, {k: v for k, v in given.items() if v is not None or k == "risk"})


def plain(book: Book) -> dict[str, Any]:
    assets = book["universe"]
    return stored.plain(
        book | {"universe": (assets.labels, assets.size, assets.out, assets.halted)}
    )


def restored(state: dict[str, Any]) -> Book:
    book = DEFAULTS | stored.restored(state)
    return book | {"universe": Universe(*book["universe"])}


def labels_in(given: dict[str, Any], partial: bool) -> Any:
    """The first labels of assets among the arguments. A `partial` benchmark's come last."""
    others = [labels.of(value) for name, value in given.items() if name in _BY_ASSET]
    if partial and "benchmark" in given:
        others.insert(0, labels_in(given | {"benchmark": None}, False))
    return labels.first(risk.assets_of(given["risk"]) if "risk" in given else None, *others)


def revised(old: Book, news: dict[str, Any]) -> Book:
    universe: Universe = old["universe"]
    if "universe" in news:
        universe = universe.with_members(news["universe"])
    if "halted" in news:
        universe = universe.with_halted(news["halted"])
    book = old.copy() if universe.size == old["universe"].size else _widened(old, universe.size)
    book["universe"], gaps = universe, book["gaps"].copy()
    if "missing_as_zero" in news:
        book["missing_as_zero"] = inputs.flag("missing_as_zero", news["missing_as_zero"])
    if book["missing_as_zero"]:
        gaps.pop("benchmark", None)
    try:
        for name, value in news.items():
            _take(book, gaps, name, value)
        name, lower, upper = "lower", book["lower"], book["upper"]
        if ("lower" in news or "upper" in news) and lower is not None and upper is not None:
            inputs.require("lower", lower, lower <= upper, "at most upper")
    except ValueError as error:
        if name != "exposures":
            labels.name_entries(error, _axes(name, universe.labels))
        raise
    book["gaps"] = {name: mask for name, mask in gaps.items() if mask is not None}

    if universe is not old["universe"]:
        for name, mask in book["gaps"].items():
            universe.require_data(name, mask, _excused(name, universe))
    if book["standard_errors"] is None and book["robust_radius"] is not None:
        raise ValueError("robust_radius needs standard_errors, which can be 0 until they are known")
    if "soft" in news or "exposures" in news:
        for name in book["soft"]:
            if book[name] is None:
                raise ValueError(f"soft has a price for {name}, which is not given")
            soft_price(book, name)
    return book


def _take(book: Book, gaps: dict[str, Any], name: str, value: Any) -> None:
    universe = book["universe"]
    if name in _NUMBERS:
        lifted = name in _LIMITS and isinstance(value, float) and value == np.inf
        book[name] = np.inf if lifted else _NUMBERS[name](name, value)
    elif name in PER_ASSET:
        if name == "benchmark" and book["missing_as_zero"]:
            value = universe.completed(name, value)
        book[name], gaps[name] = _per_asset(name, value, universe, book["periods"])
    elif name == "risk":
        book[name], gaps[name] = risk.checked(value, universe, book[name])
    elif name == "exposures":
        book[name], gaps[name], book["exposure_labels"] = _exposures(value, universe, book[name])
    elif name == "budget":
        book[name] = _budget(value)
    elif name == "soft":
        book[name] = _soft(value)


def _axes(name: str, assets: Any) -> dict[str, tuple[Any, Any]]:
    """The labels of the arrays that an error in this term may name."""
    if name != "risk":
        return {name: (None, assets)}
    return {name: (assets, assets), "loadings": (assets, None), "specific_variance": (None, assets)}


def _budget(value: Any) -> float | tuple[float, float]:
    """A number, or a range whose ends differ."""
    if not isinstance(value, list | tuple):
        return inputs.number("budget", value)
    if len(value) != 2 or any(hasattr(side, "__len__") for side in value):
        raise ValueError(f"budget must be a number or a pair (lower, upper), not {value!r}")
    low, high = map(float, inputs.bounds("budget: ", value[0], value[1], ()))
    return low if low == high else (low, high)


def _soft(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"soft must be a dict of prices by term, not {type(given).__name__}")
    for name in given:
        if name not in SOFT:
            raise ValueError(
                f"soft has a price for {name!r}, but only {', '.join(SOFT)} can have one"
            )
    return {name: copy.deepcopy(price) for name, price in given.items() if price is not None}


def soft_price(book: Book, name: str) -> Floats:
    """Infinite where the limit is hard. The exposures' is lined up with their present rows."""
    if (given := book["soft"].get(name)) is None:
        return _HARD
    shape, rows = (
        (book[name][0].shape[:1], book["exposure_labels"]) if name == "exposures" else ((), None)
    )
    words = f"soft: {name}"
    price = inputs.floats(words, labels.Order(rows).aligned(words, given))
    if price.ndim and not shape:
        raise ValueError(f"{words} must be a number, but has shape {price.shape}")
    inputs.require(words, price, inputs.fitting(words, price, shape) > 0, "positive")
    return price


def _excused(name: str, universe: Universe) -> Mask | None:
    return universe.still if name in _OF_TRADING else universe.out


def _per_asset(name: str, value: Any, universe: Universe, T: int) -> tuple[Floats, Mask | None]:
    periods = T if name == "standard_errors" else None
    array, gaps = universe.numbers(
        name, value, _excused(name, universe), periods, _BOUNDS.get(name)
    )
    if name in _COSTS or name in ("standard_errors", "max_trade"):
        inputs.require(name, array, array >= 0, "0 or more")
    return array, gaps


def _exposures(
    value: Any, universe: Universe, old: Exposures | None
) -> tuple[Exposures, Mask | None, Any]:
    """With their gaps, and the labels of their rows."""
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("exposures must be a tuple (F, lower, upper)")
    F, lower, upper = value
    if labels.of(F) is not None and F.ndim == 1:
        F = F.to_frame().T
    elif labels.of(F) is None and not sp.issparse(F):
        F = np.atleast_2d(inputs.floats("exposures: F", F))
    if _has_assets_as_rows(F, universe):
        F = F.T
    pattern = old[0] if old and old[0].shape[0] == F.shape[0] else None
    rows = labels.first(labels.of(F, 0), labels.of(lower), labels.of(upper))
    try:
        matrix, gaps = universe.matrix("exposures: F", F, 1, pattern, zeros=True)
        order = labels.Order(rows)
        lower, upper = (
            order.aligned("exposures: lower", lower),
            order.aligned("exposures: upper", upper),
        )
        sides = inputs.bounds("exposures: ", lower, upper, matrix.shape[:1])
    except ValueError as error:
        axes = {"F": (rows, universe.labels), "lower": (None, rows), "upper": (None, rows)}
        labels.name_entries(error, axes)
        raise
    return (matrix, *sides), gaps, rows


def _has_assets_as_rows(F: Any, universe: Universe) -> bool:
    """As loadings have them. The labels tell, or else the shape."""
    if labels.of(F) is None or universe.labels is None:
        return bool(F.ndim == 2 and F.shape[0] == universe.size != F.shape[1])
    if F.index.is_(universe.labels) or F.columns.is_(universe.labels):
        return not F.columns.is_(universe.labels)
    rows, columns = (np.count_nonzero(axis.isin(universe.labels)) for axis in F.axes)
    return bool(rows > columns)


def _widened(old: Book, n: int) -> Book:
    """The book with new assets. A single number holds for them too, and all else has gaps."""
    book, more = old.copy(), n - old["universe"].size
    for name in PER_ASSET:
        if (array := old[name]) is not None and array.ndim:
            widths = [(0, 0)] * (array.ndim - 1) + [(0, more)]
            book[name] = np.pad(array, widths, constant_values=_BOUNDS.get(name, 0.0))
    if old["risk"] is not None:
        book["risk"] = old["risk"].widened(n)
    if old["exposures"] is not None:
        F, *sides = old["exposures"]
        book["exposures"] = F.resized((F.shape[0], n)), *sides
    none = np.zeros(n - more, bool)
    book["gaps"] = {
        name: np.pad(old["gaps"].get(name, none), (0, more), constant_values=True)
        for name in TERMS
        if book[name] is not old[name]
    }
    return book
