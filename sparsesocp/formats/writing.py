"""Writing problems and results, in the format that a file's name asks for."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sparsesocp.formats import files, npz, results, sedumi, text
from sparsesocp.formats.answers import Answer, table_of
from sparsesocp.formats.cbf import writer as cbf
from sparsesocp.formats.errors import FormatError, located
from sparsesocp.formats.lp import writer as lp
from sparsesocp.formats.mps import writer as mps
from sparsesocp.formats.reformulate import has_quadratic_rows
from sparsesocp.problem import Problem, curved_count
from sparsesocp.result import Result

PROBLEM_FORMATS = ("cbf", "mps", "fixed-mps", "lp", "sedumi", "npz")
CONE_SECTIONS = ("csection", "qcmatrix")
RESULT_FORMATS = ("json", "npz")
ANSWER_FORMATS = ("csv",)


def write(
    content: Problem | Result | Answer | Iterable[Problem] | Iterable[Result] | Iterable[Answer],
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    cones: str | None = None,
) -> None:
    """Save a problem, a result, an answer of `by_name`, or a sequence of one of these.

    A failed write leaves `path` as it was.

    The extension chooses the format, and a further `.gz`, `.bz2` or `.xz` compresses. `format`
    overrides it: "cbf", "mps", "fixed-mps", "lp", "sedumi" or "npz" for problems, "json" or "npz"
    for results, and "csv" for answers. In MPS, `cones` is "csection" or "qcmatrix", for quadratic
    rows. The default is "csection", unless the problem was read from a file with quadratic rows.
    """
    if isinstance(content, str | bytes | os.PathLike):
        raise ValueError("write takes the problem or result first, and then the path")
    single = isinstance(content, Answer) or not isinstance(content, Iterable)
    items: Any = [content] if single else content
    if not isinstance(items, Sequence):
        items = list(items)
    kinds = {type(item) for item in items}
    if kinds and all(issubclass(kind, Problem) for kind in kinds):
        _write_problems(items, path, format, cones)
    elif kinds and all(issubclass(kind, Result) for kind in kinds):
        check_cones(cones, "results")
        records = [results.fields_of(result) for result in items]
        write_records(records, path, format, single=single)
    elif kinds == {Answer}:
        check_cones(cones, "answers")
        choose_format(path, format, ANSWER_FORMATS)
        with files.saving(Path(path)) as file:
            file.writelines(table_of(items, numbered=not single))
    else:
        found = " and ".join(sorted(kind.__name__ for kind in kinds)) or "an empty sequence"
        raise ValueError(
            f"content must be a Problem, a Result, an answer of by_name, or a sequence of one of "
            f"these, not {found}"
        )


def choose_format(path: str | os.PathLike[str], format: str | None, known: Sequence[str]) -> str:
    """The format that is asked for, by name or by the extension, if it is one of `known`."""
    chosen = files.format_of(Path(path)) if format is None else format
    if chosen is not None and chosen in known:
        return chosen
    what = "problems" if "cbf" in known else "results" if "json" in known else "answers"
    if chosen == "csv" and what == "results":
        raise ValueError("a table needs the problem too: write by_name(problem, result)")
    if format is not None:
        raise ValueError(f"format must be one of {', '.join(known)} for {what}, not {format!r}")
    extensions = ", ".join(end for end, name in files.EXTENSIONS.items() if name in known)
    cause = f"a file of {what} must end in one of {extensions}, which .gz, .bz2 or .xz may follow"
    raise FormatError(cause, path=os.fspath(path))


def check_cones(cones: str | None, format: str) -> None:
    """Refuse a way to write cones that is unknown, or that this format has no use for."""
    if cones is not None and cones not in CONE_SECTIONS:
        raise ValueError(f"cones must be one of {', '.join(CONE_SECTIONS)}, not {cones!r}")
    if cones is not None and format not in ("mps", "fixed-mps"):
        raise ValueError(f"cones chooses a section of MPS, and does not apply to {format}")


def write_records(
    records: Sequence[dict[str, Any]],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    single: bool,
) -> None:
    """Save results that `results.fields_of` has taken apart."""
    format = choose_format(path, format, RESULT_FORMATS)
    with files.saving(Path(path)) as file:
        if format == "npz":
            file.write(npz.encode_results(records))
        else:
            text.write_lines(results.json_lines(records, single), file)


def _write_problems(
    problems: Sequence[Problem], path: str | os.PathLike[str], format: str | None, cones: str | None
) -> None:
    format = choose_format(path, format, PROBLEM_FORMATS)
    check_cones(cones, format)
    with located(path), files.saving(Path(path)) as file:
        if format == "cbf":
            text.write_lines(cbf.lines(problems), file)
        elif format == "npz":
            file.write(npz.encode_problems(problems))
        elif len(problems) > 1:
            raise FormatError(
                f"this format holds one problem, not {len(problems)} rounds; use .cbf or .npz"
            )
        elif curved_count(held := problems[0].cones):
            kinds = ["exponential"] * (held.exp > 0) + ["power"] * (len(held.power) > 0)
            raise FormatError(
                f"{' and '.join(kinds)} cones cannot be written as {format}; use .cbf or .npz"
            )
        elif format == "sedumi":
            file.write(sedumi.encode(problems[0]))
        elif format == "lp":
            text.write_lines(lp.lines(problems[0]), file)
        else:
            fixed = format == "fixed-mps"
            qcmatrix = cones == "qcmatrix" if cones else has_quadratic_rows(problems[0])
            text.write_lines(mps.lines(problems[0], fixed, qcmatrix), file)
