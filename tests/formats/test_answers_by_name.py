"""Rows keep their names, and an answer comes back in the file's own terms."""

import csv
import dataclasses
import pickle

import numpy as np
import pytest
from format_cases import LP, ROOT, assert_refused, read_warned, replaced, saved

import sparsesocp as socp


def answer_of(problem):
    result = socp.solve(problem, tol=1e-10)
    assert result.status == "solved"
    return socp.by_name(problem, result)


def assert_alike(one, other, tol=1e-6):
    for name in one:
        assert other[name] == pytest.approx(one[name], abs=tol), name


def random_model(seed, quadratic):
    """Rows and bounds of every kind, around a feasible point, so that the duals are unique."""
    highspy, rng = pytest.importorskip("highspy"), np.random.default_rng(seed)
    highs, (m, n), sense = highspy.Highs(), (7, 9), (-1) ** seed
    highs.silent()
    x, M = rng.normal(size=n), rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.7)
    M[-1] = np.eye(n)[-1]  # a row that looks like a bound

    def limits(at, kind):
        low, high = at - rng.random(), at + rng.random()
        return [(low, high), (at, at), (low, np.inf), (-np.inf, high)][kind]

    for j in range(n):
        highs.addVariable(*limits(x[j], j if j < 4 else 0), obj=rng.normal(), name=f"x{j}")
    for i in range(m):
        highs.addRow(*limits(M[i] @ x, i % 4), n, np.arange(n), M[i])
        highs.passRowName(i, f"row{i}")
    highs.changeObjectiveSense(highspy.ObjSense(sense))
    if quadratic:
        diagonal = sense * rng.uniform(0.5, 2, n)
        highs.passHessian(n, n, 1, np.arange(n + 1), np.arange(n), diagonal)
    highs.setOptionValue("qp_regularization_value", 0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_values_and_duals_are_those_of_highs_in_every_format(tmp_path, seed, quadratic):
    highs = random_model(seed, quadratic)
    highs.writeModel(str(tmp_path / "given.mps"))
    theirs, problem = highs.getSolution(), socp.read(tmp_path / "given.mps")
    copies = [problem, pickle.loads(pickle.dumps(problem))]
    for name in "p.mps", "p.lp", "p.npz":
        socp.write(problem, tmp_path / name)
        copies.append(socp.read(tmp_path / name))
    for copy in copies:
        variables, rows = answer_of(copy)
        assert copy.row_names == rows.names == tuple(f"row{i}" for i in range(7))
        np.testing.assert_allclose(variables.value, theirs.col_value, atol=1e-6)
        np.testing.assert_allclose(variables.dual, theirs.col_dual, atol=1e-6)
        np.testing.assert_allclose(rows.value, theirs.row_value, atol=1e-6)
        np.testing.assert_allclose(rows.dual, theirs.row_dual, atol=1e-6)


@pytest.mark.parametrize(
    ("objective", "row", "side"),
    [
        ("max 3 x + 4 y", "[ x^2 + x * y + y^2 ] <=", 25),
        ("max 3 x + 4 y", "2 x - y + [ x^2 + 3 y^2 ] <=", 7),
        ("min x + y", "y - [ x^2 - 2 x * t + t^2 ] >=", 1),
        ("min y", "[ 2 x^2 + t^2 - 3 y^2 ] <=", -4),
        ("min x + 2 y", "2 t + [ t^2 - 2 x * y ] <=", -3),
        ("min x + 2 y", "[ x * y ] >=", 4),
    ],
)
def test_a_quadratic_rows_dual_is_the_optimums_slope(tmp_path, objective, row, side):
    def problem(side):
        text = f"{objective}\nst\n curve: {row} {side}\n fix: t = 2\nend"
        return socp.read(saved(tmp_path, "given.lp", text))

    low, high = (socp.solve(problem(side + step), tol=1e-10).objective for step in (-1e-3, 1e-3))
    answer = answer_of(problem(side))
    assert answer.rows["curve"] == pytest.approx((side, (high - low) / 2e-3), abs=1e-4)
    for name in "p.lp", "p.mps":
        socp.write(problem(side), tmp_path / name)
        copy = answer_of(socp.read(tmp_path / name))
        assert copy.rows.names == ("curve", "fix") and len(copy.variables) == 3
        assert_alike(answer.rows, copy.rows, 1e-4)


def test_a_row_can_be_found_and_moved(tmp_path):
    problem = socp.read(saved(tmp_path, "p.lp", replaced(LP, "x + y <= 4.0", "1 <= x + y <= 4")))
    lower, upper = problem.rows_of("total")
    solver, b = socp.Solver(problem), problem.b.copy()
    assert (b[lower], b[upper]) == (-1, 4)
    b[upper] = 5
    solver.update(b=b)
    assert socp.by_name(solver.problem, solver.solve()).rows["total"] == pytest.approx((5, 1.5))
    with pytest.raises(ValueError, match="no row named 'sum'"):
        problem.rows_of("sum")
    assert dataclasses.replace(problem, A=None, b=None, cones=None).row_names is None


@pytest.mark.filterwarnings("ignore:.*do not fit")
@pytest.mark.parametrize("name", ["p.lp", "p.mps"])
def test_a_range_that_no_point_meets_is_written_so(tmp_path, name):
    socp.write(
        socp.read(saved(tmp_path, "q.lp", "min x\nst\n r: 5 <= x <= 3\nend")), tmp_path / name
    )
    assert socp.solve(socp.read(tmp_path / name)).status == "infeasible"


def test_rows_without_a_name_of_their_own_get_one(tmp_path):
    text = "min x\nst\n x >= 1\n R0: x >= 2\n a: x >= 3\n a: x >= 4\nend"
    names = read_warned(saved(tmp_path, "p.lp", text), "share the name 'a'", 6).row_names
    assert names == ("R0#2", "R0", "a", "a#3")


def test_a_problem_without_names_is_answered_by_number():
    problem = socp.Problem(q=[2], A=[[-1]], b=[-3], cones=socp.Cones(nonneg=1))
    variables, rows = answer_of(problem)
    assert (*variables["X0"], *rows["R0"]) == pytest.approx((3, 0, -3, -2))
    with pytest.raises(ValueError, match="1 variables and 1 rows"):
        socp.by_name(socp.Problem(q=[1, 2]), socp.solve(problem))


def test_the_table_is_safe_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", ' =d,"e"', "Zürich"]
    problem = socp.Problem(P=np.eye(6), q=-np.arange(6), names=names)
    socp.write(answer_of(problem), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfkind,name,value,dual\r\n")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["name"] for row in rows] == [f"'{name}" for name in names[:-1]] + ["Zürich"]
    assert [float(row["value"]) for row in rows] == pytest.approx(range(6), abs=1e-7)
    with pytest.raises(ValueError, match="by_name"):
        socp.write(socp.solve(problem), tmp_path / "a.csv")


def test_a_certificate_is_no_answer(tmp_path):
    problem = socp.read(ROOT / "data" / "shortage.mps")
    socp.write(socp.by_name(problem, socp.solve(problem)), tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert len(lines) > 3 and all(line.endswith(",,") for line in lines[1:])


def test_labels_that_do_not_fit_their_archive_are_refused(tmp_path):
    socp.write(socp.read(saved(tmp_path, "p.lp", LP)), tmp_path / "p.npz")
    with np.load(tmp_path / "p.npz") as archive:
        np.savez(tmp_path / "q.npz", **dict(archive) | {"row_names": np.array(["one"])})
    assert_refused(tmp_path / "q.npz", "do not describe the 5 rows")
