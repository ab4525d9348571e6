"""A name is the file's own bytes, and a file that can be read in two ways is refused."""

import pytest
from format_cases import LP, MPS, assert_refused, assert_same, read_warned, replaced, saved

import sparsesocp as socp

PULP = "\\* plan *\\\nMaximize\ngain:" + LP.partition("gain:")[2]
DASH, MINUS, SPACE = "\N{EN DASH}", "\N{MINUS SIGN}", "\N{NO-BREAK SPACE}"


def read(folder, content):
    return socp.read(saved(folder, "p", content))


def renamed(text, x=b"x", y=b"y"):
    return text.encode().replace(b" x", b" " + x).replace(b" y", b" " + y)


@pytest.mark.filterwarnings("ignore:.*(not UTF-8|as one name)")
@pytest.mark.parametrize("text", [MPS, LP, PULP], ids=["mps", "lp", "pulp"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("bœuf…", "cp1252"),
        ("мир", "cp1251"),
        ("表示", "shift-jis"),
        ("à\u3000b", "gbk"),
        ("Åà", "utf-8"),
    ],
)
def test_any_encoding_beside_utf8(tmp_path, text, name, encoding):
    problem = read(tmp_path, renamed(text, "größe".encode(), name.encode(encoding)))
    assert_same(problem, read(tmp_path, LP))
    assert problem.names[0] == "größe"
    assert encoding not in ("cp1252", "utf-8") or problem.names[1] == name


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_one_word_in_two_encodings_is_two_names(tmp_path, text):
    path = saved(tmp_path, "q", renamed(text, "Zür".encode(), "Zür".encode("cp1252")))
    problem = read_warned(path, "not UTF-8")
    assert problem.names == ("Zür", "Z\\xfcr")
    assert_same(problem, read(tmp_path, LP))


@pytest.mark.parametrize("text", [MPS, PULP], ids=["mps", "pulp"])
@pytest.mark.parametrize("twin", [f"é{SPACE}", "e\N{COMBINING ACUTE ACCENT}"])
def test_names_that_look_alike_stay_apart(tmp_path, text, twin):
    path = saved(tmp_path, "q", renamed(text, "é".encode(), twin.encode()))
    assert_same(read_warned(path, "look alike"), read(tmp_path, LP))


def test_an_unknown_name_is_shown_beside_its_twin(tmp_path):
    text = replaced(MPS.replace("lead", "é"), "é", "e\N{COMBINING ACUTE ACCENT}")
    assert_refused(saved(tmp_path, "p.mps", text), "not declared in ROWS.*look alike", 10)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("- 1.0", f"{DASH} 1.0"),
        ("-1.0 x + y <=", f"y {MINUS}1.0x ≤"),
        ("x + y <= 4.0", f"{SPACE}x{SPACE}+{SPACE}y{SPACE}≤{SPACE}4"),
        ("2.0 y", f"2{SPACE}y"),
        ("Subject To\n ", f"{SPACE}Subject{SPACE}To{SPACE}\n{SPACE}"),
    ],
)
def test_typeset_signs_and_spaces_between_terms(tmp_path, old, new):
    problem = read(tmp_path, replaced(LP, old, new))
    assert_same(problem, read(tmp_path, LP))
    assert (problem.names, problem.row_names) == (("x", "y"), ("total", "lead"))


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("-1.0 x + y", f"y{DASH}x", "may be one name, or hold the variable 'y'", 5),
        ("-1.0 x + y", f"y{MINUS}2x", "may be one name", 5),
        ("x + y <=", f"x{SPACE} + y <=", "may be one name", 4),
        (" x <= 10.0", f" x{SPACE} <= 10.0", "may be one name", 7),
        ("y <= 4.0", "y≤4", "'y≤4' was read as one name", 5),
        ("2.0 y", "2.0 y\x01", "control character", 2),
        ("2.0 y", "2.0 y\0", "zero byte", 2),
    ],
)
def test_two_readings_are_refused(tmp_path, old, new, cause, line):
    assert_refused(saved(tmp_path, "p.lp", replaced(LP, old, new)), cause, line)


def test_a_bound_settles_that_a_dash_is_part_of_a_name(tmp_path):
    name = f"x{DASH}2"
    problem = read(tmp_path, renamed(replaced(LP, "End", " y >= 0\nEnd"), y=name.encode()))
    socp.write(problem, tmp_path / "copy.lp")
    assert problem.names == socp.read(tmp_path / "copy.lp").names == ("x", name)
    path = saved(tmp_path, "q.lp", renamed(LP, y=f"a{DASH}b".encode()))
    assert_same(read_warned(path, "was read as one name"), problem)


def test_a_lone_star_in_columns_is_not_taken_for_a_comment(tmp_path):
    assert_refused(saved(tmp_path, "p.mps", renamed(MPS, y=b"*")), "column or start a comment", 11)
