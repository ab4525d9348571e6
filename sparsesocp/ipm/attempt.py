"""What the loop keeps from step to step."""

import numpy as np

from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.monitor import Monitor
from sparsesocp.ipm.search import Search
from sparsesocp.runtime import simd
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats


@struct
class Attempt:
    search: Search
    iterate: Iterate
    monitor: Monitor
    best: Floats  # the point with the least `merit`
    least: float
    best_objective: float
    best_residual: float  # its primal error
    last: Floats  # the point that an attempt that found nothing had come to
    records: Floats  # the least of each measure of progress
    idle: int  # steps since the last of those
    unchanged: bool  # whether the warm point was the answer to this very problem
    refusals: int  # in this round
    doubts: int
    cold_steps: int  # of the last cold attempt that was solved

    def __init__(self, search: Search, monitor: Monitor) -> None:
        self.search, self.iterate, self.monitor = search, search.newton.iterate, monitor
        self.last = search.kept
        self.best, self.records = simd.zeros(len(self.iterate.point)), np.zeros(6)
