"""Why a problem is infeasible: a set of blocks that is, and that needs every one of them.

A block is a linear row or a whole cone. An interior-point certificate touches nearly all of them,
so a sparse one ranks the blocks first. Then they are dropped, in runs that grow and shrink, for as
long as the rest is proved infeasible. So whenever the search ends, its set is a conflict.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.cones.membership import free_rows
from sparsesocp.problem import Cones, Problem, sizes_of
from sparsesocp.result import Result, Status
from sparsesocp.runtime.types import Floats, Ints
from sparsesocp.settings import Settings

_FAINT = 1e-7  # of the largest share in a certificate: a block with less is probably not in it
_PARALLEL = 1e-7  # the distance between unit vectors that differ only by the error of a solve
_SAMPLES = 3  # of the null space: with so many, no two rows look parallel by chance


class _OutOfTime(Exception):
    pass


def find_conflict(
    problem: Problem, certificate: Floats, settings: Settings, solve: Callable[..., Result]
) -> tuple[Ints, str]:
    """The sorted rows of a conflict, and why it may not be irreducible, or else "".

    `solve` is `sparsesocp.solve`, which lies above this module.
    """
    deadline = time.perf_counter() + settings.time_limit
    shared = {name: getattr(settings, name) for name in ("tol", "linear_solver", "threads")}

    def in_time(part: Problem, **own: Any) -> Result:
        if (left := deadline - time.perf_counter()) > 0:
            result = solve(part, **shared | own, time_limit=left)
            if result.status != Status.time_limit:
                return result
        raise _OutOfTime

    search = _Search(_Blocks(problem), certificate, in_time)
    try:
        undecided = search.reduce()
        doubt = f"the solver could not tell for {undecided} of their blocks" if undecided else ""
    except _OutOfTime:
        doubt = "the time limit ended the search"
    return search.blocks.rows(np.sort(search.kept)), doubt


class _Blocks:
    """A problem's constraints, from which sorted sets of blocks make problems of their own."""

    def __init__(self, problem: Problem) -> None:
        self._A, self._b, self.cones = problem.A.tocsr(), problem.b, problem.cones
        self._A.eliminate_zeros()
        self.linear = self.cones.zero + self.cones.nonneg
        self.sizes = np.append(np.ones(self.linear, np.int64), sizes_of(self.cones))
        self._heads = np.cumsum(self.sizes) - self.sizes
        self.bounded = np.flatnonzero(~free_rows(problem.b, self.cones)[self._heads])

    def starts(self, blocks: Ints) -> Ints:
        """Where each block begins, among the rows of these blocks."""
        return np.cumsum(self.sizes[blocks]) - self.sizes[blocks]

    def rows(self, blocks: Ints) -> Ints:
        first = np.repeat(self._heads[blocks] - self.starts(blocks), self.sizes[blocks])
        return first + np.arange(len(first))

    def part(self, blocks: Ints) -> tuple[sp.csr_matrix, Floats, Cones]:
        """A, b and the cones, without the variables that these blocks do not hold."""
        rows, whole = self.rows(blocks), self.cones
        ends = np.cumsum([whole.zero, whole.nonneg, len(whole.soc), whole.exp])
        zero, nonneg, soc, exp, power = np.split(blocks, np.searchsorted(blocks, ends))
        exponents = np.array(whole.power)[power - ends[-1]]
        A, cones = (
            self._A[rows],
            Cones(len(zero), len(nonneg), self.sizes[soc], len(exp), exponents),
        )
        used, columns = np.unique(A.indices, return_inverse=True)
        A = sp.csr_matrix((A.data, columns, A.indptr), (len(rows), max(len(used), 1)))
        return A, self._b[rows], cones


