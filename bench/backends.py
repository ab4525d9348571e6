"""The two back ends, from thin supernodes to very wide fronts, and which of them `auto` picks."""

from collections.abc import Callable
from functools import partial

from bench import plots
from bench.entrants import Entrant, conic_peers
from bench.program import Sequence
from bench.report import Report, Row
from bench.sequences import banded, cliques, convoy, denoising, portfolio
from bench.trial import METHOD, trial, verified
from sparsesocp.linalg import cholmod

_BUDGET = 2.0
_BACKENDS = ("ldl", "cholmod")
_COLUMNS = (
    *("problem", "solver", "back end", "set-up ms", "cold ms", "warm ms", "warm iterations"),
    *("added MiB", "error", "verified", "note"),
)
_QUICK: dict[str, Callable[..., Sequence]] = {
    "3-D grid, 5^3": partial(denoising, shape=(5, 5, 5)),
    "2 cliques of 100": partial(cliques, count=2, size=100),
}
_FULL: dict[str, Callable[..., Sequence]] = {
    "banded blocks, 5,000 cones": partial(banded, n=2500, m=5000),
    "portfolio, 2,000 assets": partial(portfolio, assets=2000),
    "mpc, 8 vehicles": partial(convoy, vehicles=8, horizon=80),
    "mpc, 40 vehicles": partial(convoy, vehicles=40, horizon=40),
    "2-D grid, 150^2": partial(denoising, shape=(150, 150)),
    "3-D grid, 16^3": partial(denoising, shape=(16, 16, 16)),
    "3-D grid, 32^3": partial(denoising, shape=(32, 32, 32)),
    "20 cliques of 200": partial(cliques, count=20, size=200),
    "1 clique of 2,400": partial(cliques, count=1, size=2400),
    "1 clique of 6,000": partial(cliques, count=1, size=6000),
}


def _verdict(rows: dict[str, Row]) -> Row:
    """From one problem's rows, by solver."""
    good = {name: row for name, row in rows.items() if row.get("verified") and "warm ms" in row}
    times = {name: good[name]["warm ms"] for name in _BACKENDS if name in good}
    verdict: Row = {f"{name} ms": ms for name, ms in times.items()}
    for name in times:
        if "ms an iteration" in good[name]:  # a warm round may need none
            verdict[f"{name} ms an iteration"] = good[name]["ms an iteration"]
    verdict["auto picks"] = picked = rows["auto"].get("back end", "")
    if len(times) == len(_BACKENDS) and picked:
        verdict["faster"] = min(times, key=times.__getitem__)
        verdict["pick / faster"] = times[picked] / min(times.values())
    if peers := [row for name, row in good.items() if not Entrant(name).ours]:
        best = min(peers, key=lambda row: row["warm ms"])
        verdict |= {"fastest peer": best["solver"], "peer ms": best["warm ms"]}
    return verdict


def run(report: Report) -> None:
    problems, budget = (_QUICK, 0.5) if report.quick else (_FULL, _BUDGET)
    ours = [Entrant(name, {"linear_solver": name}) for name in ("auto", *_BACKENDS)]
    rows, verdicts = list[Row](), []
    for name, make in problems.items():
        sequence, case, found = make(rounds=2), {"problem": name}, {}
        for entrant in (*ours, *conic_peers(report.peers)):
            if entrant.name == "cholmod" and not cholmod.is_installed():
                found["cholmod"] = case | {"solver": "cholmod", "note": "not installed: sksparse"}
            elif entrant.name == "auto":  # only its choice is wanted, which one round shows
                found["auto"] = trial(
                    report, case, entrant, Sequence(sequence.first, []), budget
                ).row
            else:
                found[entrant.name] = trial(report, case, entrant, sequence, budget).row
        rows += found.values()
        verdicts.append(case | _verdict(found))
    report.table(
        "backends_summary",
        "The back ends",
        "The mean time of a warm round. `pick / faster` is the time of the back end that `auto` "
        "picks over that of the faster one, so 1 is the right choice. No peer is named where none "
        f"finished two verified rounds in {budget:g} s.",
        verdicts,
    )
    figure = report.figure("backends", "The time of a warm round, by problem and back end")
    plots.dots(figure, verified(rows), "problem", "warm ms")
    report.table("backends", "Every run", METHOD, rows, _COLUMNS)
