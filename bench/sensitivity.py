"""What `sensitivity()` and its queries cost on 100,000 cones, against a warm round."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from statistics import median

from bench import kkt, plots
from bench.entrants import WARM, Ours
from bench.program import Program, Sequence
from bench.report import Report
from bench.sequences import banded
from bench.trial import TOL


def _timings(report: Report, sequence: Sequence) -> dict[str, list[float]]:
    """The rounds are timed in a pass of their own, as `sensitivity` replaces the factorization."""
    seconds = defaultdict(list)

    @contextmanager
    def timed(task: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        seconds[task].append(time.perf_counter() - started)

    def judge(program: Program) -> None:
        answer = session.answer()
        if not kkt.accepted(error := kkt.error(program, answer), answer.status, TOL, ours=True):
            report.fail(f"a round ended {answer.status}, with an error of {error:.1e}")

    for asking in (False, True):
        program = sequence.first
        session = Ours(program, TOL)
        session.solve(None)
        judge(program)
        for change in sequence.changes:
            following = program.after(change)
            if asking:
                with timed("the report of each delta"):
                    sensitivity = session.solver.sensitivity()
                    sensitivity.delta.min()
                with timed("move(b)"):
                    move = sensitivity.move(following.b)
                with timed("exact, one cone"):
                    sensitivity.exact(move.limiting[:1])
                with timed("the first derivative"):
                    dx = sensitivity.forward(db=following.b - program.b)[0]
                with timed("a further derivative"):
                    sensitivity.adjoint(dx=dx)
            with nullcontext() if asking else timed("warm round"):
                session.solve(change)
            judge(program := following)
    return seconds


def run(report: Report) -> None:
    m = 1000 if report.quick else 100_000
    _timings(report, banded(n=20, m=40, rounds=1))  # loads the kernels
    seconds = _timings(report, banded(n=m // 2, m=m, rounds=3))
    a_round = median(seconds["warm round"])
    rows = [
        {"solver": WARM.name, "call": task, "ms": 1e3 * took, "in warm rounds": took / a_round}
        for task, took in ((task, median(times)) for task, times in seconds.items())
    ]
    report.table(
        "sensitivity",
        f"Sensitivity on {m:,} cones",
        f"Banded blocks with n = m / 2, at tol = {TOL:g}: the median of three rounds. No peer "
        "stands beside it, as the report on each cone's step is particular to sparsesocp.",
        rows,
        ("call", "ms", "in warm rounds"),
    )
    plots.dots(report.figure("sensitivity", "The time of each call"), rows, "call", "ms")
