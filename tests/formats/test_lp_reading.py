import numpy as np
import pytest
from format_cases import (
    LP,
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
    return socp.read(saved(folder, "p.lp", text), **options)


def test_names_sense_and_constant(tmp_path):
    problem = read(tmp_path, LP)
    assert problem.names == ("x", "y")
    assert_same(problem, socp.read(saved(tmp_path, "p.mps", MPS)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize\n gain:", "\\* a title *\\\nMAX"),
        ("Maximize", "Maximise:"),
        ("Subject To\n", "s.t. "),
        ("Subject To", "such  that:"),
        ("Subject To\n total:", "st\n"),
        ("x + 2.0 y - 1.0", "-1+x+2y"),
        ("x + 2.0 y - 1.0", "+ .5 x + 2 * y + 5e-1x + -1 + [ ] / 2"),
        ("- 1.0\n", "- 1.0 \\ + 5 x\n"),
        (" total: x + y <= 4.0", "total :\n+1 x\n+1\ny\n=<\n+4"),
        (" total: x + y <= 4.0\n", " 1-a[b]: x + y + 1 < 5"),
        (" total: x + y <= 4.0", " bounds: 4 >= x + y"),
        (" total: x + y <= 4.0", " end : -inf <= x + y ≤ 4"),
        ("-1.0 x", "\N{EN DASH}x"),
        (" lead:", "Lazy Constraints\n lead:"),
        ("Bounds\n x <= 10.0", "bound 0 <= x <= 10 y >= 0"),
        ("Bounds\n x <= 10.0", "Bounds -0 <= x <= 10"),
        (" x <= 10.0", " x free\n 10 >= x\n x >= 0\n y <= +Infinity"),
        ("End", "bin\ngen\nsemi\nSOS\nUser Cuts\nend"),
    ],
)
def test_dialects(tmp_path, old, new):
    assert_same(read(tmp_path, replaced(LP, old, new)), read(tmp_path, LP))


@pytest.mark.parametrize(
    "name", ["v[1,a-b]", "v[1:2]", "v(a-b)#0", "v(1)#0", "~r_1", "e1", "größe", "bin", "max", "st"]
)
def test_names(tmp_path, name):
    text = LP.replace(" x", f" {name}").replace("total:", "total:\n")
    text = replaced(text, "End", f"Generals\n {name}\nEnd")
    problem = read(tmp_path, text, relax=True)
    assert problem.names == (name, "y")
    assert_same(problem, read(tmp_path, LP))


@pytest.mark.parametrize(
    ("text", "lower", "upper", "discrete"),
    [
        ("", 0, inf, False),
        ("Bounds\n x free", -inf, inf, False),
        ("Bounds\n -inf <= x <= -2", -inf, -2, False),
        ("Bounds\n 3 >= x >= -1e30", -inf, 3, False),
        ("Bounds\n x = 2", 2, 2, False),
        (" -1 <= 2 + x <= 5\nBounds\n x free", -3, 3, False),
        (" a: 0 <= 5\n b: >= -1\n c: -1 <= 0 <= 1\n x <= 7", 0, 7, False),
        ("Generals\n x", 0, inf, True),
        ("Binaries\n x", 0, 1, True),
        ("Bounds\n x = 1\nBinary x", 1, 1, True),
        ("Bounds\n 2 <= x <= 5\nSemi-Continuous\n x", 0, 5, True),
    ],
)
def test_limits(tmp_path, text, lower, upper, discrete):
    problem = read(tmp_path, f"min x\nst\n{text}\nend", relax=discrete)
    assert interval(problem) == (lower, upper)
    assert (problem.b[problem.A.toarray()[:, 0] == 0] >= 0).all()
    if discrete:
        assert_refused(tmp_path / "p.lp", "relax=True", 5 if "Bounds" in text else 3)


@pytest.mark.parametrize(
    "objective",
    [
        "[ 4 x ^2 + 2 x * y + 2 y ^ 2 ] / 2",
        "+ [ +4 x * x +1 x * y +1 y * x\n+2 y * y  ]/2",
        "[4x^2+2x*y]/2+[2y^2]/2",
        "- [ - 2 x^2 - x * y - y^2 ]",
        "2 x^2 + x * y + y^2",
    ],
)
def test_every_spelling_of_one_objective(tmp_path, objective):
    P = read(tmp_path, f"min\n {objective}\nend").P
    np.testing.assert_array_equal(P.toarray(), [[4, 1], [1, 2]])


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("max 3 x + 4 y\nst\n [ x^2 + y^2 ] <= 25", 25),
        ("max x + [ -2 x^2 ] / 2", 0.25),
        ("min y\nst\n y - [ x^2 ] >= 1\n x >= 3", 10),
        ("min t\nst\n [ x^2 + y^2 - t^2 ] <= 0\n x = 3\n y = 4", 5),
        ("min u + v\nst\n [ x^2 - u * v ] <= 0\n x = 3", 6),
        ("min t\nst\n [ t^2 - x^2 ] >= 0\n x = 3\n 2 t >= 0\nbounds\n t free", 3),
        ("max t\nst\n [ x^2 - 4 t^2 ] <= 0\n x = 3\n - t >= 0\nbounds\n t free", -1.5),
    ],
)
def test_quadratics_that_are_convex_or_cones(tmp_path, text, objective):
    assert_optimum(read(tmp_path, text + "\nend"), objective)


