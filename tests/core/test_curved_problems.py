"""Problems with exponential and power cones: planted ones, closed forms, and sequences."""

import pickle

import numpy as np
import planted_curved as planted
import pytest
import scipy.sparse as sp
from planted_curved import are_inside, assert_solved

from sparsesocp import Cones, Problem, Solver, solve


@pytest.mark.parametrize("degenerate", [False, True])
def test_planted_optima(backend, degenerate):
    for seed in [*range(30), 176, 234, 749]:
        problem, optimum = planted.with_optimum(np.random.default_rng(seed), degenerate)
        assert_solved(problem, result := solve(problem, linear_solver=backend))
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def test_certificates(backend):
    for seed in range(25):
        problem = planted.infeasible(np.random.default_rng(seed))
        result = solve(problem, linear_solver=backend)
        assert result.status == "infeasible" and are_inside(result.z, problem.cones, True, 1e-12)
        assert problem.b @ result.z == pytest.approx(-1)
        assert np.abs(problem.A.T @ result.z).max() <= 1e-7
        problem = planted.unbounded(np.random.default_rng(seed))
        result = solve(problem, linear_solver=backend)
        assert result.status == "unbounded" and problem.q @ result.x == pytest.approx(-1)
        assert are_inside(-(problem.A @ result.x), problem.cones, False, 1e-7)


def exponential(q, row, side, zero=0):
    """Over (x, z) with exp(x) <= z, and one more row."""
    A, cones = [row, [-1, 0], [0, 0], [0, -1]], Cones(zero, 1 - zero, exp=1)
    return Problem(q=q, A=A, b=[side, 0, 1, 0], cones=cones)


@pytest.mark.parametrize("x", [-25, -3, 0, 10, 25])
def test_exp_and_log_over_many_orders_of_magnitude(x):
    assert solve(exponential([0, 1], [-1, 0], -x)).objective == pytest.approx(
        np.exp(x), abs=1e-8, rel=1e-7
    )
    assert solve(exponential([-1, 0], [0, 1], np.exp(x))).objective == pytest.approx(-x, abs=1e-6)


@pytest.mark.parametrize("a", [1e-4, 0.2, 0.5, 0.9999])
@pytest.mark.parametrize("budget", [1e-3, 1, 1e6])
def test_a_weighted_geometric_mean(a, budget):
    A, cones = np.vstack([[1, 1, 0], -np.eye(3)]), Cones(nonneg=1, power=[a])
    result = solve(problem := Problem(q=[0, 0, -1], A=A, b=[budget, 0, 0, 0], cones=cones))
    assert_solved(problem, result)
    assert -result.objective == pytest.approx(budget * a**a * (1 - a) ** (1 - a), rel=1e-7)


@pytest.mark.parametrize(
    "miss, status", [(1e-10, "solved"), (1e-9, "solved"), (1e-6, "infeasible")]
)
def test_the_edge_of_feasibility(miss, status):
    A, cones = [[1], [-1], [0], [0]], Cones(zero=1, exp=1)
    assert solve(Problem(q=[1], A=A, b=[miss, 0, 1, 1], cones=cones)).status == status


def test_a_logarithm_that_grows_for_ever_is_not_solved():
    """There is no ray either, so there is nothing to prove."""
    assert solve(exponential([-1, 0], [0, -1], -1)).status == "numerical_error"


def utilities(count, weights, budget=1.0):
    """The most sum of weight_i log x_i, with the x_i in a budget: x is proportional to weight."""
    cone = sp.csr_matrix([[0, -1], [0, 0], [-1, 0]])
    A = sp.vstack([np.tile([1, 0], (1, count)), sp.kron(sp.eye(count), cone)])
    b = np.r_[budget * count, np.tile([0, 1, 0], count)]
    return Problem(q=np.kron(weights, [0, -1]), A=A, b=b, cones=Cones(nonneg=1, exp=count))


@pytest.mark.parametrize("method", ["adaptive", "certified"])
def test_warm_rounds_take_few_steps_and_outlive_a_pickle(backend, method):
    rng, weights = np.random.default_rng(0), np.linspace(1, 3, 203)
    solver = Solver(utilities(203, weights), linear_solver=backend, method=method)
    cold, steps = solver.solve().iterations, []
    for turn in range(6):
        solver = pickle.loads(pickle.dumps(solver)) if turn == 3 else solver
        weights = weights * rng.lognormal(0, 0.02, 203)
        solver.update(utilities(203, weights, 1 + turn / 100))
        assert_solved(solver.problem, result := solver.solve())
        assert result.x[::2] == pytest.approx((1 + turn / 100) * weights / weights.mean(), rel=1e-3)
        assert (result.start, result.method) == ("warm", "adaptive")
        steps.append(result.iterations)
    assert np.mean(steps) <= 0.4 * cold


def test_a_shift_moves_whole_curved_cones():
    weights, following = np.geomspace(1, 50, 20), np.roll(np.arange(20), -1)
    solver = Solver(utilities(20, weights))
    solver.solve()
    rows = 1 + (3 * following[:, None] + np.arange(3)).ravel()
    solver.shift(variables=(2 * following[:, None] + [0, 1]).ravel(), rows=np.r_[0, rows])
    solver.update(utilities(20, weights[following]))
    assert_solved(solver.problem, result := solver.solve())
    assert result.route.startswith("shifted") and result.iterations <= 1


def test_a_working_set_keeps_the_curved_cones():
    """The point nearest to a target, under exp(x0) <= x1 and many half-planes."""
    angles = np.linspace(0, 2 * np.pi, 6000, endpoint=False)
    A = np.vstack([np.c_[np.cos(angles), np.sin(angles)], [[-1, 0], [0, 0], [0, -1]]])
    b, cones = np.r_[np.full(6000, 9.0), 0, 1, 0], Cones(nonneg=6000, exp=1)
    solver = Solver(Problem(P=np.eye(2), q=[-1, 0], A=A, b=b, cones=cones))
    for turn in range(6):
        solver.update(q=[-1 - turn / 100, 0])
        assert_solved(solver.problem, result := solver.solve())
    assert result.blocks < 100


@pytest.mark.parametrize("power", [[0], [1], [0.5, -0.1], [np.nan], 0.5, ["a"]])
def test_a_bad_exponent_is_named(power):
    with pytest.raises(ValueError, match="power"):
        Cones(power=power)
