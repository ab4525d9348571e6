"""sparsesocp as the solver of a `cvxpylayers.torch.CvxpyLayer`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.checks.arrays import columns_of
from sparsesocp.extras import require
from sparsesocp.problem import Cones, Problem
from sparsesocp.result import Result

require("cvxpylayers.torch", "cvxpylayers")

import torch  # noqa: E402
from cvxpylayers.interfaces import SolverInterface  # noqa: E402

from sparsesocp.cvxpy import SPARSESOCP  # noqa: E402
from sparsesocp.torch import Layer  # noqa: E402

__all__ = ["Interface"]


class Interface(SolverInterface):
    """Pass one to each `CvxpyLayer` as its `solver`. The options are those of `torch.Layer`.

    cvxpylayers gives the values of P, of q with the offset behind it, and of the matrix [-A, b].
    """

    canon_solver = SPARSESOCP
    supports_quad_obj = True

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._layer: Layer | None = None

    @property
    def results(self) -> tuple[Result, ...]:
        """The last call's `Result` for each sample."""
        return () if self._layer is None else self._layer.results

    def setup(self, ctx: Any) -> None:
        if self._layer is not None:
            raise ValueError("this Interface already serves a CvxpyLayer; give each one its own")
        dims, n = ctx.cone_dims, ctx.q.shape[0] - 1
        cones = Cones(dims.zero, dims.nonneg, dims.soc, dims.exp, dims.p3d)
        both, P = _pattern(ctx.reduced_A, (cones.rows, n + 1)), _pattern(ctx.reduced_P, (n, n))
        q, b = np.zeros(n), np.zeros(cones.rows)
        problem = Problem(P=P, q=q, A=both[:, :n], b=b, cones=cones)
        self._layer = Layer(problem, **self._options | {"dense": False})
        self._b = _Places(both.indices[both.indptr[n] :], cones.rows)
        self._P = None if problem.P is None else _places_within(problem.P, P)

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, Any]:
        """The state for the backward pass is a graph of its own, through a `torch.Layer`."""
        if unknown := [name for name in solver_args if name != "keys"]:
            raise ValueError(
                f"solver_args takes only 'keys', not {unknown[0]!r}; settings go to Interface(...)"
            )
        assert self._layer is not None
        inputs: list[Any]
        inputs = [v if v is None else v.detach().requires_grad_(needs_grad) for v in (P, q, A)]
        P, q, both = inputs
        with torch.enable_grad():
            A, b = both.tensor_split([both.shape[1] - len(self._b.places)], dim=1)
            parts = {"q": q[:, :-1], "A": -A, "b": self._b.spread(b)}
            if self._P is not None:
                parts["P"] = self._P.spread(P)
            if len(q) == 1 and np.ndim(solver_args.get("keys", [])) == 0:
                solver_args = {"keys": [solver_args["keys"]]}
            answer = self._layer(**parts, **solver_args)
        return answer.x.detach(), answer.z.detach(), (inputs, answer)

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> Any:
        inputs, answer = saved_state
        used = inputs[self._P is None :]
        found = torch.autograd.grad((answer.x, answer.z), used, (dprimal, ddual), retain_graph=True)
        return (None, *found)[-3:]


class _Places:
    """Where the values that cvxpylayers gives lie in a longer vector, which is otherwise zero."""

    def __init__(self, places: Any, size: int) -> None:
        self.places, self._size = torch.from_numpy(places.astype(np.int64)), size

    def spread(self, values: torch.Tensor) -> torch.Tensor:
        zeros = values.new_zeros(len(values), self._size)
        return zeros.index_add(1, self.places.to(values.device), values)


def _pattern(reduced: Any, shape: tuple[int, int]) -> sp.csc_matrix:
    if reduced.problem_data_index is None:
        return sp.csc_matrix(shape)
    indices, indptr, _ = reduced.problem_data_index
    return sp.csc_matrix((np.zeros(len(indices)), indices, indptr), shape)


def _places_within(whole: sp.csc_matrix, part: sp.csc_matrix) -> _Places:
    """CVXPY's P need not have a symmetric pattern, and a `Problem` gives it one."""
    wide, narrow = (columns_of(M) * np.int64(M.shape[0]) + M.indices for M in (whole, part))
    return _Places(np.searchsorted(wide, narrow), whole.nnz)
