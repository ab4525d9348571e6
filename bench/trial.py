"""One solver on one sequence: timed in a new process, and then judged round by round."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, chain
from statistics import fmean
from typing import NamedTuple

from bench import kkt
from bench.entrants import Entrant
from bench.isolation import isolated, peak_mib, resident_mib
from bench.program import Answer, Program, Sequence
from bench.report import Report, Row
from sparsesocp.runtime.jit import on_compile

TOL = 1e-8
OUR_BUDGET = 300.0  # seconds. Only a hang should reach it, and it counts as a failure.
_LEAST_MIB = 2.0  # less than this hides in memory that the process has freed but still holds

METHOD = (
    "A round's time covers the update and the solve, but not putting the data into a solver's "
    "form; the first round is the cold one, and `warm` "
    "is the mean of the later ones, however the solver starts them. `error` is the worst relative "
    "KKT error of any round on the original data. An answer is verified at tol for sparsesocp, and "
    f"at {kkt.PEER_SLACK:g} tol for a peer. Plots and ratios use verified runs only."
)


class Lap(NamedTuple):
    answer: Answer
    seconds: float
    setup: float
    idle_mib: float  # with the libraries and the data loaded, before set-up
    peak_mib: float
    compiled: bool  # a kernel had to be compiled, in this round or before it


@dataclass(frozen=True)
class Trial:
    row: Row
    warm_seconds: list[float]  # of each round after the first; empty unless all were verified


def _pass(entrant: Entrant, sequence: Sequence, tol: float) -> Iterator[Lap]:
    compilations = []
    with on_compile(lambda: compilations.append(True)):
        idle, started = resident_mib(), time.perf_counter()
        session = entrant.start(sequence.first, tol)
        setup = time.perf_counter() - started
        for change in (None, *sequence.changes):
            prepared = change and session.prepared(change)
            started = time.perf_counter()
            session.solve(prepared)
            seconds, peak = time.perf_counter() - started, peak_mib()
            yield Lap(session.answer(), seconds, setup, idle, peak, bool(compilations))


def _laps(
    entrant: Entrant, sequence: Sequence, tol: float, passes: int, budget: float
) -> Iterator[list[Lap]]:
    """The first pass lap by lap, as it may be cut short. Later ones whole, as time allows."""
    started = time.perf_counter()
    yield from ([lap] for lap in _pass(entrant, sequence, tol))
    took = time.perf_counter() - started
    for _ in range(1, min(passes, int(budget / took))):
        yield list(_pass(entrant, sequence, tol))


def _best(laps: list[Lap]) -> Lap:
    """Of one round in several passes."""
    seconds, setup = min(lap.seconds for lap in laps), min(lap.setup for lap in laps)
    return laps[0]._replace(seconds=seconds, setup=setup)


def _figures(laps: list[Lap]) -> Row:
    cold, *warm = laps
    row: Row = {
        "set-up ms": 1e3 * cold.setup,
        "cold ms": 1e3 * cold.seconds,
        "cold iterations": cold.answer.iterations,
        "peak MiB": laps[-1].peak_mib,
        "back end": cold.answer.backend,
        "warm rounds": len(warm),
    }
    if cold.answer.iterations:
        row["ms a cold iteration"] = row["cold ms"] / cold.answer.iterations
    if (added := laps[-1].peak_mib - cold.idle_mib) >= _LEAST_MIB:
        row["added MiB"] = added
    if warm:
        row["warm ms"] = 1e3 * fmean(lap.seconds for lap in warm)
        row["worst warm ms"] = 1e3 * max(lap.seconds for lap in warm)
        row["warm iterations"] = fmean(lap.answer.iterations for lap in warm)
        if row["warm iterations"]:
            row["ms an iteration"] = row["warm ms"] / row["warm iterations"]
        if cold.answer.start:
            row["fallbacks"] = sum(lap.answer.start == "fallback" for lap in warm)
        if cold.answer.blocks is not None:
            row["blocks a round"] = fmean(lap.answer.blocks or 0 for lap in warm)
    return row


def trial(
    report: Report,
    case: Row,
    entrant: Entrant,
    sequence: Sequence,
    budget: float,
    tol: float = TOL,
    passes: int = 1,
) -> Trial:
    """`case` is the first cells of the row. `budget` is a peer's seconds for the whole sequence."""
    job = _laps, entrant, sequence, tol, passes, budget
    for _ in range(2):  # if the times include the compiler's, the cache is now filled
        records, stopped = isolated(*job, budget=OUR_BUDGET if entrant.ours else budget)
        every, rounds = list(chain.from_iterable(records)), 1 + len(sequence.changes)
        if not any(lap.compiled for lap in every):
            break
    laps = [_best(every[k::rounds]) for k in range(min(rounds, len(every)))]
    row, notes = {**case, "solver": entrant.name}, [stopped] if stopped else []
    if laps:
        programs = accumulate(sequence.changes, Program.after, initial=sequence.first)
        errors = [
            kkt.error(program, lap.answer) for lap, program in zip(laps, programs, strict=False)
        ]
        wrong = [
            lap.answer.status
            for lap, error in zip(laps, errors, strict=True)
            if not kkt.accepted(error, lap.answer.status, tol, ours=entrant.ours)
        ]
        row |= _figures(laps) | {"error": max(errors), "verified": not wrong}
        if wrong:
            said = ", ".join(sorted(set(wrong)))
            notes.append(f"{len(wrong)} of {len(laps)} answers rejected (status: {said})")
    row["note"] = "; ".join(notes)
    label = ", ".join(f"{key} {value}" for key, value in case.items())
    if entrant.ours and notes:
        report.fail(f"{label}, {entrant.name}: {row['note']}")
    report.progress(f"{label}: {entrant.name} {row['note']}")
    return Trial(row, [lap.seconds for lap in laps[1:]] if row.get("verified") else [])


def verified(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get("verified")]
