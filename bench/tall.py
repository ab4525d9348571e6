"""Far more blocks than variables: how many take part, and a round's cost in looks at them all."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from bench import plots, scaling
from bench.entrants import COLD, WARM, conic_peers
from bench.program import Sequence
from bench.report import Report, Row
from bench.sequences import banded, scenarios
from bench.trial import METHOD, TOL, verified

_WORKLOADS: dict[str, Callable[..., Sequence]] = {
    "scenarios, n = 40": partial(scenarios, n=40),
    "banded blocks, n = 100": partial(banded, n=100),
}
_BUDGET = 2.0
_PLOTTED = ("warm ms", "products a round", "blocks a round")
_COLUMNS = (
    *("workload", "m", "solver", "set-up ms", "cold ms", *_PLOTTED),
    *("warm iterations", "error", "verified", "note"),
)


def _measure(report: Report, name: str) -> list[Row]:
    sizes, rounds = ((300, 1000), 2) if report.quick else ((1000, 10_000, 30_000, 100_000), 10)
    product_ms = {}

    def make(m: int) -> Sequence:
        sequence = _WORKLOADS[name](m=m, rounds=rounds)
        A, x = sequence.first.A, np.ones(len(sequence.first.q))
        product_ms[m] = 1e3 * min(timeit.repeat(lambda: A @ x, number=1, repeat=20))
        return sequence

    entrants = (WARM,) if report.quick else (WARM, COLD, *conic_peers(report.peers))
    rows = scaling.measure(report, scaling.Sweep(name, "m", sizes, make), entrants, _BUDGET)
    for row in rows:
        row["workload"] = name
        if "warm ms" in row:
            row["products a round"] = row["warm ms"] / product_ms[row["m"]]
    return rows


def run(report: Report) -> None:
    rows = [row for name in _WORKLOADS for row in _measure(report, name)]
    text = (
        f"At tol = {TOL:g}. The cost drifts in the scenarios, and b in the banded blocks. Any "
        "method must look at every block once a round, so a round is also given in units of one "
        f"SciPy product A @ x. `blocks a round` is the mean of `Result.blocks`. {METHOD}"
    )
    report.table("tall", "Tall problems", text, rows, _COLUMNS)
    ys = [y for y in _PLOTTED if any(y in row for row in rows)]
    plots.curves(report.figure("tall", "Tall problems"), verified(rows), "m", ys, by="workload")
