"""A portfolio's arguments, checked. A book maps each keyword to its value, and is never changed in
place. A term that was not given is None, and "gaps" has the assets for which a term lacks data."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.models import inputs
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
    "budget": inputs.number,
}
_LIMITS = "risk_limit", "leverage", "turnover"  # which infinity lifts
_BOUNDS = {"lower": -np.inf, "upper": np.inf}
_COSTS = "linear_cost", "impact", "borrow_cost"
PER_ASSET = *_BOUNDS, *_COSTS, "benchmark", "standard_errors"
_BY_ASSET = {*PER_ASSET, "universe", "halted"}
_OF_TRADING = *_BOUNDS, "linear_cost", "impact"  # which a halted asset can do without
TERMS = "risk", *_NUMBERS, *PER_ASSET, "exposures"


def first(periods: Any, given: dict[str, Any]) -> Book:
    assets = labels_in(given)
    size = risk.count_assets(given["risk"]) if assets is None else len(assets)
    book: Book = dict.fromkeys(TERMS) | {"gaps": {}, "periods": inputs.count("periods", periods)}
    book["universe"] = Universe(assets, size, None, None)
    return revised(book, {k: v for k, v in given.items() if v is not None or k == "risk"})


def labels_in(given: dict[str, Any]) -> Any:
    """The first labels of assets among the arguments."""
    others = [labels.of(value) for name, value in given.items() if name in _BY_ASSET]
    return labels.first(risk.assets_of(given["risk"]) if "risk" in given else None, *others)


def revised(old: Book, news: dict[str, Any]) -> Book:
    universe: Universe = old["universe"]
    if "universe" in news:
        universe = universe.with_members(news["universe"])
    if "halted" in news:
        universe = universe.with_halted(news["halted"])
    book = old.copy() if universe.size == old["universe"].size else _widened(old, universe.size)
    book["universe"], gaps = universe, book["gaps"].copy()
    for name, value in news.items():
        if name in _NUMBERS:
            lifted = name in _LIMITS and isinstance(value, float) and value == np.inf
            book[name] = np.inf if lifted else _NUMBERS[name](name, value)
        elif name == "risk":
            book[name], gaps[name] = risk.checked(value, universe, book[name])
        elif name == "exposures":
            book[name], gaps[name] = _exposures(value, universe, book[name])
        elif name in PER_ASSET:
            book[name], gaps[name] = _per_asset(name, value, universe, book["periods"])
    book["gaps"] = {name: mask for name, mask in gaps.items() if mask is not None}

    if universe is not old["universe"]:
        for name, mask in book["gaps"].items():
            universe.require_data(name, mask, _excused(name, universe))
    lower, upper = book["lower"], book["upper"]
    if ("lower" in news or "upper" in news) and lower is not None and upper is not None:
        inputs.require("lower", lower, lower <= upper, "at most upper")
    if book["standard_errors"] is None and book["robust_radius"] is not None:
        raise ValueError("robust_radius needs standard_errors, which can be 0 until they are known")
    return book


def _excused(name: str, universe: Universe) -> Mask | None:
    return universe.still if name in _OF_TRADING else universe.out


def _per_asset(name: str, value: Any, universe: Universe, T: int) -> tuple[Floats, Mask | None]:
    periods = T if name == "standard_errors" else None
    array, gaps = universe.numbers(
        name, value, _excused(name, universe), periods, _BOUNDS.get(name)
    )
    if name in _COSTS or name == "standard_errors":
        inputs.require(name, array, array >= 0, "0 or more")
    return array, gaps


def _exposures(
    value: Any, universe: Universe, old: Exposures | None
) -> tuple[Exposures, Mask | None]:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("exposures must be a tuple (F, lower, upper)")
    F, lower, upper = value
    if labels.of(F) is not None and F.ndim == 1:
        F = F.to_frame().T
    elif labels.of(F) is None and not sp.issparse(F):
        F = np.atleast_2d(inputs.floats("exposures: F", F))
    if _has_assets_as_rows(F, universe):
        F = F.T
    matrix, gaps = universe.matrix("exposures: F", F, 1, old[0] if old else None, zeros=True)
    names = labels.Order(labels.first(labels.of(F, 0), labels.of(lower), labels.of(upper)))
    lower, upper = (
        names.aligned("exposures: lower", lower),
        names.aligned("exposures: upper", upper),
    )
    return (matrix, *inputs.bounds("exposures: ", lower, upper, matrix.shape[:1])), gaps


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
