"""Sequences and problems without an interior, whose multipliers are free to drift."""

import numpy as np
import planted
import pytest
import scipy.sparse as sp
from judge import assert_infeasible, assert_solved

from sparsesocp import Cones, Problem, Solver, solve


@pytest.mark.parametrize("method", ["adaptive", "certified"])
def test_constant_blocks_may_move_on_and_off_their_boundaries(backend, method):
    A, cones = -np.eye(10)[:, [2]], Cones(nonneg=1, soc=[3, 3, 3])
    sides = [[0, 0, 0], [5, 3, 4], [1, 1, 0], [2, 0, 0], [1, 1, 1]]
    rng = np.random.default_rng(0)
    solver = Solver(
        Problem(P=[[1]], q=[1], A=A, b=np.ones(10), cones=cones),
        linear_solver=backend,
        method=method,
    )
    for _ in range(60):
        row, centre, picks = rng.choice([0, 0, 1, -1]), rng.uniform(0, 2), rng.integers(5, size=2)
        solver.update(b=np.r_[row, 1, centre, 0.6, sides[picks[0]], sides[picks[1]]])
        result = solver.solve()
        if row < 0 or 4 in picks:
            assert_infeasible(solver.problem, result)
        else:
            assert_solved(solver.problem, result)
            x = np.clip(-1, -centre - 0.8, -centre + 0.8)
            assert result.objective == pytest.approx(x * x / 2 + x, abs=1e-7)


@pytest.mark.parametrize("rows", [[[0]], [[1], [-1]]], ids=["0 <= 0", "x <= 0 <= x"])
def test_the_warm_start_does_not_wear_off(rows):
    rng = np.random.default_rng(0)
    blocks = planted.norm_blocks(rng)
    A, cones = (
        sp.vstack([sp.csr_matrix(rows * np.eye(30)[0]), blocks.A]),
        Cones(0, len(rows), blocks.cones.soc),
    )
    solver = Solver(Problem(q=blocks.q, A=A, b=np.r_[np.zeros(len(rows)), blocks.b], cones=cones))
    cold, counts = solver.solve(), []
    for _ in range(60):
        solver.update(q=solver.problem.q + 0.01 * rng.standard_normal(30))
        result = solver.solve()
        assert_solved(solver.problem, result)
        counts.append(result.iterations)
    assert np.mean(counts[-20:]) < 0.6 * cold.iterations
    assert np.abs(result.z).max() < 1e7


@pytest.mark.parametrize("seed", [252, 318])
def test_cones_that_are_pinned_to_their_boundary(backend, seed):
    problem, _, optimum = planted.with_optimum(np.random.default_rng(seed), degenerate=True)
    result = solve(problem, linear_solver=backend)
    assert_solved(problem, result)
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_sensitivity_says_that_there_is_no_central_point():
    solver = Solver(Problem(P=[[1]], q=[1], A=np.zeros((3, 1)), b=[5, 3, 4], cones=Cones(soc=[3])))
    solver.solve()
    with pytest.raises(ValueError, match="no interior"):
        solver.sensitivity().move([5, 3, 4])
