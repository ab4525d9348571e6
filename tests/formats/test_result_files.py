import dataclasses
import json

import numpy as np
import pytest
from format_cases import ROOT, assert_refused, saved

import sparsesocp as socp


@pytest.fixture(scope="module")
def results():
    names = "transport.mps", "shortage.mps"
    solved, infeasible = (socp.solve(socp.read(ROOT / "data" / name)) for name in names)
    odd = dataclasses.replace(
        solved,
        x=np.array([np.nan, -np.inf, 0.1]),
        objective=-np.inf,
        gap=np.nan,
        substeps=(0.5, 1.0),
        decrements=((0.1, 0.01), (), (0.2,)),
    )
    return [solved, infeasible, odd]


@pytest.mark.parametrize("name", ["r.json", "r.npz", "r.json.gz"])
def test_round_trip(tmp_path, results, name):
    for content, expected in (results, results), (results[0], results[:1]):
        socp.write(content, tmp_path / name)
        for one, other in zip(socp.read_results(tmp_path / name), expected, strict=True):
            np.testing.assert_equal(vars(one), vars(other))
            assert one.status is other.status and not one.x.flags.writeable


def test_other_programs_can_read_the_files(tmp_path, results):
    socp.write(results, tmp_path / "r.json")
    strict = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert strict[2]["x"] == [None, "-inf", 0.1] and strict[0]["status"] == "solved"
    assert {each["sparsesocp_version"] for each in strict} == {1}
    socp.write(results[0], tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz", allow_pickle=False) as archive:
        np.testing.assert_array_equal(dict(archive)["x"], results[0].x)


def test_a_saved_result_is_a_warm_start(tmp_path, results):
    socp.write(results[0], tmp_path / "r.npz")
    solver = socp.Solver(socp.read(ROOT / "data" / "transport.mps"))
    result = solver.solve(warm_start=socp.read_results(tmp_path / "r.npz")[0])
    assert result.start == "warm" and result.iterations < results[0].iterations


@pytest.mark.parametrize("name", ["r.json", "r.npz"])
def test_results_are_not_problems(tmp_path, results, name):
    socp.write(results, tmp_path / name)
    assert_refused(tmp_path / name, "results, not problems")
    with pytest.raises(socp.FormatError, match="problems, not results"):
        socp.read_results(ROOT / "data" / "transport.mps")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"status": "sol', "line 2: the JSON is malformed or cut off"),
        ('{"status": "solved"}', "lacks the field 'x'"),
        ('{"status": "fine"}', "field 'status' of a result is wrong"),
        ('{"sparsesocp_version": 2}', "format version 2"),
        ("[1]", "must be a result object"),
    ],
)
def test_bad_json_is_refused(tmp_path, text, cause):
    with pytest.raises(socp.FormatError, match=cause):
        socp.read_results(saved(tmp_path, "r.json", text))
