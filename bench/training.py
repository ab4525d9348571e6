"""A training step with a batch of 64 in PyTorch, beside Moreau's layer and cvxpylayers."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate
from statistics import median
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bench import layers, sequences
from bench.entrants import Entrant
from bench.program import Floats, Program, Sequence
from bench.report import Report, Row

_RATE = 0.01  # the share by which each learned number moves in a step
_BUDGET = 2.0  # seconds, after which a layer takes no further step
_CHECKED, _NUDGE = 15, 1e-4  # samples whose gradients meet differences, and the relative step
_WORST_ERROR = 1e-2  # of sparsesocp's gradients, beyond which the run fails

Parts = dict[str, Floats]


class _Check(NamedTuple):
    part: str
    sample: int
    change: Floats
    effect: float


def _portfolio(rounds: int) -> Sequence:
    first, changes = sequences.portfolio(assets=100, rounds=rounds)
    return Sequence(replace(first, P=sp.eye(len(first.q), format="csc") / 100), changes)


_WORKLOADS: dict[str, Callable[..., Sequence]] = {
    "3 masses": partial(sequences.masses, count=3, horizon=5),
    "quadruped": partial(sequences.quadruped, horizon=10),
    "portfolio": _portfolio,
}


def _data(sequence: Sequence, steps: int) -> Iterator[Parts]:
    """The rounds are the samples. Their costs drift as if learned, alike for every layer."""
    samples = list(accumulate(sequence.changes, Program.after, initial=sequence.first))
    values = ((each.quadratic().data, each.q, each.A.data, each.b) for each in samples)
    P, q, A, b = map(np.array, zip(*values, strict=True))
    rng = np.random.default_rng(13)
    for _ in range(steps):
        yield {"P": P, "q": q, "A": A, "b": b}
        P, q = (v * rng.lognormal(0, _RATE, v.shape[1]) for v in (P, q))


def _train(layer: layers.Layer, data: list[Parts], weights: Floats) -> tuple[float, Parts]:
    """The median seconds of the steps after the cold one, and the gradients of the first such."""
    import torch

    seconds, gradients = list[float](), []
    for values in data:
        parts = {name: torch.tensor(v, requires_grad=True) for name, v in values.items()}
        started = time.perf_counter()
        (layer(**parts) @ torch.from_numpy(weights)).sum().backward()
        seconds.append(time.perf_counter() - started)
        gradients.append({name: np.asarray(part.grad) for name, part in parts.items()})
        if sum(seconds[1:]) > _BUDGET:
            break
    return median(seconds[1:]), gradients[1]


def _differences(program: Program, data: Parts, weights: Floats) -> Iterator[_Check]:
    """For each sample and part, a random change and what it does to the loss, by Clarabel."""

    def loss(P: Floats, q: Floats, A: Floats, b: Floats) -> float:
        moved = replace(program, P=program.quadratic().copy(), q=q, A=program.A.copy(), b=b)
        moved.quadratic().data[:], moved.A.data[:] = P, A
        session = Entrant("clarabel").start(moved, 1e-13)
        session.solve(None)
        return float(weights @ session.answer().x)

    rng = np.random.default_rng(14)
    for at in range(min(_CHECKED, len(data["q"]))):
        sample = {name: values[at] for name, values in data.items()}
        for name, values in sample.items():
            change = (values if values.any() else 1) * rng.normal(0, _NUDGE, len(values))
            up, down = (loss(**sample | {name: values + way * change}) for way in (1, -1))
            yield _Check(name, at, change, (up - down) / 2)


def _error(gradients: Parts, checks: list[_Check]) -> float:
    """Of the worst part, in the median, since a difference may cross a kink."""
    errors = []
    for name, found in gradients.items():
        own = [check for check in checks if check.part == name]
        misses = [abs(found[check.sample] @ check.change - check.effect) for check in own]
        errors.append(np.median(misses) / np.median([abs(check.effect) for check in own]))
    return float(np.max(errors))


def _race(report: Report, name: str, sequence: Sequence) -> Iterator[Row]:
    program, data = sequence.first, list(_data(sequence, 2 if report.quick else 10))
    weights = np.random.default_rng(15).normal(size=len(program.q))
    checks, unit = list(_differences(program, data[1], weights)), None
    for solver, make in (layers.OURS | layers.PEERS).items():
        report.progress(f"{name}: {solver}")
        row: Row = {"workload": name, "variables": len(program.q), "layer": solver}
        try:
            seconds, gradients = _train(make(program), data, weights)
        except ImportError as why:
            yield row | {"note": f"not installed: {why.name or why}"}
        except Exception as why:  # what a peer raises is a result
            if solver in layers.OURS:
                raise
            yield row | {"note": f"raised {type(why).__name__}: {why}"}
        else:
            unit, error = unit or seconds, _error(gradients, checks)
            if solver in layers.OURS and not error <= _WORST_ERROR:
                report.fail(f"{name}, {solver}: the gradient errs by {error:.1e}")
            yield row | {"ms a step": 1e3 * seconds, "over ours": seconds / unit, "error": error}


def run(report: Report) -> None:
    batch, names = (4, [*_WORKLOADS][:1]) if report.quick else (64, _WORKLOADS)
    rows = [
        row for name in names for row in _race(report, name, _WORKLOADS[name](rounds=batch - 1))
    ]
    text = (
        "The median wall time of a forward and a backward pass on all cores, with gradients in P, "
        f"q, A and b, at tolerances of 1e-8. The costs move by {_RATE:.0%} a step. `error` is that "
        "of the derivatives along random directions, against central differences of Clarabel's "
        "answers: relative, in the median over samples, and in the worst of the four parts."
    )
    report.table("training", f"A training step with a batch of {batch}", text, rows)
