"""The CVXPY plug-in: `problem.solve(solver="SPARSESOCP")` works once this is imported."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import columns_of, same_pattern
from sparsesocp.checks.repair import NotConvex, repaired
from sparsesocp.extras import require
from sparsesocp.problem import Cones, Problem
from sparsesocp.result import Result, Status
from sparsesocp.solver import Solver

require("cvxpy", "cvxpy")

from cvxpy import settings as keys  # noqa: E402
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, Zero  # noqa: E402
from cvxpy.error import SolverError  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import defines, utilities  # noqa: E402
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver  # noqa: E402

__all__ = ["SPARSESOCP", "SparseSOCP"]


class _Name(str):
    """A process that unpickles this string imports this module, and so learns of the solver."""

    def __reduce__(self) -> str:
        return "SPARSESOCP"


SPARSESOCP: str = _Name("SPARSESOCP")

_STATUSES = {
    Status.solved: keys.OPTIMAL,
    Status.inaccurate: keys.OPTIMAL_INACCURATE,
    Status.infeasible: keys.INFEASIBLE,
    Status.unbounded: keys.UNBOUNDED,
    Status.iteration_limit: keys.USER_LIMIT,
    Status.time_limit: keys.USER_LIMIT,
    Status.stopped: keys.USER_LIMIT,
    Status.numerical_error: keys.SOLVER_ERROR,
}
_CVXPY_OPTIONS = ("use_quad_obj",)  # CVXPY reads these itself, and passes them on all the same
# CVXPY's tests of a matrix are absolute, and the loosest is 1e-8. P is twice that matrix.
_CVXPY_ROUNDING = 2e-8
_T = TypeVar("_T")


class _Refusal(SolverError, ValueError):
    """Bad data. CVXPY and the libraries on it try their next solver after a SolverError."""


def _admitted(take: Callable[..., _T], **parts: Any) -> _T:
    """`take(**parts)`, accepting every P that CVXPY's own tests do."""
    if (P := parts.get("P")) is not None and not _equal(P, P.T.tocsc()):
        # CVXPY means x'Px, never one triangle. Unlike P + P.T, this keeps explicit zeros.
        places = np.r_[P.indices, columns_of(P)], np.r_[columns_of(P), P.indices]
        parts["P"] = sp.csc_matrix((np.r_[P.data, P.data] / 2, places), shape=P.shape)
    try:
        try:
            return take(**parts)
        except NotConvex:
            return take(**parts | {"P": repaired("P", parts["P"], _CVXPY_ROUNDING)})
    except ValueError as why:
        raise _Refusal(
            "SPARSESOCP refuses this problem, which CVXPY states as minimizing x'Px/2 + q'x "
            f"with b - Ax in a cone: {why}"
        ) from None


@dataclass
class _Sequence:
    """What one CVXPY problem keeps from solve to solve."""

    solver: Solver
    shape: tuple[Any, ...]
    settings: dict[str, Any]
    matrices: dict[str, Any]  # copies of those that CVXPY gave, which the caller may edit
    answer: Result | None = None

    def update(self, vectors: dict[str, Any], matrices: dict[str, Any]) -> None:
        """CVXPY builds its matrices anew each time, and comparing is cheaper than checking."""
        changed = {name: M for name, M in matrices.items() if not _equal(M, self.matrices[name])}
        copies = _copies(changed)
        if "P" in changed and changed["P"] is None:
            changed["P"] = sp.csc_matrix(self.matrices["P"].shape)
        _admitted(self.solver.update, **vectors, **changed)
        self.matrices |= copies


def _copies(matrices: dict[str, Any]) -> dict[str, Any]:
    return {name: None if M is None else M.copy() for name, M in matrices.items()}


def _equal(M: Any, N: Any) -> bool:
    return same_pattern(M, N) and (M is None or np.array_equal(M.data, N.data))


class SparseSOCP(ConicSolver):
    """Solves CVXPY's continuous problems but for SDPs, and re-solves them warm after a change.

    Settings go to `problem.solve` as keywords, and `problem.solver_stats.extra_stats` is the
    `Result`. The state lives in the CVXPY problem, which drops it when given an unequal solver, so
    all instances are equal.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [Zero, NonNeg, SOC, ExpCone, PowCone3D]  # noqa: RUF012
    EXP_CONE_ORDER: Any = [0, 1, 2]  # noqa: RUF012

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return "SparseSOCP()"

    def name(self) -> str:
        return "SPARSESOCP"

    def import_solver(self) -> None:
        """There is nothing to import that this module has not."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{sparsesocp,\n  title = {sparsesocp: a solver for sequences of SOCPs}\n}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """Solve CVXPY's conic form, which is the one that `Problem` has."""
        settings = {k: v for k, v in (solver_opts or {}).items() if k not in _CVXPY_OPTIONS}
        settings["verbose"] = bool(verbose)
        if "solver_method" in settings:  # CVXPY keeps the keyword `method` for itself
            settings["method"] = settings.pop("solver_method")
        dims, P = data[self.DIMS], data.get(keys.P)
        vectors = {"q": data[keys.C], "b": data[keys.B]}
        matrices = {"A": data[keys.A].tocsc(), "P": None if P is None else P.tocsc()}
        kinds = dims.zero, dims.nonneg, tuple(dims.soc), dims.exp, tuple(dims.p3d)
        shape = len(vectors["q"]), kinds
        cache = {} if solver_cache is None else solver_cache
        sequence = cache.get(self.name())
        fits = sequence is not None and sequence.shape == shape

        start: bool | Result = bool(warm_start)
        if sequence is not None and fits and sequence.settings == settings:
            sequence.update(vectors, matrices)
        else:
            if sequence is not None and fits and warm_start:
                start = sequence.answer or False
            problem = _admitted(Problem, **vectors, **matrices, cones=Cones(*kinds))
            sequence = _Sequence(Solver(problem, **settings), shape, settings, _copies(matrices))
            cache[self.name()] = sequence
        result = sequence.solver.solve(start)
        if result.status == Status.solved:
            sequence.answer = result
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        """Hand back the answer, or a certificate of infeasibility as the dual values."""
        status = _STATUSES[solution.status]
        statistics = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.SETUP_TIME: solution.setup_time,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if status in (keys.UNBOUNDED, keys.SOLVER_ERROR):
            return failure_solution(status, statistics)
        # CVXPY hands slices of these arrays to the user, who may write to them.
        x, z = solution.x.copy(), solution.z.copy()
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(z, utilities.extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            failure = failure_solution(status, statistics)
            failure.dual_vars = duals  # which CVXPY passes on from 1.9
            return failure
        value = solution.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, statistics)


def _register() -> None:
    """CVXPY's lists are in its order of preference, so the last place changes no default choice."""
    solver = SparseSOCP()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    lists = [defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS]
    # skfolio copies the list when it is imported, and sorted imports put it before us.
    skfolio = sys.modules.get("skfolio.optimization.convex._base")
    for names in (*lists, getattr(skfolio, "INSTALLED_SOLVERS", None)):
        if isinstance(names, list) and solver.name() not in names:
            names.append(solver.name())


_register()
