"""sparsesocp, warm and cold, and the peers, on every family of sequences."""

from collections.abc import Iterable
from statistics import geometric_mean

from bench import plots, sequences
from bench.entrants import COLD, WARM, peers_for
from bench.peers import DENSE
from bench.report import Report, Row
from bench.sequences import Family
from bench.trial import METHOD, TOL, Trial, trial, verified

_COLUMNS = (
    *("workload", "solver", "set-up ms", "cold ms", "warm ms", "worst warm ms"),
    *("cold iterations", "warm iterations", "warm rounds", "error", "verified", "note"),
)
_BUDGET = 3.0
_PASSES = 3  # a pass over a small sequence is so short that one interruption would spoil it


def _lead(ours: Trial, peer: Trial) -> float:
    """The peer's time over ours, on the rounds that the peer finished."""
    return sum(peer.warm_seconds) / sum(ours.warm_seconds[: len(peer.warm_seconds)])


def standing(warm: Trial, cold: Trial, peers: list[Trial]) -> Row:
    finishers = [peer for peer in peers if peer.warm_seconds]
    if not (finishers and warm.warm_seconds and cold.warm_seconds):
        return {"note": "no pair of verified runs to compare"}
    finishers.sort(key=lambda peer: _lead(warm, peer))
    row = {
        "warm ms": warm.row["warm ms"],
        "fastest peer": finishers[0].row["solver"],
        "speed-up, warm": _lead(warm, finishers[0]),
        "speed-up, cold": _lead(cold, finishers[0]),
        "warm / cold iterations": warm.row["warm iterations"] / cold.row["warm iterations"],
    }
    if sparse := [peer for peer in finishers if peer.row["solver"] not in DENSE]:
        row["fastest sparse peer"] = sparse[0].row["solver"]
        row["speed-up over it"] = _lead(warm, sparse[0])
    return row


def _race(report: Report, family: Family) -> Iterable[tuple[Row, list[Row]]]:
    """For each workload, our standing and everyone's rows."""
    rounds, budget, passes = (2, 0.3, 1) if report.quick else (family.rounds, _BUDGET, _PASSES)
    for name, make in family.workloads.items():
        sequence, case = make(rounds=rounds), {"family": family.title, "workload": name}
        first = sequence.first
        trials = [
            trial(report, case, entrant, sequence, budget, passes=passes)
            for entrant in (WARM, COLD, *peers_for(first))
        ]
        sizes = {"variables": len(first.q), "rows": len(first.b), "cones": first.cones()}
        yield (
            case | sizes | standing(trials[0], trials[1], trials[2:]),
            [each.row for each in trials],
        )


def _by_family(standings: list[Row]) -> Iterable[Row]:
    for title in dict.fromkeys(row["family"] for row in standings):
        own = [row for row in standings if row["family"] == title]
        sizes = [row["variables"] for row in own]
        summary = {"family": title, "variables": f"{min(sizes):,} to {max(sizes):,}"}
        for column in "speed-up, warm", "speed-up, cold", "speed-up over it":
            if all(column in row for row in own):
                name = column.replace(" over it", ", sparse peers only")
                summary[name] = geometric_mean(row[column] for row in own)
        if "speed-up, warm" in summary:
            summary["least, warm"] = min(row["speed-up, warm"] for row in own)
        yield summary


def run(report: Report) -> None:
    families = sequences.families(report.quick)
    chosen = [families[report.name]] if report.name in families else families.values()
    results = [result for family in chosen for result in _race(report, family)]
    standings, rows = [one for one, _ in results], [row for _, each in results for row in each]
    report.table(
        f"{report.name}_families",
        "Against the fastest peer",
        f"At tol = {TOL:g}, in geometric mean over a family. A speed-up is the time of the fastest "
        "verified peer over that of sparsesocp on the same rounds, so below 1 is a loss. `cold` is "
        f"sparsesocp with `warm_start=False`. The dense peers are: {', '.join(DENSE)}.",
        list(_by_family(standings)),
    )
    stem = "overview" if len(chosen) > 1 else report.name
    figure = report.figure(stem, "The time of a round, warm and cold, beside the peers")
    plots.overview(figure, standings, verified(rows))
    text = (
        f"Each round takes its least time in {_PASSES} passes, or in as many as fit in "
        f"{_BUDGET:g} s."
    )
    report.table(f"{report.name}_summary", "By workload", text, standings)
    report.table(report.name, "Every solver", METHOD, rows, _COLUMNS)
