"""What a warm round costs as the move grows, and as the tolerance tightens."""

from bench import plots, sequences
from bench.entrants import COLD, WARM, conic_peers
from bench.program import Sequence
from bench.report import Report, Row
from bench.trial import METHOD, TOL, trial, verified

_ROUNDS, _BUDGET = 4, 1.0
_COLUMNS = (
    "solver",
    "warm ms",
    "warm iterations",
    "warm rounds",
    "fallbacks",
    "error",
    "verified",
    "note",
)


def _everyone(report: Report, case: Row, sequence: Sequence, tol: float) -> list[Row]:
    budget = 0.5 if report.quick else _BUDGET
    peers = conic_peers(report.peers, every="tol" in case)  # a loose tol favours SCS
    return [trial(report, case, e, sequence, budget, tol).row for e in (WARM, COLD, *peers)]


def _publish(report: Report, title: str, text: str, axis: str, rows: list[Row]) -> None:
    report.table(report.name, title, f"{text} {METHOD}", rows, ("workload", axis, *_COLUMNS))
    figure = report.figure(report.name, title)
    plots.curves(figure, verified(rows), axis, ["warm ms", "warm iterations"], by="workload")


def by_move(report: Report) -> None:
    """The cost of a warm round against the size of the move."""
    moves = (1e-4, 1.0) if report.quick else (1e-4, 1e-3, 1e-2, 0.1, 1.0)
    workloads, rows = sequences.standard(report.quick), []
    for name in ("banded blocks",) if report.quick else ("banded blocks", "total variation"):
        for move in moves:
            sequence = workloads[name](rounds=_ROUNDS, move=move)
            rows += _everyone(report, {"workload": name, "move": move}, sequence, TOL)
    text = (
        f"At tol = {TOL:g}. The move is the length of each cone's step in b for the banded blocks, "
        "and the standard deviation of a pixel's change for total variation. At 1, little is left "
        "of the last round."
    )
    _publish(report, "Warm cost by the size of the move", text, "move", rows)


def by_tolerance(report: Report) -> None:
    """The cost of a warm round against the tolerance."""
    tolerances = (1e-4, 1e-8) if report.quick else (1e-3, 1e-5, 1e-7, 1e-9)
    workloads, rows = sequences.standard(report.quick), []
    for name in ("mpc",) if report.quick else ("mpc", "portfolio"):
        sequence = workloads[name](rounds=_ROUNDS)
        for tol in tolerances:
            rows += _everyone(report, {"workload": name, "tol": tol}, sequence, tol)
    _publish(report, "Warm cost by tolerance", "The same rounds at each tol.", "tol", rows)
