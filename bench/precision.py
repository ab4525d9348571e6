"""The cost of an iteration in double-double arithmetic, beside that of a usual one."""

import time
from functools import partial

from bench.entrants import Ours
from bench.report import Report
from bench.sequences import convoy, denoising, grid
from bench.trial import TOL

_STEPS = 5  # the first of a cold round, which are the same in both arithmetics
_PASSES = 5


def run(report: Report) -> None:
    buses, side, horizon = (30, 4, 5) if report.quick else (2000, 16, 80)
    problems = {
        f"power grid, {buses:,} buses": partial(grid, buses=buses),
        f"MPC, 8 vehicles over {horizon} stages": partial(convoy, vehicles=8, horizon=horizon),
        f"3-D grid, {side}^3": partial(denoising, shape=(side,) * 3),
    }
    rows = []
    for name, make in problems.items():
        solver = Ours(make(rounds=1).first, TOL, max_iter=_STEPS, threads=1).solver
        engine, least = solver._sequence.ready(solver.problem), [float("inf")] * 2
        for precise in (False, True) * _PASSES:  # no setting asks for either, so this goes inside
            engine.load()
            started = time.perf_counter()
            engine.attempt_cold(precise)
            took = (time.perf_counter() - started) / engine.counts[0]
            least[precise] = min(least[precise], 1e3 * took)
        usual, dear = least
        rows.append({"problem": name, "usual ms": usual, "precise ms": dear, "ratio": dear / usual})
    method = f"The first {_STEPS} iterations of a cold round, on one thread: the best of {_PASSES}."
    report.table("precision", "An iteration in double-double", method, rows)
