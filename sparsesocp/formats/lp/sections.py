"""Where the sections of an LP file lie."""

import itertools
import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted, warn

_SPELLINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?",
    "lazy": r"lazy\s+constraints(?:\s+[123]$)?",
    "cuts": r"user\s+cuts",
    "bounds": r"bounds?",
    "functions": r"gen(?:eral)?\s+con(?:straint|str)?s?|gencons",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi[-\s]?(?:continuous|integers?)|semis?",
    "sos": r"sos[12]?",
    "piecewise": r"pwl(?:obj)?",
    "scenario": r"scenario",
    "end": r"end",
}
_KEYWORDS = "|".join(f"(?P<{kind}>{spelling})" for kind, spelling in _SPELLINGS.items())
KEYWORD = re.compile(rf"(?:{_KEYWORDS})(?=[ \t:]|$)", re.IGNORECASE)
# The same in bytes, and laxer: it finds the few lines that are worth a closer look.
_CANDIDATE = re.compile(
    rb"\n[ \t\x80-\xff]*+(?=[a-z])(?:%s)(?![\w(\[])"
    % "|".join(_SPELLINGS.values()).replace(r"\s+", r"[ \t\x80-\xff]+").encode(),
    re.IGNORECASE,
)
OBJECTIVES = ("minimize", "maximize")
LISTS = ("integer", "binary", "semi")
# Readers differ on a bare constant in the objective, so ours multiplies this variable, fixed at 1.
ONE = "objective_offset"
# Few read a range as one row, so its upper limit is a second row, with this after its name.
UPPER = "~upper"

_LIMIT_FIRST = re.compile(r"[-+]\s*([\d.]\S*|inf\w*)\s*[<>]=?\s*[^-+\d\s.=]", re.IGNORECASE)
_FOLLOWS_A_NAME = re.compile(r"[-+*^<>=:\]≤≥\N{MINUS SIGN}\N{EN DASH}]|free$", re.IGNORECASE)
_MARGIN = re.compile(rf"[\s{text.BLANKS}]*")


class Section(NamedTuple):
    """`kind` is a key of the spellings."""

    kind: str
    line: int


class Piece(NamedTuple):
    """Some of a section's text, which is not only comments, and the line where that starts."""

    data: bytes
    line: int


def _line_at(data: bytes, at: int) -> tuple[int, str, int]:
    """From `at` on: where the line's text starts, that text less any comment, and its end."""
    end = data.find(b"\n", at) % (len(data) + 1)
    line = text.decoded(data[at:end].partition(b"\\")[0])
    bare = _MARGIN.sub("", line, count=1)
    return at + len(text.encoded(line.removesuffix(bare))), bare.rstrip(), end


def first_text(data: bytes, at: int = 0) -> tuple[int, str]:
    """Where the first line that is neither blank nor a comment starts, and its text, if any."""
    while at < len(data):
        _, found, stop = _line_at(data, at)
        if found:
            return at, found
        at = stop + 1
    return at, ""


class Splitter:
    """Gives the text up to End, by section. Each section first comes with None.

    `variables` holds the names in what has been taken.
    """

    def __init__(self, blocks: Iterator[bytes], variables: Container[bytes]) -> None:
        self._blocks, self._variables = blocks, variables
        self._section: Section | None = None
        self._last: Piece | None = None  # the last block that has any text

    def __iter__(self) -> Iterator[tuple[Section, Piece | None]]:
        line = 0
        while (block := next(self._blocks, None)) is not None:
            data, done = b"\n" + block, 0  # so that its first line starts as the others do
            self._last = Piece(data, line) if first_text(data)[1] else self._last
            for candidate in _CANDIDATE.finditer(data):
                at = candidate.start() + 1
                if opening := self._opening(data, at, line, done):
                    yield from self._pieces(data[done:at], line)
                    line += data.count(b"\n", done, at)
                    self._section, done = Section(opening[0], line), opening[1]
                    if self._section.kind == "end":
                        if self._has_more(data, done):
                            warn("the text after End was left out", line)
                        return
                    yield self._section, None
            yield from self._pieces(data[done:], line)
            line += data.count(b"\n", done) - 1
        raise self._unfinished()

    def _pieces(self, data: bytes, line: int) -> Iterator[tuple[Section, Piece]]:
        at, found = first_text(data)
        if found and self._section is None:
            cause = f"an LP file starts with Minimize or Maximize, not with {quoted(found)}"
            raise FormatError(cause, line + data.count(b"\n", 0, at))
        if found and self._section is not None:
            yield self._section, Piece(data, line)

    def _opening(self, data: bytes, at: int, line: int, counted: int) -> tuple[str, int] | None:
        """The kind of section that the line at `at` opens, if any, and where its text starts."""
        (start, found, stop), section = _line_at(data, at), self._section
        if not (match := KEYWORD.match(found)):
            return None
        is_listed = section is not None and section.kind in LISTS
        if (
            is_listed
            and data[start:stop].split()[0] in self._variables
            and self._has_more(data, stop)
        ):
            if found == match[0] and start == at:
                cause = f"{quoted(found)} may be a keyword or a variable; rename the variable"
                raise FormatError(cause, line + data.count(b"\n", counted, at))
            return None
        if not _opens(match, section):
            return None
        rest = found[match.end() :].lstrip().removeprefix(":")
        return str(match.lastgroup), start + len(text.encoded(found.removesuffix(rest)))

    def _has_more(self, data: bytes, at: int) -> bool:
        self._blocks, ahead = itertools.tee(self._blocks)
        return bool(first_text(data, at)[1]) or any(first_text(block)[1] for block in ahead)

    def _unfinished(self) -> FormatError:
        if self._last is None:
            return FormatError("the file is empty, or holds only comments")
        texts = [_line_at(each, 0)[1] for each in self._last.data.split(b"\n")]
        line, found = max(each for each in enumerate(texts, self._last.line) if each[1])
        if found.endswith(";"):
            return FormatError("this looks like lp_solve's format; export CPLEX LP or MPS", line)
        return FormatError("the file ends with no End: it is cut off", line)


def _opens(match: re.Match[str], section: Section | None) -> bool:
    """A keyword is a variable or a label, if what follows it on its line says so."""
    rest = match.string[match.end() :].lstrip()
    if section is None or " " in match[0]:
        return True
    if match.lastgroup in OBJECTIVES:
        return not rest and section.kind not in OBJECTIVES
    if match.lastgroup == "rows" and section.kind in OBJECTIVES:
        return True
    if match.lastgroup == "bounds" and _LIMIT_FIRST.match(rest):
        return True  # as in "Bounds -1 <= x"
    return not _FOLLOWS_A_NAME.match(rest)
