"""What a solver meets by accident: its own callback, a second thread, arrays edited in place."""

import copy
import dataclasses
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import planted
import pytest
from judge import assert_solved

from sparsesocp import Cones, Problem, Solver

CALLS = {
    "solve": Solver.solve,
    "update": lambda solver: solver.update(b=2 * solver.problem.b),
    "shift": Solver.shift,
    "sensitivity": Solver.sensitivity,
    "conflict": Solver.conflict,
}


@pytest.fixture
def problem():
    return planted.replaced(planted.norm_blocks(np.random.default_rng(0)), P=0.1 * np.eye(30))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("threaded", [False, True])
def test_a_second_call_during_a_round_is_refused_and_changes_nothing(problem, name, threaded):
    refused = []

    def intrude():
        with pytest.raises(RuntimeError, match="Solver is in use"):
            CALLS[name](solver)
        refused.append(name)

    with ThreadPoolExecutor(1) as pool:
        callback = (lambda _: pool.submit(intrude).result()) if threaded else lambda _: intrude()
        solver = Solver(problem, callback=callback)
        assert_solved(problem, solver.solve())
    assert refused and solver.problem is problem


def test_a_refusal_that_ends_the_round_leaves_the_solver_usable(problem):
    armed = [True]
    solver = Solver(problem, callback=lambda _: armed and armed.pop() and solver.solve())
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve()
    assert_solved(problem, solver.solve())


def test_two_threads_get_right_answers_or_a_clear_error(problem):
    solver, barrier = Solver(problem), threading.Barrier(2)

    def work(_):
        barrier.wait()
        for _ in range(30):
            try:
                assert_solved(problem, solver.solve(warm_start=False))
            except RuntimeError as why:
                assert "in use" in str(why)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    assert_solved(problem, solver.solve())


def test_a_stop_outlasts_the_widening_of_a_working_set():
    angles, b, stops = np.linspace(0, 2 * np.pi, 2000, endpoint=False), np.ones(2000), []
    A = np.c_[np.cos(angles), np.sin(angles)]
    problem = Problem(P=np.eye(2), q=[-3, 0], A=A, b=b, cones=Cones(nonneg=2000))
    solver = Solver(problem, callback=lambda _: stops and stops.pop())
    assert [solver.solve().blocks for _ in range(4)][-1] < 2000
    b[500] = -0.5
    solver.update(b=b)
    stops.append(True)
    assert solver.solve().status == "stopped"
    assert_solved(solver.problem, solver.solve())


def test_no_array_of_a_problem_can_be_made_writable(problem):
    solver = Solver(problem)
    solver.update(q=2 * problem.q, b=list(problem.b), A=2 * problem.A, P=2 * problem.P)
    copies = [pickle.loads(pickle.dumps(problem, protocol)) for protocol in (4, 5)]
    for each in problem, solver.problem, copy.deepcopy(problem), *copies:
        parts = [getattr(M, k) for M in (each.A, each.P) for k in ("data", "indices", "indptr")]
        for array in each.q, each.b, *parts:
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.setflags(write=True)


def test_a_result_copies_the_arrays_that_it_is_given(problem):
    solver, guess = Solver(problem), np.zeros(30)
    result = dataclasses.replace(solver.solve(), x=guess)
    guess += 1
    assert not result.x.any() and not result.x.flags.writeable
    assert_solved(problem, solver.solve(result))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_sensitivity_expires_with_it(problem, duplicate):
    solver = Solver(problem)
    solver.solve()
    kept = duplicate(solver.sensitivity())
    assert kept.forward(dq=problem.q)[0].any()
    solver.solve()
    with pytest.raises(ValueError, match="out of date"):
        kept.forward(dq=problem.q)
