"""Statuses, duals, statistics and options through CVXPY."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from sparsesocp.cvxpy import SparseSOCP


def projection():
    x = cp.Variable(3)
    constraints = [cp.sum(x) == 1, x >= 0.05, cp.norm(x) <= 0.7]
    return cp.Problem(cp.Maximize(2 - cp.sum_squares(x - [3, 1, -2])), constraints), x


def test_values_and_duals_match_clarabel():
    problem, x = projection()
    answers = []
    for solver in (SparseSOCP(), cp.CLARABEL):
        problem.solve(solver=solver)
        duals = [each.dual_value for each in problem.constraints]
        answers.append(np.hstack([problem.solution.opt_val, x.value, *duals]))
    np.testing.assert_allclose(*answers, atol=1e-3)


def test_a_quadratic_objective_needs_no_cone():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(3) + 0.5) - cp.sum(x)))
    data = problem.get_problem_data(SparseSOCP())[0]
    assert data["P"].nnz == 9 and data["dims"].soc == []
    assert problem.solve(solver=SparseSOCP()) == pytest.approx(-0.3)
    assert problem.solve(solver=SparseSOCP(), use_quad_obj=False) == pytest.approx(-0.3)


def test_statistics_and_writable_values():
    problem, x = projection()
    problem.solve(solver=SparseSOCP())
    stats, result = problem.solver_stats, problem.solver_stats.extra_stats
    assert (stats.solver_name, stats.num_iters) == ("SPARSESOCP", result.iterations)
    assert (stats.setup_time, stats.solve_time) == (result.setup_time, result.solve_time)
    assert x.value.flags.writeable and problem.constraints[1].dual_value.flags.writeable


def test_unbounded_comes_with_a_ray():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0]), [cp.abs(x[1]) <= x[0]])
    assert problem.solve(solver=SparseSOCP()) == np.inf
    assert problem.status == cp.UNBOUNDED and x.value is None
    q = problem.get_problem_data(SparseSOCP())[0]["c"]
    assert q @ problem.solver_stats.extra_stats.x == pytest.approx(-1)


def test_a_sequence_recovers_from_an_infeasible_round():
    x, radius = cp.Variable(2), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= radius, x[1] == 3])
    values = [problem.solve(solver=SparseSOCP()) for radius.value in (5.0, 1.0, 5.0)]
    assert values == pytest.approx([-4, np.inf, -4])


@pytest.mark.parametrize(
    "option", [{"max_iter": 1}, {"time_limit": 0}, {"callback": lambda progress: True}]
)
def test_limits_are_user_limits(option):
    problem, _ = projection()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SparseSOCP(), **option)
    assert problem.status == cp.USER_LIMIT


def test_the_method_has_another_keyword():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1])
    problem.solve(solver=SparseSOCP(), solver_method="certified", tol=1e-4)
    assert problem.solver_stats.extra_stats.method == "certified"


def test_solver_verbose_prints_the_iterations(capsys):
    problem, _ = projection()
    problem.solve(solver=SparseSOCP())
    assert capsys.readouterr().out == ""
    problem.solve(solver=SparseSOCP(), solver_verbose=True)
    assert "solved" in capsys.readouterr().out


def test_other_kinds_of_problem_are_refused():
    x, whole = cp.Variable(), cp.Variable(integer=True)
    for objective in (cp.lambda_max(cp.bmat([[x, 1], [1, -x]])), cp.abs(whole - 0.4)):
        with pytest.raises(cp.SolverError, match=r"(?i)sparsesocp|mixed-integer|no conic solvers"):
            cp.Problem(cp.Minimize(objective)).solve(solver=SparseSOCP())


def test_extras_are_loaded_late_and_named_when_missing():
    script = (
        "import sys, sparsesocp, sparsesocp.models\n"
        "print([name for name in ('cvxpy', 'pandas', 'dask') if name in sys.modules])\n"
        "sys.modules['cvxpy'] = None\n"
        "import sparsesocp.cvxpy"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.strip() == "[]"
    assert "needs the 'cvxpy' extra" in run.stderr


@pytest.mark.filterwarnings("ignore:P is a little indefinite")
@pytest.mark.parametrize(
    ("S", "value"),
    [
        ([[2, 1.000005], [1, 2]], 1.50000125),
        ([[1e-6, 9e-9], [0, 1e-6]], 5.0225e-7),
        ([[1e-6, 0], [0, -9e-11]], 0),
        ([[1e-9, 2e-9], [2e-9, 1e-9]], 1.5e-9),
    ],
)
def test_what_cvxpy_takes_for_semidefinite_is_solved(S, value):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.array(S))), [cp.sum(x) == 1, x >= 0])
    assert problem.solve(solver=SparseSOCP()) == pytest.approx(value, rel=1e-7, abs=5e-10)
    assert problem.status == cp.OPTIMAL


def test_refused_data_is_a_solver_error_and_a_value_error_but_a_mistyped_option_is_not():
    x = cp.Variable(2)
    saddle = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1, -1])))), [x <= 1])
    with pytest.raises(cp.SolverError, match="not positive semidefinite") as refusal:
        saddle.solve(solver=SparseSOCP())
    assert isinstance(refusal.value, ValueError)
    with pytest.raises(ValueError, match="tolerance") as mistake:
        projection()[0].solve(solver=SparseSOCP(), tolerance=1)
    assert not isinstance(mistake.value, cp.SolverError)
