"""Text is read in blocks and as arrays. Where a block ends must not matter."""

import numpy as np
import pytest
import scipy.sparse as sp
from format_cases import LP, MPS, assert_refused, assert_same, planted, replaced, saved

import sparsesocp as socp
from sparsesocp.formats import text
from sparsesocp.formats.words import Names, Words


@pytest.mark.parametrize("size", [8, 40])
@pytest.mark.parametrize(
    ("name", "cones"), [("p.lp", None), ("p.mps", None), ("p.mps", "qcmatrix")]
)
def test_any_size_of_block(tmp_path, monkeypatch, name, cones, size):
    socp.write(planted(5, quadratic=True)[0], path := tmp_path / name, cones=cones)
    whole = socp.read(path)
    if name == "p.lp":  # a line for each word
        head, keyword, rest = path.read_text().partition("Subject To")
        path.write_text(head.replace(" ", " \n") + keyword + rest.replace(" ", " \n"))
    monkeypatch.setattr(text, "_BLOCK", size)
    assert_same(pieces := socp.read(path), whole)
    assert pieces.row_names == whole.row_names and whole.cones.soc


@pytest.mark.parametrize(("content", "line"), [(LP, 7), (MPS, 17)], ids=["lp", "mps"])
def test_lines_are_counted_across_blocks(tmp_path, monkeypatch, content, line):
    monkeypatch.setattr(text, "_BLOCK", 12)
    assert_refused(saved(tmp_path, "p", replaced(content, "10.0", "1,0")), "decimal point", line)


def test_numbers_are_rounded_as_python_does():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=3000) * 10.0 ** rng.integers(-9, 18, 3000)).tolist()
    spelled = [f"{v:{'+-'[k % 2]}.{k % 25}{'feg'[k % 3]}}" for k, v in enumerate(values)]
    spelled += ["9007199254740993", "1.", ".5", "-.5", "007", "0." + "0" * 80 + "1", "1e999"]
    spelled += [*map(repr, values), "4503599627370496.5", "4503599627370497.5", "9" * 19, "9" * 22]
    wrong = [".", "-", "+.", "1..", ".1.", "1.2.3", "1-", "--1", "1_0", "1x", "1" * 30 + "x"]
    words = Words(" ".join(spelled + wrong).encode(), 1)
    expected = [*map(float, spelled), *[np.nan] * len(wrong)]
    np.testing.assert_array_equal(words.values(np.arange(len(expected))), expected)


def test_names_of_any_length_keep_their_numbers():
    rng, names, plain = np.random.default_rng(0), Names(), {}
    for longest in 3, 9, 70, 9:
        draws = rng.integers(3000, size=4000).repeat(rng.integers(1, 3, 4000))
        spelled = [b"n" * (k % longest) + b"%d" % k for k in draws]
        found = names.find(Words(b" ".join(spelled), 1), np.arange(len(spelled)), names.added)
        assert found.tolist() == [plain.setdefault(each, len(plain)) for each in spelled]


def risk_rows(matrices, tail="] <= 1"):
    def row(k, S):
        pairs = zip(*np.triu_indices(len(S)), strict=True)
        terms = (f"{S[i, j] * (1 + (i < j)):+g} w{i} * w{j}" for i, j in pairs)
        return f" risk{k}: [ {' '.join(terms)} {tail}\n"

    return f"min t\nst\n{''.join(row(*each) for each in enumerate(matrices))}end"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tail", ["] <= 1", "- t^2 ] <= 0"])
def test_rounded_singular_covariances_are_accepted(tmp_path, tail):
    rng = np.random.default_rng(0)
    shapes = rng.integers([2, 2], [40, 5], (50, 2))
    matrices = [np.cov(rng.normal(size=shape)) * 10.0 ** rng.integers(-6, 6) for shape in shapes]
    problem = socp.read(saved(tmp_path, "p.lp", risk_rows(matrices, tail)))
    for k, S in enumerate(matrices):
        F = sp.csr_matrix(problem.A)[problem.rows_of(f"risk{k}")[1:], 1 : len(S) + 1].toarray()
        np.testing.assert_allclose(F.T @ F, S, atol=2e-5 * S.max())


def test_a_row_is_repaired_or_refused_as_an_objective_is(tmp_path):
    good, near, far = (np.array([[1, c], [c, 1]]) for c in (0.5, 1.01, 1.1))
    with pytest.warns(UserWarning, match="quadratic row's matrix is a little indefinite"):
        socp.read(saved(tmp_path, "p.lp", risk_rows([good, near])))
    path = saved(tmp_path, "p.lp", risk_rows([1e9 * good, near, 1e-12 * far, near, far]))
    assert_refused(path, "'risk2' is not convex", 5)
