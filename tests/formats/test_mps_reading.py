import numpy as np
import pytest
from format_cases import (
    MPS,
    assert_optimum,
    assert_refused,
    assert_same,
    interval,
    read_warned,
    replaced,
    saved,
)

import sparsesocp as socp

inf = np.inf
pytestmark = pytest.mark.filterwarnings("error")


def read(folder, text, **options):
    return socp.read(saved(folder, "p.mps", text), **options)


def test_names_sense_and_constant(tmp_path):
    problem = read(tmp_path, MPS)
    assert problem.names == ("x", "y") and problem.maximize
    assert_optimum(problem, 5.75, [1.25, 2.75])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("OBJSENSE\n    MAX", "OBJSENSE\nMAX"),
        ("NAME          SMALL\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME"),
        ("NAME          SMALL\n", ""),
        (" L  lead", "LAZYCONS\n L  lead"),
        ("    rhs       gain", "              gain"),
        (" UP bnd   ", " UP       "),
        ("lead      -1.0", "lead      -1.0   $ a remark"),
        (" L  total", " L  total   $ a remark"),
        ("lead      -1.0", "lead      -1.0   lead  0\n    x  total  0"),
        ("ENDATA", "SOS\nINDICATORS\nENDATA\n* a remark"),
        ("COLUMNS", "USERCUTS\nCOLUMNS"),
    ],
)
def test_dialects(tmp_path, old, new):
    assert_same(read(tmp_path, replaced(MPS, old, new)), read(tmp_path, MPS))


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("ENDATA\n", "ENDATA\nIMPORTANCES\nx 2\n", "after ENDATA", 19),
        ("ENDATA\n", "ENDATA\n" + MPS, "after ENDATA", 19),
        ("BOUNDS", " two total 9\n two lead 9\nBOUNDS", "first RHS set, 'rhs'", 16),
        ("BOUNDS", "RANGES\n one lead 1e30\n two total 1\nBOUNDS", "first RANGES set", 18),
        ("ENDATA", " BV two y\nENDATA", "first BOUNDS set", 18),
        ("COLUMNS", "USERCUTS\n L cut\nCOLUMNS\n x cut 1", "user cuts", 9),
    ],
)
def test_what_is_left_out_gives_a_warning(tmp_path, old, new, cause, line):
    path = saved(tmp_path, "q.mps", replaced(MPS, old, new))
    assert_same(read_warned(path, cause, line), read(tmp_path, MPS))


def test_a_quadratic_section_after_endata_is_read(tmp_path):
    section = "QUADOBJ\n x x -2\nENDATA\n"
    inside = read(tmp_path, replaced(MPS, "ENDATA\n", section))
    assert_same(read(tmp_path, MPS + "NAME SMALL\n" + section), inside)


@pytest.mark.parametrize(("bound", "gain"), [("", 0), (" LO bnd z 2", -4)])
def test_a_column_may_first_appear_in_a_quadratic_section(tmp_path, bound, gain):
    text = replaced(MPS, "ENDATA", f"{bound}\nQUADOBJ\n z z -2\nENDATA")
    problem = read_warned(saved(tmp_path, "p.mps", text), "'z' is not in COLUMNS", 20)
    assert problem.names == ("x", "y", "z")
    assert_optimum(problem, 5.75 + gain)


def test_free_format_needs_no_indentation(tmp_path):
    text = "\n".join(" ".join(line.split()) for line in MPS.replace("rhs", "RHS").splitlines())
    assert_same(read(tmp_path, text), read(tmp_path, MPS))


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    text = MPS.replace("total", "sum 1").replace(" x  ", " x 1").replace("rhs", "r 2")
    problem = read(tmp_path, text)
    assert problem.names == ("x 1", "y")
    assert_same(problem, read(tmp_path, MPS))
    assert_refused(saved(tmp_path, "q.mps", replaced(text, "10.0", "ten")), "'ten'", 17)


def test_the_objective_is_the_first_free_row_unless_named(tmp_path):
    text = replaced(MPS, " N  gain", " N  other\n N  gain")
    assert not read(tmp_path, text).q.any()
    assert_optimum(read(tmp_path, replaced(text, "ROWS", "OBJNAME\n    gain\nROWS")), 5.75)


