"""The numbers of a portfolio's program, on the way in, and its weights on the way out."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from sparsesocp.models.entries import inner
from sparsesocp.models.inputs import some
from sparsesocp.models.portfolio.book import TERMS, Book, soft_price
from sparsesocp.models.portfolio.dust import Sweep, sweep
from sparsesocp.models.portfolio.mending import Mending
from sparsesocp.models.portfolio.structure import Structure
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats


class Form(Structure):
    """`write` fills the program in, and tells the sweep that clears the dust of the same limits."""

    def __init__(self, book: Book, unit: float) -> None:
        super().__init__(book)
        n, risk = book["universe"].size, book["risk"]
        self._mending = Mending(n, self._exposures, risk if self._has("risk_limit") else None)
        self._sweep = Sweep(self._mending, self)
        self._held = self._sweep.path[0]
        # Views of what each round writes. On few assets, a second axis doubles NumPy's time.
        self._costs = self.costs["weights"][0 if book["periods"] == 1 else ...]
        self._first_trades = tuple(self.sides["trades"][0]) if "trades" in self.sides else None
        self._variance = float(risk.variances.mean())
        self._still, self._any_still, self._halted = np.zeros(n, bool), False, None
        self._pull, self._constant = np.zeros(n), 0.0  # of the benchmark, in the objective
        self.unit = math.nan
        self.write(book, (), unit)

    def write(self, book: Book, names: Collection[str], unit: float) -> None:
        """Take up the named terms, or all of them if the unit is new."""
        new, self._new_b = set(names), True
        if unit != self.unit:
            new, self.unit, self._mending.unit = {*TERMS, "universe"}, unit, unit
            self._unit_array = np.array(unit)  # which NumPy takes sooner than a float
        if not new.isdisjoint(("lower", "upper", "universe", "halted")) and self._bounds(book):
            new.add("still")
        for write, terms in _WRITERS:
            if not new.isdisjoint(terms):
                write(self, book)
        self.take_masks()

    def _bounds(self, book: Book) -> bool:
        """True if the assets that stand still, being halted, out or fixed, are new."""
        universe, lower, upper = book["universe"], self._sweep.lower, self._sweep.upper
        lower[:] = -np.inf if book["lower"] is None else book["lower"]
        upper[:] = np.inf if book["upper"] is None else book["upper"]
        if universe.still is not None:
            lower[universe.still] = upper[universe.still] = 0.0
        still = lower == upper
        if self._halted is not universe.halted:
            self._sweep.halted[:] = False if universe.halted is None else universe.halted
            self._halted = universe.halted
        for name, side, unit in (("upper", upper, self.unit), ("lower", lower, -self.unit)):
            if name in self._terms:
                np.divide(side, unit, out=self.sides[name])
        if changed := still.tobytes() != self._still.tobytes():
            self._still, self._any_still, self.pinned["weights"][...] = still, some(still), still
            for name in self._terms & {"upper", "lower"}:
                self.off[name][...] = still
        if self._any_still:
            self._places = np.where(still, lower, 0.0)
        return changed

    def _sums(self, book: Book) -> None:
        for name in ("leverage", "turnover"):
            if name in self._terms:
                self.sides[name][...] = book[name] / self.unit
                setattr(self._mending, name, _if_hard(book, name))

    def _budget(self, book: Book) -> None:
        if self._ranged:
            low, high = book["budget"]
            self.sides["budget range"][...] = high / self.unit, low / -self.unit
        elif self._has("budget"):
            low = high = book["budget"]
            self.sides["budget"][...] = low / self.unit
        else:
            return
        self._mending.least_budget, self._mending.most_budget = low, high

    def _max_trade(self, book: Book) -> None:
        """It holds for the sale of an asset that is out, too."""
        if "max_trade" in self._terms:
            self._sweep.max_trade[:] = book["max_trade"]
            self._most_trade = np.where(self._sweep.halted, np.inf, book["max_trade"] / self.unit)
            self.sides["max_trade"][...] = self._most_trade

    def _excesses(self, book: Book) -> None:
        """The rows of the risk and of the exposures are divided by the spread."""
        for name in self._soft:
            price, block = soft_price(book, name), f"{name} excess"
            self.pinned[block][...] = self.off[block][...] = hard = price == np.inf
            scale = self._spread if name in ("risk_limit", "exposures") else 1.0
            self.costs[block][...] = np.where(hard, 0.0, price * scale)

    def _shorts(self, book: Book) -> None:
        if "short" in self.pinned:
            cost = 0.0 if book["borrow_cost"] is None else book["borrow_cost"]
            matters = (self._sweep.lower < 0) & (_is_limit(book["leverage"]) or cost > 0)
            self.costs["short"][...] = cost
            self.pinned["short"][...] = self.off["short"][...] = self._still | ~matters
            self.pins["short"][...] = 0.0

    def _trades(self, book: Book) -> None:
        if "size" not in self.pinned:
            return
        linear, impact = (0.0 if book[k] is None else book[k] for k in ("linear_cost", "impact"))
        idle = self._still if _is_limit(book["turnover"]) else self._still | (linear + impact == 0)
        self.costs["size"][...], self.pins["size"][...] = linear, 0.0
        self.pinned["size"][...] = self.off["trades"][...] = idle
        if "impact" in self._terms:
            idle = self._still | (impact == 0)
            self.costs["power"][...], self.pins["power"][...] = impact * math.sqrt(self.unit), 0.0
            self.pinned["power"][...] = self.pinned["root"][...] = idle
            self.off["power"][...] = self.off["root"][...] = idle[:, None]
            self.sides["root"][...] = 1.0, -1.0, 0.0

    def _exposure_limits(self, book: Book) -> None:
        if book["exposures"] is not None:
            F, lower, upper = book["exposures"]
            self.A.set(self._of_exposures, F.values / self._spread)
            sides, unit = self.sides["exposures"], self.unit * self._spread
            sides[:, 0], sides[:, 1] = upper / unit, lower / -unit
            mending, equal = self._mending, lower == upper
            mending.exposures.values[:] = F.values[0]
            mending.least_exposures[:], mending.most_exposures[:] = lower, upper
            if "exposures" in self._soft:
                soft = np.broadcast_to(soft_price(book, "exposures") < np.inf, F.shape[0])
                mending.least_exposures[soft], mending.most_exposures[soft] = -np.inf, np.inf
                equal = equal & ~soft
            self.pinned["exposures"][...] = self.off["exposures"][...] = equal
            self.pins["exposures"][...] = np.where(equal, sides[:, 0], 0.0)

    def _risk_data(self, book: Book) -> None:
        (F, specific, S, root), spread = book["risk"], self._spread
        scale = 1.0 if F is None else spread  # of F'v, as a multiple of y
        if "factors" in self.columns:
            self.A.set(self._of_loadings, F.values / scale)
        if "risk_limit" in self._terms:
            self.A.set(self._of_root, root.values * (-scale / spread))
            self.A.set(self._of_deviations, np.sqrt(specific) / -spread)
            self._mending.root.values[:], self._mending.specific[:] = root.values[0], specific
            if F is not None:
                self._mending.loadings.values[:] = F.values[0]
        if "risk_aversion" in self._terms:
            price = 2 * book["risk_aversion"] * self.unit
            self.P.set(self._of_covariance, S.values * (price * scale**2))
            self.P.set(self._of_variances, specific * price)
            self._sweep.curvature = price * self._variance

    def _risk_limit(self, book: Book) -> None:
        if "risk_limit" in self._terms:
            self.off["risk"][...] = not _is_limit(book["risk_limit"])
            self.sides["risk"][:, 0] = book["risk_limit"] / (self.unit * self._spread)
            self._mending.risk_limit = _if_hard(book, "risk_limit")

    def _benchmark(self, book: Book) -> None:
        """The risk is that of v - centre."""
        if book["benchmark"] is None:
            return
        (F, specific, S, root), spread = book["risk"], self._spread
        self._mending.benchmark[:] = book["benchmark"]
        centre = self._mending.benchmark / self.unit
        if "factors" in self.columns:
            self.sides["factors"][...] = F.transpose_times(centre) / spread
        if "risk_limit" in self._terms:
            deviations = root.times(centre) if F is None else np.sqrt(specific) * centre
            self.sides["risk"][:, -len(centre) :] = deviations / -spread
        if "risk_aversion" in self._terms:
            price = 2 * book["risk_aversion"] * self.unit
            self._pull = price * (S.times(centre) if F is None else specific * centre)
            self._constant = book["periods"] * inner(self._pull, centre) / 2

    def _doubt(self, book: Book) -> None:
        """The worst forecast in the ellipsoid takes radius * |errors * w| off the return."""
        if (errors := book["standard_errors"]) is not None:
            radius = 1.0 if book["robust_radius"] is None else book["robust_radius"]
            norm = float(errors.max()) * self._spread
            self.pinned["doubt"][...] = self.off["doubt"][...] = radius * norm == 0
            self.costs["doubt"][...] = radius * norm
            self.A.set(self._of_errors, errors / -(norm or 1.0))

    def round(self, held: Floats, returns: Floats) -> dict[str, Any]:
        """What is new since the last call, as keywords for `Solver.update`."""
        costs, new_b, self._new_b = self._costs, self._new_b, False
        np.negative(returns, costs if returns.ndim < 2 else self.costs["weights"])
        if self._constant:
            costs -= self._pull
        if self._first_trades is not None:
            buys, sales = self._first_trades
            np.negative(np.divide(held, self._unit_array, buys), sales)
            new_b = True
        if "max_trade" in self._terms:
            sides, before, new_b = self.sides["max_trade"], held / self.unit, True
            sides[0, 0], sides[0, 1] = self._most_trade + before, self._most_trade - before
        if self._any_still:
            self._pin_still(held)
        return self.changes(self._constant, new_b)

    def path(self, held: Floats, answer: Result, tol: float) -> Floats:
        """The holdings, and then the weights of each period, without dust."""
        d, self._mending.tol, self._held[...] = self._sweep, tol, held
        d.x[...], d.s[...], d.z[...] = answer.x, answer.s, answer.z
        sweep(d, answer.objective)
        return d.path.copy()

    def _pin_still(self, held: Floats) -> None:
        """An asset that stands still goes to its place in the first period, and stays there."""
        pins, places = self.pins, self._places
        if self._halted is not None:
            np.copyto(places, held, where=self._halted)
        pins["weights"][...] = v = places / self.unit
        if "short" in pins:
            pins["short"][...] = np.maximum(-v, 0.0)
        if "size" in pins:
            pins["size"][0] = size = abs(places - held) * self._still / self.unit
        if "power" in pins:
            pins["power"][0] = size * np.sqrt(size)


def _if_hard(book: Book, name: str) -> float:
    return math.inf if name in book["soft"] and soft_price(book, name) < np.inf else book[name]


def _is_limit(value: float | None) -> bool:
    return value is not None and value < math.inf


# Each with the terms that it reads. "still" is the set of assets that stand still.
_WRITERS = (
    (Form._sums, {"leverage", "turnover", "soft"}),
    (Form._budget, {"budget"}),
    (Form._max_trade, {"max_trade", "halted"}),
    (Form._excesses, {"soft", "exposures"}),
    (Form._shorts, {"still", "lower", "leverage", "borrow_cost"}),
    (Form._trades, {"still", "linear_cost", "impact", "turnover"}),
    (Form._exposure_limits, {"exposures", "soft"}),
    (Form._risk_data, {"risk", "risk_aversion"}),
    (Form._risk_limit, {"risk_limit", "soft"}),
    (Form._benchmark, {"risk", "risk_aversion", "benchmark"}),
    (Form._doubt, {"standard_errors", "robust_radius"}),
)
