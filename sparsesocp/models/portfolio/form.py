"""Portfolio rebalancing as a cone program.

Its variables v are the weights in units of a typical position, and its objective is in the same
unit. Both then keep their size however many assets there are, and whatever the currency.

A term that is given has its variables and rows for every asset. Those that have no part to play for
now, as for an asset that is halted or has no costs, are pinned and switched off.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from sparsesocp.models.entries import inner
from sparsesocp.models.inputs import some
from sparsesocp.models.portfolio.book import TERMS, Book
from sparsesocp.models.portfolio.pinned import PinnedProgram
from sparsesocp.runtime.types import Floats, Ints

_SIGNS = np.array([[1.0], [-1.0]])


class Form(PinnedProgram):
    """The program for one set of terms and one pattern of their data. `write` fills it in."""

    def __init__(self, book: Book, unit: float) -> None:
        super().__init__()
        self._terms = {name for name in TERMS if book[name] is not None}
        self._risk, self._exposures = book["risk"], book["exposures"] and book["exposures"][0]
        T, n = book["periods"], book["universe"].size
        # Sums over the assets are divided by this, which leaves them near the size of one term.
        self._spread = math.sqrt(n)
        v = self.variables("weights", T, n)
        if "budget" in self._terms:
            self.A.add(self.zero("budget", T, 1), v, 1.0)
        y = self._add_products(v)
        self._add_positions(v)
        self._add_trades(v)
        self._add_risk(v, y)
        self.finish()
        self._still = np.zeros(n, bool)
        self._pull, self._constant = np.zeros(n), 0.0  # of the benchmark, in the objective
        self.unit = math.nan
        self.write(book, (), unit)

    def _has(self, *terms: str) -> bool:
        return not self._terms.isdisjoint(terms)

    def _add_products(self, v: Ints) -> Ints:
        """The factors' y = F'v, so that the dense covariance is never formed, and the exposures."""
        y, F, T = v, self._risk.loadings, len(v)
        if F is not None and self._has("risk_limit", "risk_aversion"):
            y, rows = self.variables("factors", T, F.shape[1]), self.zero("factors", T, F.shape[1])
            self.A.add(rows, y, -1.0)
            self._of_loadings = self.A.add(rows[:, F.columns], v[:, F.rows])
        if (F := self._exposures) is not None:
            e, rows = self.variables("exposures", T, F.shape[0]), self.zero("sums", T, F.shape[0])
            self.A.add(rows, e, -1.0)
            self._of_exposures = self.A.add(rows[:, F.rows], v[:, F.columns])
            self.A.add(self.nonneg("exposures", T, 2, F.shape[0]), e[:, None], _SIGNS)
        return y

    def _add_positions(self, v: Ints) -> None:
        T, n = v.shape
        for name, sign in (("upper", 1.0), ("lower", -1.0)):
            if name in self._terms:
                self.A.add(self.nonneg(name, T, n), v, sign)
        if self._has("leverage", "borrow_cost"):
            short, rows = self.variables("short", T, n), self.nonneg("short", T, 2, n)
            self.A.add(rows, short[:, None], -1.0)
            self.A.add(rows[:, 0], v, -1.0)
        if "leverage" in self._terms:  # |v| = v + 2 max(-v, 0)
            total = self.nonneg("leverage", T, 1)
            self.A.add(total, v, 1.0)
            self.A.add(total, short, 2.0)

    def _add_trades(self, v: Ints) -> None:
        """size >= |v_t - v_(t-1)|, where the holdings, v_(-1), are part of b.

        power >= size^(3/2) is size^2 <= power * root with root^2 <= size * 1, and each c^2 <= ab
        is the cone |(a - b, 2c)| <= a + b.
        """
        if not self._has("linear_cost", "impact", "turnover"):
            return
        T, n = v.shape
        size, rows = self.variables("size", T, n), self.nonneg("trades", T, 2, n)
        self.A.add(rows, size[:, None], -1.0)
        self.A.add(rows, v[:, None], _SIGNS)
        self.A.add(rows[1:], v[:-1, None], -_SIGNS)
        if "turnover" in self._terms:
            self.A.add(self.nonneg("turnover", T, 1), size, 1.0)
        if "impact" in self._terms:
            power, root = self.variables("power", T, n), self.variables("root", T, n)
            rows = self.soc("power", T, n, 3)
            self.A.add(rows[..., :2], power[..., None], -1.0)
            self.A.add(rows[..., :2], root[..., None], [-1.0, 1.0])
            self.A.add(rows[..., 2], size, -2.0)
            rows = self.soc("root", T, n, 3)
            self.A.add(rows[..., :2], size[..., None], -1.0)
            self.A.add(rows[..., 2], root, -2.0)

    def _add_risk(self, v: Ints, y: Ints) -> None:
        (T, n), (_, specific, S, root) = v.shape, self._risk
        own, k = v[:, : len(specific)], y.shape[1]
        if "risk_aversion" in self._terms:
            self._of_covariance = self.P.add(y[:, S.rows], y[:, S.columns])
            self._of_variances = self.P.add(own, own)
        if "risk_limit" in self._terms:
            rows = self.soc("risk", T, 1 + k + len(specific))
            self._of_root = self.A.add(rows[:, 1 + root.rows], y[:, root.columns])
            self._of_deviations = self.A.add(rows[:, 1 + k :], own)
        if "standard_errors" in self._terms:
            rows = self.soc("doubt", T, 1 + n)
            self.A.add(rows[:, :1], self.variables("doubt", T, 1), -1.0)
            self._of_errors = self.A.add(rows[:, 1:], v)

    def fits(self, book: Book, names: Collection[str]) -> bool:
        """Whether the book, new in the named terms, has the shape and the pattern of this one."""
        for name in names:
            if name == "universe":
                fits = book[name].size == len(self._still)
            elif name == "risk":
                fits = book[name].has_pattern_of(self._risk)
            elif name == "exposures":
                fits = name in self._terms and book[name][0].keys is self._exposures.keys
            else:
                fits = name in self._terms or name in ("halted", "benchmark", "robust_radius")
            if not fits:
                return False
        return True

    def write(self, book: Book, names: Collection[str], unit: float) -> None:
        """Take up the named terms, or all of them if the unit is new."""
        new = {*TERMS, "universe"} if unit != self.unit else set(names)
        self.unit, self._new_b = unit, True
        if not new.isdisjoint(("lower", "upper", "universe", "halted")) and self._bounds(book):
            new.add("still")
        for write, terms in _WRITERS:
            if not new.isdisjoint(terms):
                write(self, book)
        self.take_masks()

    def _bounds(self, book: Book) -> bool:
        """True if the assets that stand still, being halted, out or fixed, are new."""
        universe, (lower, upper) = book["universe"], np.empty((2, len(self._still)))
        lower[:] = -np.inf if book["lower"] is None else book["lower"]
        upper[:] = np.inf if book["upper"] is None else book["upper"]
        if universe.still is not None:
            lower[universe.still] = upper[universe.still] = 0.0
        still, self._halted = lower == upper, universe.halted
        self.lower, self.upper, self._places = lower, upper, np.where(still, lower, 0.0)
        for name, side in (("upper", upper), ("lower", -lower)):
            if name in self._terms:
                self.sides[name][...], self.off[name][...] = side / self.unit, still
        changed = still.tobytes() != self._still.tobytes()
        self._still, self._any_still = still, some(still)
        self.pinned["weights"][...] = still
        return changed

    def _sums(self, book: Book) -> None:
        for name in ("budget", "leverage", "turnover"):
            if name in self._terms:
                self.sides[name][...] = book[name] / self.unit

    def _shorts(self, book: Book) -> None:
        if "short" in self.pinned:
            cost = 0.0 if book["borrow_cost"] is None else book["borrow_cost"]
            matters = (self.lower < 0) & (_is_limit(book["leverage"]) or cost > 0)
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
            self.pinned["exposures"][...] = self.off["exposures"][...] = equal = lower == upper
            self.pins["exposures"][...] = np.where(equal, sides[:, 0], 0.0)

    def _risk_data(self, book: Book) -> None:
        (F, specific, S, root), spread = book["risk"], self._spread
        scale = 1.0 if F is None else spread  # of F'v, as a multiple of y
        if "factors" in self.columns:
            self.A.set(self._of_loadings, F.values / scale)
        if "risk_limit" in self._terms:
            self.A.set(self._of_root, root.values * (-scale / spread))
            self.A.set(self._of_deviations, np.sqrt(specific) / -spread)
        if "risk_aversion" in self._terms:
            price = 2 * book["risk_aversion"] * self.unit
            self.P.set(self._of_covariance, S.values * (price * scale**2))
            self.P.set(self._of_variances, specific * price)

    def _risk_limit(self, book: Book) -> None:
        if "risk_limit" in self._terms:
            self.off["risk"][...] = not _is_limit(book["risk_limit"])
            self.sides["risk"][:, 0] = book["risk_limit"] / (self.unit * self._spread)

    def _benchmark(self, book: Book) -> None:
        """The risk is that of v - centre."""
        if book["benchmark"] is None:
            return
        (F, specific, S, root), spread = book["risk"], self._spread
        centre = book["benchmark"] / self.unit
        centre = centre if centre.ndim else np.full(len(self._still), centre)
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
        costs, new_b, self._new_b = self.costs["weights"], self._new_b, False
        np.negative(returns, out=costs)
        if self._constant:
            costs -= self._pull
        if (trades := self.sides.get("trades")) is not None:
            before, new_b = held / self.unit, True
            trades[0, 0], trades[0, 1] = before, -before
        if self._any_still:
            self._pin_still(held)
        return self.changes(self._constant, new_b)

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


def _is_limit(value: float | None) -> bool:
    return value is not None and value < math.inf


# Each with the terms that it reads. "still" is the set of assets that stand still.
_WRITERS = (
    (Form._sums, {"budget", "leverage", "turnover"}),
    (Form._shorts, {"still", "lower", "leverage", "borrow_cost"}),
    (Form._trades, {"still", "linear_cost", "impact", "turnover"}),
    (Form._exposure_limits, {"exposures"}),
    (Form._risk_data, {"risk", "risk_aversion"}),
    (Form._risk_limit, {"risk_limit"}),
    (Form._benchmark, {"risk", "risk_aversion", "benchmark"}),
    (Form._doubt, {"standard_errors", "robust_radius"}),
)
