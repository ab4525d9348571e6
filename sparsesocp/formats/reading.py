"""Reading a file, whatever its format."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from sparsesocp.formats import files, npz, osqp, qpsolvers, results, sedumi, text
from sparsesocp.formats.archive import Archive
from sparsesocp.formats.cbf import reader as cbf
from sparsesocp.formats.errors import FormatError, located, needs_relaxing, quoted
from sparsesocp.formats.lp.sections import KEYWORD, OBJECTIVES
from sparsesocp.formats.matfile import MatFile
from sparsesocp.formats.model import Model, problem_of
from sparsesocp.formats.mps.lines import HEADERS
from sparsesocp.problem import Problem
from sparsesocp.result import Result

_BINARY_MAGIC = {b"MATLAB": "mat", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz"}


def read(path: str | os.PathLike[str], *, relax: bool = False) -> Problem:
    """The problem in a CBF, MPS, QPS, LP, MAT or npz file, plain or packed by gzip, bzip2 or xz.

    x is the file's variables, in the file's order. Integer variables are refused, unless `relax`
    makes them continuous. A file that is malformed or holds other cones raises `FormatError`.
    """
    problems = read_sequence(path, relax=relax)
    with located(path):
        if len(problems) > 1:
            raise FormatError(f"the file holds {len(problems)} rounds; use read_sequence")
        return problems[0]


def read_sequence(path: str | os.PathLike[str], *, relax: bool = False) -> Sequence[Problem]:
    """The rounds in a file, as `read` gives one. A file with one problem has one round."""
    return read_with_format(path, relax)[1]


def read_results(path: str | os.PathLike[str]) -> list[Result]:
    """The results that `write` or `sparsesocp solve --output` saved as JSON or npz."""
    with located(path), files.opened(Path(path)) as file:
        format = _recognize(file, Path(path))
        if format not in ("npz", "json"):
            raise FormatError("the file holds problems, not results")
        if format == "npz":
            return npz.read_results(Archive(file.read()))
        return results.read_json(_whole_text(file))


def read_with_format(path: str | os.PathLike[str], relax: bool) -> tuple[str, Sequence[Problem]]:
    """The name of a file's format, and its rounds."""
    with located(path), files.opened(Path(path)) as file:
        format = _recognize(file, Path(path))
        if format == "cbf":
            return format, cbf.read(_whole_text(file).split("\n"), relax)
        if format in ("mps", "lp"):
            model = _model(file, format)
            problem = problem_of(model)
            if model.discrete is not None and not relax:
                raise needs_relaxing(*model.discrete)
            return format, [problem]
        if format == "mat":
            variables = MatFile(file.read())
            if osqp.recognizes(variables):
                return "osqp", [osqp.read(variables)]
            return "sedumi", [sedumi.read(variables)]
        if format == "npz":
            archive = Archive(file.read())
            if qpsolvers.recognizes(archive):
                return "qpsolvers", [qpsolvers.read(archive)]
            return format, npz.read_problems(archive)
        raise FormatError("the file is JSON, which holds results, not problems")


def _model(file: IO[bytes], format: str) -> Model:
    """The two parsers are imported late, since they build tables."""
    if format == "mps":
        from sparsesocp.formats.mps.parse import parse
    else:
        from sparsesocp.formats.lp.reader import parse  # type: ignore[assignment]
    content = parse(file)
    file.close()  # which frees the text, if it was compressed
    return content.model()


def _whole_text(file: IO[bytes]) -> str:
    """For the formats without names."""
    return text.respaced(b"".join(text.blocks(file))).decode(errors="replace")


def _recognize(file: IO[bytes], path: Path) -> str:
    """The content decides. The name only chooses which reader explains what is wrong."""
    start = file.read(max(map(len, _BINARY_MAGIC)))
    file.seek(0)
    for magic, format in _BINARY_MAGIC.items():
        if start.startswith(magic):
            return format
    lines = (line for block in text.blocks(file) for line in io.BytesIO(block))
    numbered = enumerate((text.respaced(line).strip() for line in lines), 1)
    number, line = next(((n, line) for n, line in numbered if line[:1] not in b"#*"), (0, b""))
    if not line:
        raise FormatError("the file is empty, or holds only comments")
    first = text.shown(line[:200])
    word = re.split(r"[\s#]", first)[0].upper()
    if word == "VER":
        return "cbf"
    if word in HEADERS and not (word == "OBJSENSE" and files.format_of(path) == "cbf"):
        return "mps"
    if first[0] in "{[":
        return "json"
    keyword = KEYWORD.match(first.partition("\\")[0])
    if first[0] == "\\" or (keyword and keyword.lastgroup in OBJECTIVES):
        return "lp"
    if files.format_of(path) in ("cbf", "mps", "lp", "json"):
        return str(files.format_of(path))
    raise FormatError(
        f"the content is not CBF, MPS, LP, a MAT-file (saved with -v6 or -v7) or npz: "
        f"it starts with {quoted(first)}",
        number,
    )
