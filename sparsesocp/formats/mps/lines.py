"""The lines of an MPS file: which are section headers, and what the fields of the others are."""

import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted
from sparsesocp.formats.words import Words, runs
from sparsesocp.runtime.types import Ints, Mask

_BARE_HEADERS = {"ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_OTHER_HEADERS = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "CSECTION"}
QUADRATIC_HEADERS = {"QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"}
HEADERS = _BARE_HEADERS | _OTHER_HEADERS | QUADRATIC_HEADERS
FOREIGN_HEADERS = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
}
_ONE_WORD_SECTIONS = {"OBJSENSE", "OBJSENS", "OBJNAME", "CSECTION", *FOREIGN_HEADERS}
_REPEATED = {*QUADRATIC_HEADERS, "CSECTION"}  # a file may have thousands of these in a row


class NotFixed(FormatError):
    """It comes before any look at the fields of the lines around it."""


class Header(NamedTuple):
    keyword: str
    argument: bytes
    line: int


class Table(NamedTuple):
    """Lines of data. Line k has `length[k]` fields, which are the words from `first[k]` on."""

    words: Words
    first: Ints
    length: Ints

    @property
    def last(self) -> Ints:
        return self.first + self.length - 1

    @property
    def lines(self) -> Ints:
        return self.words.line[self.first]

    def part(self, chosen: Mask | Ints) -> "Table":
        return Table(self.words, self.first[chosen], self.length[chosen])

    def fields(self, k: int) -> list[bytes]:
        return self.words.texts(self.first[k] + np.arange(self.length[k]))

    def pairs(self, skipped: Ints | int) -> tuple[Ints, Ints]:
        """The first word of each pair after the fields skipped, and the index of its line."""
        return runs(self.first + skipped, (self.length - skipped) // 2, step=2)

    def codes(self, known: tuple[str, ...]) -> Ints:
        """The place of each first field among some words of up to two letters, or -1."""
        fields = self.words.lanes(self.first)[0][:, 0].copy().view("S8")
        spellings, place = np.unique(fields, return_inverse=True)
        upper = [text.shown(word).upper() for word in spellings.tolist()]
        return np.array([known.index(word) if word in known else -1 for word in upper])[place]

    def refuse(self, wrong: Mask, cause: Callable[[int], str], lines: Ints | None = None) -> None:
        """Refuse the first that is wrong: of the lines, or of items that are in these `lines`."""
        if wrong.any():
            k = int(wrong.argmax())
            raise FormatError(cause(k), int(self.lines[k if lines is None else lines[k]]))


class Scanner:
    """Gives the headers, and the lines between them in tables.

    Sections of one keyword that follow each other may share a table, which then comes after their
    headers. `trailing` is the line of any text that is left after ENDATA.
    """

    def __init__(self, blocks: Iterable[bytes], fixed: bool) -> None:
        self._blocks, self._fixed = iter(blocks), fixed
        self._margin = -1  # the first header shows how far the whole file is indented
        self._section, self._first_line = "", 0
        self.last_line, self.trailing = 0, 0

    def __iter__(self) -> Iterator[Header | Table]:
        line = 1
        while (block := next(self._blocks, None)) is not None:
            words = Words(block, line)
            line, done, is_data = words.next_line, 0, np.ones(len(words.first), bool)
            self.last_line = int(words.line.max(initial=self.last_line))
            for k, found, number, indent in self._doubtful(words):
                if self._is_comment(found, indent, number):
                    is_data[k] = False
                elif header := self._header(found, indent, number):
                    is_data[k] = False
                    if header.keyword != self._section or header.keyword not in _REPEATED:
                        yield from self._tables(words, done + np.flatnonzero(is_data[done:k]))
                        done = k
                    self._section = header.keyword
                    yield header
                    if header.keyword == "ENDATA":
                        rest = block[words.start[words.first[k]] :].partition(b"\n")[2]
                        if not self._goes_on(rest, number):
                            return
            yield from self._tables(words, done + np.flatnonzero(is_data[done:]))

    def _doubtful(self, words: Words) -> Iterator[tuple[int, bytes, int, int]]:
        """The index, text, number and indent of each line that may be a header or a comment."""
        start, end = words.start[words.first], words.end[words.first + words.count - 1]
        starred = np.isin(words.bytes[start], list(b"*#"))
        if self._margin < 0 and not starred.all():
            self._margin = int(words.indent[starred.argmin()])
            self._first_line = words.line[words.first[starred.argmin()]]
        (k,) = (starred | (words.indent == 0) | (words.indent == self._margin)).nonzero()
        texts = map(words.data.__getitem__, map(slice, start[k].tolist(), end[k].tolist()))
        numbers = words.line[words.first[k]].tolist()
        return zip(k.tolist(), texts, numbers, words.indent[k].tolist(), strict=True)

    def _is_comment(self, line: bytes, indent: int, number: int) -> bool:
        """An indented * or # could start a name, unless it stands alone or is on the margin."""
        if line[0] not in b"*#":
            return False
        if indent in (0, self._margin) or self._margin < 0 or number < self._first_line:
            return True
        first, *rest = line.split()
        if first.strip(b"*#"):
            return False
        if self._section == "COLUMNS" and len(rest) in (2, 4) and all(map(_is_number, rest[1::2])):
            cause = f"{quoted(first)} may be a column or start a comment; rename the column, "
            raise FormatError(cause + "or start the line with *", number)
        return True

    def _header(self, line: bytes, indent: int, number: int) -> Header | None:
        if indent not in (0, self._margin):
            return None
        word, rest = (*line.split(None, 1), b"")[:2]
        keyword, alone = word.upper().decode("latin-1"), not rest or rest[0] in b"*$"
        # Free files may leave data unindented, and their right side is often called RHS.
        if keyword in HEADERS and not alone:
            is_data = keyword in _BARE_HEADERS and keyword == self._section
            return None if is_data else Header(keyword, rest, number)
        if keyword in HEADERS or (keyword in FOREIGN_HEADERS and alone):
            return Header(keyword, rest if keyword == "QCMATRIX" else b"", number)
        if alone and self._section not in _ONE_WORD_SECTIONS:
            raise FormatError(f"unknown MPS section {quoted(word)}", number)
        return None

    def _goes_on(self, after: bytes, line: int) -> bool:
        """The problem goes on where a quadratic section follows ENDATA, with one of its own."""
        self._blocks, ahead = itertools.tee(self._blocks)
        lines = (each for block in itertools.chain([after], ahead) for each in io.BytesIO(block))
        rest = ((n, text.shown(each).upper().split()) for n, each in enumerate(lines, line + 1))
        words = ((number, each[0]) for number, each in rest if each and each[0][0] not in "*#")
        number, word = next(words, (0, ""))
        if word == "NAME":
            word = next(words, (0, ""))[1]
        self.trailing = 0 if word in QUADRATIC_HEADERS else number
        return word in QUADRATIC_HEADERS

    def _tables(self, words: Words, chosen: Ints) -> Iterator[Table]:
        table = Table(words, words.first[chosen], words.count[chosen])
        if len(chosen) and self._fixed:
            indent, lines = words.indent[chosen], table.lines
            starts = words.start[table.first] - indent + self._margin * (indent >= self._margin)
            rewritten = [b""] * (lines[-1] - lines[0] + 1)
            for start, end, line in zip(starts, words.end[table.last], lines.tolist(), strict=True):
                rewritten[line - lines[0]] = _tabbed(words.data[start:end], line)
            words = Words(b"\n".join(rewritten), int(lines[0]), tabbed=True)
            table = Table(words, words.first, words.count)
        if len(table.first):
            yield table


def _is_number(word: bytes) -> bool:
    return not word.strip(b"+-.0123456789eE") and bool(word.strip(b"+-.eE"))


def _tabbed(data: bytes, number: int) -> bytes:
    """The fields, which start in columns 2, 5, 15, 25, 40 and 50, with tabs between them."""
    line = text.decoded(data).expandtabs()[:72]
    if (line[:1] + line[3:4] + line[12:14]).strip(" ") or line[21:23].strip(" ")[1:]:
        raise NotFixed("the line does not keep to the fixed MPS columns", number)
    rest = [line[22:]] if " " not in line[22:].strip(" ") else [line[22:39], line[39:47], line[47:]]
    fields = (line[1:3], line[4:12], line[14:22], *rest)
    return text.encoded("\t".join(field.strip(" ") for field in fields))
