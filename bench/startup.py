"""The time from starting Python to a first answer, with the kernels cached and without."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from bench import first_answer, kkt, plots
from bench.entrants import WARM, Entrant, conic_peers
from bench.report import Report, Row
from bench.trial import verified

_CHECKOUT = Path(__file__).resolve().parent.parent


def _launch(entrant: Entrant, runs: int, environment: dict[str, str]) -> Row:
    if find_spec(entrant.name) is None:
        return {"note": f"not installed: {entrant.name}"}
    seconds, errors, passed = [], [], True
    for _ in range(runs):
        with tempfile.TemporaryDirectory(prefix="bench-") as folder:
            path = Path(folder, "answer")
            command = [sys.executable, "-m", first_answer.__name__, entrant.name, str(path)]
            started = time.perf_counter()
            done = subprocess.run(command, cwd=_CHECKOUT, env=os.environ | environment)
            seconds.append(time.perf_counter() - started)
            if done.returncode:
                return {"note": f"exit code {done.returncode}"}
            answer = pickle.loads(path.read_bytes())
        errors.append(kkt.error(first_answer.small_program(), answer))
        passed &= kkt.accepted(errors[-1], answer.status, first_answer.TOL, ours=entrant.ours)
    return {"seconds": median(seconds), "runs": runs, "error": max(errors), "verified": passed}


def run(report: Report) -> None:
    rows = []

    def measure(state: str, entrant: Entrant, runs: int, **environment: str) -> None:
        report.progress(f"{state}: {entrant.name}")
        rows.append({"start": state, "solver": entrant.name} | _launch(entrant, runs, environment))
        if entrant.ours and not rows[-1].get("verified"):
            report.fail(f"{state}: {rows[-1].get('note', 'the answer was rejected')}")

    WARM.start(first_answer.small_program(), first_answer.TOL).solve(None)  # fills the cache
    for entrant in (WARM, *conic_peers(report.peers, every=True)):
        measure("ready to run", entrant, 1 if report.quick else 5)
    if not report.quick:
        with tempfile.TemporaryDirectory(prefix="bench-") as empty:
            measure("first compilation", WARM, 1, NUMBA_CACHE_DIR=empty)
    report.table(
        "startup",
        "Start-up",
        "The median wall time of a new Python process that imports NumPy, SciPy and the solver, "
        "and solves a problem of 40 cones. `ready to run` has the kernels' cache filled; `first "
        "compilation` has it empty, and compiles them all.",
        rows,
    )
    figure = report.figure("startup", "Seconds to a first answer")
    plots.dots(figure, verified(rows), "start", "seconds")
