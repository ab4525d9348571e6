"""Chooses the benchmarks, runs them in turn, and exits with 1 if sparsesocp failed in any."""

import argparse
import inspect
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from bench import (
    backends,
    head_to_head,
    machine,
    memory,
    precision,
    reading,
    reference,
    scaling,
    sensitivity,
    sequences,
    startup,
    tall,
    training,
    warm_cost,
)
from bench.report import Report

BENCHMARKS: dict[str, Callable[[Report], None]] = {
    "reference": reference.run,
    "head_to_head": head_to_head.run,
    "scaling_m": scaling.in_m,
    "scaling_n": scaling.in_n,
    "scaling_both": scaling.in_both,
    "scaling_horizon": scaling.in_horizon,
    "scaling_assets": scaling.in_assets,
    "scaling_exp": scaling.in_exp,
    "scaling_power": scaling.in_power,
    "tall": tall.run,
    "moves": warm_cost.by_move,
    "tolerance": warm_cost.by_tolerance,
    "backends": backends.run,
    "precision": precision.run,
    "startup": startup.run,
    "memory": memory.run,
    "reading": reading.run,
    "sensitivity": sensitivity.run,
    "training": training.run,
}
_FAMILIES = sequences.families(quick=False)  # each can be run alone, as a part of head_to_head
_KNOWN = BENCHMARKS | dict.fromkeys(_FAMILIES, head_to_head.run)


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    listing = [
        f"  {name:16} {run.__doc__ or inspect.getmodule(run).__doc__}"
        for name, run in BENCHMARKS.items()
    ]
    listing += ["", "parts of head_to_head:"]
    listing += [f"  {name:16} {family.title}" for name, family in _FAMILIES.items()]
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description="Measure sparsesocp and its peers, and verify every answer.",
        epilog="\n".join(["benchmarks:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="the benchmarks to run (default: all)")
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes: a test, not a measurement"
    )
    parser.add_argument("--alone", action="store_true", help="leave the peers out of the sweeps")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(__file__).with_name("results"),
        metavar="DIR",
        help="where the CSV, PNG and Markdown files go (default: bench/results)",
    )
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.names if name not in _KNOWN]:
        parser.error(f"unknown benchmark {unknown[0]!r}; known: {', '.join(_KNOWN)}")
    return options


def main(arguments: list[str] | None = None) -> int:
    options, failures = _parse(arguments), []
    for name in dict.fromkeys(options.names or BENCHMARKS):
        report = Report(name, options.output, options.quick, options.alone)
        started = time.perf_counter()
        report.data("machine", [machine.describe()])
        try:
            _KNOWN[name](report)
        except Exception as why:  # the benchmarks that follow are still worth having
            traceback.print_exc()
            report.fail(f"stopped by {type(why).__name__}: {why}")
        print(report.finish(time.perf_counter() - started), flush=True)
        failures += [f"FAILED {name}: {failure}" for failure in report.failures]
    print(*failures, f"The results are in {options.output}", sep="\n", file=sys.stderr)
    return 1 if failures else 0
