"""Portfolio rebalancing as a cone program.

Its variables v are the weights in units of a typical position, and its objective is in the same
unit. Both then keep their size however many assets there are, and whatever the currency.

A term that is given has its variables and rows for every asset. Those that have no part to play for
now, as for an asset that is halted or has no costs, are pinned and switched off.
"""

import math
from collections.abc import Collection

import numpy as np

from sparsesocp.models.portfolio.book import SOFT, TERMS, Book
from sparsesocp.models.portfolio.pinned import PinnedProgram
from sparsesocp.runtime.types import Ints

_SIGNS = np.array([[1.0], [-1.0]])
_WITHOUT_ROWS = "halted", "benchmark", "robust_radius", "missing_as_zero"


class Structure(PinnedProgram):
    """The program for one set of terms and one pattern of their data. Its numbers come later."""

    def __init__(self, book: Book) -> None:
        super().__init__()
        self._terms = {name for name in TERMS if book[name] is not None}
        self._risk, self._exposures = book["risk"], book["exposures"] and book["exposures"][0]
        self._ranged, self._soft = type(book["budget"]) is tuple, book["soft"].keys()
        T, n = book["periods"], book["universe"].size
        # Sums over the assets are divided by this, which leaves them near the size of one term.
        self._spread = math.sqrt(n)
        v = self.variables("weights", T, n)
        if self._has("budget") and not self._ranged:
            self.A.add(self.zero("budget", T, 1), v, 1.0)
        y = self._add_products(v)
        if self._ranged:
            self.A.add(self.nonneg("budget range", T, 2)[..., None], v[:, None], _SIGNS)
        self._add_floors(book)
        self._add_positions(v)
        self._add_trades(v)
        self._add_risk(v, y)
        self._add_excesses()
        self.finish()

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
        T, n = v.shape
        if "max_trade" in self._terms:
            self._rows_of_trades("max_trade", v)
        if not self._has("linear_cost", "impact", "turnover"):
            return
        size = self.variables("size", T, n)
        self.A.add(self._rows_of_trades("trades", v), size[:, None], -1.0)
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

    def _rows_of_trades(self, name: str, v: Ints) -> Ints:
        rows = self.nonneg(name, len(v), 2, v.shape[1])
        self.A.add(rows, v[:, None], _SIGNS)
        self.A.add(rows[1:], v[:-1, None], -_SIGNS)
        return rows

    def _add_floors(self, book: Book) -> None:
        """The rows of the soft limits' excesses, which must come before the cones."""
        for name in filter(self._soft.__contains__, SOFT):
            count = book[name][0].shape[0] if name == "exposures" else 1
            self.nonneg(f"{name} excess", book["periods"], count)

    def _add_excesses(self) -> None:
        self.first_excess = sum(block.size for block in self.columns.values())
        for name in filter(self._soft.__contains__, SOFT):
            floors = self.rows[f"{name} excess"]
            self.A.add(floors, excess := self.variables(f"{name} excess", *floors.shape), -1.0)
            rows = self.rows["risk"][:, :1] if name == "risk_limit" else self.rows[name]
            self.A.add(rows, excess[:, None] if name == "exposures" else excess, -1.0)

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
                fits = book[name].size == self.columns["weights"].shape[1]
            elif name == "risk":
                fits = book[name].has_pattern_of(self._risk)
            elif name == "exposures":
                fits = name in self._terms and book[name][0].keys is self._exposures.keys
            elif name == "budget":
                fits = name in self._terms and (type(book[name]) is tuple) == self._ranged
            elif name == "soft":
                fits = book[name].keys() == self._soft
            else:
                fits = name in self._terms or name in _WITHOUT_ROWS
            if not fits:
                return False
        return True
