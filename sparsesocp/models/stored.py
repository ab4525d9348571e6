"""The models' data as plain values, so that pickles name none of the classes inside."""

from typing import Any, NamedTuple, TypeVar

from sparsesocp.models.entries import Entries
from sparsesocp.models.program import Point
from sparsesocp.problem import Problem
from sparsesocp.solver import Solver

_RECORDS: dict[str, Any] = {}
_T = TypeVar("_T", bound=type)


def record(kind: _T) -> _T:
    """Marks a named tuple that is stored as a dict. The format holds its name, in lower case."""
    _RECORDS[kind.__name__.lower()] = kind
    return kind


def plain(value: Any) -> Any:
    """Each record becomes a dict, whose key "record" says which it is."""
    if isinstance(value, Entries):
        return {
            "record": "matrix",
            "shape": value.shape,
            "keys": value.keys,
            "values": value.values,
        }
    for name, kind in _RECORDS.items():
        if isinstance(value, kind):
            return {"record": name, **plain(value._asdict())}
    return _mapped(plain, value)


def restored(value: Any) -> Any:
    value = _mapped(restored, value)
    if isinstance(value, dict) and "record" in value:
        name = value.pop("record")
        return (Entries.on if name == "matrix" else _RECORDS[name])(**value)
    return value


def _mapped(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {name: function(each) for name, each in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value


class Memory(NamedTuple):
    """What a solver hands on to one of another shape. It goes by way of the solver's pickle."""

    settings: dict[str, Any]
    analyses: int
    point: Point | None
    solved: bool  # whether the point is the answer to the last round

    @classmethod
    def of(cls, solver: Solver) -> "Memory":
        state = solver.__getstate__()
        point, solves, *_ = state["warm"] or (None, None)
        return cls(dict(state["settings"]), state["analyses"], point, solves is not None)

    def solver(self, problem: Problem, point: Point | None) -> Solver:
        """Format 1 opens in every release."""
        solver, warm = Solver.__new__(Solver), point and (point, None, 0.0, 1.0)
        state = {"settings": self.settings, "analyses": self.analyses, "warm": warm}
        solver.__setstate__({"version": 1, "problem": problem, **state})
        return solver
