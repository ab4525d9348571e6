"""The command `solve`."""

import argparse
import contextlib
import dataclasses
import errno
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sparsesocp.cli import plots
from sparsesocp.cli.exits import Exit, exit_for
from sparsesocp.cli.report import Report
from sparsesocp.formats import by_name, read_sequence, write
from sparsesocp.formats.answers import limits_of
from sparsesocp.formats.files import format_of
from sparsesocp.formats.results import fields_of
from sparsesocp.formats.writing import ANSWER_FORMATS, RESULT_FORMATS, choose_format, write_records
from sparsesocp.problem import Problem
from sparsesocp.result import Progress, Result, Status
from sparsesocp.runtime.jit import on_compile
from sparsesocp.settings import Settings
from sparsesocp.solver import Solver, solver_for


def solve(options: argparse.Namespace) -> Exit:
    """Solve every round of a file. Whatever can be refused is refused before the first."""
    settings = _settings(options)
    _check_targets(options)
    tabular = options.output is not None and format_of(Path(options.output)) in ANSWER_FORMATS
    problems = read_sequence(options.file, relax=options.relax)
    history: list[Progress] = []
    if options.plot and len(problems) == 1:
        settings["callback"] = history.append
    saved: list[Any] = []
    with Report(len(problems), options.json) as report:
        # With --json, standard output holds nothing else, so the iteration table moves aside.
        table = sys.stderr if options.json else sys.stdout
        with contextlib.redirect_stdout(table):
            for solver, result in _rounds(problems, settings, not options.cold, report):
                problem, conflict = solver.problem, None
                if options.conflict and result.status == Status.infeasible:
                    conflict = list(limits_of(problem, solver.conflict()))
                report.add(problem, result, conflict)
                if tabular:
                    saved.append(by_name(problem, result))
                elif options.output:
                    saved.append(fields_of(result, problem.names))
        report.finish()
    if tabular:
        write(saved if len(problems) > 1 else saved[0], options.output)
    elif options.output:
        write_records(saved, options.output, single=len(problems) == 1)
    if options.plot:
        plots.save(Path(options.plot), Path(options.file).name, report.rounds, history)
    return exit_for([each.status for each in report.rounds])


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: vars(options).get(field.name) for field in dataclasses.fields(Settings)}
    settings = {name: value for name, value in given.items() if value is not None}
    Settings.from_keywords(settings)
    return settings


def _check_targets(options: argparse.Namespace) -> None:
    if options.output is not None:
        choose_format(options.output, None, RESULT_FORMATS + ANSWER_FORMATS)
    if options.plot is not None:
        plots.check(Path(options.plot))
    for target in map(Path, filter(None, (options.output, options.plot))):
        folder = target.resolve().parent
        if target.exists() and target.samefile(options.file):
            raise ValueError(f"{target} is the problem's own file; choose another name")
        if target.is_dir() or not os.access(folder, os.W_OK):
            missing = errno.EACCES if folder.is_dir() else errno.ENOENT
            code = errno.EISDIR if target.is_dir() else missing
            raise OSError(code, os.strerror(code), str(target))


def _rounds(
    problems: Sequence[Problem], settings: dict[str, Any], warm: bool, report: Report
) -> Iterator[tuple[Solver, Result]]:
    solver = None
    with on_compile(report.compiling):
        for problem in problems:
            solver = solver_for(problem, solver, settings)
            yield solver, solver.solve(warm_start=warm)
