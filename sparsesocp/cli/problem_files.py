"""The commands `convert` and `info`."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsesocp.cli.exits import Exit
from sparsesocp.formats import read_sequence, write
from sparsesocp.formats.reading import read_with_format
from sparsesocp.formats.reformulate import unbounded_rows
from sparsesocp.formats.results import as_json
from sparsesocp.formats.writing import PROBLEM_FORMATS, check_cones, choose_format
from sparsesocp.problem import Problem
from sparsesocp.runtime.types import Floats


def convert(options: argparse.Namespace) -> Exit:
    """Write a file's problems in another format."""
    format = choose_format(options.target, options.format, PROBLEM_FORMATS)
    check_cones(options.cones, format)
    problems = read_sequence(options.file, relax=options.relax)
    write(problems, options.target, format=format, cones=options.cones)
    return Exit.success


def info(options: argparse.Namespace) -> Exit:
    """Print the sizes of a file's first problem, as the solver would see it."""
    facts = _facts(*read_with_format(options.file, options.relax))
    if options.json:
        print(as_json(facts))
    else:
        for key, value in facts.items():
            print(f"{key.replace('_', ' '):<19}{_shown(value)}")
    return Exit.success


def _facts(format: str, problems: Sequence[Problem]) -> dict[str, Any]:
    problem = problems[0]
    cones, P = problem.cones, np.zeros(0) if problem.P is None else problem.P.data
    return {
        "format": format,
        "rounds": len(problems),
        "sense": "maximize" if problem.maximize else "minimize",
        "variables": len(problem.q),
        "rows": cones.rows,
        "equalities": cones.zero,
        "nonnegative_rows": cones.nonneg,
        "cones": len(cones.soc),
        "cone_sizes": [min(cones.soc), max(cones.soc)] if cones.soc else None,
        "exponential_cones": cones.exp,
        "power_cones": len(cones.power),
        "entries_in_A": problem.A.nnz,
        "entries_in_P": len(P),
        "range_of_A": _magnitudes(problem.A.data),
        "range_of_P": _magnitudes(P),
        "range_of_q": _magnitudes(problem.q),
        "range_of_b": _magnitudes(problem.b[~unbounded_rows(problem)]),
    }


def _magnitudes(values: Floats) -> list[float] | None:
    sizes = np.abs(values[values != 0])
    return [float(sizes.min()), float(sizes.max())] if len(sizes) else None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(dict.fromkeys(map(_shown, value)))
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.3g}"
    return value or "-"
