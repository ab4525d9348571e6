"""A solver for each thread, through which that thread's samples pass in turn.

A solver for each sample would repeat the analysis and multiply the memory, and measured no faster.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sparsesocp.problem import Problem
from sparsesocp.rounds.warm import Warm
from sparsesocp.runtime.threads import cores
from sparsesocp.settings import Settings
from sparsesocp.solver import Solver
from sparsesocp.units.transfer import Point


class Worker(Solver):
    def recall(self, point: Point) -> None:
        """Take this as the answer to the problem as it stands, which some solver found earlier."""
        self._warm, self._report = Warm(point, self._problem), None


class Workers:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings, self._threads = settings, Settings.from_keywords(settings).threads
        self._solvers: dict[tuple[int, int], Worker] = {}  # by their threads, and their number

    def map(
        self, work: Callable[[Worker, int], Any], problems: dict[int, Problem]
    ) -> dict[int, Any]:
        """`work(solver, i)` for each of the problems, on a solver that has taken it up.

        The shares are fixed beforehand, so that a run can be repeated to the last bit.
        """
        order, found, abandoned = list(problems), dict[int, Any](), threading.Event()
        threads = min(self._threads or cores(), cores())
        count = max(min(threads, len(order)), 1)

        def run(number: int) -> None:
            for at in order[number::count]:
                if not abandoned.is_set():
                    found[at] = work(self._ready(threads // count, number, problems[at]), at)

        with ThreadPoolExecutor(count, "sparsesocp-layer") as pool:
            try:
                others = [pool.submit(run, number) for number in range(1, count)]
                run(0)
                for other in others:
                    other.result()
            finally:
                abandoned.set()
        return found

    def _ready(self, threads: int, number: int, problem: Problem) -> Worker:
        key = threads, number
        if key in self._solvers:
            self._solvers[key].update(problem)
        else:
            self._solvers[key] = Worker(problem, **self._settings | {"threads": threads})
        return self._solvers[key]
