"""A warm-started interior-point solver for sequences of sparse second-order cone programs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparsesocp.problem import Cones, Problem
from sparsesocp.result import Progress, Result, Status
from sparsesocp.solver import Solver, solve

if TYPE_CHECKING:
    from sparsesocp.batch import solve_batch
    from sparsesocp.formats import FormatError, by_name, read, read_results, read_sequence, write

__version__ = "0.3.0"
__all__ = [
    "Cones",
    "FormatError",
    "Problem",
    "Progress",
    "Result",
    "Solver",
    "Status",
    "by_name",
    "read",
    "read_results",
    "read_sequence",
    "solve",
    "solve_batch",
    "write",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Files and batches are imported when first used, so that a first answer comes sooner."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = import_module(".batch" if name == "solve_batch" else ".formats", __name__)
        return globals().setdefault(name, getattr(home, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
