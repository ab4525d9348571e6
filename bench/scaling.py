"""How time, iterations and memory grow with the cones, variables, horizon and assets."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bench import plots
from bench.entrants import WARM, Entrant, conic_peers
from bench.program import Sequence
from bench.report import Report, Row
from bench.sequences import banded, convoy, fairness, portfolio
from bench.trial import METHOD, TOL, trial, verified

_BUDGET = 3.0
_FITTED_SIZES = 3  # the largest ones: at the small sizes, fixed costs hide the growth
_FITTED = ("set-up ms", "cold ms", "warm ms", "ms a cold iteration", "warm iterations", "added MiB")
_COLUMNS = (
    *("solver", "set-up ms", "cold ms", "cold iterations", "warm ms", "warm iterations"),
    *(
        "ms a cold iteration",
        "ms an iteration",
        "peak MiB",
        "added MiB",
        "error",
        "verified",
        "note",
    ),
)
_DECADES = (100, 1000, 10_000, 100_000, 1_000_000)


class Sweep(NamedTuple):
    title: str
    axis: str
    sizes: tuple[int, ...]
    make: Callable[[int], Sequence]
    work_grows: bool = True  # in proportion to the size, at least


def exponent(sizes: list[float], values: list[float]) -> float:
    """The k of the least-squares fit of value = c size^k."""
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])


def _exponents(rows: list[Row], axis: str) -> list[Row]:
    fits = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = [row for row in rows if row["solver"] == solver and "warm ms" in row][-_FITTED_SIZES:]
        if len(own) > 1:
            sizes = [row[axis] for row in own]
            fit: Row = {"solver": solver, "from": sizes[0], "to": sizes[-1]}
            for column in _FITTED:
                values = [row.get(column, 0) for row in own]
                if min(values) > 0:
                    fit[column] = round(exponent(sizes, values), 2)
            fits.append(fit)
    return fits


def _excuse(last: Row, growth: float, budget: float) -> str:
    """Why a peer is not run at the next size, going by its last one; or "" if it is run."""
    if "warm ms" not in last:
        return "not run: no warm round at a smaller size"
    seconds = growth * (last["set-up ms"] + last["cold ms"] + last["warm ms"]) / 1e3
    return f"not run: two rounds would pass the budget of {budget:g} s" if seconds > budget else ""


def measure(report: Report, sweep: Sweep, entrants: Iterable[Entrant], budget: float) -> list[Row]:
    rows, last = [], dict[str, Row]()
    for size in sweep.sizes:
        sequence, case = sweep.make(size), {sweep.axis: size}
        for entrant in entrants:
            if not entrant.ours and (before := last.get(entrant.name)):
                growth = size / before[sweep.axis] if sweep.work_grows else 1
                if excuse := _excuse(before, growth, budget):
                    rows.append(case | {"solver": entrant.name, "note": excuse})
                    continue
            last[entrant.name] = trial(report, case, entrant, sequence, budget).row
            rows.append(last[entrant.name])
    return rows


def _run(report: Report, sweep: Sweep) -> None:
    rows = measure(
        report, sweep, (WARM, *conic_peers(report.peers)), 0.5 if report.quick else _BUDGET
    )
    text = (
        f"At tol = {TOL:g}, each run in a new process. {METHOD} `ms an iteration` is of the warm "
        "rounds. `peak MiB` is the process's largest resident size, and `added MiB` is that less "
        "its size before set-up, with the libraries and the data loaded; blank if too small to see."
    )
    report.table(report.name, sweep.title, text, rows, (sweep.axis, *_COLUMNS))
    plots.curves(report.figure(report.name, sweep.title), verified(rows), sweep.axis, _FITTED)
    report.table(
        f"{report.name}_exponents",
        "Fitted exponents",
        f"The k in value = c {sweep.axis}^k, over the largest sizes that each solver finished.",
        _exponents(verified(rows), sweep.axis),
    )


def _rounds(report: Report, cones: int) -> int:
    return 2 if report.quick or cones > 20_000 else 5


def in_m(report: Report) -> None:
    """Banded blocks: 100 to 1,000,000 cones on 100 variables."""

    def make(m: int) -> Sequence:
        return banded(n=100, m=m, rounds=_rounds(report, m))

    sizes = (100, 300) if report.quick else _DECADES
    _run(report, Sweep("Scaling in the cones m, at n = 100", "m", sizes, make))


def in_n(report: Report) -> None:
    """Banded blocks: 100 to 10,000 variables under 10,000 cones."""
    m, sizes = (200, (50, 200)) if report.quick else (10_000, (100, 500, 2000, 10_000))

    def make(n: int) -> Sequence:
        return banded(n=n, m=m, rounds=2)

    _run(report, Sweep(f"Scaling in the variables n, at m = {m:,}", "n", sizes, make, False))


def in_both(report: Report) -> None:
    """Banded blocks: 100 to 1,000,000 cones on half as many variables."""

    def make(m: int) -> Sequence:
        return banded(n=m // 2, m=m, rounds=_rounds(report, m))

    sizes = (100, 300) if report.quick else _DECADES
    _run(report, Sweep("Scaling in the cones m, at n = m / 2", "m", sizes, make))


def in_horizon(report: Report) -> None:
    """MPC of four vehicles: horizons of 10 to 10,000 stages."""

    def make(horizon: int) -> Sequence:
        return convoy(vehicles=4, horizon=horizon, rounds=_rounds(report, 8 * horizon))

    sizes = (5, 15) if report.quick else (10, 100, 1000, 10_000)
    _run(report, Sweep("MPC by horizon", "horizon", sizes, make))


def in_assets(report: Report) -> None:
    """Portfolios of 100 to 100,000 assets."""

    def make(assets: int) -> Sequence:
        return portfolio(assets=assets, rounds=_rounds(report, assets))

    sizes = (30, 100) if report.quick else _DECADES[:-1]
    _run(report, Sweep("Portfolios by assets", "assets", sizes, make))


def _in_curved(report: Report, kind: str, powers: float) -> None:
    def make(m: int) -> Sequence:
        return fairness(flows=m, powers=powers, rounds=_rounds(report, m))

    sizes = (100, 300) if report.quick else _DECADES[:-1]
    _run(report, Sweep(f"Scaling in the {kind} cones m", "m", sizes, make))


def in_exp(report: Report) -> None:
    """Fair rates: 100 to 100,000 exponential cones."""
    _in_curved(report, "exponential", 0)


def in_power(report: Report) -> None:
    """Fair rates: 100 to 100,000 power cones."""
    _in_curved(report, "power", 1)
