"""The sections of a CBF file, checked and turned into arrays."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sparsesocp.formats import text
from sparsesocp.formats.cbf.powers import Power
from sparsesocp.formats.errors import (
    MAX_DIMENSION,
    MAX_ENTRIES,
    FormatError,
    quoted,
    require_within,
    unsupported,
)
from sparsesocp.formats.layout import Kind, first_repeat
from sparsesocp.runtime.types import Floats, Ints

_CONES = {
    "F": Kind.free,
    "L+": Kind.nonneg,
    "L-": Kind.nonpos,
    "L=": Kind.zero,
    "Q": Kind.quadratic,
    "QR": Kind.rotated,
    "EXP": Kind.exponential,
    "EXP*": Kind.dual_exponential,
}
_FOREIGN_CONES = {
    r"(@\d+:)?POWH\*?": "one-sided power cones",
    r"SVECPSD": "semidefinite (PSD) cones",
    r"GMEAN(H|ABS)?\*?": "geometric mean cones",
    r"(ONE|INF)NORM": "1-norm and infinity-norm cones",
}
_FOREIGN_SECTIONS = {
    "PSDVAR": "semidefinite (PSD) variables",
    "OBJFCOORD": "semidefinite (PSD) variables",
    "FCOORD": "semidefinite (PSD) variables",
    "PSDCON": "semidefinite (PSD) constraints",
    "HCOORD": "semidefinite (PSD) constraints",
    "DCOORD": "semidefinite (PSD) constraints",
}
_POWER = re.compile(r"@([0-9]+):(POW\*?)", re.IGNORECASE)
_WEIGHTS = ("POWCONES", "POW*CONES")
_STRUCTURE = ("VER", "OBJSENSE", "VAR", "CON", "INT", *_WEIGHTS)
_AXES = {"OBJACOORD": ("VAR",), "OBJBCOORD": (), "ACOORD": ("CON", "VAR"), "BCOORD": ("CON",)}
_NOUNS = {"VAR": "variable", "CON": "row"}
_KEYWORDS = {*_STRUCTURE, *_AXES, *_FOREIGN_SECTIONS, "CHANGE"}
# Before NumPy 2.3, loadtxt rounds a fraction where it should read an integer.
_ROUNDS_INDICES = np.lib.NumpyVersion(np.__version__) < "2.3.0"


class Coordinates(NamedTuple):
    """The values that one section sets. A matrix position is row * variables + column."""

    position: Ints
    value: Floats


@dataclass
class Domain:
    """The cones of the variables, or of the rows."""

    size: int = 0
    kinds: list[Kind] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    powers: list[Power] = field(default_factory=list)


@dataclass
class Content:
    """A whole file. Each round holds the sections that it gives, by keyword."""

    maximize: bool = False
    domains: dict[str, Domain] = field(default_factory=lambda: {"VAR": Domain(), "CON": Domain()})
    rounds: list[dict[str, Coordinates]] = field(default_factory=lambda: [{}])
    integer_line: int | None = None


def parse(lines: list[str]) -> Content:
    """The content of a CBF file."""
    return _Parser(lines).run()


class _Parser:
    def __init__(self, lines: list[str]) -> None:
        bare = [line.partition("#")[0].strip() for line in lines]
        self.lines = list(filter(None, bare))
        self.numbers = np.flatnonzero(np.fromiter(map(bool, bare), bool, len(bare))) + 1
        self.taken = 0
        self.section = ""
        self.content = Content()
        self.powers: dict[str, list[Power]] = {keyword: [] for keyword in _WEIGHTS}

    @property
    def line(self) -> int:
        """The number, in the file, of the line taken last."""
        return int(self.numbers[self.taken - 1])

    def run(self) -> Content:
        seen: set[str] = set()
        while self.taken < len(self.lines):
            keyword = self._keyword(seen)
            seen.add(keyword)
            if keyword == "CHANGE":
                self.content.rounds.append({})
                seen -= _AXES.keys()
            elif keyword in _AXES:
                self.content.rounds[-1][keyword] = self._coordinates()
            elif keyword in _FOREIGN_SECTIONS:
                self._foreign()
            else:
                self._structure()
        for keyword in "VER", "OBJSENSE", "VAR":
            if keyword not in seen:
                raise FormatError(
                    f"the file ends with no {keyword} section; it may be cut off",
                    self.line if self.lines else None,
                )
        return self.content

    def _keyword(self, seen: set[str]) -> str:
        found = self.lines[self.taken]
        keyword = found.upper()
        self.taken += 1
        if not seen and keyword != "VER":
            raise FormatError(f"a CBF file starts with VER, not with {quoted(found)}", self.line)
        if keyword not in _KEYWORDS:
            hint = f"; {self.section} has more lines than it announces" * found[0].isdigit()
            raise FormatError(f"expected a CBF keyword, but found {quoted(found)}{hint}", self.line)
        if keyword in _STRUCTURE and "CHANGE" in seen:
            raise FormatError(f"{keyword} follows CHANGE, which may change data only", self.line)
        if keyword in seen and keyword != "CHANGE":
            raise FormatError(f"the section {keyword} appears twice", self.line)
        if keyword in _NOUNS and any(self.content.rounds):
            raise FormatError(f"{keyword} must come before the coordinates", self.line)
        self.section = keyword
        return keyword

    def _words(self, count: int) -> list[str]:
        if self.taken == len(self.lines):
            raise FormatError(f"the file ends inside {self.section}: it is cut off", self.line)
        found = self.lines[self.taken]
        self.taken += 1
        if found.upper() in _KEYWORDS:
            raise FormatError(f"{self.section} lacks lines: {found} comes too early", self.line)
        words = found.split()
        if len(words) != count:
            hint = "; the file may be cut off" * (self.taken == len(self.lines))
            raise FormatError(
                f"expected {count} field{'s' * (count > 1)} in {self.section}, "
                f"but found {quoted(found)}{hint}",
                self.line,
            )
        return words

    def _counts(self, count: int) -> list[int]:
        return [text.whole_number(word, self.line) for word in self._words(count)]

    def _foreign(self) -> None:
        line = self.line
        if any(self._counts(1)):
            raise unsupported(f"{_FOREIGN_SECTIONS[self.section]} ({self.section})", line)

    def _structure(self) -> None:
        if self.section == "VER":
            (version,) = self._counts(1)
            if not 1 <= version <= 4:
                raise FormatError(f"CBF version {version} is not supported; 1 to 4 are", self.line)
        elif self.section == "OBJSENSE":
            (sense,) = self._words(1)
            if sense.upper() not in ("MIN", "MAX"):
                raise FormatError(f"OBJSENSE must be MIN or MAX, not {quoted(sense)}", self.line)
            self.content.maximize = sense.upper() == "MAX"
        elif self.section == "INT":
            line = self.line
            if len(self._table(("VAR",), valued=False).position):
                self.content.integer_line = line
        elif self.section in _WEIGHTS:
            count, total = self._counts(2)
            line, powers = self.line, [self._weights() for _ in range(count)]
            if (found := sum(len(power.weights) for power in powers)) != total:
                raise FormatError(f"{self.section} announces {total} weights, not {found}", line)
            self.powers[self.section] = powers
        else:
            self.content.domains[self.section] = self._domain()

    def _weights(self) -> Power:
        (count,) = self._counts(1)
        weights = [text.number(self._words(1)[0], self.line) for _ in range(count)]
        if min(weights, default=0) <= 0:
            raise FormatError("a power cone needs weights, and each must be positive", self.line)
        total = sum(weights)
        if min(weights) / total < np.finfo(float).epsneg:
            raise FormatError("a weight of this power cone is lost beside their sum", self.line)
        return Power([weight / total for weight in weights], dual="*" in self.section)

    def _domain(self) -> Domain:
        size, count = self._counts(2)
        header, noun, domain = self.line, _NOUNS[self.section], Domain(size)
        require_within(MAX_DIMENSION, size, f"{noun}s", header)
        require_within(MAX_DIMENSION, count, "cones", header)
        for _ in range(count):
            self._cone(domain)
        if sum(domain.sizes) != size:
            raise FormatError(
                f"{self.section} announces {size} {noun}s, but its cones cover {sum(domain.sizes)}",
                header,
            )
        return domain

    def _cone(self, domain: Domain) -> None:
        name, length = self._words(2)
        line, kind = self.line, _CONES.get(name.upper())
        size, least = text.whole_number(length, line), 2 * (kind == Kind.rotated)
        if kind is None and (power := _POWER.fullmatch(name)):
            index, table = text.whole_number(power[1], line), power[2].upper() + "CONES"
            if index >= len(self.powers[table]):
                raise FormatError(f"no {table} before this line has the weights of {name}", line)
            domain.powers.append(self.powers[table][index])
            kind, least = Kind.power, len(domain.powers[-1].weights)
        if kind is None:
            raise self._unknown_cone(name)
        if size < least:
            raise FormatError(f"a {name} cone must have size {least} or more", line)
        if kind in (Kind.exponential, Kind.dual_exponential) and size != 3:
            raise FormatError(f"an {name} cone must have size 3", line)
        domain.kinds.append(kind)
        domain.sizes.append(size)

    def _unknown_cone(self, name: str) -> FormatError:
        for pattern, what in _FOREIGN_CONES.items():
            if re.fullmatch(pattern, name.upper()):
                return unsupported(f"{what} ({name})", self.line)
        known = ", ".join([*_CONES, "@k:POW", "@k:POW*"])
        return FormatError(f"unknown cone {quoted(name)}; known: {known}", self.line)

    def _coordinates(self) -> Coordinates:
        if self.section == "OBJBCOORD":
            value = text.number(self._words(1)[0], self.line)
            return Coordinates(np.zeros(1, np.int64), np.array([value]))
        table = self._table(_AXES[self.section], valued=True)
        repeat = first_repeat(table.position)
        if repeat is not None:
            at = self.taken - len(table.position) + repeat
            raise FormatError(
                f"{self.section} gives this coordinate twice: {quoted(self.lines[at])}",
                int(self.numbers[at]),
            )
        return table

    def _table(self, axes: tuple[str, ...], valued: bool) -> Coordinates:
        (count,) = self._counts(1)
        require_within(MAX_ENTRIES, count, "entries", self.line)
        first, dtype = self.taken, np.dtype([(a, "i8") for a in axes] + [("value", "f8")] * valued)
        table = self._clean_table(count, dtype)
        if table is None:
            table = np.array([self._record(len(axes), valued) for _ in range(count)], dtype)
        position = np.zeros(count, np.int64)
        for axis in axes:
            size = self.content.domains[axis].size
            outside = np.flatnonzero((table[axis] < 0) | (table[axis] >= size))
            if len(outside):
                raise FormatError(
                    f"{_NOUNS[axis]} {table[axis][outside[0]]} does not exist: "
                    f"{axis} declares {size}, counted from 0",
                    int(self.numbers[first + outside[0]]),
                )
            position = position * size + table[axis]
        return Coordinates(position, table["value"] if valued else np.zeros(count))

    def _clean_table(self, count: int, dtype: np.dtype) -> np.ndarray | None:
        """The next lines at NumPy's speed, or None if they need a look one by one."""
        if not 0 < count <= len(self.lines) - self.taken:
            return None
        lines, names = self.lines[self.taken : self.taken + count], dtype.names or ()
        if _ROUNDS_INDICES and not _start_with_indices(lines, len(set(names) - {"value"})):
            return None
        try:
            table = np.loadtxt(lines, dtype, ndmin=1)
        except ValueError:
            return None
        if "value" in names and not np.isfinite(table["value"]).all():
            return None
        self.taken += count
        return table

    def _record(self, indices: int, valued: bool) -> tuple[float, ...]:
        words = self._words(indices + valued)
        index = [text.whole_number(word, self.line) for word in words[:indices]]
        return (*index, *(text.number(word, self.line) for word in words[indices:]))


def _start_with_indices(lines: list[str], count: int) -> bool:
    other_start = r"\n(?!" + r"[-+]?[0-9]{1,18}+\s++" * count + r"|\Z)"
    return not re.search(other_start, "\n".join(["", *lines, ""]))
