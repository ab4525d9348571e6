"""Files that other programs wrote."""

import csv

import pytest
from format_cases import PUBLIC, assert_optimum, needs_public_data, reference

import sparsesocp as socp

pytestmark = needs_public_data


@pytest.mark.parametrize(
    "name",
    [
        "cblib/sambal.cbf.gz",
        "cblib/chainsing_1000_2.cbf.gz",
        "dimacs/nql30.mat.gz",
        "dimacs/sched_50_50_orig.mat.gz",  # big-endian
        "netlib/forplan.mps.gz",  # spaces in its names
        "netlib/e226.mps.gz",  # a constant in its objective
        "netlib/boeing1.mps.gz",  # ranges
        "netlib/gfrd-pnc.mps.gz",  # blank set names
        "maros_meszaros/HS21.SIF.gz",
        "maros_meszaros/CVXQP2_S.SIF.gz",
    ],
)
def test_published_optimum(name):
    rows = csv.DictReader((PUBLIC / "index.csv").read_text().splitlines())
    optimum = next(float(row["optimum"]) for row in rows if row["file"] == name)
    assert_optimum(socp.read(PUBLIC / name), optimum, tol=1e-4)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("highs_qjh_qmatrix.mps", -5.25),
        ("highs_qjh_quadobj.mps", -5.25),
        ("example4.cbf", 984 / 193),
        ("HS21.mat", -99.96),
        ("cola_ex5.mps", -1.5),
        ("geoveropy_small.mps", 68.41039),
        ("geoveropy_mid.mps", 292.77386),
    ],
)
def test_samples_that_solve(name, optimum):
    assert_optimum(socp.read(PUBLIC / "samples" / name), optimum)


def test_the_unbounded_sample():
    assert reference(socp.read(PUBLIC / "samples" / "moi_example_C.cbf"))[0] == "DualInfeasible"


@pytest.mark.parametrize(
    "name",
    ["classical_50_1.cbf.gz", "robust_50_1.cbf.gz", "pp-n1000-d10000.cbf.gz", "cola_ex1.mps"],
)
def test_samples_that_need_relaxing(name):
    with pytest.raises(socp.FormatError, match="integer variables"):
        socp.read(PUBLIC / "samples" / name)
    assert reference(socp.read(PUBLIC / "samples" / name, relax=True))[0] == "Solved"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("example1.cbf", "semidefinite"),
        ("filter48_socp.mat.gz", "semidefinite"),
        ("coin_conic.mps", "special ordered sets"),
    ],
)
def test_samples_that_are_refused(name, cause):
    with pytest.raises(socp.FormatError, match=cause):
        socp.read(PUBLIC / "samples" / name)