def test_the_offset_stays_a_variable_where_a_row_uses_it(tmp_path):
    text = "min x + 2 objective_offset\nst\n x {} >= 3\nbounds\n objective_offset = 1\nend"
    assert read(tmp_path, text.format("")).offset == 2
    assert_optimum(read(tmp_path, text.format("+ objective_offset")), 4, [2, 1])


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [("End", "End\nmore", "after End", 8), ("Bounds", "User Cuts\n x <= 1\nBounds", "cuts", 6)],
)
def test_what_is_left_out_gives_a_warning(tmp_path, old, new, cause, line):
    path = saved(tmp_path, "q.lp", replaced(LP, old, new))
    assert_same(read_warned(path, cause, line), read(tmp_path, LP))


@pytest.mark.parametrize("mark", ["LP format - for model browsing.", "SCIP STATISTICS"])
def test_writers_that_leave_any_name_as_it_is(tmp_path, mark):
    text = f"\\ {mark}\n{LP}".replace("2.0", "+20e-1")
    path = saved(tmp_path, "q.lp", text.replace(" y", " New-York"))
    assert_same(read_warned(path, "'New-York' was read as one name"), read(tmp_path, LP))
    path = saved(tmp_path, "q.lp", text.replace(" y", " 2nd"))
    assert read_warned(path, "'2nd' was read as one name").names == ("x", "2nd")
    assert_refused(saved(tmp_path, "q.lp", replaced(text, "+ y", "+ 2y")), "'2y' may be one", 5)
    assert_refused(saved(tmp_path, "q.lp", replaced(text, "+ y", "+ 0101")), "stands alone", 5)


def test_a_negative_upper_bound_keeps_the_lower_one(tmp_path):
    problem = read_warned(saved(tmp_path, "p.lp", "min x\nbounds\n x <= -2\nend"), "negative upper")
    assert problem.b.tolist() == [0, -2]


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("Maximize", "Best", "starts with Minimize", 1),
        ("Maximize", "Maximize multi-objectives", "several objectives", 1),
        ("Bounds", "Minimize\n x\nBounds", "several objectives", 6),
        ("Subject To\n", "", "or Subject To, but found 'total:'", 3),
        ("2.0 y", "2.0 y y", "but found 'y'", 2),
        ("2.0 y", "2,5 y", "decimal point", 2),
        ("2.0 y", "2.0.1 y", "expected a number", 2),
        ("2.0 y", "1e999 y", "infinite", 2),
        ("+ 2.0 y", "+ nan", "finite number", 2),
        ("2.0 y", "2 (y + x)", "no parentheses", 2),
        ("- 1.0", "-", "the end of the section", 2),
        ("- 1.0", "+ [ x^2 ] / 2", "not concave", 2),
        ("- 1.0", "- [ x^3 ]", "the power 2", 2),
        ("- 1.0", "- [ x ]", "quadratic term", 2),
        ("- 1.0", "- [ x^2 ] / 3", "2 after", 2),
        ("- 1.0", "- [ x^2", r"\+, - or \]", 2),
        ("<= 4.0", "<= y", "a number on the right", 4),
        ("<= 4.0", "<= 4 y", "right side is one number", 4),
        ("<= 4.0", "<= 4 -\n y <= 3", "right side is one number", 4),
        ("<= 4.0", "<= 4,5", "decimal point", 4),
        ("<= 4.0", "<= -inf", "no number meets", 4),
        (" <= 4.0", "", "but found 'lead:'", 5),
        ("x + y <= 4.0", "1 <= x + y >= 4", "range must both", 4),
        ("x + y <= 4.0", "[ x^2 ] = 4", "'total' is not convex.*equality", 4),
        ("x + y <= 4.0", "[ x * y ] <= 4", "'total' is not convex", 4),
        ("x + y <= 4.0", "x = 1 -> y <= 4", "indicator", 4),
        (" x <= 10.0", " 2 x <= 10", "expected a variable", 7),
        (" x <= 10.0", " x", "expected <=", 7),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "special ordered sets", 8),
        ("End", "General Constraints\n c: x = ABS ( y )\nEnd", "general constraints", 8),
        ("End", "PWLObj\n x: (0, 1)\nEnd", "piecewise", 8),
        ("End", " bin <= 3\nGenerals\nbin\nx\nEnd", "a keyword or a variable", 10),
        ("End\n", "", "cut off", 7),
    ],
)
def test_refusals_name_the_line_and_cause(tmp_path, old, new, cause, line):
    assert_refused(saved(tmp_path, "p.lp", replaced(LP, old, new)), cause, line)


def test_words_in_any_order_are_read_or_refused(tmp_path):
    rng, words, refused = np.random.default_rng(0), LP.replace("\n", " \n ").split(" "), 0
    strays = [*"[]^*/:+-=<2xy\n", "free", "inf", "bin", "st", "1e400", "0"]
    for _ in range(300):
        damaged = list(words)
        for at in rng.integers(2, len(words) - 4, size=2):
            damaged[at] = rng.choice(strays)
        try:
            read(tmp_path, " ".join(damaged), relax=True)
        except socp.FormatError as why:
            refused += why.line is not None
    assert refused > 150
