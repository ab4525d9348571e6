import csv
import json
from pathlib import Path

import numpy as np
import pytest

import sparsesocp as socp
from sparsesocp.cli import main
from sparsesocp.runtime import jit

DATA = Path(__file__).parents[1] / "data"


def solve(capsys, name, *flags):
    code = main(["solve", str(DATA / name), *map(str, flags)])
    return code, *capsys.readouterr()


def json_rounds(capsys, name, *flags):
    lines = solve(capsys, name, "--json", *flags)[1].splitlines()
    return [json.loads(line, parse_constant=pytest.fail) for line in lines]


def test_one_problem(capsys):
    code, out, _ = solve(capsys, "transport.mps")
    shown = dict(line.split(None, 1) for line in out.splitlines())
    assert code == 0 and shown["status"] == "solved"
    assert float(shown["objective"]) == pytest.approx(345)
    assert int(shown["iterations"]) > 0 and "s" in shown["time"]


@pytest.mark.parametrize(
    ("name", "flags", "code", "status"),
    [
        ("shortage.mps", [], 3, "infeasible"),
        ("facility.mat", ["--max-iter", 1], 4, "iteration_limit"),
        ("facility.mat", ["--time-limit", 0], 4, "time_limit"),
    ],
)
def test_exit_codes(capsys, name, flags, code, status):
    assert solve(capsys, name, *flags)[0] == code
    assert json_rounds(capsys, name, *flags)[0]["status"] == status


def test_settings_reach_the_solver(capsys):
    (tight,) = json_rounds(capsys, "facility.cbf", "--linear-solver", "ldl", "--threads", 1)
    (loose,) = json_rounds(capsys, "facility.cbf", "--tol", 1e-2)
    assert tight["linear_solver"] == "ldl" and loose["iterations"] < tight["iterations"]


def test_the_iteration_table_stays_out_of_json(capsys):
    _, out, err = solve(capsys, "facility.cbf", "--json", "--verbose")
    assert err.count("\n") > json.loads(out)["iterations"]


def test_a_sequence_takes_a_line_a_round(capsys):
    code, out, err = solve(capsys, "tracking.cbf")
    header, *rounds, totals = out.splitlines()
    assert code == 0 and header.split()[:2] == ["round", "status"]
    assert [line.split()[:2] for line in rounds] == [[str(k), "solved"] for k in range(30)]
    assert totals.startswith("30 rounds: 30 solved") and "round/s" not in err


@pytest.mark.parametrize("name", ["tracking.cbf", "denoising.npz"])
def test_a_sequence_is_warm_unless_told_otherwise(capsys, name):
    warm, cold = json_rounds(capsys, name), json_rounds(capsys, name, "--cold")
    assert {r["start"] for r in cold} == {"cold"} and warm[-1]["analyses"] == 1
    assert sum(r["iterations"] for r in warm) < sum(r["iterations"] for r in cold)
    expected = [socp.solve(problem).objective for problem in socp.read_sequence(DATA / name)]
    np.testing.assert_allclose([r["objective"] for r in warm], expected, rtol=1e-6)


def test_rounds_may_lose_P_fail_and_change_shape(capsys, tmp_path):
    box = {"A": [[1], [-1]], "cones": socp.Cones(nonneg=2)}
    rounds = [
        socp.Problem(P=[[1]], q=[-1], b=[3, 0], **box),
        socp.Problem(q=[-1], b=[3, 0], offset=1, **box),
        socp.Problem(q=[-1], b=[-1, 0], **box),
        socp.Problem(P=np.eye(2), q=[1, 1], maximize=True),
    ]
    socp.write(rounds, tmp_path / "s.npz")
    first, second, third, last = json_rounds(capsys, tmp_path / "s.npz")
    assert [r["objective"] for r in (first, second, last)] == pytest.approx([-0.5, -2, 1])
    assert third["status"] == "infeasible" and solve(capsys, tmp_path / "s.npz")[0] == 3


def test_output_has_the_files_names_and_sense(capsys, tmp_path):
    solve(capsys, "portfolio.qps", "--output", tmp_path / "r.json")
    saved = json.loads((tmp_path / "r.json").read_text())
    weights = dict(zip(saved["names"], saved["x"], strict=True))
    assert sum(
        weights[n] for n in ("bills", "bonds", "stocks", "growth", "property")
    ) == pytest.approx(1)
    assert saved["objective"] > 0


