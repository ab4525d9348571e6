"""The size of a typical position, which is the unit of a portfolio's program.

Every estimate is proportional to the currency, so a book in dollars and the same one in shares of
wealth are one program.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from sparsesocp.models.portfolio.book import Book
from sparsesocp.runtime.types import Floats

_NEUTRAL = 100.0  # a budget this much below what the limits allow does not set the size
_DRIFT = 16.0  # how far the size may move before a new unit is worth a worse warm point
_NUMBERS = "budget", "leverage", "risk_limit", "risk_aversion", "turnover"
_ARRAYS = "lower", "upper", "impact", "benchmark", "max_trade"


class Unit(NamedTuple):
    """It is chosen in the first round, and again only if the terms that set it have moved far."""

    size: float
    chosen_for: dict[str, float] | None = None  # the magnitudes of those terms
    has_forecast: bool = False  # whether any expected return was known then

    def following(self, book: Book, news: Collection[str], held: Floats, returns: Floats) -> "Unit":
        """The unit for a round in which the terms named in `news` were replaced."""
        if self.chosen_for is not None and (self.has_forecast or not np.count_nonzero(returns)):
            for name in news:
                old = self.chosen_for.get(name)
                if old is not None and not old / 2 <= _magnitude(book[name]) <= old * 2:
                    break
            else:
                return self
        size = typical_position(book, held, returns)
        if self.chosen_for is not None and 1 / _DRIFT < size / self.size < _DRIFT:
            size = self.size
        return Unit(size, magnitudes(book), bool(returns.any()))


def magnitudes(book: Book) -> dict[str, float]:
    return {name: _magnitude(book[name]) for name in (*_NUMBERS, *_ARRAYS)}


def _magnitude(value: Any) -> float:
    if value is None or isinstance(value, float):
        return abs(value or 0.0)
    return float(np.abs(value).sum(where=np.isfinite(value)))


def typical_position(book: Book, held: Floats, returns: Floats) -> float:
    """What the budget or the benchmark asks for, or else the least that any term allows."""
    n = len(held)
    holding, gain = float(np.abs(held).mean()), float(np.abs(returns).mean())
    variance = _median(book["risk"].variances)
    sides = [side for side in (book["lower"], book["upper"]) if side is not None]
    allowed = [_median(*sides), (book["leverage"] or 0.0) / n]
    budget = book["budget"]
    low, high = (
        budget
        if type(budget) is tuple
        else (-math.inf, math.inf)
        if budget is None
        else (budget, budget)
    )
    # A budget turns one side into a bound on the other.
    most = max((abs(end) for end in (low, high) if math.isfinite(end)), default=math.inf)
    allowed += [most / n + float(np.abs(side).mean()) for side in sides]
    if variance and book["risk_limit"]:
        allowed.append(book["risk_limit"] / math.sqrt(n * variance))
    if variance and book["risk_aversion"]:
        allowed.append(gain / (2 * book["risk_aversion"] * variance))
    if book["turnover"] is not None:
        allowed.append(holding + book["turnover"] / n)
    if book["max_trade"] is not None:
        allowed.append(holding + float(book["max_trade"].mean()))
    if book["impact"] is not None and (impact := _median(book["impact"])):
        allowed.append(holding + (trade := gain / (1.5 * impact)) * trade)
    least = min((size for size in allowed if 0 < size < math.inf), default=0.0)

    benchmark = 0.0 if book["benchmark"] is None else float(np.abs(book["benchmark"]).mean())
    asked = max(low / n, -high / n, benchmark)
    if size := asked if asked * _NEUTRAL >= least else least:
        return size
    if book["exposures"] is not None:
        F, lower, upper = book["exposures"]
        if (weight := float(np.abs(F.values).sum()) / F.shape[0]) and _median(lower, upper):
            return _median(lower, upper) / weight
    return holding or 1 / n


def _median(*arrays: Floats) -> float:
    """Of the sizes that are neither zero nor infinite, and 0 if there are none."""
    sizes = np.abs(np.concatenate([np.zeros(0), *arrays], axis=None))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(np.median(sizes)) if len(sizes) else 0.0
