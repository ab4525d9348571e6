import numpy as np
import pytest
from format_cases import CBF, assert_optimum, assert_refused, assert_same, replaced, saved

import sparsesocp as socp


def read(folder, text, **options):
    return socp.read(saved(folder, "p.cbf", text), **options)


@pytest.mark.parametrize("version", "1234")
def test_sense_constant_and_versions(tmp_path, version):
    problem = read(tmp_path, replaced(CBF, "VER\n3", f"VER\n{version}"))
    assert problem.maximize and problem.names is None
    assert_optimum(problem, 5.75, [1.25, 2.75])


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize(
    ("cone", "costs", "objective", "x"),
    [
        ("Q", (1, 0), 3, (3, 0)),
        ("QR", (1, 2), 6, (3, 1.5)),  # u + 2v with 2uv >= 9
        ("L+", (1, 1), 0, (0, 0)),
    ],
)
def test_cones_of_variables_and_of_rows(tmp_path, section, cone, costs, objective, x):
    """y is in the cone, and y[2] = 3."""
    if section == "VAR":
        structure, entries = f"VAR\n3 1\n{cone} 3\nCON\n1 1\nL= 1", "1\n0 2 1"
    else:
        structure = f"VAR\n3 1\nF 3\nCON\n4 2\nL= 1\n{cone} 3"
        entries = "4\n0 2 1\n1 0 1\n2 1 1\n3 2 1"
    text = (
        f"VER\n2\nOBJSENSE\nMIN\n{structure}\nOBJACOORD\n2\n0 {costs[0]}\n1 {costs[1]}\n"
        f"ACOORD\n{entries}\nBCOORD\n1\n0 -3\n"
    )
    assert_optimum(read(tmp_path, text), objective, [*x, 3])


def test_rows_are_grouped_by_kind_and_keep_their_order(tmp_path):
    text = (
        "VER\n3\nOBJSENSE\nMIN\nVAR\n3 3\nL- 1\nF 1\nL= 1\nCON\n6 4\nQR 2\nF 1\nL- 2\nL= 1\n"
        "BCOORD\n6\n0 3\n1 1\n2 7\n3 -4\n4 -5\n5 6\n"
    )
    problem = read(tmp_path, text)
    assert problem.cones == socp.Cones(2, 4, [2])
    np.testing.assert_allclose(problem.b, [6, 0, np.inf, 4, 5, 0, 8**0.5, 2**0.5])
    assert (problem.A[1, 2], problem.A[5, 0], problem.A.nnz) == (-1, 1, 2)


def test_integer_variables_need_relaxing(tmp_path):
    text = replaced(CBF, "CON\n", "INT\n1\n0\nCON\n")
    assert_refused(saved(tmp_path, "p.cbf", text), "integer variables.*relax=True or --relax", 11)
    assert_same(read(tmp_path, text, relax=True), read(tmp_path, CBF))


def test_empty_sections_are_no_content(tmp_path):
    text = replaced(CBF, "CON\n", "INT\n0\nPSDVAR\n0\nPOWCONES\n0 0\nCON\n")
    assert_same(read(tmp_path, text), read(tmp_path, CBF))


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("L+ 2", "EXP 2", "EXP cone must have size 3", 9),
        ("L- 2", "@0:POW* 2", r"no POW\*CONES before", 13),
        ("L- 2", "@0:POWH 2", "one-sided power cones", 13),
        ("CON\n", "INT\n1\n0\nPSDCON\n1\n2\nCON\n", "semidefinite .*PSDCON", 14),
        ("VAR\n", "POWCONES\n1 3\n2\n1\n1\nVAR\n", "announces 3 weights, not 2", 8),
        ("VAR\n", "POWCONES\n1 2\n2\n1\n0\nVAR\n", "must be positive", 11),
        ("VAR\n", "POWCONES\n1 2\n2\n1\n1e-30\nVAR\n", "lost beside their sum", 11),
        ("VAR\n2 1\nL+", "POWCONES\n1 3\n3\n1\n1\n1\nVAR\n2 1\n@0:POW", "size 3 or more", 15),
        ("L+ 2", "L* 2", "unknown cone 'L\\*'", 9),
        ("VER\n3", "VER\n5", "version 5", 2),
        ("L- 2", "GMEANABS 2", "geometric mean", 13),
        ("L- 2", "ONENORM 2", "1-norm", 13),
        ("1 0 -1.0", "1 0.5 -1.0", "whole number", 27),
        ("1 0 -1.0", "1e0 0 -1.0", "whole number", 27),
        ("VER\n3\n", "", "starts with VER", 2),
        ("MAX", "BEST", "MIN or MAX", 5),
        ("L+ 2", "L+ 3", "announces 2 variables, but its cones cover 3", 8),
        ("L+ 2", "L+ -2", "whole number", 9),
        ("2 1\nL+ 2", "2 2\nQR 1\nF 1", "size 2 or more", 9),
        ("1 0 -1.0", "2 0 -1.0", "row 2 does not exist", 27),
        ("1 0 -1.0", "1 -1 -1.0", "variable -1 does not exist", 27),
        ("1 0 -1.0", "1 0.5 -1.0", "whole number", 27),
        ("1 0 -1.0", "0 0 -1.0", "coordinate twice", 27),
        ("1 0 -1.0", "1 0 -1,0", "decimal point", 27),
        ("1 0 -1.0", "1 0 nan", "expected a number", 27),
        ("1 0 -1.0", "1 0 1e999", "infinite", 27),
        ("1 0 -1.0", "1 0", "expected 3 fields", 27),
        ("ACOORD\n4", "ACOORD\n5", "ACOORD lacks lines", 30),
        ("ACOORD\n4", "ACOORD\n3", "more lines than it announces", 28),
        ("\nBCOORD", "\nOBJACOORD", "appears twice", 30),
        ("\nBCOORD", "\nCHANGE\nVAR", "may change data only", 31),
        ("1 -1.5\n", "", "cut off", 32),
    ],
)
def test_refusals_name_the_line_and_cause(tmp_path, old, new, cause, line):
    assert_refused(saved(tmp_path, "p.cbf", replaced(CBF, old, new)), cause, line)
