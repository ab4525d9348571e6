"""Portfolio rebalancing, over one period or several."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsesocp.guard import Guard
from sparsesocp.models import inputs, stored
from sparsesocp.models.answer import DECIDED, NO_POINT, PICKLE_VERSION, version_of
from sparsesocp.models.portfolio import book as books
from sparsesocp.models.portfolio import labels, migration
from sparsesocp.models.portfolio.book import Book
from sparsesocp.models.portfolio.explain import Round
from sparsesocp.models.portfolio.form import Form
from sparsesocp.models.portfolio.rebalance import Rebalance
from sparsesocp.models.portfolio.sizing import Unit, typical_position
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats
from sparsesocp.solver import Solver

_KEYWORDS = (
    "risk", "risk_limit", "risk_aversion", "benchmark", "budget", "lower", "upper", "leverage",
    "turnover", "exposures", "linear_cost", "impact", "borrow_cost", "standard_errors",
    "robust_radius", "universe", "halted", "max_trade", "soft", "missing_as_zero",
)  # fmt: skip


class Portfolio:
    """Chooses weights w_t, with trades d_t = w_t - w_(t-1) from the holdings on, to maximize

        sum_t  r_t'w_t - robust_radius |standard_errors * w_t| - risk_aversion risk(w_t)^2
               - linear_cost'|d_t| - impact'|d_t|^(3/2) - borrow_cost'max(-w_t, 0)

    subject, in each period, to

        risk(w) <= risk_limit,   sum(w) = budget,   lower <= w <= upper,   sum|w| <= leverage,
        sum|d| <= turnover,      |d| <= max_trade,  l <= Fw <= u for exposures = (F, l, u)

    where risk(w)^2 = (w - benchmark)'C(w - benchmark). A term that is None is left out. The
    budget may be a range (low, high). `soft` gives prices, by keyword, at which the limits on risk,
    leverage, turnover and exposures may be broken.

    `risk` is the covariance C, as a matrix or a `FactorModel`. Bounds and costs are a number or
    one for each asset. Assets outside the `universe` are sold, and `halted` ones stay as they are
    held; both are a mask or a collection of labels. The first pandas labels that are given fix the
    order of the assets, and all labelled data is lined up with them. With `missing_as_zero`, the
    holdings and the benchmark may leave labels out. The settings are those of `Solver`.
    """

    def __init__(
        self,
        risk: Any,
        *,
        risk_limit: float | None = None,
        risk_aversion: float | None = None,
        benchmark: Any = None,
        budget: float | tuple[Any, Any] | None = 1.0,
        lower: Any = None,
        upper: Any = None,
        leverage: float | None = None,
        turnover: float | None = None,
        max_trade: Any = None,
        exposures: tuple[Any, Any, Any] | None = None,
        linear_cost: Any = None,
        impact: Any = None,
        borrow_cost: Any = None,
        standard_errors: Any = None,
        robust_radius: float | None = None,
        soft: Mapping[str, Any] | None = None,
        universe: Any = None,
        halted: Any = None,
        missing_as_zero: bool = False,
        periods: int = 1,
        **settings: Any,
    ) -> None:
        given = (
            risk, risk_limit, risk_aversion, benchmark, budget, lower, upper, leverage,
            turnover, exposures, linear_cost, impact, borrow_cost, standard_errors,
            robust_radius, universe, halted, max_trade, soft, missing_as_zero,
        )  # fmt: skip
        book = books.first(periods, dict(zip(_KEYWORDS, given, strict=True)))
        nothing = np.zeros(book["universe"].size)
        unit = Unit(typical_position(book, nothing, nothing))
        form = Form(book, unit.size)
        self._begin(
            book, unit, form, Solver(form.problem(form.round(nothing, nothing)), **settings)
        )

    def _begin(self, book: Book, unit: Unit, form: Form, solver: Solver) -> None:
        self._book, self._unit, self._form, self._solver = book, unit, form, solver
        self._guard, self._tol = Guard("Portfolio"), stored.Memory.of(solver).settings["tol"]
        self._forgotten = False  # whether the solver's warm point is from before a reset
        self._decided: Universe = book["universe"]  # as of the last round that gave weights

    @property
    def problem(self) -> Problem:
        """The cone program of the last round, in units of a typical position."""
        return self._solver.problem

    def reset(self) -> None:
        """Forget the last answer, so that the next round is cold. The terms and the assets stay."""
        with self._guard.claim():
            self._unit, self._forgotten = Unit(self._unit.size), True

    def rebalance(
        self,
        holdings: Any,
        expected_returns: Any,
        *,
        risk: Any = None,
        risk_limit: float | None = None,
        risk_aversion: float | None = None,
        benchmark: Any = None,
        budget: float | tuple[Any, Any] | None = None,
        lower: Any = None,
        upper: Any = None,
        leverage: float | None = None,
        turnover: float | None = None,
        max_trade: Any = None,
        exposures: tuple[Any, Any, Any] | None = None,
        linear_cost: Any = None,
        impact: Any = None,
        borrow_cost: Any = None,
        standard_errors: Any = None,
        robust_radius: float | None = None,
        soft: Mapping[str, Any] | None = None,
        universe: Any = None,
        halted: Any = None,
        missing_as_zero: bool | None = None,
        warm_start: bool = True,
    ) -> Rebalance:
        """Choose the next weights.

        `expected_returns` has an entry for each asset, or a row of them for each period. The
        other keywords replace the constructor's, and hold until they are replaced again. None
        leaves a term as it was.
        """
        given = (
            risk, risk_limit, risk_aversion, benchmark, budget, lower, upper, leverage,
            turnover, exposures, linear_cost, impact, borrow_cost, standard_errors,
            robust_radius, universe, halted, max_trade, soft, missing_as_zero,
        )  # fmt: skip
        news, warm_start = inputs.among(_KEYWORDS, given), inputs.flag("warm_start", warm_start)
        with self._guard.claim():
            book = self._revised(holdings, expected_returns, news)
            held, returns = self._data(book, holdings, expected_returns)
            dates = labels.of(expected_returns, 0) if returns.ndim == 2 else None
            try:
                self._update(book, news, held, returns)
            except BaseException:  # the form has numbers that the solver may not have
                self._form = Form(self._book, self._unit.size)
                raise
            periods = range(book["periods"]) if dates is None else dates
            return self._solved(Round(book, self._unit.size, held, returns), periods, warm_start)

    def _revised(self, holdings: Any, expected_returns: Any, news: dict[str, Any]) -> Book:
        """The next book. A universe that stays as it is gets dropped from `news`."""
        book = self._book
        plain = not news and type(holdings) is type(expected_returns) is np.ndarray
        if not plain and book["universe"].labels is None:
            book = _labelled(book, holdings, expected_returns, news)
        if news:
            book = books.revised(book, news)
            if book["universe"] is self._book["universe"]:
                news.pop("universe", None)
                news.pop("halted", None)
        return book

    def _data(self, book: Book, holdings: Any, returns: Any) -> tuple[Floats, Floats]:
        assets: Universe = book["universe"]
        if assets.labels is not None:
            holdings, returns = assets.in_order(holdings), assets.in_order(returns)
        if inputs.is_ready(holdings, (assets.size,)) and inputs.is_ready(returns, (assets.size,)):
            return holdings.copy(), returns.copy()
        try:
            if book["missing_as_zero"]:
                holdings = assets.completed("holdings", holdings)
            held = assets.holdings(holdings, self._decided)
            returns, _ = assets.numbers("expected_returns", returns, assets.still, book["periods"])
            return held, returns
        except ValueError as error:
            axes = dict.fromkeys(("holdings", "expected_returns"), (None, assets.labels))
            labels.name_entries(error, axes)
            raise

    def _solved(self, round: Round, periods: Any, warm_start: bool) -> Rebalance:
        form = self._form
        if round.book["periods"] > 1:
            self._solver.shift(**form.shift)
        result = self._solver.solve(warm_start and not self._forgotten and form.start())
        self._forgotten = self._forgotten and result.status in NO_POINT
        if decided := result.status in DECIDED:
            self._decided = round.book["universe"]
        form.note(result if decided else None)
        path = form.path(round.held, result, self._tol) if decided else round.held[None]
        return Rebalance(result, path, periods, round, form.rows, self._tol)

    def _update(self, book: Book, news: dict[str, Any], held: Floats, returns: Floats) -> None:
        form, unit = self._form, self._unit.following(book, news, held, returns)
        if news and not form.fits(book, news):
            form = Form(book, unit.size)
        elif news or unit is not self._unit:
            form.write(book, news, unit.size)
        data = form.round(held, returns)
        if form is self._form or (form.cones, len(form.q)) == (self._form.cones, len(self._form.q)):
            self._solver.update(**data)
        else:  # new assets or new terms, which start from nothing beside the old ones' answer
            memory = stored.Memory.of(self._solver)
            point = memory.point and form.point_from(self._form.parts_of(memory.point))
            self._solver = memory.solver(form.problem(data), point)
        self._book, self._unit, self._form = book, unit, form

    def __getstate__(self) -> dict[str, Any]:
        with self._guard.claim():
            return {
                "version": PICKLE_VERSION,
                "book": books.plain(self._book),
                "unit": tuple(self._unit),
                "solver": self._solver,
                "forgotten": self._forgotten,
                "decided": (self._decided.size, self._decided.out),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not version_of(self, state):
            state = migration.portfolio(state)
        book, unit = books.restored(state["book"]), Unit(*state["unit"])
        self._begin(book, unit, Form(book, unit.size), state["solver"])
        self._forgotten = state["forgotten"]
        if "decided" in state:
            size, out = state["decided"]
            self._decided = Universe(None, size, out, None)


def _labelled(book: Book, holdings: Any, expected_returns: Any, news: dict[str, Any]) -> Book:
    """The book with the first labels that it sees. Holdings that may be partial come last."""
    partial = news.get("missing_as_zero", book["missing_as_zero"]) is True
    held, others = labels.of(holdings), books.labels_in(news, partial) if news else None
    assets = labels.first(None if partial else held, labels.of(expected_returns), others, held)
    return book if assets is None else book | {"universe": book["universe"].labelled(assets)}
