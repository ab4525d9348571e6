"""Problems whose units mislead, or that need all the digits of a double and more."""

import numpy as np
import planted
import pytest
from judge import assert_solved, assert_unbounded, kkt_error

from bench.sequences.grid import grid
from sparsesocp import Cones, Problem, Solver, solve


@pytest.mark.parametrize("loss", [1e-3, 1e-5, 1e-7, 1e-10])
def test_a_small_coefficient_on_a_square(backend, loss):
    """The least p with p - loss y = 0.1 and y >= p^2."""
    A, cones = [[1, -loss], [0, -1], [0, -1], [-2, 0]], Cones(zero=1, soc=[3])
    problem = Problem(q=[1, 0], A=A, b=[0.1, 1, -1, 0], cones=cones)
    assert_solved(problem, result := solve(problem, linear_solver=backend))
    assert result.objective == pytest.approx(0.2 / (1 + np.sqrt(1 - 0.4 * loss)), abs=2e-8)


@pytest.mark.parametrize("rate", [1e-4, 1e-6, 1e-8])
def test_a_budget_that_pays_a_small_quadratic_cost(rate):
    """w + rate y <= 1 with y >= (w - 0.2)^2, over rounds that keep the units that were found."""
    A, cones = [[1, rate], [0, -1], [0, -1], [-2, 0]], Cones(nonneg=1, soc=[3])
    solver = Solver(Problem(q=[-1, 0], A=A, b=[1, 1, -1, -0.4], cones=cones))
    for budget in 1, 1.01, 1.02:
        solver.update(b=[budget, 1, -1, -0.4])
        assert_solved(solver.problem, result := solver.solve())
        room = budget - 0.2
        assert result.x[0] == pytest.approx(0.2 + 2 * room / (1 + np.sqrt(1 + 4 * rate * room)))
    assert result.iterations <= 6


@pytest.mark.parametrize("tol", [1e-8, 1e-4])
@pytest.mark.parametrize("entry", [1e-4, 1e-7, 1e-12, 1e-20])
def test_a_tiny_entry_does_not_inflate_the_units(entry, tol):
    A, cones = [[0, 1, 0], [-entry, 0, 1]], Cones(nonneg=2)
    problem = Problem(P=np.diag([1, 1, 0]), q=[-1, -3, 0], A=A, b=[1, -1], cones=cones)
    assert_solved(problem, result := solve(problem, tol=tol), tol=tol)
    assert result.objective == pytest.approx(-3, abs=4 * tol) and result.iterations <= 15


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("whole", [True, False])
def test_an_exact_fit_of_large_numbers(whole, seed):
    rng = np.random.default_rng(seed)
    M, truth = rng.uniform(0, 10, (150, 15)), rng.uniform(0, 1e6, 15)
    M, truth = (M.round(), truth.round()) if whole else (M, truth)
    fit = np.c_[M, np.zeros(150)], -M @ truth, np.eye(16)[-1], 0
    result = solve(problem := Problem.from_blocks(np.eye(16)[-1], [fit]))
    assert result.status == "solved" and kkt_error(problem, result) <= 5e-7
    assert result.x == pytest.approx([*truth, 0], abs=1e-5)


@pytest.mark.parametrize("growth", [10, 7.3])
@pytest.mark.parametrize("length", [11, 13, 15])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_chain_whose_rounding_is_larger_than_the_tolerance(backend, growth, length, sign):
    A = -sign * (np.eye(length) - growth * np.eye(length, k=-1))
    q, b = sign * np.eye(length)[-1], -sign * np.eye(length)[0]
    problem = Problem(q=q, A=A, b=b, cones=Cones(nonneg=length))
    assert_solved(problem, result := solve(problem, linear_solver=backend))
    assert result.objective == pytest.approx(sign * growth ** (length - 1), rel=1e-7)


def boxed(q, E, point):
    n = len(q)
    A, b = np.vstack([E, np.eye(n), -np.eye(n)]), [*E @ point, *[100] * 2 * n]
    return Problem(q=q, A=A, b=b, cones=Cones(zero=len(E), nonneg=2 * n))


