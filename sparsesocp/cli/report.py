"""What `solve` prints: a block for one problem, a line a round for a sequence, or JSON."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

from tqdm import tqdm

from sparsesocp.formats.answers import Limit, by_name
from sparsesocp.formats.results import STAMP, VECTORS, as_json, fields_of
from sparsesocp.problem import Problem
from sparsesocp.result import Result, Status
from sparsesocp.runtime.types import Floats

_SMALL = 50  # variables and rows, up to which an answer is printed
_LINE = "{:>5}  {:<15}  {:>17}  {:>10}  {:<8}  {:>9}"


class Round(NamedTuple):
    """What the summary, the plot and the exit code need of a result."""

    status: Status
    start: str
    iterations: int
    seconds: float


class Report:
    """Prints results as they come. Inside its context, a terminal shows a sequence's progress."""

    def __init__(self, count: int, json: bool) -> None:
        self.rounds: list[Round] = []
        self._count, self._json, self._out = count, json, sys.stdout
        shown = count > 1 and sys.stderr.isatty()
        self._bar = tqdm(total=count, unit="round", leave=False, disable=not shown)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def compiling(self) -> None:
        """Explain the wait, and the time that this round will show."""
        message = "sparsesocp: compiling kernels; this happens once, and counts in this run's time"
        tqdm.write(message, sys.stderr)

    def add(self, problem: Problem, result: Result, conflict: list[Limit] | None) -> None:
        """Print the next round, and its limits in conflict if they were sought."""
        index, seconds = len(self.rounds), result.setup_time + result.solve_time
        self.rounds.append(Round(result.status, result.start, result.iterations, seconds))
        if self._json:
            fields = {key: value for key, value in fields_of(result).items() if key not in VECTORS}
            if conflict is not None:
                fields["conflict"] = [limit._asdict() for limit in conflict]
            self._print(as_json(STAMP | {"round": index} | fields))
        elif self._count == 1:
            self._print(_block(result))
            if result.status == Status.solved and problem.names:
                self._answer(problem, result)
        else:
            if index == 0:
                self._print(
                    _LINE.format("round", "status", "objective", "iterations", "start", "time")
                )
            objective, time = f"{result.objective:.10g}", _duration(seconds)
            self._print(
                _LINE.format(index, result.status, objective, result.iterations, result.start, time)
            )
        if conflict is not None and not self._json:
            self._print("conflict    these limits cannot all hold:")
            self._print(
                _columns([(f"  {kind}", name, side) for kind, name, side in conflict], "<<<")
            )
        self._bar.update()

    def _answer(self, problem: Problem, result: Result) -> None:
        if len(problem.q) + len(problem.row_names or problem.b) > _SMALL:
            return
        lines = [("kind", "name", "value", "dual")]
        for kind, entries in by_name(problem, result).kinds():
            shown = _rounded(entries.value), _rounded(entries.dual)
            lines += [(kind, *cells) for cells in zip(entries.names, *shown, strict=True)]
        self._print(_columns(lines, "<<>>"))

    def finish(self) -> None:
        """Print a sequence's totals."""
        if self._count > 1 and not self._json:
            counts = Counter(each.status for each in self.rounds)
            outcome = ", ".join(f"{count} {status}" for status, count in counts.items())
            iterations = sum(each.iterations for each in self.rounds)
            time = _duration(sum(each.seconds for each in self.rounds))
            self._print(f"{self._count} rounds: {outcome}; {iterations} iterations in {time}")

    def _print(self, text: str) -> None:
        encoding = self._out.encoding or "utf-8"  # a name may be beyond the terminal's
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        if self._out.isatty():
            tqdm.write(text, self._out)
        else:
            print(text, file=self._out, flush=True)


def _block(result: Result) -> str:
    setup, total = result.setup_time, result.setup_time + result.solve_time
    return (
        f"status      {result.status}\n"
        f"objective   {result.objective:.10g}\n"
        f"iterations  {result.iterations}\n"
        f"residuals   primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, "
        f"gap {result.gap:.1e}\n"
        f"time        {_duration(total)} ({_duration(setup)} of set-up, {result.linear_solver})"
    )


def _rounded(values: Floats) -> list[str]:
    """Six digits each, and none past the seventh decimal, where the solver leaves dust."""
    return [f"{round(value, 7) + 0.0:.6g}" for value in values.tolist()]


def _columns(lines: Sequence[tuple[str, ...]], alignments: str) -> str:
    """The first column is as wide as that of the block above it."""
    lines = [tuple(_printable(cell) for cell in line) for line in lines]
    widths = [max(10, *map(len, column)) for column in zip(*lines, strict=True)]
    pattern = "  ".join(
        f"{{:{side}{width}}}" for side, width in zip(alignments, widths, strict=False)
    )
    return "\n".join(pattern.format(*line).rstrip() for line in lines)


def _printable(cell: str) -> str:
    """A file's names must not steer the terminal."""
    return re.sub(r"[\0-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], cell)


def _duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"