class _Search:
    """`kept` is always infeasible. The blocks that are most likely to go come first in it."""

    def __init__(self, blocks: _Blocks, certificate: Floats, solve: Callable[..., Result]) -> None:
        self.blocks, self._solve, self.kept = blocks, solve, blocks.bounded
        self._narrow(blocks.bounded, certificate[blocks.rows(blocks.bounded)])

    def reduce(self) -> int:
        """Drop all that can go. Returns the number of blocks that stay for lack of a verdict."""
        faint = self._rank()
        while faint and self._without(self.kept[:faint]) != Status.infeasible:
            faint //= 2
        settled, undecided = np.zeros((2, len(self.blocks.sizes)), bool)
        run, ties = 1, None
        while len(untried := self.kept[~settled[self.kept]]):
            # A linear row goes first if it can, since its verdict may settle many other blocks.
            trial = untried[: min(run, (len(untried) + 1) // 2)]
            if len(trial) == 1:
                trial = untried[[np.argmax(untried < self.blocks.linear)]]
            status = self._without(trial)
            if status == Status.infeasible:
                run = 2 * len(trial)
            elif len(trial) > 1:
                run = len(trial) // 2
            else:
                settled[trial], undecided[trial], run = True, status != Status.solved, 1
                if status == Status.solved and trial[0] < self.blocks.linear:
                    if ties is None or 2 * len(self.kept) <= ties.count:
                        ties = _Ties(self.blocks, np.sort(self.kept), self._solve)
                    tied = ties.tied_to(trial[0])
                    settled[tied], undecided[tied] = True, False
        return int(undecided[self.kept].sum())

    def _without(self, dropped: Ints) -> Status:
        """Test the other blocks, and keep only them if they are infeasible."""
        rest = np.setdiff1d(self.kept, dropped)
        if not len(rest):
            return Status.solved
        A, b, cones = self.blocks.part(rest)
        result = self._solve(Problem(q=np.zeros(A.shape[1]), A=A, b=b, cones=cones))
        if result.status == Status.infeasible:
            self._narrow(rest, result.z)
        return result.status

    def _narrow(self, blocks: Ints, certificate: Floats) -> None:
        touched = np.logical_or.reduceat(certificate != 0, self.blocks.starts(blocks))
        self.kept = self.kept[np.isin(self.kept, blocks[touched])]

    def _rank(self) -> int:
        """Order the blocks by their share in the certificate of least 1-norm, and count the faint.

        That is the dual of the least t for which all blocks hold when each is loosened by t. Random
        weights make it a vertex, whose rows are irreducible if they are all linear.
        """
        A, b, cones = self.blocks.part(self.kept)
        starts, zero = self.blocks.starts(self.kept), cones.zero
        units = np.maximum.reduceat(abs(A).max(axis=1).toarray().ravel(), starts)
        units = np.where(units > 0, units, 1.0) * np.random.default_rng(0).uniform(1, 2, len(units))
        inward = np.repeat(units, self.blocks.sizes[self.kept]) * _inside(cones)
        loosened = Problem(
            q=np.append(np.zeros(A.shape[1]), 1),
            A=sp.hstack([sp.vstack([-A[:zero], A]), -np.r_[inward[:zero], inward][:, None]]),
            b=np.r_[-b[:zero], b],
            cones=Cones(0, 2 * zero + cones.nonneg, cones.soc, cones.exp, cones.power),
        )
        z = self._solve(loosened).z
        shares = np.abs(
            np.add.reduceat(np.r_[z[zero : 2 * zero] - z[:zero], z[2 * zero :]] * inward, starts)
        )
        self.kept = self.kept[np.argsort(shares, kind="stable")]
        return int(np.count_nonzero(shares < _FAINT * shares.max()))


def _inside(cones: Cones) -> Floats:
    """A point in the interior of each block, with an equality taken as an inequality."""
    sizes = np.array(cones.soc, np.int64)
    soc = np.zeros(sizes.sum())
    soc[np.cumsum(sizes) - sizes] = 1
    curved = np.tile([-1, 1, 1], cones.exp), np.tile([1, 1, 0], len(cones.power))
    return np.concatenate([np.ones(cones.zero + cones.nonneg), soc, *curved])


class _Ties:
    """Rows whose multipliers keep one ratio in every z with A'z = 0, as a chain of dynamics has.

    A certificate without one of them is without the others too. So if one is needed then all are,
    in these blocks and in any subset, and a long conflict does not take a solve for each row.
    """

    def __init__(self, blocks: _Blocks, chosen: Ints, solve: Callable[..., Result]) -> None:
        A, self.count = blocks.part(chosen)[0], len(chosen)
        self._owner, (m, n) = np.repeat(chosen, blocks.sizes[chosen]), A.shape
        null_space = {"P": sp.identity(m), "A": A.T, "b": np.zeros(n), "cones": Cones(zero=n)}
        draws = np.random.default_rng(0).standard_normal((_SAMPLES, m))
        samples = np.array([solve(Problem(q=q, **null_space), tol=1e-12).x for q in draws]).T
        with np.errstate(all="ignore"):  # a row of zeros is tied to nothing
            self._directions = samples / np.linalg.norm(samples, axis=1, keepdims=True)

    def tied_to(self, row_block: int) -> Ints:
        own = self._directions[np.searchsorted(self._owner, row_block)]
        apart = self._directions - np.sign(self._directions @ own)[:, None] * own
        return self._owner[np.linalg.norm(apart, axis=1) < _PARALLEL]
