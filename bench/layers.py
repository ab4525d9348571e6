"""Each differentiable solver as a torch function from the values of P, q, A and b to x.

The values are in CSC order, with a batch axis. P is diagonal.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.entrants import problem_of
from bench.peers.conic import moreau_cones
from bench.program import Program

Layer = Callable[..., Any]

# A second, perturbed solve. Its default, LSQR on SCS, is slower on cones, and errs more.
_DIFFCP = {
    "solve_method": "Clarabel",
    "mode": "lpgd_right",
    "derivative_kwargs": {"tau": 1e-4, "rho": 0},
}


def _ours(program: Program, **options: Any) -> Layer:
    from sparsesocp.torch import Layer

    layer = Layer(problem_of(program), dense=False, **options)
    return lambda **parts: layer(**parts).x


def _moreau(program: Program, warm: bool) -> Layer:
    import moreau.torch
    import torch

    A, by_rows = program.A, program.quadratic().tocsr()
    order = sp.csc_matrix((np.arange(A.nnz), A.indices, A.indptr), A.shape).tocsr()
    pattern = by_rows.indptr, by_rows.indices, order.indptr, order.indices
    solver = moreau.torch.Solver(
        *A.shape[::-1],
        *(torch.tensor(v, dtype=torch.int64) for v in pattern),
        moreau_cones(program),
        moreau.Settings(device="cpu", enable_grad=True),
    )
    guess = None

    def solve(P: Any, q: Any, A: Any, b: Any) -> Any:
        nonlocal guess
        found = solver.solve(P, A[:, order.data], q, b, warm_start=guess)
        guess = found.to_warm_start() if warm else None
        return found.x

    return solve


def _constraints(program: Program, s: Any) -> list[Any]:
    import cvxpy as cp

    start = program.zero + program.nonneg
    found = [s[: program.zero] == 0] if program.zero else []
    found += [s[program.zero : start] >= 0] if program.nonneg else []
    heads = start + np.cumsum(program.soc) - program.soc
    for size in np.unique(program.soc):
        own = heads[program.soc == size]
        found.append(cp.SOC(s[own], cp.vstack([s[own + k] for k in range(1, size)])))
    return found


def _modelled(program: Program, on_diffcp: bool) -> Layer:
    """diffcp takes no P, so it gets the squares of the weighted variables."""
    import cvxpy as cp
    from cvxpylayers.torch import CvxpyLayer

    from sparsesocp.cvxpylayers import Interface

    entries, weighted = program.A.tocoo(), program.quadratic().indices
    x, sizes = cp.Variable(len(program.q)), (len(weighted), len(program.q), entries.nnz)
    root, q, A, b = parameters = [cp.Parameter(size) for size in (*sizes, len(program.b))]
    by_row = sp.eye(len(program.b), format="csc")[:, entries.row]
    cost = cp.sum_squares(cp.multiply(root, x[weighted])) / 2 + q @ x
    s = b - by_row @ cp.multiply(A, x[entries.col])
    model = cp.Problem(cp.Minimize(cost), _constraints(program, s))
    solver = "DIFFCP" if on_diffcp else Interface()
    layer = CvxpyLayer(model, parameters, [x], solver, solver_args=_DIFFCP if on_diffcp else {})
    return lambda P, q, A, b: layer(P.sqrt(), q, A, b)[0]


OURS: dict[str, Callable[[Program], Layer]] = {
    "sparsesocp": _ours,
    "sparsesocp cold": partial(_ours, memory=0),
    "sparsesocp, 1 thread": partial(_ours, threads=1),
    "cvxpylayers on sparsesocp": partial(_modelled, on_diffcp=False),
}
PEERS: dict[str, Callable[[Program], Layer]] = {
    "moreau": partial(_moreau, warm=True),
    "moreau cold": partial(_moreau, warm=False),
    "cvxpylayers on diffcp": partial(_modelled, on_diffcp=True),
}
