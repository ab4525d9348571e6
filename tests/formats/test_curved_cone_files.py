"""Exponential and power cones in files. Clarabel solves, so that only the files are on trial."""

import numpy as np
import pytest
import scipy.sparse as sp
from format_cases import assert_same, saved

import sparsesocp as socp

clarabel = pytest.importorskip("clarabel")


def optimum(problem):
    n, c, settings = len(problem.q), problem.cones, clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(c.zero), clarabel.NonnegativeConeT(c.nonneg)]
    cones += [*map(clarabel.SecondOrderConeT, c.soc), *[clarabel.ExponentialConeT()] * c.exp]
    cones += map(clarabel.PowerConeT, c.power)
    P = sp.csc_matrix((n, n)) if problem.P is None else sp.triu(problem.P, format="csc")
    answer = clarabel.DefaultSolver(P, problem.q, problem.A, problem.b, cones, settings).solve()
    assert str(answer.status) == "Solved"
    return answer.obj_val + problem.offset


def least_head(section, cone, rest, tables=""):
    """A file that minimizes y[0], with y in the cone and y[1:] = rest."""
    k = len(rest)
    entries = [f"{i} {i + 1} 1" for i in range(k)]
    if section == "VAR":
        structure = f"VAR\n{k + 1} 1\n{cone} {k + 1}\nCON\n{k} 1\nL= {k}"
    else:
        structure = f"VAR\n{k + 1} 1\nF {k + 1}\nCON\n{2 * k + 1} 2\nL= {k}\n{cone} {k + 1}"
        entries += [f"{k + j} {j} 1" for j in range(k + 1)]
    lines = ["VER\n3", tables, "OBJSENSE\nMIN", structure, "OBJACOORD\n1\n0 1", "ACOORD"]
    lines += [len(entries), *entries, "BCOORD", k, *(f"{i} {-v}" for i, v in enumerate(rest))]
    return "\n".join(map(str, lines))


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize(
    ("cone", "rest", "least"),
    [("EXP", (2, 3), 2 * np.exp(3 / 2)), ("EXP*", (2, -3), 3 * np.exp(-2 / 3 - 1))],
)
def test_exponential_cones(tmp_path, section, cone, rest, least):
    problem = socp.read(saved(tmp_path, "p.cbf", least_head(section, cone, rest)))
    assert problem.cones == socp.Cones(2, exp=1)
    assert optimum(problem) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize("star", ["", "*"])
@pytest.mark.parametrize("factors", [1, 2, 3, 6])
@pytest.mark.parametrize("tail", [0, 1, 3])
def test_power_cones_of_any_length(tmp_path, section, star, factors, tail):
    rng = np.random.default_rng(factors)
    weights, p, u = (
        rng.uniform(1, 4, factors),
        rng.uniform(1, 2, factors - 1),
        -1 - rng.random(tail),
    )
    tables = f"POW{star}CONES\n2 {factors + 1}\n1\n5\n{factors}\n" + "\n".join(map(str, weights))
    text = least_head(section, f"@1:POW{star}", [*p, *u], tables)
    problem = socp.read(saved(tmp_path, "p.cbf", text))
    a = weights / weights.sum()
    scale = a if star else np.ones(factors)
    least = scale[0] * (np.linalg.norm(u) / np.prod((p / scale[1:]) ** a[1:])) ** (1 / a[0])
    assert optimum(problem) == pytest.approx(least, rel=1e-5, abs=1e-7)


def mixed(shift=0.0, **parts):
    rng = np.random.default_rng(0)
    b = np.r_[0, 1, 2, 0, 0, [-1, 1, 2 + shift] * 2, [1, 2, 0] * 3]
    cones = socp.Cones(1, 1, [3], 2, [0.1, 2 / 3, 0.1])
    return socp.Problem(q=rng.normal(size=4), A=rng.normal(size=(20, 4)), b=b, cones=cones, **parts)


@pytest.mark.parametrize("name", ["p.cbf", "p.npz"])
def test_sequences_come_back_exactly(tmp_path, name):
    socp.write([mixed(), mixed(0.5)], tmp_path / name)
    for back, shift in zip(socp.read_sequence(tmp_path / name), (0, 0.5), strict=True):
        assert_same(back, mixed(shift))


def test_the_cone_of_a_quadratic_objective_goes_before_them(tmp_path):
    socp.write(mixed(P=np.eye(4)), tmp_path / "p.cbf")
    assert optimum(socp.read(tmp_path / "p.cbf")) == pytest.approx(optimum(mixed(P=np.eye(4))))


@pytest.mark.parametrize("name", ["p.mps", "p.lp", "p.mat"])
def test_other_formats_refuse_them_by_name(tmp_path, name):
    with pytest.raises(socp.FormatError, match="exponential and power cones cannot be written"):
        socp.write(mixed(), tmp_path / name)
    assert not list(tmp_path.iterdir())