@pytest.mark.parametrize(
    ("kind", "side", "span", "expected"),
    [
        ("L", 4, 3, (1, 4)),
        ("L", 4, -3, (1, 4)),
        ("G", 4, 3, (4, 7)),
        ("G", 4, -3, (4, 7)),
        ("E", 4, 3, (4, 7)),
        ("E", 4, -3, (1, 4)),
        ("L", 4, 0, (4, 4)),
        ("E", 4, 1e30, (4, inf)),
        ("L", "inf", None, (-inf, inf)),
        ("G", -1e30, None, (-inf, inf)),
        ("N", 4, None, (-inf, inf)),
    ],
)
def test_rows_and_ranges(tmp_path, kind, side, span, expected):
    ranges = "" if span is None else f"RANGES\n rng r {span}\n"
    text = (
        f"ROWS\n N c\n {kind} r\nCOLUMNS\n x r 1\nRHS\n b r {side}\n{ranges}BOUNDS\n FR x\nENDATA"
    )
    assert interval(read(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("bounds", "expected", "discrete"),
    [
        ([], (0, inf), False),
        (["LO b x -2"], (-2, inf), False),
        (["UP b x 3"], (0, 3), False),
        (["UP b x -3"], (-inf, -3), False),
        (["UP b x -3", "LO b x 0"], (0, -3), False),
        (["FX b x 2"], (2, 2), False),
        (["FR b x"], (-inf, inf), False),
        (["FR b x 0"], (-inf, inf), False),
        (["MI b x"], (-inf, inf), False),
        (["UP b x 3", "MI x"], (-inf, 3), False),
        (["UP b x 3", "PL b x"], (0, inf), False),
        (["LO b x -1e30", "UP b x Infinity"], (-inf, inf), False),
        (["BV b x"], (0, 1), True),
        (["BV x 1"], (0, 1), True),
        (["LI b x 2", "UI b x 5"], (2, 5), True),
        (["SC b x 5", "LO b x 2"], (0, 5), True),
    ],
)
def test_bounds(tmp_path, bounds, expected, discrete):
    text = "ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n" + "".join(f" {b}\n" for b in bounds) + "ENDATA"
    problem = read(tmp_path, text, relax=discrete)
    assert interval(problem) == expected
    assert problem.cones.zero == (expected[0] == expected[1])
    if discrete:
        assert_refused(tmp_path / "p.mps", "relax=True", 6)


def test_integer_markers_need_relaxing(tmp_path):
    text = replaced(MPS, "COLUMNS\n", "COLUMNS\n    M  'MARKER'  'INTORG'\n")
    text = replaced(text, "RHS\n", "    M  'MARKER'  'INTEND'\nRHS\n")
    assert_refused(saved(tmp_path, "p.mps", text), "integer variables", 9)
    binary = replaced(MPS, "ENDATA", " UP bnd y 1\nENDATA")
    assert_same(read(tmp_path, text, relax=True), read(tmp_path, binary))


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        ("", (0, 1)),
        ("LO b x 0", (0, inf)),
        ("LO b x 2", (2, inf)),
        ("MI b x", (-inf, inf)),
        ("PL b x", (0, inf)),
        ("UP b x 7", (0, 7)),
    ],
)
def test_a_marked_column_is_binary_unless_it_has_a_bound(tmp_path, bound, expected):
    start, end = " m 'MARKER' 'INTORG'\n", " m 'MARKER' 'INTEND'\n"
    text = f"ROWS\n N c\nCOLUMNS\n{start} x c 1\n{end}BOUNDS\n {bound}\nENDATA"
    assert interval(read(tmp_path, text, relax=True)) == expected
    after = f"ROWS\n N c\nCOLUMNS\n{start}{end} x c 1\nENDATA"
    assert interval(read(tmp_path, after, relax=True)) == (0, inf)


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("ENDATA", "SOS\n S1 set\nENDATA", "special ordered sets", 18),
        ("COLUMNS", "COLUMNS\n S1 M 'MARKER' 'SOSORG'", "special ordered sets", 9),
        ("ENDATA", "INDICATORS\n IF lead x 1\nENDATA", "indicator", 18),
        ("ENDATA", "CSECTION k 0 PEXP\nENDATA", "exponential cones", 18),
        ("ENDATA", "CSECTION k 0.5 PPOW\nENDATA", "power cones", 18),
        ("ENDATA", "CSECTION k 0 RQUAD\n x\nENDATA", "2 members", 18),
        ("BOUNDS", "LIMITS", "unknown MPS section 'LIMITS'", 16),
        ("RHS\n", "NAME gain 1\nRHS\n", "indent the line", 13),
        ("    MAX", "    BEST", "MIN or MAX", 3),
        ("ROWS", "OBJNAME total\nROWS", "not a row of type N", 4),
        (" L  lead", " X  lead", "N, E, L or G", 7),
        (" L  lead", " L  total", "declared twice", 7),
        ("x         lead", "x         lid ", "row 'lid' is not declared", 10),
        ("x         lead ", "x         total", "two values", 10),
        ("lead      -1.0", "lead", "pairs of a row and a number", 10),
        ("-1.0", "-1.O", "expected a number", 10),
        ("-1.0", "-1_0", "expected a number", 10),
        ("-1.0", "inf", "infinite", 10),
        ("4.0 ", "-inf", "cannot have the right side", 14),
        ("rhs       gain", "rhs       lead", "two values", 15),
        (" UP", " XX", "unknown bound type", 17),
        ("bnd       x", "bnd       z", "column 'z' is not declared", 17),
        ("10.0", "", "a column and a number", 17),
        ("10.0", "-inf", "no number meets", 17),
        ("ENDATA\n", "", "cut off", 17),
        ("ENDATA", "SOS\nS1 set\nENDATA", "special ordered sets", 18),
    ],
)
def test_refusals_name_the_line_and_cause(tmp_path, old, new, cause, line):
    assert_refused(saved(tmp_path, "p.mps", replaced(MPS, old, new)), cause, line)
