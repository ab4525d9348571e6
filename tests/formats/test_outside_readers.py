"""Other solvers read what we write, and we read what they write."""

import numpy as np
import pytest
from format_cases import ROOT, assert_optimum, planted, saved

import sparsesocp as socp

WAYS = [("p.lp", None), ("p.mps", "qcmatrix")]


@pytest.mark.parametrize(("name", "cones"), WAYS)
@pytest.mark.parametrize("quadratic", [False, True])
def test_highs_on_problems_without_cones(tmp_path, name, cones, quadratic):
    highspy = pytest.importorskip("highspy")
    cases = [planted(seed, quadratic) for seed in range(40)]
    cases = [case for case in cases if max(case[0].cones.soc, default=1) == 1]
    assert len(cases) >= 4
    for problem, objective in cases:
        socp.write(problem, tmp_path / name, cones=cones)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / name))
        highs.writeModel(str(tmp_path / f"their_{name}"))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(objective, abs=1e-5)
        assert_optimum(socp.read(tmp_path / f"their_{name}"), objective, tol=1e-5)


def cone_problems():
    disc = (np.eye(2), [-1, -2], [0, 0], 5.0)
    yield socp.Problem.from_blocks([-7, -10], [disc], P=np.eye(2), offset=1), -61
    # Without its bound t >= 0, the cone |x - 3| <= t would let this run to minus infinity.
    yield socp.Problem.from_blocks([0.5, 1], [([[1, 0]], [-3], [0, 1], 0)]), 1.5
    yield socp.read(ROOT / "data" / "facility.cbf"), 5 + 34**0.5
    yield socp.read(ROOT / "data" / "portfolio.qps"), 0.0534292


@pytest.mark.parametrize(("name", "cones"), WAYS)
def test_scip_on_cones(tmp_path, name, cones):
    pyscipopt = pytest.importorskip("pyscipopt")
    for problem, objective in cone_problems():
        socp.write(problem, tmp_path / name, cones=cones)
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / name))
        scip.writeProblem(str(tmp_path / f"their_{name}"), verbose=False)
        scip.setParam("limits/gap", 1e-5)
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(objective, rel=1e-3)
        assert_optimum(socp.read(tmp_path / f"their_{name}"), objective, tol=1e-5)


def their_optimum(reader, path):
    if reader == "highspy":
        highs = pytest.importorskip(reader).Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        return highs.getObjectiveValue()
    scip = pytest.importorskip(reader).Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


AWKWARD = "NAME name OBJSENSE OBJSENS OBJNAME MAX MIN ROWS COLUMNS RHS RANGES BOUNDS BND RNG OBJ"
AWKWARD += " ENDATA QUADOBJ QMATRIX QSECTION QCMATRIX CSECTION SOS SETS INDICATORS GENCONS PWLOBJ"
AWKWARD += " MARKER 'MARKER' DELAYEDROWS USERCUTS N UP FR 1 1e5 inf free st end x[1] a-b a$ a*b"
AWKWARD += f" größe a\N{EN DASH}b a\xa0b ≥5 東京 {'x' * 255} {'y' * 256} {'ü' * 200} {'z' * 5000}"


@pytest.mark.filterwarnings("ignore:.*do not fit")
@pytest.mark.parametrize("format", ["mps", "fixed-mps", "lp"])
@pytest.mark.parametrize("reader", ["highspy", "pyscipopt"])
def test_any_name_of_a_row_or_a_variable(tmp_path, format, reader):
    """Each name is that of a variable v in [0, 3], and of its row 1 <= v + a <= 5, with a >= 3."""
    names, path = AWKWARD.split(" "), tmp_path / f"p.{format[-3:]}"

    def each(line):
        return "".join(f" {line.format(name)}\n" for name in names)

    text = f"OBJSENSE\n MAX\nROWS\n N gain\n{each('G {}')}COLUMNS\n{each('{0} gain 2 {0} 1')}"
    text += f"{each('a {} 1')}RHS\n{each('b {} 1')}RANGES\n{each('r {} 4')}"
    text += f"BOUNDS\n{each('UP b {} 3')} LO b a 3\nENDATA\n"
    socp.write(socp.read(saved(tmp_path, "given.mps", text)), path, format=format)
    assert their_optimum(reader, path) == pytest.approx(4 * len(names))
    assert_optimum(socp.read(path), 4 * len(names))
