"""Derivatives in all the data, against differences of answers that are exact to rounding."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import planted
import pytest
import scipy.sparse as sp
from smooth_problems import direction, exact_answer, smooth_problem
from threadpoolctl import threadpool_limits

import sparsesocp as socp
from sparsesocp import Cones, Problem, Solver

RECORDED = Path(__file__).resolve().parents[3] / "shared/data/recorded"
KINDS = {
    "zero": Cones(zero=4),
    "nonneg": Cones(nonneg=12),
    "soc": Cones(soc=[1, 2, *[3] * 9, 30]),
    "mixed": Cones(2, 4, [3, 3, 4, 12]),
    "exp": Cones(exp=10),
    "power": Cones(power=np.linspace(0.05, 0.95, 10)),
    "all kinds": Cones(2, 4, [3, 4, 5], 4, [0.2, 0.5, 0.6, 0.7]),
}


def inner(one, other):
    return one.multiply(other).sum() if sp.issparse(one) else one @ other


def is_finite(gradient):
    parts = gradient.q, gradient.b, gradient.A.data, [] if gradient.P is None else gradient.P.data
    return all(np.isfinite(part).all() for part in parts)


@cache
def differences(kind):
    """A problem, and for each part of its data a direction and the answer's change along it."""
    rng, h, found = np.random.default_rng(len(kind)), 1e-6, {}
    problem = smooth_problem(rng, KINDS[kind])
    near = socp.solve(problem)
    for part in "qbAP":
        d, own = direction(rng, problem, part), getattr(problem, part)
        with threadpool_limits(1):
            up, down = (
                exact_answer(planted.replaced(problem, **{part: own + t * d}), near)
                for t in (h, -h)
            )
        found[part] = d, (up - down) / (2 * h)
    return problem, found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_each_part_matches_differences(backend, kind, tol):
    (problem, changes), rng = differences(kind), np.random.default_rng(0)
    solver = Solver(problem, tol=tol, linear_solver=backend)
    result = solver.solve()
    loss = {name: rng.standard_normal(len(getattr(result, name))) for name in "xsz"}
    gradient, weights = solver.gradient(**loss), np.concatenate(list(loss.values()))
    for part, (d, change) in changes.items():
        allowed = max(1e-5, tol) * np.linalg.norm(change)
        forward = np.concatenate(solver.sensitivity().forward(**{f"d{part}": d}))
        assert np.linalg.norm(forward - change) <= allowed
        assert inner(getattr(gradient, part), d) == pytest.approx(weights @ change, abs=3 * allowed)


def test_the_matrices_have_the_problems_patterns_and_belong_to_the_caller():
    A = sp.csc_matrix(([1.0, 0.0], ([0, 0], [0, 1])), (2, 3))
    P = [[2, 1, 0], [1, 2, 0], [0, 0, 1]]
    solver = Solver(Problem(P=P, q=[-9, 1, 1], A=A, b=[1, np.inf], cones=Cones(nonneg=2)))
    solver.solve()
    gradient = solver.gradient(x=[1, 2, 3], s=[1, 1], z=[1, 1])
    for found, own in (gradient.A, solver.problem.A), (gradient.P, solver.problem.P):
        assert list(found.indices) == list(own.indices) and list(found.indptr) == list(own.indptr)
        assert found.data.all()
    assert (gradient.P != gradient.P.T).nnz == 0 and gradient.b[1] == 0
    gradient.A.data[:] = 0
    gradient.A.eliminate_zeros()
    assert solver.problem.A.nnz == 2


def test_a_linear_program_has_no_gradient_in_p():
    solver = Solver(Problem(q=[1], A=[[-2]], b=[-3], cones=Cones(nonneg=1)))
    solver.solve()
    gradient = solver.gradient(x=[1])  # x = b / A
    assert gradient.P is None
    assert [*gradient.q, *gradient.b, *gradient.A.data] == pytest.approx([0, -0.5, 0.75], abs=1e-8)
    assert solver.sensitivity().forward(dP=[[1]])[2] == pytest.approx([0.75])  # z = (Px + 1) / 2


@pytest.mark.parametrize("margin", [1e-3, 1e-6])
def test_bounds_that_are_barely_active_or_barely_slack(margin):
    q = [-1 - margin, -1 + margin, -3]
    solver = Solver(Problem(P=np.eye(3), q=q, A=np.eye(3), b=np.ones(3), cones=Cones(nonneg=3)))
    solver.solve()
    assert solver.gradient(x=np.ones(3)).b == pytest.approx([1, 0, 1], abs=1e-4)


