"""Every way of writing the same data gives the same answer, and bad data a named cause."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from judge import assert_solved

from sparsesocp import Cones, Problem, Solver, solve

P = np.array([[4.0, 1, 0], [1, 2, 1], [0, 1, 3]])
A = np.array([[1.0, 1, 1], [0, -1, 0], [0, 0, 0], [-1, 0, 0], [0, 2, -1]])
DATA = {"P": P, "q": [1, -8, 2], "A": A, "b": [1, 0, 2, 0, 0], "cones": Cones(1, 1, [3])}


def untidy(M):
    """Unsorted, with every entry split in two, and with explicit zeros."""
    (m, n), rows = M.shape, np.tile(np.arange(len(M))[::-1], 2)
    values = np.concatenate([M[rows, j] / 2 for j in range(n)])
    return sp.csc_matrix((values, np.tile(rows, n), 2 * m * np.arange(n + 1)), M.shape)


def with_arrays(change):
    def make(M):
        M = sp.csc_matrix(M)
        M.data, M.indices, M.indptr = (change(v) for v in (M.data, M.indices, M.indptr))
        return M

    return make


FORMS = {
    "untidy": untidy,
    "64-bit indices": with_arrays(lambda v: v.astype(np.int64) if v.dtype.kind == "i" else v),
    "big-endian": with_arrays(lambda v: v.astype(">f8") if v.dtype.kind == "f" else v),
    "read-only": with_arrays(lambda v: np.broadcast_to(v, v.shape)),
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "integers": lambda M: sp.csc_matrix(M.astype(np.int8)),
    "float32": lambda M: M.astype(np.float32),
} | {
    f.__name__: f for f in (sp.csr_matrix, sp.coo_array, sp.lil_matrix, sp.dok_array, sp.dia_array)
}


@pytest.mark.parametrize("triangle", [np.asarray, np.triu, np.tril])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer(backend, form, triangle):
    problem = Problem(**DATA | {"P": FORMS[form](triangle(P)), "A": FORMS[form](A)})
    assert np.array_equal(problem.P.toarray(), P) and np.array_equal(problem.A.toarray(), A)
    assert_solved(problem, solve(problem, linear_solver=backend), solve(Problem(**DATA)).x)


def test_the_callers_arrays_are_neither_changed_nor_kept():
    M, q = untidy(A), np.array(DATA["q"], dtype=float)
    arrays = M.data, M.indices, M.indptr, q
    before = [v.copy() for v in arrays]
    solver = Solver(Problem(**DATA | {"A": M, "q": q}))
    solver.update(A=M, q=q)
    assert all(map(np.array_equal, (M.data, M.indices, M.indptr, q), before))
    for v in arrays:
        v[:] = 0
    assert_solved(Problem(**DATA), solver.solve())


def test_a_result_is_immutable_and_outlives_later_rounds():
    solver = Solver(Problem(**DATA))
    result = solver.solve()
    x = result.x.copy()
    solver.update(q=[5, 5, 5])
    solver.solve()
    assert np.array_equal(result.x, x)
    with pytest.raises(ValueError, match="read-only"):
        result.x[0] = 1
    with pytest.raises(AttributeError):
        result.objective = 0


def test_the_textbook_form():
    ball = (np.eye(2), [-1, -1], [0, 0], 1)
    problem = Problem.from_blocks([1, 1], [ball], equalities=([[1, -1]], [0]), offset=2)
    result = solve(problem)
    assert_solved(problem, result, [1 - 0.5**0.5] * 2)
    assert result.objective == pytest.approx(4 - 2**0.5)


def test_maximize_only_negates_the_objective():
    assert solve(Problem(**DATA, maximize=True)).objective == -solve(Problem(**DATA)).objective


BAD = [
    ({"q": [1, np.nan, 0]}, r"q\[1\] is NaN"),
    ({"q": ["a", "b", "c"]}, "q must be an array of real numbers"),
    ({"q": [1j, 0, 0]}, "q must be an array of real numbers"),
    ({"b": [1, 0, 2]}, "b must have length 5"),
    ({"b": [1, np.nan, 2, 0, 0]}, r"b\[1\] is NaN"),
    ({"b": [np.inf, 0, 2, 0, 0]}, r"b\[0\] is infinite"),
    ({"b": [1, -np.inf, 2, 0, 0]}, r"b\[1\] is infinite"),
    ({"A": A[:, :2]}, "A must have shape"),
    ({"A": np.where(A == 2, np.inf, A)}, r"A\[4, 1\] is infinite"),
    ({"A": sp.csc_matrix(([1.0], [9], [0, 1, 1, 1]), (5, 3))}, "A is not a well-formed"),
    ({"P": np.eye(2)}, "P must have shape"),
    ({"P": P + np.eye(3, k=1)}, "P is not symmetric"),
    ({"P": np.diag([1, -1, 1])}, "P is not positive semidefinite"),
    ({"P": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "P is not positive semidefinite"),
    ({"P": [[0, 1, 0], [1, 0, 0], [0, 0, 0]]}, "P is not positive semidefinite"),
    ({"P": 1.9 * np.eye(3) - 0.9}, "P is not positive semidefinite"),
    ({"offset": np.nan}, "offset"),
]


@pytest.mark.parametrize(("parts", "cause"), BAD)
def test_bad_data_is_named_and_a_refused_update_changes_nothing(backend, parts, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**DATA | parts)
    solver = Solver(Problem(**DATA), linear_solver=backend)
    before = solver.solve()
    with pytest.raises(ValueError, match=cause):
        solver.update(**{"q": [9, 9, 9], "b": [3, 0, 9, 0, 0]} | parts)
    after = solver.solve()
    assert after.iterations == 0 and np.array_equal(after.x, before.x)


def test_a_large_indefinite_p_is_refused_and_a_singular_one_is_not():
    n = 3000
    band = sp.diags([0.7, 1, 0.7], [-1, 0, 1], (n, n))
    with pytest.raises(ValueError, match="negative eigenvalue"):
        Problem(P=band, q=np.ones(n))
    assert Problem(P=band.T @ band, q=np.ones(n)).P.shape == (n, n)


@pytest.mark.parametrize(
    "sizes", [{"zero": -1}, {"nonneg": 1.5}, {"soc": [3, -2]}, {"soc": [2.5]}, {"soc": 3}]
)
def test_bad_cones_are_named(sizes):
    with pytest.raises(ValueError, match=f"cones: {next(iter(sizes))}"):
        Cones(**sizes)


def test_cones_must_cover_the_rows():
    with pytest.raises(ValueError, match="cones cover 4 rows, but A has 5"):
        Problem(**DATA | {"cones": Cones(1, 3)})


@pytest.mark.parametrize(
    "setting",
    [{"tolerance": 1}, {"tol": 0}, {"max_iter": -1}, {"time_limit": np.nan}, {"threads": 0},
     {"method": "fast"}, {"linear_solver": "lu"}, {"callback": 3}],
)  # fmt: skip
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        solve(Problem(**DATA), **setting)


@pytest.mark.parametrize("clone", [lambda problem: problem, copy.deepcopy])
def test_a_problems_matrices_cannot_be_changed_behind_its_back(clone):
    solver = Solver(clone(Problem(**DATA)))
    solver.solve()
    M = solver.problem.A
    with pytest.raises(ValueError, match="read-only"):
        M.data *= 2
    M.data = 2 * M.data
    assert np.array_equal(solver.problem.A.toarray(), A)
    solver.update(A=M)
    assert_solved(Problem(**DATA | {"A": 2 * A}), solver.solve())


def test_a_starting_point_outside_the_cones_is_not_taken_for_an_answer():
    parts = {"P": [[1]], "q": [1], "A": [[1]], "b": [0]}
    start = solve(Problem(**parts, cones=Cones(zero=1)))  # x = s = 0, and z = -1
    problem = Problem(**parts, cones=Cones(nonneg=1))
    assert_solved(problem, Solver(problem).solve(warm_start=start), [-1])


@pytest.mark.parametrize(
    ("part", "at", "value"),
    [("indices", 1, 3), ("indices", 0, -1), ("indptr", 0, 1), ("indptr", 1, 99), ("indptr", 1, -1)],
)
def test_a_csc_matrix_that_was_damaged_after_scipy_checked_it(part, at, value):
    A = sp.csc_matrix(np.ones((3, 2)))
    assert A.has_canonical_format
    getattr(A, part)[at] = value
    with pytest.raises(ValueError, match="not a well-formed sparse matrix"):
        Problem(q=[1, 1], A=A, b=np.ones(3), cones=Cones(nonneg=3))


def test_the_largest_doubles_are_finite_and_an_unpickled_array_is_copied():
    assert Problem(q=np.array([1.7e308, -1.7e308])).q[0] == 1.7e308
    solver = Solver(Problem(P=sp.identity(500, format="csc"), q=np.ones(500)))
    P = pickle.loads(pickle.dumps(2 * solver.problem.P, 4))
    solver.update(P=P)
    P.data[:] = 7
    assert (solver.problem.P.data == 2).all()
