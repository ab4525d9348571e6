"""Modelling tools and solvers write one problem with awkward labels, and we read it."""

import warnings

import numpy as np
import pytest
from format_cases import assert_optimum

import sparsesocp as socp

ANYWHERE = ["New-York", "2024_buy", "A->B", "p+q", "x:y", "age<=18", "a*b", "c/d", "a\\b", "[k]"]
ANYWHERE += ["2020\N{EN DASH}2024", "≥65", "New\xa0York", "Bonn\xa0", "Bonn", "東京\u3000北", "e1"]
ANYWHERE += ["\ufeffOslo", "Düssel\xaddorf", "2024-01", "1,5", "free", "end", "RHS", "$1", "@home"]
# No reader can tell these from a number, a comment or two words. They may be refused.
DOUBTFUL = ["2024", "1e5", "a b", "inf", "m^2", "#", "*", "\\a", "-x", "a:", "[", "<=", "a + b"]


def costs(labels):
    return np.arange(1.0, len(labels) + 1)


def optimum(labels):
    """Each variable is at least 2 by a row of its own, the first at most 4, and the sum is 100."""
    c = costs(labels)
    return 2 * c.sum() + 2 * c[0] + (100 - 2 * len(c) - 2) * c[1]


def by_pulp(labels, path):
    pulp = pytest.importorskip("pulp")
    model, x = pulp.LpProblem("plan"), [pulp.LpVariable(label, 0) for label in labels]
    x[0].upBound = 4
    model += pulp.lpDot(costs(labels).tolist(), x)
    model += pulp.lpSum(x) == 100, "total"
    for label, each in zip(labels, x, strict=True):
        model += each >= 2, label
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(path)


def by_pyomo(labels, path):
    pe = pytest.importorskip("pyomo.environ")
    model = pe.ConcreteModel()
    model.x = x = pe.Var(labels, bounds=(0, None))
    x[labels[0]].setub(4)
    model.cost = pe.Objective(
        expr=sum(c * x[k] for c, k in zip(costs(labels), labels, strict=True))
    )
    model.total = pe.Constraint(expr=sum(x.values()) == 100)
    model.least = pe.Constraint(labels, rule=lambda _, label: x[label] >= 2)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def by_linopy(labels, path):
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model, index = linopy.Model(), pd.Index(labels, name="label")
    x = model.add_variables(0, pd.Series([4] + [np.inf] * (len(labels) - 1), index), name="x")
    model.add_objective((x * pd.Series(costs(labels), index)).sum())
    model.add_constraints(x.sum() == 100, name="total")
    model.add_constraints(x >= 2, name="least")
    model.to_file(path, explicit_coordinate_names=True)


def by_highs(labels, path):
    highs = pytest.importorskip("highspy").Highs()
    highs.silent()
    x = [highs.addVariable(obj=c, name=k) for c, k in zip(costs(labels), labels, strict=True)]
    highs.changeColBounds(0, 0, 4)
    highs.addConstr(sum(x) == 100, name="total")
    for label, each in zip(labels, x, strict=True):
        highs.addConstr(each >= 2, name=label)
    highs.writeModel(str(path))


def by_scip(labels, path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    x = [scip.addVar(k, obj=c) for c, k in zip(costs(labels), labels, strict=True)]
    scip.chgVarUb(x[0], 4)
    scip.addCons(sum(x) == 100, name="total")
    for label, each in zip(labels, x, strict=True):
        scip.addCons(each >= 2, name=label)
    scip.writeProblem(str(path), verbose=False)


def assert_read(writer, labels, path):
    with warnings.catch_warnings(action="ignore"):
        writer(labels, path)
        problem = socp.read(path)
    assert len(problem.names) == len(labels)
    assert_optimum(problem, optimum(labels))
    return problem


WRITERS = [by_pulp, by_pyomo, by_linopy, by_highs, by_scip]


@pytest.mark.parametrize("name", ["p.lp", "p.mps"])
@pytest.mark.parametrize("writer", WRITERS)
def test_awkward_labels(tmp_path, writer, name):
    problem = assert_read(writer, ANYWHERE, tmp_path / name)
    if writer is by_scip:
        assert set(problem.names) == set(ANYWHERE) == set(problem.row_names) - {"total"}


@pytest.mark.parametrize("name", ["p.lp", "p.mps"])
@pytest.mark.parametrize("writer", [by_pulp, by_highs, by_scip])
def test_each_label_alone_is_read_rightly_or_refused(tmp_path, writer, name):
    for label in ANYWHERE + DOUBTFUL:
        try:
            assert_read(writer, ["x", label, "z"], tmp_path / name)
        except socp.FormatError as why:
            assert label in DOUBTFUL and why.line
