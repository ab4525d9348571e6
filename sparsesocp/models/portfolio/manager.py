"""Portfolio rebalancing, over one period or several."""

from typing import Any

import numpy as np

from sparsesocp.models import inputs, stored
from sparsesocp.models.answer import DECIDED, NO_POINT, PICKLE_VERSION, is_versioned
from sparsesocp.models.portfolio import book as books
from sparsesocp.models.portfolio import labels, migration
from sparsesocp.models.portfolio.book import Book
from sparsesocp.models.portfolio.form import Form
from sparsesocp.models.portfolio.rebalance import Reading, Rebalance
from sparsesocp.models.portfolio.sizing import Unit, typical_position
from sparsesocp.models.portfolio.universe import Universe
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats
from sparsesocp.solver import Solver

_KEYWORDS = (
    "risk", "risk_limit", "risk_aversion", "benchmark", "budget", "lower", "upper", "leverage",
    "turnover", "exposures", "linear_cost", "impact", "borrow_cost", "standard_errors",
    "robust_radius", "universe", "halted",
)  # fmt: skip


class Portfolio:
    """Chooses weights w_t, with trades d_t = w_t - w_(t-1) from the holdings on, to maximize

        sum_t  r_t'w_t - robust_radius |standard_errors * w_t| - risk_aversion risk(w_t)^2
               - linear_cost'|d_t| - impact'|d_t|^(3/2) - borrow_cost'max(-w_t, 0)

    subject, in each period, to

        risk(w) <= risk_limit,   sum(w) = budget,   lower <= w <= upper,   sum|w| <= leverage,
        sum|d| <= turnover,      l <= Fw <= u for exposures = (F, l, u)

    where risk(w)^2 = (w - benchmark)'C(w - benchmark). A term that is None is left out.

    `risk` is the covariance C, as a matrix or a `FactorModel`. Bounds and costs are a number or
    one for each asset. Assets outside the `universe` are sold, and `halted` ones stay as they are
    held; both are a mask or a collection of labels. The first pandas labels that are given fix the
    order of the assets, and all labelled data is lined up with them. The settings are those of
    `Solver`.
    """

    def __init__(
        self,
        risk: Any,
        *,
        risk_limit: float | None = None,
        risk_aversion: float | None = None,
        benchmark: Any = None,
        budget: float | None = 1.0,
        lower: Any = None,
        upper: Any = None,
        leverage: float | None = None,
        turnover: float | None = None,
        exposures: tuple[Any, Any, Any] | None = None,
        linear_cost: Any = None,
        impact: Any = None,
        borrow_cost: Any = None,
        standard_errors: Any = None,
        robust_radius: float | None = None,
        universe: Any = None,
        halted: Any = None,
        periods: int = 1,
        **settings: Any,
    ) -> None:
        given = (
            risk, risk_limit, risk_aversion, benchmark, budget, lower, upper, leverage,
            turnover, exposures, linear_cost, impact, borrow_cost, standard_errors,
            robust_radius, universe, halted,
        )  # fmt: skip
        book = books.first(periods, dict(zip(_KEYWORDS, given, strict=True)))
        nothing = np.zeros(book["universe"].size)
        unit = Unit(typical_position(book, nothing, nothing))
        form = Form(book, unit.size)
        self._take(book, unit, form)
        self._solver = Solver(form.problem(form.round(nothing, nothing)), **settings)
        self._forgotten = False  # whether the solver's warm point is from before a reset

    def _take(self, book: Book, unit: Unit, form: Form) -> None:
        universe, risk, benchmark = book["universe"], book["risk"], book["benchmark"]
        self._book, self._unit, self._form = book, unit, form
        self._reading = Reading(
            unit.size, form.lower, form.upper, universe.halted, risk, benchmark, universe.labels
        )

    @property
    def problem(self) -> Problem:
        """The cone program of the last round, in units of a typical position."""
        return self._solver.problem

    def reset(self) -> None:
        """Forget the last answer, so that the next round is cold. The terms and the assets stay."""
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
        budget: float | None = None,
        lower: Any = None,
        upper: Any = None,
        leverage: float | None = None,
        turnover: float | None = None,
        exposures: tuple[Any, Any, Any] | None = None,
        linear_cost: Any = None,
        impact: Any = None,
        borrow_cost: Any = None,
        standard_errors: Any = None,
        robust_radius: float | None = None,
        universe: Any = None,
        halted: Any = None,
        warm_start: bool = True,
    ) -> Rebalance:
        """Choose the next weights.

        `expected_returns` has an entry for each asset, or a row of them for each period. The
        other keywords replace the constructor's, and hold until they are replaced again.
        """
        given = (
            risk, risk_limit, risk_aversion, benchmark, budget, lower, upper, leverage,
            turnover, exposures, linear_cost, impact, borrow_cost, standard_errors,
            robust_radius, universe, halted,
        )  # fmt: skip
        news = inputs.among(_KEYWORDS, given)
        book, T = self._book, self._book["periods"]
        if book["universe"].labels is None:
            book = _labelled(book, holdings, expected_returns, news)
        if news:
            book = books.revised(book, news)
        assets: Universe = book["universe"]
        if news and assets is self._book["universe"]:
            news.pop("universe", None)
            news.pop("halted", None)
        held = assets.holdings(holdings, self._book["universe"])
        returns, _ = assets.numbers("expected_returns", expected_returns, assets.still, T)
        dates = labels.of(expected_returns, 0) if returns.ndim == 2 else None
        warm_start = inputs.flag("warm_start", warm_start)

        try:
            self._update(book, news, held, returns)
        except BaseException:  # the form has numbers that the solver may not have
            self._form = Form(self._book, self._unit.size)
            raise
        if T > 1:
            self._solver.shift(**self._form.shift)
        result = self._solver.solve(warm_start and not self._forgotten and self._form.start())
        self._form.note(result if result.status in DECIDED else None)
        self._forgotten = self._forgotten and result.status in NO_POINT
        return Rebalance(result, held, range(T) if dates is None else dates, self._reading)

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
        if book is not self._book or unit is not self._unit:
            self._take(book, unit, form)

    def __getstate__(self) -> dict[str, Any]:
        assets = self._book["universe"]
        universe = assets.labels, assets.size, assets.out, assets.halted
        return {
            "version": PICKLE_VERSION,
            "book": stored.plain(self._book | {"universe": universe}),
            "unit": tuple(self._unit),
            "solver": self._solver,
            "forgotten": self._forgotten,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not is_versioned(self, state):
            state = migration.portfolio(state)
        book, unit = stored.restored(state["book"]), Unit(*state["unit"])
        book["universe"] = Universe(*book["universe"])
        self._take(book, unit, Form(book, unit.size))
        self._solver, self._forgotten = state["solver"], state["forgotten"]


def _labelled(book: Book, holdings: Any, expected_returns: Any, news: dict[str, Any]) -> Book:
    """The book with the first labels that it sees."""
    others = books.labels_in(news) if news else None
    assets = labels.first(labels.of(holdings), labels.of(expected_returns), others)
    return book if assets is None else book | {"universe": book["universe"].labelled(assets)}
