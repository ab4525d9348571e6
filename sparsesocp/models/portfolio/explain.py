"""What a round's program says beyond the weights: prices, and the limits by their names."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsesocp.models import conflicts
from sparsesocp.models.limits import Limit, Sides
from sparsesocp.models.portfolio import labels
from sparsesocp.models.portfolio.book import Book, soft_price
from sparsesocp.models.portfolio.form import Form
from sparsesocp.problem import Cones
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats, Ints

_SIDES = "upper", "lower"  # in the order of their rows


class Round(NamedTuple):
    """All that a round was given."""

    book: Book
    unit: float
    held: Floats
    returns: Floats

    def form(self) -> Form:
        """The portfolio's own has gone on to other rounds."""
        form = Form(self.book, self.unit)
        form.round(self.held, self.returns)
        return form


def prices(round: Round, rows: dict[str, Ints], result: Result, plan: Floats) -> dict[str, Any]:
    """A limit is loosened in all periods at once. The objective and the limits are in one unit, so
    the multipliers need no more than the spread of a sum taken out."""
    book, z, spread = round.book, result.z, math.sqrt(len(round.held))
    assets, found = book["universe"].labels, dict[str, Any]()
    for name in ("budget", "leverage", "turnover"):
        if name in rows:
            found[name] = float(z[rows[name]].sum())
    if "budget range" in rows:
        found["budget"] = Sides(*z[rows["budget range"]].sum(axis=0)[::-1].tolist())
    if "risk" in rows:
        on = book["risk_limit"] < math.inf
        found["risk_limit"] = float(z[rows["risk"][:, 0]].sum()) / spread if on else 0.0
    if "sums" in rows:  # which serves too where the two sides are equal, and have no rows
        sides = (np.maximum(sign * z[rows["sums"]], 0).sum(axis=0) / spread for sign in (-1, 1))
        found["exposures"] = Sides(*(labels.attached(s, book["exposure_labels"]) for s in sides))
    for name, sign in (("lower", -1), ("upper", 1)):
        if name in rows:
            price = z[rows[name]].sum(axis=0) + _of_fixed(round, result, plan, sign)
            found[name] = labels.attached(price, assets)
    if "max_trade" in rows:
        found["max_trade"] = labels.attached(z[rows["max_trade"]].sum(axis=(0, 1)), assets)
    return found


def _of_fixed(round: Round, result: Result, plan: Floats, sign: int) -> Any:
    """The gain from moving, in this direction, a weight whose bounds meet. It has no rows."""
    book, still = round.book, round.book["universe"].still
    if book["lower"] is None or book["upper"] is None:
        return 0.0
    if not np.any(fixed := (book["lower"] == book["upper"]) & (True if still is None else ~still)):
        return 0.0
    costs, trade = round.form().reduced_costs(result), plan[0] - round.held
    loss = sign * costs["weights"].sum(axis=0)
    if "size" in costs:
        per_size = costs["size"][0]
        if "power" in costs:
            per_size = per_size + 1.5 * costs["power"][0] * np.sqrt(abs(trade) / round.unit)
        loss += np.where(sign * trade >= 0, per_size, -per_size)
    if "short" in costs:
        loss -= sign * costs["short"].sum(axis=0) * (plan[0] <= 0 if sign < 0 else plan[0] < 0)
    return np.maximum(-loss, 0) * fixed


def rows(round: Round, periods: Any) -> conflicts.Rows:
    """The program with nothing pinned. An asset that is halted or out gets equalities instead."""
    form, book, universe = round.form(), round.book, round.book["universe"]
    still = np.flatnonzero(False if universe.still is None else universe.still)
    A, weights, sides = form.A.matrix(), form.columns["weights"][:, still], form.sides
    for name in sides.keys() & _SIDES:
        sides[name][:, still] = np.inf
    for name in book["soft"]:
        block = sides["risk"][:, 0] if name == "risk_limit" else sides[name]
        np.copyto(block, np.inf, where=soft_price(book, name) < np.inf)
    hard = sp.diags(1.0 * (np.arange(A.shape[1]) < form.first_excess))
    pins, count = sp.identity(A.shape[1], format="csr")[weights.ravel()], weights.size
    moved = {name: block + count for name, block in form.rows.items()}

    terms = "budget", "budget range", *_SIDES, "max_trade", "exposures", "leverage", "turnover"
    limits = {name: moved[name] for name in terms if name in moved}
    limits["still"] = np.arange(count).reshape(weights.shape)
    if "risk" in moved:
        limits["risk_limit"] = moved["risk"][:, :1]

    def named(key: str, place: list[int]) -> Limit:
        at, where = place[-1], dict[str, Any](period=periods[place[0]])
        if key == "still":
            at = int(still[at])
            where["asset"] = labels.at(universe.labels, at)
            key = "halted" if universe.halted is not None and universe.halted[at] else "universe"
        elif key in _SIDES:
            where |= {"asset": labels.at(universe.labels, at), "side": key}
        elif key == "max_trade":
            where |= {"asset": labels.at(universe.labels, at), "side": _SIDES[place[1]]}
        elif key == "exposures":
            where |= {"row": labels.at(book["exposure_labels"], at), "side": _SIDES[place[1]]}
        elif key == "budget range":
            key, where["side"] = "budget", _SIDES[at]
        return Limit(key, **where)

    return conflicts.Rows(
        sp.vstack([pins, A @ hard], format="csr"),
        np.concatenate([form.pins["weights"][:, still], form.b], axis=None),
        Cones(form.cones.zero + count, form.cones.nonneg, form.cones.soc),
        [moved[name] for name in ("factors", "sums", "short", "trades") if name in moved],
        limits,
        named,
    )
