"""The time and the memory that reading a large MPS or LP file takes, beside HiGHS and SCIP."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement, product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsesocp as socp
from bench.entrants import WARM, Entrant
from bench.isolation import isolated, peak_mib, resident_mib
from bench.report import Report, Row
from bench.trial import OUR_BUDGET


def _scattered(m: int, n: int, entries: int) -> sp.csr_matrix:
    """Numbers of up to six digits, as people's data has them."""
    rng = np.random.default_rng(0)
    places = rng.integers(m, size=entries), np.arange(entries) % n
    return sp.csr_matrix((rng.uniform(-9, 9, entries).round(5), places), (m, n))


def _linear(entries: int, a_column: int) -> socp.Problem:
    n = entries // a_column
    A = sp.vstack([_scattered(n // 2, n, entries), sp.identity(n), -sp.identity(n)])
    b = np.r_[np.ones(n // 2 + n), np.zeros(n)]
    return socp.Problem(q=np.ones(n), A=A, b=b, cones=socp.Cones(nonneg=len(b)))


def _dense_objective(entries: int) -> socp.Problem:
    n = int((2 * entries) ** 0.5)
    P = np.cov(np.random.default_rng(0).normal(size=(n, 2 * n))).round(6)
    return socp.Problem(P=P, q=np.ones(n), A=np.ones((1, n)), b=[1], cones=socp.Cones(zero=1))


def _sparse_objective(entries: int) -> socp.Problem:
    n = entries // 10
    S = _scattered(n, n, 9 * n)
    return socp.Problem(P=S + S.T + 300 * sp.identity(n), q=np.ones(n))


def _quadratic_rows(entries: int) -> socp.Problem:
    """An ellipsoid in three variables for each 50 entries."""
    factors, lines = np.random.default_rng(0).normal(size=(entries // 50, 4, 3)), []
    for k, Q in enumerate(factors.transpose(0, 2, 1) @ factors):
        pairs = combinations_with_replacement(range(3), 2)
        terms = (f"{Q[i, j] * (1 + (i < j)):+.6g} x{k + i} * x{k + j}" for i, j in pairs)
        lines.append(f" ball{k}: x{k} + [ {' '.join(terms)} ] <= 1\n")
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        (path := Path(folder, "rows.lp")).write_text(f"max x0\nst\n{''.join(lines)}end\n")
        return socp.read(path)


_MODELS: dict[str, tuple[Callable[[int], socp.Problem], str]] = {
    "LP, 5 entries a column": (partial(_linear, a_column=5), "HiGHS"),
    "LP, 100 entries a column": (partial(_linear, a_column=100), "HiGHS"),
    "dense quadratic objective": (_dense_objective, "HiGHS"),
    "sparse quadratic objective": (_sparse_objective, "HiGHS"),
    "quadratic rows": (_quadratic_rows, "SCIP"),
}


def _reader(name: str) -> Callable[[str], int]:
    """A function that reads a file, and gives the number of its variables."""
    if name == "HiGHS":
        import highspy

        highs = highspy.Highs()
        highs.silent()
        return lambda path: (highs.readModel(path), highs.getNumCol())[1]
    if name == "SCIP":
        import pyscipopt

        scip: Any = pyscipopt.Model()
        scip.hideOutput()
        return lambda path: (scip.readProblem(path), scip.getNVars())[1]
    return lambda path: len(socp.read(path).q)


def _measure(_: Entrant, reader: str, path: str) -> Iterator[Row]:
    read, resident, started = _reader(reader), resident_mib(), time.process_time()
    variables = read(path)
    seconds = time.process_time() - started
    yield {"seconds": seconds, "MiB": max(peak_mib() - resident, 0.0), "variables": variables}


def run(report: Report) -> None:
    rows, entries, runs = [], *((1000, 1) if report.quick else (1_000_000, 3))
    for (model, (make, peer)), format in product(_MODELS.items(), ("mps", "lp")):
        if report.quick and model != "quadratic rows":
            continue
        report.progress(f"{model}: {format}")
        row: Row = {"model": model, "format": format, "peer": peer}
        with tempfile.TemporaryDirectory(prefix="bench-") as folder:
            socp.write(problem := make(entries), path := f"{folder}/model.{format}")
            row["file MiB"] = Path(path).stat().st_size / 2**20
            for reader, prefix in [("sparsesocp", ""), (peer, "peer's ")] * runs:
                records, stopped = isolated(_measure, WARM, reader, path, budget=OUR_BUDGET)
                if stopped or records[0]["variables"] != len(problem.q):
                    row["note"] = f"{reader}: {stopped or 'the wrong number of variables'}"
                    if not prefix:
                        report.fail(row["note"])
                    break
                for key in "seconds", "MiB":
                    row[prefix + key] = min(records[0][key], row.get(prefix + key, np.inf))
        rows.append(row)
    report.table(
        "reading",
        "Reading files",
        f"The processor time of reading a file in a new process, and how far that raises its peak "
        f"resident size; the least of {runs}. A file has {entries:,} entries, or "
        f"{entries // 50:,} quadratic rows.",
        rows,
    )
