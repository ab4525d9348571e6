"""The answer of one round of a portfolio."""

from typing import Any

import numpy as np

from sparsesocp.models import conflicts
from sparsesocp.models.answer import Answer
from sparsesocp.models.portfolio import book as books
from sparsesocp.models.portfolio import explain, labels, migration
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats, Ints


class Rebalance(Answer):
    """One round's decision, as pandas objects if the assets have labels.

    Unless it was solved, all but `status`, `result` and `conflict` raise NotSolvedError.
    """

    def __init__(
        self,
        result: Result,
        path: Floats,
        periods: Any,
        round: explain.Round,
        rows: dict[str, Ints],
        tol: float,
    ) -> None:
        """`path` has the holdings, and then the weights of each period if there are any."""
        self.result, self._path, self._periods, self._round = result, path, periods, round
        self._blocks: dict[str, Ints] | None = rows
        self._tol = tol

    def _decided(self) -> Floats:
        self._solution()
        return self._path

    def _labelled(self, array: Floats) -> Any:
        return labels.attached(array, self._round.book["universe"].labels, self._periods)

    @property
    def weights(self) -> Any:
        """The weights to hold now."""
        return self._labelled(self._decided()[1].copy())

    @property
    def trades(self) -> Any:
        """The weights less the holdings."""
        return self._labelled(self._decided()[1] - self._path[0])

    @property
    def plan(self) -> Any:
        """The weights of every period, a row each."""
        return self._labelled(self._decided()[1:].copy())

    @property
    def risk(self) -> float:
        """The standard deviation of the return of `weights`, less that of the benchmark."""
        return self._risk(self._decided()[1])

    def _risk(self, w: Floats) -> float:
        book = self._round.book
        return book["risk"].deviation(w if book["benchmark"] is None else w - book["benchmark"])

    @property
    def objective(self) -> float:
        """The expected return less the costs and the penalties, over all periods."""
        self._solution()
        return -self._round.unit * self.result.objective

    @property
    def violations(self) -> dict[str, Any]:
        """For each soft limit, the most by which the plan breaks it; for `exposures`, by row."""
        path, book, found = self._decided(), self._round.book, {}
        for name in book["soft"]:
            if name == "exposures":
                F, lower, upper = book[name]
                values = np.array([F.times(w) for w in path[1:]])
                excess = np.maximum(lower - values, values - upper).max(axis=0, initial=0.0)
                found[name] = labels.attached(excess, book["exposure_labels"])
            elif name == "risk_limit":
                found[name] = max(max(map(self._risk, path[1:])) - book[name], 0.0)
            else:
                sizes = abs(path[1:] if name == "leverage" else np.diff(path, axis=0))
                found[name] = max(float(sizes.sum(axis=1).max()) - book[name], 0.0)
        return found

    @property
    def prices(self) -> dict[str, Any]:
        """How much the objective would gain for each unit by which a limit is loosened.

        For a budget that is one number, it is the gain from raising it. A range and the exposures
        have a `lower` and an `upper`.
        """
        plan = self._decided()[1:]
        self._require_data("prices")
        self._blocks = self._blocks or self._round.form().rows
        return explain.prices(self._round, self._blocks, self.result, plan)

    def _rows(self) -> conflicts.Rows:
        return explain.rows(self._round, self._periods)

    def _stored(self) -> dict[str, Any]:
        book, unit, _, returns = self._round
        given = {"book": books.plain(book), "unit": unit, "returns": returns}
        return {"path": self._path, "periods": self._periods, **given}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        state = state if version >= 2 else migration.rebalance(state, version)
        self._path, self._periods, self._blocks = state["path"], state["periods"], None
        book = books.restored(state["book"])
        self._round = explain.Round(book, state["unit"], self._path[0], state["returns"])
