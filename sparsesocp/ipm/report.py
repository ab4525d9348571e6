"""The iteration table and the callback."""

import time

from sparsesocp.ipm.endings import REASON
from sparsesocp.ipm.iterate import Iterate
from sparsesocp.ipm.monitor import COLD_START, WARM_START, Monitor
from sparsesocp.result import Progress, Result
from sparsesocp.settings import Settings

_COLUMNS = ("objective", "primal res", "dual res", "gap", "mu", "step")
_HEADINGS = {WARM_START: "warm start", COLD_START: "cold start"}


class Reporter:
    """It serves one solver, whichever analysis that iterates on."""

    def __init__(self, settings: Settings, maximize: bool) -> None:
        self._settings, self._sign = settings, -1.0 if maximize else 1.0
        self.begin()

    def begin(self) -> None:
        self.started, self._reported, self._stopped = time.perf_counter(), -1, False

    def say(self, text: str) -> None:
        if self._settings.verbose:
            print(text, flush=True)

    def head(self, text: str) -> None:
        """Head a new part of the table."""
        heads = f"{_COLUMNS[0]:>17}" + "".join(f"{name:>12}" for name in _COLUMNS[1:])
        self.say(f"{text}\niter{heads}")

    def announce(self, monitor: Monitor) -> None:
        if monitor.topic in _HEADINGS:
            self.head(_HEADINGS[monitor.topic])
        else:
            self.say(REASON[monitor.topic])

    def observe(self, monitor: Monitor, it: Iterate) -> bool:
        """True once the callback has asked to stop, in any of the round's attempts.

        It sees each iteration's number once.
        """
        objective, mu, count = (
            self._sign * it.objective,
            it.mu * it.data.objective,
            monitor.iterations,
        )
        if self._settings.verbose:
            errors = it.primal_error, it.dual_error, it.gap_error, mu
            numbers = "".join(f"{value:12.2e}" for value in errors)
            self.say(f"{count:4d}{objective:17.8e}{numbers}{monitor.step:12.4f}")
        if self._settings.callback is None or count <= self._reported or self._stopped:
            return self._stopped
        self._reported = count
        progress = Progress(
            iteration=count,
            objective=objective,
            primal_residual=it.primal_error,
            dual_residual=it.dual_error,
            gap=it.gap_error,
            mu=mu,
            step=monitor.step,
            time=time.perf_counter() - self.started,
        )
        self._stopped = bool(self._settings.callback(progress))
        return self._stopped

    def conclude(self, result: Result) -> None:
        self.say(
            f"{result.status}: objective {result.objective:.10g}, "
            f"{result.iterations} iterations, {result.start} start, {result.linear_solver}, "
            f"{result.solve_time:.3g} s"
        )
