"""What the answers of all models share."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

from sparsesocp.models import conflicts
from sparsesocp.models.limits import Limit, sentence
from sparsesocp.result import Result, Status
from sparsesocp.runtime.types import Floats

DECIDED = Status.solved, Status.inaccurate
NO_POINT = Status.infeasible, Status.unbounded, Status.numerical_error  # to start a round from
CUT_SHORT = Status.iteration_limit, Status.time_limit, Status.stopped
PICKLE_VERSION = 2  # of the models and their answers

_QUICK = 0.5  # seconds that the search for a conflict may take, for the sake of an error's message


class NotSolvedError(RuntimeError):
    """The decision of a round that has none was asked for."""

    # It is called only when the message is read, so a loop that catches the error loses no time.
    _reason: Callable[[], str] = str

    def __str__(self) -> str:
        return super().__str__() + self._reason()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self),)


def version_of(owner: object, state: dict[str, Any]) -> int:
    """The format of a pickle, which is 0 for release 0.1.0. A later one than ours is refused."""
    if (version := state.get("version", 0)) not in range(PICKLE_VERSION + 1):
        name = type(owner).__name__
        raise ValueError(f"this {name} was saved in format {version}, by a newer sparsesocp")
    return version


class Answer(ABC):
    """One round of a model. `result` is the solver's own, with the counts and the times.

    An answer keeps its round's data, so that it can be asked whatever the model has done since.
    """

    result: Result
    _tol: float | None  # of the round; None in an answer that was saved without the round's data
    _conflict: tuple[Limit, ...] | None = None

    @property
    def status(self) -> Status:
        """How the solve ended. Only `solved` and `inaccurate` come with a decision."""
        return self.result.status

    @property
    def conflict(self) -> tuple[Limit, ...]:
        """If the round is infeasible: limits that cannot hold together, none of which is spare."""
        limits, doubt = self._search(math.inf)
        if doubt:
            message = f"the conflict may not be the least: {doubt}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return limits

    def _search(self, seconds: float) -> tuple[tuple[Limit, ...], str]:
        if self.status != Status.infeasible or self._conflict is not None:
            return self._conflict or (), ""
        tol = self._require_data("conflict")
        limits, doubt = conflicts.search(self._rows(), tol, seconds)
        self._conflict = None if doubt else limits
        return limits, doubt

    def _reason(self) -> str:
        if self.status != Status.infeasible or self._tol is None:
            return ""
        limits, doubt = self._search(_QUICK)
        if doubt or not limits:
            return "; the answer's `conflict` says which limits are the cause"
        return f", because {sentence(limits)}"

    def _require_data(self, wanted: str) -> float:
        """The round's tolerance, if its data is there."""
        if self._tol is None:
            name = type(self).__name__
            raise ValueError(f"this {name} was saved by a release that kept no data for {wanted}")
        return self._tol

    def _solution(self) -> Floats:
        """Otherwise x is a certificate or an unfinished iterate, which nobody should act on."""
        if self.result.status not in DECIDED:
            error = NotSolvedError(f"this round has no solution: its status is {self.status}")
            error._reason = cache(self._reason)
            raise error
        return self.result.x

    def __repr__(self) -> str:
        name, result = type(self).__name__, self.result
        return f"<{name}: {result.status}, {result.start}, {result.iterations} iterations>"

    def __getstate__(self) -> dict[str, Any]:
        shared = {"version": PICKLE_VERSION, "result": self.result, "tol": self._tol}
        return shared | self._stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = version_of(self, state)
        self.result, self._tol = state["result"], state.get("tol")
        self._restore(state, version)

    @abstractmethod
    def _rows(self) -> conflicts.Rows: ...

    @abstractmethod
    def _stored(self) -> dict[str, Any]:
        """All but the result, as plain values."""

    @abstractmethod
    def _restore(self, state: dict[str, Any], version: int) -> None: ...