@pytest.mark.parametrize("apart", [1e-5, 1e-6, 1e-7])
def test_nearly_parallel_equalities_meet_in_one_point(backend, apart):
    E = np.array([[4, -1], [4 - 2 * apart, -1 + apart]])
    result = solve(boxed([2, 3], E, [-90, 40]), linear_solver=backend)
    assert result.status == "solved" and result.x == pytest.approx([-90, 40], abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_an_answer_that_is_offered_is_near_the_optimum(seed):
    rng = np.random.default_rng(seed)
    rows, point, q = rng.normal(size=(2, 4)), rng.uniform(-90, 90, 4), rng.normal(size=4)
    E = np.vstack([rows, rows + 1e-7 * rng.normal(size=(2, 4))])
    result = solve(boxed(q, E, point))
    if result.status != "numerical_error":
        assert result.objective == pytest.approx(q @ point, abs=0.01 * (1 + abs(q @ point)))


@pytest.mark.parametrize("apart", [1e-6, 1e-7])
def test_six_equalities_in_nearly_parallel_pairs(apart):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rows, point, q = rng.normal(size=(3, 6)), rng.uniform(-90, 90, 6), rng.normal(size=6)
        result = solve(boxed(q, np.vstack([rows, rows + apart * rng.normal(size=(3, 6))]), point))
        assert result.status in ("solved", "inaccurate")
        assert result.objective == pytest.approx(q @ point, abs=1e-2)


def test_a_ray_in_the_null_space_of_a_rounded_P():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        cones, (ray, q) = Cones(2, 8, [3] * 3), rng.normal(size=(2, 8))
        along, slack = planted.complementary_pair(rng, cones)[0], planted.interior(rng, cones)
        slack[:2], across = 0, np.eye(8) - np.outer(ray, ray) / (ray @ ray)
        A = rng.normal(size=(19, 8)) @ across - np.outer(along, ray) / (ray @ ray)
        root = rng.normal(size=(5, 8)) @ across
        problem = Problem(P=root.T @ root, q=across @ q - 0.1 * ray, A=A, b=slack, cones=cones)
        assert_unbounded(problem, solve(problem))


@pytest.mark.parametrize("seed", [36, 46, 76, 79, 208, 1363, 1604])
def test_a_cost_that_leaves_the_span_of_a_low_rank_P(seed):
    rng = np.random.default_rng(seed)
    F = rng.standard_normal((9, 30)) * (rng.random((9, 30)) < 0.25)
    A = rng.standard_normal((11, 30)) * (rng.random((11, 30)) < 0.3)
    q = A.T @ np.r_[rng.standard_normal(9), -1, -1] + F.T @ rng.standard_normal(9)
    q, b = q + 0.01 * rng.standard_normal(30), A @ rng.standard_normal(30)
    problem = Problem(P=F.T @ F, q=q, A=A, b=b, cones=Cones(zero=9, nonneg=2))
    assert_unbounded(problem, solve(problem))


def dispatch(sequence):
    first = sequence.first
    cones = Cones(first.zero, first.nonneg, first.soc)
    return Problem(P=first.P, q=first.q, A=first.A, b=first.b, cones=cones)


def test_a_grid_with_stiff_lines_is_solved_in_few_steps(backend):
    sequence = grid(buses=300, rounds=5, stiffness=1e5)
    solver = Solver(dispatch(sequence), linear_solver=backend)
    assert_solved(solver.problem, cold := solver.solve())
    assert cold.iterations <= 60
    for change in sequence.changes:
        solver.update(**change.parts())
        assert_solved(solver.problem, warm := solver.solve())
        assert warm.start == "warm" and warm.iterations <= cold.iterations / 2


def test_precision_costs_nothing_until_it_is_needed_and_is_given_up_again():
    stiff, mild = (dispatch(grid(buses=150, rounds=1, stiffness=s)) for s in (1e5, 10))
    solver, used = Solver(mild, linear_solver="ldl"), []
    for problem in [mild, stiff, *[mild] * 40]:
        solver.update(problem)
        assert_solved(problem, solver.solve(warm_start=False))
        used.append(solver._sequence.engine.system.precise)
        if len(used) == 1:
            assert "low" not in vars(solver._sequence.engine.system.backend)
    assert used[:3] == [False, True, True] and not used[-1]


def test_fixed_variables_keep_moderate_multipliers():
    """Half of the variables have equal bounds, written as two inequalities."""
    rng, n = np.random.default_rng(0), 40
    fixed, M = np.arange(n) % 2, rng.normal(size=(n, n))
    A, b = np.vstack([np.eye(n), -np.eye(n), M]), np.r_[1.0 - fixed, 1.0 - fixed, np.ones(n)]
    solver = Solver(Problem(q=rng.normal(size=n), A=A, b=b, cones=Cones(nonneg=3 * n)))
    for _ in range(25):
        solver.update(q=solver.problem.q + 0.3 * rng.normal(size=n))
        assert_solved(solver.problem, result := solver.solve())
        assert result.z.max() < 1e6