def test_at_a_kink_it_lies_between_the_two_sides():
    solver = Solver(Problem(P=[[1]], q=[-1], A=[[1]], b=[1], cones=Cones(nonneg=1)))
    solver.solve()
    gradient = solver.gradient(x=[1])
    assert 0 <= gradient.b[0] <= 1 and gradient.b[0] - gradient.q[0] == pytest.approx(1)


def test_a_cone_of_radius_zero():
    solver = Solver(Problem.from_blocks([1, 2], [(np.eye(2), [-3, -4], [0, 0], 0)], P=np.eye(2)))
    assert solver.solve().status == "solved"
    assert solver.gradient(x=[1, 2]).b[1:] == pytest.approx([-1, -2], abs=1e-4)


@pytest.mark.parametrize("degenerate", [False, True])
def test_it_is_finite_where_the_answer_is_not_unique(backend, degenerate):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        problem = planted.with_optimum(rng, degenerate)[0]
        solver = Solver(problem, linear_solver=backend)
        result = solver.solve()
        assert is_finite(solver.gradient(x=1 + result.x, s=1 + result.s, z=1 + result.z))
        assert solver.solve().objective == pytest.approx(result.objective, rel=1e-6, abs=1e-6)


def test_after_a_round_on_a_working_set():
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    A = np.c_[np.cos(angles), np.sin(angles)]
    solver = Solver(Problem(P=np.eye(2), q=[-3, 0], A=A, b=np.ones(2000), cones=Cones(nonneg=2000)))
    assert [solver.solve().blocks for _ in range(4)][-1] < 2000
    gradient = solver.gradient(x=[1, 1])
    assert gradient.b == pytest.approx(np.eye(2000)[0], abs=1e-5)
    assert gradient.q == pytest.approx([0, -1], abs=1e-5)


def test_derivatives_and_the_report_take_turns_whatever_the_solver_was_given_since():
    problem = smooth_problem(np.random.default_rng(0), KINDS["mixed"])
    solver = Solver(problem, tol=1e-4)
    solver.solve()
    twin, report = pickle.loads(pickle.dumps(solver)), solver.sensitivity()
    wanted = twin.gradient(x=problem.q).q
    solver.update(q=-problem.q, b=problem.b + 1)
    with pytest.raises(ValueError, match="not solved"):
        solver.gradient(x=problem.q)
    for _ in range(2):
        assert report.adjoint(dx=problem.q)[1] == pytest.approx(wanted, abs=1e-6)
        assert report.exact([0])[1] == pytest.approx(twin.sensitivity().exact([0])[1], rel=1e-3)
    assert solver.solve().x == pytest.approx(socp.solve(solver.problem).x, abs=1e-2)
    assert report.delta == pytest.approx(twin.sensitivity().delta, rel=1e-3)


@pytest.mark.parametrize("kind", ["exp", "power"])
def test_the_delta_rule_refuses_the_cones_that_it_does_not_cover(kind):
    solver = Solver(problem := differences(kind)[0])
    solver.solve()
    report = solver.sensitivity()
    for ask in lambda: report.delta, lambda: report.move(problem.b), report.mixed_factor:
        with pytest.raises(ValueError, match="does not cover exponential and power cones"):
            ask()
    assert report.forward(dq=problem.q)[0].any()


def test_bad_arguments_are_named():
    solver = Solver(Problem(P=np.eye(2), q=[1, 1]))
    solver.solve()
    with pytest.raises(ValueError, match=r"x\[0\] is NaN"):
        solver.gradient(x=[np.nan, 0])
    with pytest.raises(ValueError, match="dP must have shape"):
        solver.sensitivity().forward(dP=np.eye(3))


@pytest.mark.skipif(not RECORDED.is_dir(), reason="the recorded sequences are not here")
def test_every_recorded_round_has_a_gradient_that_agrees_with_forward():
    rng = np.random.default_rng(0)
    for path in sorted(p for p in RECORDED.glob("*/*.npz") if "." not in p.stem):
        rounds = socp.read_sequence(path)
        solver = Solver(rounds[0])
        for problem in rounds:
            solver.update(problem)
            assert solver.solve().status == "solved", path
            x, dq = rng.standard_normal((2, len(problem.q)))
            gradient, dx = solver.gradient(x=x), solver.sensitivity().forward(dq=dq)[0]
            assert is_finite(gradient), path
            allowed = 1e-4 * np.linalg.norm(x) * np.linalg.norm(dx) + 1e-8
            assert gradient.q @ dq == pytest.approx(x @ dx, abs=allowed), path
