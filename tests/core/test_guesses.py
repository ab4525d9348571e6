"""A round that starts from the caller's own x, or x and z."""

import numpy as np
import planted
import pytest
from judge import assert_solved
from smooth_problems import smooth_problem

from sparsesocp import Cones, Problem, Solver, solve


@pytest.mark.parametrize("seed", range(10))
def test_any_guess_leads_to_the_answer(seed):
    rng = np.random.default_rng(seed)
    problem, x, _ = planted.with_optimum(rng, definite=True)
    wild = rng.standard_normal(len(x)), rng.standard_normal(len(problem.b))
    for guess in x, list(x), wild, (1e12 * wild[0], None), 1e300 * wild[0]:
        assert_solved(problem, Solver(problem).solve(warm_start=guess))


def test_a_good_guess_saves_iterations():
    problem = planted.norm_blocks(np.random.default_rng(0))
    cold = solve(problem)
    near = Solver(problem).solve(warm_start=(cold.x + 1e-5, cold.z))
    assert_solved(problem, near)
    assert near.start == "warm" and near.iterations <= cold.iterations / 2


def test_two_numbers_are_an_x_and_a_row_may_have_no_bound():
    problem = Problem(P=np.eye(2), q=[-2, -2], A=np.eye(2), b=[1, np.inf], cones=Cones(nonneg=2))
    assert_solved(problem, Solver(problem).solve(warm_start=(0.9, 2.1)), [1, 2])
    assert Solver(problem).solve(warm_start=([1, 2], [1, 0])).iterations == 0


@pytest.mark.parametrize(
    ("guess", "cause"),
    [
        ([1, 2, 3], "x must have length 2"),
        ([1, np.nan], r"x\[1\] is NaN"),
        (([1, 2], [1, 2]), "z must have length 0"),
        (None, "must be True, False"),
        ("yes", "must be True, False"),
    ],
)
def test_a_bad_guess_is_refused(guess, cause):
    with pytest.raises(ValueError, match=cause):
        Solver(Problem(P=np.eye(2), q=[1, 1])).solve(warm_start=guess)


def test_a_guess_outside_exponential_and_power_cones():
    problem = smooth_problem(np.random.default_rng(0), Cones(1, 2, [3], 3, [0.2, 0.5, 0.7]))
    cold = solve(problem)
    for guess in -cold.x, 0 * cold.x, (cold.x + 1e-4, cold.z):
        result = Solver(problem).solve(warm_start=guess)
        assert result.status == "solved" and result.x == pytest.approx(cold.x, abs=1e-3)
    assert result.start == "warm" and result.iterations < cold.iterations


@pytest.mark.parametrize("source", [0, 1, 3])
def test_a_shift_keeps_each_cone_to_its_kind_and_exponent(source):
    cones = Cones(soc=[3], exp=1, power=[0.3, 0.4, 0.3])
    solver = Solver(smooth_problem(np.random.default_rng(0), cones))
    blocks = np.arange(15).reshape(5, 3)
    solver.shift(rows=blocks[[0, 1, 4, 3, 2]].ravel())
    with pytest.raises(ValueError, match=r"rows\[6\] = \d+ splits a cone or mixes kinds"):
        solver.shift(rows=blocks[[0, 1, source, 3, 4]].ravel())
