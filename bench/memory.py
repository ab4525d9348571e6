"""Resident memory over 10,000 rounds of a small MPC problem."""

from collections.abc import Iterator
from itertools import chain, cycle, islice

from bench import kkt, plots
from bench.entrants import WARM, Entrant, conic_peers
from bench.isolation import isolated, resident_mib
from bench.program import Sequence
from bench.report import Report, Row
from bench.sequences import convoy
from bench.trial import OUR_BUDGET, TOL

_SAMPLES = 50
_RECORDED = 250  # rounds, played in a loop so that the data itself takes little memory
_BUDGET = 4.0


def _samples(entrant: Entrant, sequence: Sequence, rounds: int) -> Iterator[Row]:
    """Answers are judged as they come, since keeping them would be the growth looked for."""
    session, program = entrant.start(sequence.first, TOL), sequence.first
    worst, rejected = 0.0, 0
    for number, change in enumerate(chain([None], islice(cycle(sequence.changes), rounds))):
        session.solve(change and session.prepared(change))
        program, answer = program.after(change) if change else program, session.answer()
        error = kkt.error(program, answer)
        worst = max(worst, error)
        rejected += not kkt.accepted(error, answer.status, TOL, ours=entrant.ours)
        if number and number % (rounds // _SAMPLES) == 0:
            yield {"round": number, "MiB": resident_mib(), "error": worst, "rejected": rejected}


def run(report: Report) -> None:
    rounds, budget = (100, 1.0) if report.quick else (10_000, _BUDGET)
    sequence = convoy(vehicles=2, horizon=8, rounds=min(rounds, _RECORDED))
    history, rows = [], []
    for entrant in (WARM, *conic_peers(report.peers, every=True)):
        report.progress(entrant.name)
        seconds = OUR_BUDGET if entrant.ours else budget
        samples, stopped = isolated(_samples, entrant, sequence, rounds, budget=seconds)
        row: Row = {"solver": entrant.name}
        if samples:
            first, last = samples[0], samples[-1]
            history += [row | each | {"growth MiB": each["MiB"] - first["MiB"]} for each in samples]
            row |= {
                "rounds": last["round"],
                "first MiB": first["MiB"],
                "last MiB": last["MiB"],
                "growth MiB": history[-1]["growth MiB"],
                "error": last["error"],
                "rejected": last["rejected"],
            }
        rows.append(row | {"note": stopped})
        if entrant.ours and (stopped or row["rejected"]):
            report.fail(stopped or f"{row['rejected']} answers rejected")
    report.table(
        "memory",
        f"Memory over {rounds:,} rounds",
        f"The resident size of a new process that solves a small MPC problem, from round "
        f"{rounds // _SAMPLES} to its last. `rejected` counts answers that failed the KKT check.",
        rows,
    )
    report.data("memory_samples", history)
    figure = report.figure("memory", "Growth of the resident size")
    plots.curves(figure, history, "round", ["growth MiB"], log=False)
