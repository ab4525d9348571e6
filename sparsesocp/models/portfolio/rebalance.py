"""The answer of one round of a portfolio."""

from typing import Any, NamedTuple

import numpy as np

from sparsesocp.models import stored
from sparsesocp.models.answer import Answer
from sparsesocp.models.portfolio import labels
from sparsesocp.models.portfolio.risk import Risk
from sparsesocp.result import Result
from sparsesocp.runtime.types import Floats, Mask


class Reading(NamedTuple):
    """What turns the program's x into weights, and weights into risk."""

    unit: float
    lower: Floats
    upper: Floats
    halted: Mask | None
    risk: Risk
    benchmark: Floats | None
    assets: Any


class Rebalance(Answer):
    """One round's decision, as pandas objects if the assets have labels.

    Unless it was solved, all but `status` and `result` raise NotSolvedError.
    """

    def __init__(self, result: Result, holdings: Floats, periods: Any, reading: Reading) -> None:
        self.result, self._holdings, self._periods = result, holdings, periods
        self._reading = reading

    def _placed(self, v: Floats) -> Floats:
        """The solver meets a bound only to its tolerance, but a long-only book cannot be short."""
        reading = self._reading
        w = np.minimum(np.maximum(reading.unit * v, reading.lower), reading.upper)
        if reading.halted is not None:
            np.copyto(w, self._holdings, where=reading.halted)
        return w

    def _weights(self) -> Floats:
        return self._placed(self._solution()[: len(self._holdings)])

    @property
    def weights(self) -> Any:
        """The weights to hold now."""
        return labels.attached(self._weights(), self._reading.assets)

    @property
    def trades(self) -> Any:
        """The weights less the holdings."""
        return labels.attached(self._weights() - self._holdings, self._reading.assets)

    @property
    def plan(self) -> Any:
        """The weights of every period, a row each."""
        periods, n = len(self._periods), len(self._holdings)
        plan = self._placed(self._solution()[: periods * n].reshape(periods, n))
        return labels.attached(plan, self._reading.assets, self._periods)

    @property
    def risk(self) -> float:
        """The standard deviation of the return of `weights`, less that of the benchmark."""
        w, benchmark = self._weights(), self._reading.benchmark
        return self._reading.risk.deviation(w if benchmark is None else w - benchmark)

    @property
    def objective(self) -> float:
        """The expected return less the costs and the penalties, over all periods."""
        self._solution()
        return -self._reading.unit * self.result.objective

    def _stored(self) -> dict[str, Any]:
        reading = stored.plain(self._reading._asdict())
        return {"holdings": self._holdings, "periods": self._periods, "reading": reading}

    def _restore(self, state: dict[str, Any]) -> None:
        self._holdings, self._periods = state["holdings"], state["periods"]
        self._reading = Reading(**stored.restored(state["reading"]))

    @staticmethod
    def _migrated(old: dict[str, Any]) -> dict[str, Any]:
        free = np.full(len(old["_holdings"]), np.inf)
        reading = Reading(old["_unit"], -free, free, None, old["_risk"], None, old["_assets"])
        return {
            "holdings": old["_holdings"],
            "periods": old["_periods"],
            "reading": reading._asdict(),
        }
