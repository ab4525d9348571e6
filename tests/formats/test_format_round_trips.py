import numpy as np
import pytest
import scipy.sparse as sp
from format_cases import assert_optimum, assert_same, planted, reference

import sparsesocp as socp

FORMATS = ["cbf", "mps", "fixed-mps", "lp", "sedumi", "npz"]


def again(problem, folder, format):
    socp.write(problem, folder / "problem", format=format)
    return socp.read(folder / "problem")


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("quadratic", [False, True])
def test_random_problems_keep_their_optimum(tmp_path, format, quadratic):
    for seed in range(15):
        problem, objective = planted(seed, quadratic)
        copy = again(problem, tmp_path, format)
        n = len(problem.q)
        if format == "fixed-mps":  # rounding can make a degenerate problem infeasible
            np.testing.assert_allclose(copy.q[:n], problem.q, rtol=1e-7)
            exact = again(problem, tmp_path, "mps")
            np.testing.assert_allclose(copy.A.toarray(), exact.A.toarray(), rtol=1e-7)
            np.testing.assert_allclose(copy.b, exact.b, rtol=1e-7)
        else:
            np.testing.assert_array_equal(copy.q[:n], problem.q)
            assert_optimum(copy, objective, tol=1e-5)


@pytest.mark.parametrize("format", FORMATS)
def test_the_variables_come_first_and_in_order(tmp_path, format):
    disc = (np.eye(2), [-1, -2], [0, 0], 5.0)
    problem = socp.Problem.from_blocks([-7, -10], [disc], P=np.eye(2), offset=1)
    assert_optimum(again(problem, tmp_path, format), -61, [4, 6])


@pytest.mark.parametrize(("format", "quadratic"), [("cbf", False), ("npz", True)])
def test_exact_formats(tmp_path, format, quadratic):
    for seed in range(15):
        problem = planted(seed, quadratic)[0]
        assert_same(again(problem, tmp_path, format), problem)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("m", "n"), [(0, 0), (0, 1), (0, 3), (1, 0), (2, 2)])
def test_problems_without_entries(tmp_path, format, m, n):
    cones = socp.Cones(zero=m)
    problem = socp.Problem(q=np.zeros(n), A=np.zeros((m, n)), b=np.ones(m), cones=cones, offset=2)
    assert_same(again(problem, tmp_path, format), problem)


@pytest.mark.parametrize("singular", [False, True])
def test_a_large_sparse_P_stays_sparse_in_a_cone(tmp_path, singular):
    n = 500
    D = sp.eye(n - 1, n, k=1) - sp.eye(n - 1, n)
    P = D.T @ D + (not singular) * sp.identity(n)
    copy = again(socp.Problem(P=P, q=np.zeros(n)), tmp_path, "cbf")
    F = copy.A[2:, :n]
    assert F.nnz < 3 * n and abs(F.T @ F - P).max() < 1e-10


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_bounds_that_conflict_are_kept(tmp_path, format):
    problem = socp.Problem(q=[1], A=[[1], [-1]], b=[-1, 0], cones=socp.Cones(nonneg=2))
    assert reference(again(problem, tmp_path, format))[0] == "PrimalInfeasible"


@pytest.mark.parametrize(
    ("format", "names"),
    [
        ("npz", ("a b", "größe", "", "a b")),
        ("mps", ("x[1,2]", "größe", "RHS", "S0")),
        ("lp", ("x(1,2)", "energy", "R0", "S0")),
        ("fixed-mps", ("a b", "12345678", "RHS", "S0")),
    ],
)
def test_names_survive(tmp_path, format, names):
    problem = socp.Problem(q=[1] * 4, A=[[1] * 4], b=[1], cones=socp.Cones(soc=[1]), names=names)
    assert again(problem, tmp_path, format).names[:4] == names


def test_names_that_mps_cannot_hold_are_replaced_aloud(tmp_path):
    problem = socp.Problem(q=[1, 2, 3, 4, 5], names=["a b", "c d", "c_d", "", "c_d"])
    with pytest.warns(UserWarning, match="4 of the names"):
        copy = again(problem, tmp_path, "mps")
    assert copy.names == ("a_b", "C0", "c_d", "C1", "C2")
    assert_same(copy, problem)


def test_names_that_lp_cannot_hold_are_replaced_aloud(tmp_path):
    names = ["x[1]", "a-b", "2nd", "End", "e1", "inflow", "größe", "objective_offset"]
    problem = socp.Problem(q=np.arange(8), names=names, offset=3)
    with pytest.warns(UserWarning, match="7 of the names"):
        copy = again(problem, tmp_path, "lp")
    assert copy.names[:7] == ("x(1)", "a_b", "_2nd", "_End", "_e1", "_inflow", "größe")
    assert_same(copy, problem)


@pytest.mark.parametrize("format", ["mps", "fixed-mps"])
def test_cones_as_quadratic_rows_read_back_as_the_same_cones(tmp_path, format):
    for seed in range(10):
        problem, objective = planted(seed, quadratic=True)
        socp.write(problem, tmp_path / "p", format=format, cones="qcmatrix")
        copy = socp.read(tmp_path / "p")
        assert "CSECTION" not in (tmp_path / "p").read_text()
        assert copy.cones.soc == tuple(size for size in problem.cones.soc if size > 1)
        if format == "mps":
            assert_optimum(copy, objective, tol=1e-5)


@pytest.mark.parametrize(
    ("name", "cones", "cause"), [("p.mps", "rows", "one of csection"), ("p.lp", "csection", "MPS")]
)
def test_a_wrong_choice_of_cones_is_refused(tmp_path, name, cones, cause):
    with pytest.raises(ValueError, match=cause):
        socp.write(socp.Problem(q=[1]), tmp_path / name, cones=cones)
    assert not any(tmp_path.iterdir())


def test_fixed_mps_keeps_to_its_columns(tmp_path):
    q = [-1 / 3e50, 1e22 / 7, -np.pi, 123456789012345.0]
    np.testing.assert_allclose(again(socp.Problem(q=q), tmp_path, "fixed-mps").q, q, rtol=1e-5)
    assert max(map(len, (tmp_path / "problem").read_text().splitlines())) <= 36
