"""The sections of an MPS file, checked and collected. Each takes many lines at a time."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted, unsupported
from sparsesocp.formats.layout import Kind
from sparsesocp.formats.mps.content import BOUND_TYPES, ROW_TYPES, Content
from sparsesocp.formats.mps.lines import (
    FOREIGN_HEADERS,
    QUADRATIC_HEADERS,
    Header,
    NotFixed,
    Scanner,
    Table,
)
from sparsesocp.formats.mps.quadratics import Section
from sparsesocp.formats.words import runs
from sparsesocp.runtime.types import Ints, Mask

_SENSES = {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False}
_SENSES |= {b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True}
_CONES = {"QUAD": Kind.quadratic, "RQUAD": Kind.rotated, "ZERO": Kind.zero}
_FOREIGN_CONES = {"PEXP": "exponential", "DEXP": "exponential", "PPOW": "power", "DPOW": "power"}
_BOUNDS = np.array(list(BOUND_TYPES))
_SETS = np.array(list(BOUND_TYPES.values()), float)
_TAKES = np.array([[limit is None for limit in limits] for limits in BOUND_TYPES.values()])
# PuLP records the sense in a comment on the first line, and by default nowhere else.
_PULP_MAXIMIZES = re.compile(rb"\s*\*SENSE:MAXIMIZE\s", re.IGNORECASE)


def parse(file: IO[bytes]) -> Content:
    """The content of a file in free format or, failing that, in fixed columns.

    Only a file that is neither is tried again with its no-break spaces and the like as spaces.
    """
    failures = []
    for respace, fixed in (False, False), (False, True), (True, False):
        if respace and all(map(bytes.isascii, text.blocks(file))):
            break
        parser, blocks = _Parser(), text.blocks(file)
        try:
            return parser.run(map(text.respaced, blocks) if respace else blocks, fixed)
        except FormatError as why:
            passed = 0 if isinstance(why, NotFixed) else why.line or 0
            failures.append((max(parser.line, passed), why.with_traceback(None)))
    failure = max(failures, key=lambda failure: failure[0])[1]  # of the reading that got further
    last = 1 + sum(block.count(b"\n") for block in text.blocks(file))
    if failure.line == last and "cut off" not in failure.cause:
        failure.cause += "; the file may be cut off"
    raise failure


class _Parser:
    def __init__(self) -> None:
        self.content = Content()
        self.rows, self.columns = self.content.rows, self.content.columns
        self.section, self.line = "", 0  # of the last header
        self.seen: set[str] = set()
        self.openings: list[int] = []  # the lines of the sections that the next table may span
        self.undeclared: dict[int, int] = {}  # columns, and the line that first names each
        self.integer = False
        self.set_names: dict[str, bytes] = {}

    def run(self, blocks: Iterator[bytes], fixed: bool) -> Content:
        self.content.maximize = bool(_PULP_MAXIMIZES.match(first := next(blocks)))
        take: Callable[[Table], None] = self._stray
        for item in (scanner := Scanner(itertools.chain([first], blocks), fixed)):
            if isinstance(item, Header):
                take = self._open(item)
            else:
                take(self._without_comments(item))
                del self.openings[:-1]
        if self.section != "ENDATA":
            raise FormatError("the file ends with no ENDATA: it is cut off", scanner.last_line)
        if "ROWS" not in self.seen:
            raise FormatError("the file has no ROWS section", self.line)
        for column, line in self.undeclared.items():
            twin = text.twin_of(name := self.columns[column], self.columns.index)
            raise FormatError(f"the column {quoted(name)} is not declared in COLUMNS{twin}", line)
        if scanner.trailing:
            self._note("the text after ENDATA was left out", scanner.trailing)
        return self.content

    def _note(self, cause: str, line: int, topic: str = "") -> None:
        self.content.notes.setdefault(topic or self.section, (cause, int(line)))

    def _note_discrete(self, what: str, line: int) -> None:
        self.content.discrete = self.content.discrete or (what, int(line))

    def _misshapen(self, fields: list[bytes], wanted: str) -> str:
        return f"expected {wanted} in {self.section}, but found {quoted(b' '.join(fields))}"

    def _require(self, table: Table, right: Mask, wanted: str) -> None:
        table.refuse(~right, lambda k: self._misshapen(table.fields(k), wanted))

    def _without_comments(self, table: Table) -> Table:
        """From the third field on, a $ starts a comment, unless the word is a name."""
        words = table.words
        if b"$" not in words.data:
            return table
        later, line = runs(table.first + 2, np.maximum(table.length - 2, 0))
        (at,) = (words.bytes[words.start[later]] == ord("$")).nonzero()
        at = at[(self.rows.find(words, later[at]) < 0) & (self.columns.find(words, later[at]) < 0)]
        length = table.length.copy()
        np.minimum.at(length, line[at], later[at] - table.first[line[at]])
        return table._replace(length=length)

    def _rows(self, table: Table, which: Ints, lines: Ints) -> Ints:
        rows = self.rows.find(table.words, which)
        table.refuse(rows < 0, lambda k: self._no_row(table.words.text(which[k])), lines)
        return rows

    def _no_row(self, name: bytes) -> str:
        return (
            f"the row {quoted(name)} is not declared in ROWS{text.twin_of(name, self.rows.index)}"
        )

    def _columns(self, table: Table, which: Ints) -> Ints:
        """A quadratic section may yet declare a column, so a wrong name is refused at the end."""
        known, found = len(self.columns), self.columns.find(table.words, which, self.columns.added)
        for k in np.flatnonzero(found >= known):
            self.undeclared.setdefault(int(found[k]), int(table.words.line[which[k]]))
        return found

    def _sections(self, table: Table, count: int) -> Ints:
        """For each line, which of the `count` sections so far it is in."""
        return count - len(self.openings) + np.searchsorted(self.openings, table.lines) - 1

    def _open(self, header: Header) -> Callable[[Table], None]:
        """Start a section, and return what takes its lines."""
        if header.keyword != self.section:
            self.openings.clear()
        self.section, argument, self.line = section, _, line = header
        self.seen.add(section)
        self.openings.append(line)
        if section in QUADRATIC_HEADERS:
            if section == "QCMATRIX" and not argument:
                raise FormatError("QCMATRIX must name its row", line)
            if (row := self.rows.index.get(argument)) is None and argument:
                raise FormatError(self._no_row(argument), line)
            self.content.quadratics.append(Section(section, row, line))
            return self._quadratic_terms
        if section == "CSECTION":
            self._open_cone(argument.split())
            return self._cone_members
        if section == "NAME" and self.rows and "ENDATA" not in self.seen:
            raise FormatError("NAME must come before ROWS; indent the line if it is data", line)
        if section.startswith("OBJ"):
            if argument:
                self._objective([argument], line)
            return self._objective_lines
        if argument and section not in ("NAME", "ENDATA"):
            raise FormatError(f"{section} must stand alone, but {quoted(argument)} follows", line)
        takers = dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._declare_rows)
        takers |= dict.fromkeys(("RHS", "RANGES"), self._row_values)
        takers |= {"COLUMNS": self._coefficients, "BOUNDS": self._bounds}
        return takers.get(section, self._stray)

    def _stray(self, table: Table) -> None:
        if self.section in FOREIGN_HEADERS:
            raise unsupported(f"{FOREIGN_HEADERS[self.section]} ({self.section})", self.line)
        found = quoted(b" ".join(table.fields(0)))
        raise FormatError(f"expected an MPS section, but found {found}", int(table.lines[0]))

    def _objective_lines(self, table: Table) -> None:
        for k, line in enumerate(table.lines.tolist()):
            self._objective(table.fields(k), line)

    def _objective(self, fields: list[bytes], line: int) -> None:
        if len(fields) == 1 and self.section == "OBJNAME":
            self.content.objective_name = fields[0], line
        elif len(fields) == 1 and fields[0].upper() in _SENSES:
            self.content.maximize = _SENSES[fields[0].upper()]
        else:
            wanted = "the name of a row" if self.section == "OBJNAME" else "MIN or MAX"
            raise FormatError(self._misshapen(fields, wanted), line)

    def _declare_rows(self, table: Table) -> None:
        types = table.codes(ROW_TYPES)
        self._require(table, (table.length == 2) & (types >= 0), "a type (N, E, L or G) and a name")
        names, numbers = table.words.texts(table.last), len(self.rows) + np.arange(len(types))
        again = np.array(self.rows.added(names)) != numbers
        table.refuse(again, lambda k: f"the row {quoted(names[k])} is declared twice")
        self.content.row_types += np.array(ROW_TYPES, "S1")[types].tobytes()
        if self.section == "USERCUTS":
            self.content.cuts += numbers.tolist()
            cause = "the user cuts were left out, as they are no part of the problem"
            self._note(cause, table.lines[0])

    def _coefficients(self, table: Table) -> None:
        words, integer = table.words, np.full(len(table.first), self.integer)
        # A marker's line ends in a word, and any other in a number.
        ending = words.bytes[words.end[table.last] - 1]
        (worded,) = ((table.length > 2) & (ending != ord(".")) & (ending - ord("0") > 9)).nonzero()
        if len(worded):
            is_data = np.ones(len(integer), bool)
            for k in worded:
                is_data[k] = not self._marker(table.fields(k), int(words.line[table.first[k]]))
                integer[k:] = self.integer
            table, integer = table.part(is_data), integer[is_data]
        wanted = "a column, and then pairs of a row and a number"
        self._require(table, (table.length >= 3) & (table.length % 2 == 1), wanted)
        columns, (at, line) = (
            self.columns.find(words, table.first, self.columns.added),
            table.pairs(1),
        )
        rows = self._rows(table, at, line)
        self.content.entries.add(rows, columns[line], words.numbers(at + 1), words.line[at])
        self.content.marked.add(np.unique(columns[integer]))

    def _marker(self, fields: list[bytes], line: int) -> bool:
        label, kind = (word.strip(b"'\"").upper() for word in fields[-2:])
        if label != b"MARKER":
            return False
        if kind in (b"SOSORG", b"SOSEND"):
            raise unsupported("special ordered sets (SOS markers)", line)
        if kind not in (b"INTORG", b"INTEND"):
            raise FormatError(f"unknown marker {quoted(kind)}", line)
        self.integer = kind == b"INTORG"
        self._note_discrete("integer variables (MARKER)", line)
        return True

    def _in_first_set(self, table: Table, named: Mask, field: int) -> Mask:
        names, kept = table.words.texts(table.first[named] + field), np.ones(len(named), bool)
        if names and set(names) != {first := self.set_names.setdefault(self.section, names[0])}:
            kept[named] = [name == first for name in names]
            cause = f"only the first {self.section} set, {quoted(first)}, was read"
            self._note(cause, table.lines[kept.argmin()])
        return kept

    def _row_values(self, table: Table) -> None:
        self._require(table, table.length >= 2, "pairs of a row and a number")
        words, (at, line) = table.words, table.pairs(table.length % 2)
        rows, values = self._rows(table, at, line), words.numbers(at + 1, finite=False)
        kept = self._in_first_set(table, table.length % 2 == 1, 0)[line]
        if self.section == "RHS":
            types = np.frombuffer(bytes(self.content.row_types), "S1")[rows]
            table.refuse(
                kept & np.isinf(values) & (types != np.where(values > 0, b"L", b"G")),
                lambda k: (
                    f"the row {quoted(words.text(at[k]))} cannot have the right side "
                    + text.shown(words.text(at[k] + 1))
                ),
                line,
            )
        self.content.row_values[self.section].add(rows[kept], values[kept], words.line[at[kept]])

    def _bounds(self, table: Table) -> None:
        words, types, known = table.words, table.codes(tuple(BOUND_TYPES)), ", ".join(BOUND_TYPES)
        table.refuse(
            types < 0, lambda k: f"unknown bound type {quoted(table.fields(k)[0])}; known: {known}"
        )
        # Three fields lack either the set's name or the number, which any type may have.
        needs, (short,) = _TAKES[types].sum(axis=1) > 0, (table.length == 3).nonzero()
        second, third = (self.columns.find(words, table.first[short] + k) >= 0 for k in (1, 2))
        valued = table.length == 4
        valued[short] = np.where(needs[short], second | ~third, second & ~third)
        self._require(table, valued | ~needs, "a type, a set name, a column and a number")
        self._require(table, abs(table.length - 3) <= 1, "a type, a set name and a column")
        value = np.zeros(len(types))
        value[valued] = words.numbers(table.last[valued], finite=False)
        columns = self._columns(table, table.last - valued)

        kept = self._in_first_set(table, table.length - valued == 3, 1)
        table, types, value = table.part(kept), types[kept], value[kept]
        lower, upper = np.where(_TAKES[types], value[:, None], _SETS[types]).T
        table.refuse(
            (lower == np.inf) | (upper == -np.inf),
            lambda k: f"no number meets the bound {_BOUNDS[types[k]]} {value[k]}",
        )
        semi, whole = (np.isin(_BOUNDS, some)[types] for some in (("SC", "SI"), ("LI", "UI", "BV")))
        upper[semi & (upper == 0)] = np.inf
        self.content.bounds.add(columns[kept], lower, upper, semi)
        for k in np.flatnonzero(semi | whole)[:1]:
            what = "semi-continuous" if semi[k] else "integer"
            self._note_discrete(
                f"{what} variables (bound type {_BOUNDS[types[k]]})", table.lines[k]
            )

    def _quadratic_terms(self, table: Table) -> None:
        self._require(table, (table.length == 3) | (table.length == 5), "two columns and a number")
        at, line = table.pairs(1)
        which = np.c_[table.first[line], at]
        columns = np.c_[self._columns(table, which[:, 0]), self._columns(table, at)]
        if self.undeclared and (added := np.isin(columns, list(self.undeclared))).any():
            word = which[added][0]
            cause = (
                f"{quoted(table.words.text(word))} is not in COLUMNS, and was added as a variable"
            )
            self._note(cause, table.words.line[word], "added")
            for column in np.unique(columns[added]).tolist():
                del self.undeclared[column]
        sections = self._sections(table, len(self.content.quadratics))[line]
        self.content.terms.add(sections, *columns.T, table.words.numbers(at + 1))

    def _open_cone(self, words: list[bytes]) -> None:
        kind = text.shown(words[-1]).upper() if words else ""
        if kind in _FOREIGN_CONES:
            raise unsupported(f"{_FOREIGN_CONES[kind]} cones ({kind})", self.line)
        if kind not in _CONES:
            wanted = "a name, a parameter and QUAD or RQUAD"
            raise FormatError(self._misshapen(words, wanted), self.line)
        self.content.cones.append((_CONES[kind], self.line))

    def _cone_members(self, table: Table) -> None:
        self._require(table, table.length == 1, "one column a line")
        cones = self._sections(table, len(self.content.cones))
        self.content.members.add(cones, self._columns(table, table.first))
