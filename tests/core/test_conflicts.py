"""Irreducible infeasible sets, checked by Clarabel block by block."""

import pickle

import clarabel
import numpy as np
import planted
import pytest
import scipy.sparse as sp

import sparsesocp.solver
from sparsesocp import Cones, Problem, Solver


def blocks_of(cones):
    """Each block's rows, and its cone for Clarabel."""
    kinds = [(1, clarabel.ZeroConeT(1))] * cones.zero
    kinds += [(1, clarabel.NonnegativeConeT(1))] * cones.nonneg
    kinds += [(k, clarabel.SecondOrderConeT(k)) for k in cones.soc]
    kinds += [(3, clarabel.ExponentialConeT())] * cones.exp
    kinds += [(3, clarabel.PowerConeT(a)) for a in cones.power]
    ends = np.cumsum([size for size, _ in kinds])
    return [(range(end - k, end), cone) for end, (k, cone) in zip(ends, kinds, strict=True)]


def is_feasible(problem, blocks):
    rows, n = [i for block, _ in blocks for i in block], len(problem.q)
    settings, cones = clarabel.DefaultSettings(), [cone for _, cone in blocks]
    settings.verbose = False
    data = sp.csc_matrix((n, n)), np.zeros(n), problem.A[rows], problem.b[rows]
    return not rows or "Solved" in str(
        clarabel.DefaultSolver(*data, cones, settings).solve().status
    )


def assert_irreducible(problem):
    solver = Solver(problem)
    assert solver.solve().status == "infeasible"
    rows = solver.conflict()
    chosen = [block for block in blocks_of(problem.cones) if block[0][0] in rows]
    assert list(rows) == [i for block, _ in chosen for i in block]
    assert not is_feasible(problem, chosen)
    assert all(is_feasible(problem, chosen[:k] + chosen[k + 1 :]) for k in range(len(chosen)))
    return rows


def discs(far):
    places = ([0, 0], 1), ([1, 0], 9), ([far, 0], 1)
    return Problem.from_blocks([1, 1], [(np.eye(2), -np.array(c), [0, 0], r) for c, r in places])


@pytest.mark.parametrize("seed", range(25))
def test_a_conflict_is_infeasible_and_needs_each_block(seed):
    assert_irreducible(planted.infeasible(np.random.default_rng(seed)))


def test_cones_count_whole():
    assert list(assert_irreducible(discs(3))) == [0, 1, 2, 6, 7, 8]


def test_rows_with_no_bound_or_no_variable():
    problem = Problem(q=[1], A=[[1], [-1], [0]], b=[np.inf, 1, -1], cones=Cones(nonneg=3))
    assert list(assert_irreducible(problem)) == [2]


def test_a_long_chain_takes_few_solves(monkeypatch):
    """x0 = 0 and each step is at most 1, but the last x is to be above their number."""
    n, solves, solve = 2000, [], sparsesocp.solver.solve
    monkeypatch.setattr(
        sparsesocp.solver, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k)
    )
    A = sp.vstack([sp.eye(n) - sp.eye(n, k=-1), -sp.eye(1, n, n - 1), sp.eye(n)])
    b = np.r_[0, np.ones(n - 1), -1.1 * n, np.full(n, 3.0 * n)]
    solver = Solver(Problem(q=np.zeros(n), A=A, b=b, cones=Cones(1, 2 * n)))
    assert solver.solve().status == "infeasible"
    assert list(solver.conflict()) == list(range(n + 1)) and len(solves) < 20


def test_the_solver_is_left_as_it_was():
    seen = []
    solver = Solver(discs(1.5), callback=seen.append)
    first = solver.solve()
    solver.update(discs(3))
    assert solver.solve().status == "infeasible"
    count, twin = len(seen), pickle.loads(pickle.dumps(solver))
    assert list(solver.conflict()) == list(twin.conflict()) and len(seen) == count
    solver.update(discs(1.5))
    with pytest.raises(ValueError, match="needs an infeasible round"):
        solver.conflict()
    again = solver.solve()
    assert again.iterations == 0 and again.analyses == first.analyses


def test_a_search_that_runs_out_of_time_warns_and_gives_infeasible_rows():
    solver = Solver(discs(3))
    solver.solve()
    with pytest.warns(RuntimeWarning, match="time limit"):
        assert {0, 1, 2, 6, 7, 8} <= set(solver.conflict(time_limit=0))


def test_exponential_and_power_cones():
    """exp(x) <= y <= 2 and 1 <= x^0.3 w^0.7 with w <= 1, among blocks that do no harm."""
    x, y, w, one = np.eye(4)
    linear = [2 * one - y, 9 * one - x, one - w]
    curved = [x, one, y], [w, one, 9 * one], [y, 5 * one, x], [x, w, one]
    rows = np.vstack([linear, *curved])
    cones = Cones(nonneg=3, exp=2, power=[0.5, 0.3])
    problem = Problem(q=np.zeros(3), A=-rows[:, :3], b=rows[:, 3], cones=cones)
    assert list(assert_irreducible(problem)) == [0, 2, 3, 4, 5, 12, 13, 14]
