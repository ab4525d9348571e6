"""The `ldl` back end: an LDL' on panels.

Every sum is taken in a fixed order, so the result does not depend on the threads.
"""

import numpy as np

from sparsesocp.linalg import crew as team
from sparsesocp.linalg import ldl_precise, ldl_solve, schedule
from sparsesocp.linalg.crew import Crew
from sparsesocp.linalg.ldl_factor import Factor, factor_panels, factor_thin
from sparsesocp.linalg.ordering import Ordering, rebalanced
from sparsesocp.linalg.panels import lay_out
from sparsesocp.linalg.pattern import Graph, Pattern
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats, Ints

# What repays a helper: multiply-adds in a factorization, and entries in a solve.
_WORK_PER_THREAD = 1.5e6
_ENTRIES_TO_HALVE = 1.2e5

_FACTOR, _FORWARD, _BACKWARD, _PRECISE = range(4)  # the crew's jobs


@struct
class Ldl:
    factor: Factor
    low: ldl_precise.Low  # only once it is needed
    parts: ldl_solve.Parts
    task_start: Ints  # ranges of panels, in an order in which one thread could factor them
    task_end: Ints
    x: Floats
    crew: Crew

    def __init__(self, pattern: Pattern, graph: Graph, ordering: Ordering, threads: int) -> None:
        if large := ordering.entries > _ENTRIES_TO_HALVE:
            ordering = rebalanced(pattern, graph, ordering)
        threads = int(max(1, min(threads, ordering.work // _WORK_PER_THREAD)))
        layout = lay_out(pattern, graph, ordering, ordering.work >= 2 * _WORK_PER_THREAD, large)
        self.factor, self.parts = Factor(pattern, layout, threads), ldl_solve.Parts(layout.half)
        self.x, self.crew = simd.zeros(2 * layout.unknowns), Crew(threads, 4)
        if threads == 1:
            self.task_start, self.task_end = np.array([[0], [len(layout.half)]], np.int64)
        else:
            label = layout.half if self.parts.halved and threads == 2 else layout.subtree
            self.task_start, self.task_end = schedule.tasks_for(label)


@kernel
def _do(ldl: Ldl, job: int, task: int, seat: int) -> None:
    if job == _FACTOR:
        factor_panels(ldl.factor, ldl.task_start[task], ldl.task_end[task], seat)
    elif job == _FORWARD:
        ldl_solve.forward(ldl.factor, ldl.parts, task, ldl.x)
    elif job == _BACKWARD:
        ldl_solve.backward(ldl.factor, ldl.parts, task, ldl.x)
    else:
        first, end = ldl.task_start[task], ldl.task_end[task]
        ldl_precise.factor_panels(ldl.factor, ldl.low, first, end, seat)


@kernel
def _take_tasks(ldl: Ldl, seat: int) -> None:
    while True:
        task = team.take(ldl.crew)
        if task < 0:
            return
        _do(ldl, ldl.crew.job, task, seat)
        team.finished(ldl.crew)


@kernel
def _share(ldl: Ldl, job: int, tasks: int) -> None:
    if team.post(ldl.crew, job, tasks):
        _take_tasks(ldl, 0)
        team.wait(ldl.crew)
    else:
        for task in range(tasks):
            _do(ldl, job, task, 0)


@kernel
def assist(ldl: Ldl, seat: int, round: int) -> None:
    """What a helper thread runs."""
    if team.sit_down(ldl.crew, seat):
        while team.await_job(ldl.crew, round):
            _take_tasks(ldl, seat)
    team.stand_up(ldl.crew, seat)


@kernel
def factor(ldl: Ldl) -> None:
    """Factor the K that is in the front."""
    factor_thin(ldl.factor)
    _share(ldl, _FACTOR, len(ldl.task_start))


@kernel
def factor_precisely(ldl: Ldl) -> None:
    """Likewise, in double-double arithmetic. K's low parts are in the front of `low`."""
    ldl_precise.factor_thin(ldl.factor, ldl.low)
    _share(ldl, _PRECISE, len(ldl.task_start))


@kernel
def solve(ldl: Ldl, vector: Floats) -> None:
    ldl_solve.forward_thin(ldl.factor, vector, ldl.x)
    if ldl.parts.halved:
        _share(ldl, _FORWARD, 2)
    ldl_solve.forward(ldl.factor, ldl.parts, ldl_solve.ABOVE, ldl.x)
    ldl_solve.backward(ldl.factor, ldl.parts, ldl_solve.ABOVE, ldl.x)
    if ldl.parts.halved:
        _share(ldl, _BACKWARD, 2)
    ldl_solve.backward_thin(ldl.factor, ldl.x, vector)
