"""The peers that take second-order cones. Each is an `entrants.Session`."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.peers.common import UnableError, renamed, require_small, upper
from bench.program import Answer, Change, Floats, Program, Shift

_QOCO_LARGEST_CONE = 500  # it stores a cone's scaling densely, so the cost grows with the cube


def _three_tolerances(tol: float) -> dict[str, float]:
    return dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tol)


def _aligned(shift: Shift | None, x: Floats, s: Floats, z: Floats) -> dict[str, Floats]:
    """The last answer as a guess for the next round."""
    variables, rows = shift or (slice(None), slice(None))
    return {"x": x[..., variables], "s": s[..., rows], "z": z[..., rows]}


def _split(zero: int, rows: Any) -> tuple[Any, Any]:
    """The equalities' part of A or b, or None if there are none, and the cones' part."""
    return rows[:zero] if zero else None, rows[zero:]


def _joined(x: Any, s: Any, y: Any, z: Any, iterations: int, status: str) -> Answer:
    """The answer of a solver that keeps the equalities' multipliers y apart."""
    slack = np.concatenate([np.zeros(len(y)), s])
    return Answer(np.array(x), slack, np.concatenate([y, z]), iterations, status)


class Clarabel:
    """It keeps its analysis through updates, if presolve is off. It has no warm start."""

    def __init__(self, program: Program, tol: float) -> None:
        import clarabel

        settings = clarabel.DefaultSettings()
        for name, value in dict(
            _three_tolerances(tol), verbose=False, presolve_enable=False
        ).items():
            setattr(settings, name, value)
        cones = [
            clarabel.ZeroConeT(program.zero),
            clarabel.NonnegativeConeT(program.nonneg),
            *map(clarabel.SecondOrderConeT, program.soc.tolist()),
            *[clarabel.ExponentialConeT()] * program.exp,
            *map(clarabel.PowerConeT, program.power),
        ]
        data = upper(program.quadratic()), program.q, program.A, program.b
        self._solver = clarabel.DefaultSolver(*data, cones, settings)

    def prepared(self, change: Change) -> dict[str, Any]:
        parts = change._replace(P=None if change.P is None else upper(change.P)).parts()
        return {name: v.data if sp.issparse(v) else v for name, v in parts.items()}

    def solve(self, change: dict[str, Any] | None) -> None:
        if change is not None:
            self._solver.update(**change)
        self._found = self._solver.solve()

    def answer(self) -> Answer:
        found = self._found
        x, s, z = map(np.array, (found.x, found.s, found.z))
        return Answer(x, s, z, found.iterations, str(found.status).lower())


def moreau_cones(program: Program) -> Any:
    import moreau

    return moreau.Cones(
        num_zero_cones=program.zero,
        num_nonneg_cones=program.nonneg,
        so_cone_dims=program.soc.tolist(),
        num_exp_cones=program.exp,
        power_alphas=list(program.power),
    )


class Moreau:
    """Compiled for the pattern, as a batch of one, and started from its last answer."""

    def __init__(self, program: Program, tol: float, method: str = "ipm") -> None:
        import moreau

        if method == "active_set":
            require_small(program)
        P, A = sp.csr_matrix(program.quadratic()), sp.csr_matrix(program.A)
        cones, ipm = moreau_cones(program), moreau.IPMSettings(**_three_tolerances(tol))
        settings = moreau.Settings(device="cpu", batch_size=1, solver=method, ipm_settings=ipm)
        patterns = P.indptr, P.indices, A.indptr, A.indices
        self._solver = moreau.CompiledSolver(*A.shape[::-1], *patterns, cones, settings)
        self._solver.setup(P.data, A.data)
        self._program, self._guess = program, moreau.BatchedWarmStart
        self._found: Any = None

    def prepared(self, change: Change) -> list[Floats]:
        self._program = program = self._program.after(change)
        if change.A is None and change.P is None:
            return []
        return [M.tocsr().data for M in (program.quadratic(), program.A)]

    def solve(self, matrices: list[Floats] | None) -> None:
        guess, last = None, self._found
        if matrices:
            self._solver.setup(*matrices)
        if matrices is not None:
            guess = self._guess(**_aligned(self._program.shift, last.x, last.s, last.z))
        q, b = np.atleast_2d(self._program.q, self._program.b)
        self._found = self._solver.solve(q, b, warm_start=guess)

    def answer(self) -> Answer:
        found, info = self._found, self._solver.info
        status = info.status[0].name.lower()
        return Answer(found.x[0], found.s[0], found.z[0], int(info.iterations[0]), status)


