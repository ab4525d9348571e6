"""Re-solving through CVXPY is warm, and analyzes once."""

import cvxpy as cp
import numpy as np
import pytest

import sparsesocp.cvxpy
from sparsesocp import Solver
from sparsesocp.cvxpy import SparseSOCP


@pytest.fixture
def built(monkeypatch):
    """The solvers that the plug-in creates: a new one would count its analyses from 1 again."""
    solvers = []

    def recording(*arguments, **settings):
        solvers.append(Solver(*arguments, **settings))
        return solvers[-1]

    monkeypatch.setattr(sparsesocp.cvxpy, "Solver", recording)
    return solvers


def regression():
    rng = np.random.default_rng(0)
    x, M, y = cp.Variable(5), cp.Parameter((8, 5)), cp.Parameter(8)
    ridge, cap = cp.Parameter(nonneg=True, value=0.5), cp.Parameter(5, value=np.ones(5))
    M.value, y.value = rng.standard_normal((8, 5)), rng.standard_normal(8)
    objective = cp.norm(M @ x - y) + ridge * cp.sum_squares(x) + 3
    return cp.Problem(cp.Minimize(objective), [x <= cap, cp.sum(x) == 1]), M, y, ridge, cap


def solved(problem, **options):
    problem.solve(solver=SparseSOCP(), **options)
    other = cp.Problem(problem.objective, problem.constraints)
    assert problem.solution.opt_val == pytest.approx(other.solve(solver=cp.CLARABEL), abs=1e-5)
    return problem.solver_stats.extra_stats


def test_instances_are_interchangeable():
    assert SparseSOCP() == SparseSOCP() != cp.CLARABEL
    assert hash(SparseSOCP()) == hash(SparseSOCP())


def test_every_kind_of_parameter_keeps_the_analysis(built, backend):
    problem, M, y, ridge, cap = regression()
    full = M.value
    M.value, ridge.value = np.triu(full), 0.0
    assert solved(problem, linear_solver=backend).start == "cold"
    changes = [(y, y.value + 0.01), (M, full), (ridge, 0.1), (M, np.tril(full)), (ridge, 0.0)]
    for parameter, value in [*changes, (cap, np.full(5, 0.3))]:
        parameter.value = value
        result = solved(problem, linear_solver=backend)
        assert result.start != "cold" and result.analyses == 1
    assert len(built) == 1


def test_a_small_change_takes_fewer_iterations():
    problem, _, y, _, _ = regression()
    cold = solved(problem)
    y.value = y.value + 1e-3
    warm = solved(problem)
    assert warm.start == "warm" and warm.iterations < cold.iterations
    assert solved(problem, warm_start=False).start == "cold"


def test_bounds_may_become_infinite_and_finite_again(built):
    pytest.importorskip("cvxpy", "1.9", reason="older parameters cannot be infinite")
    problem, *_, cap = regression()
    values = []
    for bound in (0.25, np.inf, 0.25):
        cap.value = np.full(5, bound)
        values.append(problem.solve(solver=SparseSOCP()))
    assert values[1] < values[0] - 1e-3 and values[2] == pytest.approx(values[0])
    assert len(built) == 1 and problem.solver_stats.extra_stats.analyses == 1


def test_new_settings_take_effect_and_keep_the_warm_point():
    problem, *_ = regression()
    problem.solve(solver=SparseSOCP(), tol=1e-3)
    tight = solved(problem, tol=1e-9)
    assert tight.start != "cold" and tight.gap <= 1e-9


def test_a_refused_solve_keeps_the_sequence(built):
    problem, *_ = regression()
    solved(problem)
    with pytest.raises(ValueError, match="unknown setting 'eps'"):
        problem.solve(solver=SparseSOCP(), eps=1e-3)
    assert solved(problem).start == "warm" and len(built) == 1


def test_problems_that_share_an_instance_share_nothing_else():
    plugin, problems = SparseSOCP(), [regression()[0], regression()[0]]
    for start in ("cold", "warm"):
        for problem in problems:
            problem.solve(solver=plugin)
            assert problem.solver_stats.extra_stats.start == start


@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_a_problem_that_cvxpy_compiles_anew_is_still_right():
    x, a = cp.Variable(3), cp.Parameter(3)
    objective = cp.sum_squares(x - 1) + cp.norm(cp.multiply(cp.multiply(a, a), x))
    problem = cp.Problem(cp.Minimize(objective))
    starts = []
    for a.value in ([1.0, 0.0, 0.0], [1.0, 0.5, 0.2], [0.0, 0.5, 0.2]):
        starts.append(solved(problem).start)
    assert "cold" not in starts[1:]


@pytest.mark.parametrize(("key", "value"), [("A", -2), ("P", -2.125)])
def test_a_matrix_that_is_edited_in_place_counts(key, value):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) - 4 * x[0] - x[1]), [x <= 1])
    data, chain, _ = problem.get_problem_data("SPARSESOCP")
    for factor, wanted in (1, -3.25), (2, value), (0.5, -3.25):
        data[key].data *= factor
        result = chain.solve_via_data(problem, data, warm_start=True)
        assert result.objective == pytest.approx(wanted)