@pytest.mark.parametrize("name", ["r.json", "r.npz"])
def test_a_sequences_output_reads_back(capsys, tmp_path, name):
    printed = json_rounds(capsys, "denoising.npz", "-o", tmp_path / name)
    saved = socp.read_results(tmp_path / name)
    assert [result.objective for result in saved] == [r["objective"] for r in printed]


def test_relax(capsys, tmp_path):
    text = (DATA / "transport.mps").read_text().replace("ENDATA", " UI BND north_a 100\nENDATA")
    (tmp_path / "p.mps").write_text(text)
    code, _, err = solve(capsys, tmp_path / "p.mps")
    assert code == 2 and "--relax" in err
    assert solve(capsys, tmp_path / "p.mps", "--relax")[0] == 0


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("facility.cbf", ["primal residual", "gap", "solved after"]),
        ("tracking.cbf", ["warm", "time, ms", "30 of 30 rounds solved"]),
    ],
)
def test_plots(capsys, tmp_path, name, labels):
    assert solve(capsys, name, "--plot", tmp_path / "p.svg")[0] == 0
    assert all(label in (tmp_path / "p.svg").read_text() for label in labels)


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "/30" in solve(capsys, "tracking.cbf")[2]


def test_compiling_is_announced(capsys, monkeypatch):

    real = socp.Solver.solve

    def compiling(self, **options):
        jit._listeners[-1]()
        return real(self, **options)

    monkeypatch.setattr(socp.Solver, "solve", compiling)
    assert solve(capsys, "denoising.npz")[2].count("compiling") == 1


PLAN = """\
Minimize
 cost: 2 rail + 3 @road
Subject To
 cap: rail <= 4
 demand: rail + @road >= 10
 spare: rail - @road <= 50
Bounds
 @road <= {}
End
"""


def test_a_small_answer_is_printed_and_saved_by_name(capsys, tmp_path):
    (tmp_path / "p.lp").write_text(PLAN.format(9))
    code, out, _ = solve(capsys, tmp_path / "p.lp", "-o", tmp_path / "a.csv", "--conflict")
    table = ["kind name value dual", "variable rail 4 0", "variable @road 6 0", "row cap 4 -1"]
    table += ["row demand 10 3", "row spare -2 0"]
    assert code == 0 and [" ".join(line.split()) for line in out.splitlines()[5:]] == table
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row[1] for row in rows] == ["name", "rail", "'@road", "cap", "demand", "spare"]
    assert [float(row[3]) for row in rows[1:]] == pytest.approx([0, 0, -1, 3, 0], abs=1e-6)


def test_a_sequences_table_has_its_rounds(capsys, tmp_path):
    solve(capsys, "tracking.cbf", "-o", tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert {row["round"] for row in rows} == set(map(str, range(30)))
    last = socp.solve(socp.read_sequence(DATA / "tracking.cbf")[-1]).x
    found = [float(row["value"]) for row in rows if row["kind"] == "variable"][-len(last) :]
    np.testing.assert_allclose(found, last, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        (PLAN.format(5), ["row cap <= 4", "row demand >= 10", "bound @road <= 5"]),
        (
            "min x\nst\n disc: [ x^2 + y^2 ] <= 4\n far: -9 <= - x <= -3\nend",
            ["row far <= -3", "row disc <= 4"],
        ),
        (
            "ROWS\n N c\nCOLUMNS\n t c 1\n u c 1\nBOUNDS\n UP b t 1\n FX b u 2\n"
            "CSECTION k 0 QUAD\n t\n u\nENDATA",
            ["bound u = 2", "bound t <= 1", "cone t, u"],
        ),
    ],
)
def test_a_conflict_is_printed_by_name(capsys, tmp_path, text, limits):
    (tmp_path / "p").write_text(text)
    code, out, _ = solve(capsys, tmp_path / "p", "--conflict")
    assert code == 3 and [" ".join(line.split()) for line in out.splitlines()[6:]] == limits
    (record,) = json_rounds(capsys, tmp_path / "p", "--conflict")
    assert [" ".join(limit.values()).strip() for limit in record["conflict"]] == limits