class Qoco:
    """It keeps its analysis through updates."""

    def __init__(self, program: Program, tol: float) -> None:
        import qoco

        if program.curved():
            raise UnableError("it takes no exponential or power cones")
        if program.soc.max(initial=0) > _QOCO_LARGEST_CONE:
            raise UnableError(f"a cone of {program.soc.max():,} rows would be a dense block")
        self._zero, self._solver = program.zero, qoco.QOCO()
        (A, G), (b, h) = _split(self._zero, program.A), _split(self._zero, program.b)
        sizes = {"n": len(program.q), "m": len(h), "p": self._zero}
        cones = {"l": program.nonneg, "nsoc": len(program.soc), "q": program.soc}
        data = {"P": self._stored(program.P), "c": program.q, "A": A, "b": b, "G": G, "h": h}
        self._solver.setup(**sizes, **cones, **data, abstol=tol, reltol=tol)

    @staticmethod
    def _stored(P: sp.csc_matrix | None) -> sp.csc_matrix | None:
        """It misplaces new values of P unless the whole diagonal is stored."""
        if P is None:
            return None
        stored = upper(P + sp.eye(P.shape[0]))
        stored.setdiag(P.diagonal())
        return stored

    def prepared(self, change: Change) -> tuple[tuple[Any, ...], dict[str, Floats]]:
        b, h = (None, None) if change.b is None else _split(self._zero, change.b)
        A, G = (None, None) if change.A is None else _split(self._zero, change.A)
        matrices = {"P": self._stored(change.P), "A": A, "G": G}
        return (change.q, b, h), {name: M.data for name, M in matrices.items() if M is not None}

    def solve(self, change: tuple[tuple[Any, ...], dict[str, Floats]] | None) -> None:
        if change is not None:
            vectors, matrices = change
            if matrices:
                self._solver.update_matrix_data(**matrices)
            self._solver.update_vector_data(*vectors)
        self._found = self._solver.solve()

    def answer(self) -> Answer:
        found = self._found
        status = found.status.removeprefix("QOCO_").lower()
        return _joined(found.x, found.s, found.y, found.z, found.iters, status)


class Ecos:
    """Its Python interface is one call, so every round includes its set-up."""

    def __init__(self, program: Program, tol: float) -> None:
        import ecos

        if program.P is not None:
            raise UnableError("the cost is quadratic")
        if program.power:
            raise UnableError("it takes no power cones")
        self._call, self._program = ecos.solve, program
        dims = {"l": program.nonneg, "q": program.soc.tolist(), "e": program.exp}
        self._order = np.arange(len(program.b) - program.zero)  # its exponential cone is (x, z, y)
        triples = self._order[len(self._order) - 3 * program.exp :].reshape(-1, 3)
        triples[:] = triples[:, [0, 2, 1]]
        self._fixed: dict[str, Any] = {"dims": dims}
        self._fixed |= dict.fromkeys(("feastol", "abstol", "reltol"), tol)
        self._first = self.prepared(Change())

    def prepared(self, change: Change) -> dict[str, Any]:
        self._program = program = self._program.after(change)
        (A, G), (b, h) = _split(program.zero, program.A), _split(program.zero, program.b)
        return {
            "c": program.q,
            "A": A,
            "b": b,
            "G": G[self._order].sorted_indices(),
            "h": h[self._order],
        }

    def solve(self, data: dict[str, Any] | None) -> None:
        self._found = self._call(**(data or self._first), verbose=False, **self._fixed)

    def answer(self) -> Answer:
        found, info = self._found, self._found["info"]
        status = info["infostring"] if info["exitFlag"] else "solved"
        s, z = found["s"][self._order], found["z"][self._order]
        return _joined(found["x"], s, found["y"], z, info["iter"], status)


class Scs:
    """A first-order method, started from its last answer. New matrices take a new set-up."""

    def __init__(self, program: Program, tol: float) -> None:
        import scs

        cones = {"z": program.zero, "l": program.nonneg, "q": program.soc.tolist()}
        cones |= {"ep": program.exp, "p": list(program.power)}
        self._set_up = partial(scs.SCS, cone=cones, eps_abs=tol, eps_rel=tol, verbose=False)
        self._program, self._solver = program, self._set_up(self._whole(program))

    @staticmethod
    def _whole(program: Program) -> dict[str, Any]:
        data = {"A": program.A, "b": program.b, "c": program.q}
        return data if program.P is None else data | {"P": upper(program.P)}

    def prepared(self, change: Change) -> dict[str, Any]:
        self._program = self._program.after(change)
        if change.A is None and change.P is None:
            return renamed(change.parts(), q="c", b="b")
        return self._whole(self._program)

    def solve(self, data: dict[str, Any] | None) -> None:
        if data is None:
            self._found = self._solver.solve(warm_start=False)
            return
        if "A" in data:
            self._solver = self._set_up(data)
        else:
            self._solver.update(**data)
        guess = _aligned(self._program.shift, *(self._found[name] for name in "xsy"))
        self._found = self._solver.solve(x=guess["x"], s=guess["s"], y=guess["z"])

    def answer(self) -> Answer:
        found, info = self._found, self._found["info"]
        return Answer(found["x"], found["s"], found["y"], info["iter"], info["status"])
