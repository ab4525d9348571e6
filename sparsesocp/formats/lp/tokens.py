"""The tokens of an LP file, as arrays.

A token's kind is a letter: n for a number, v for a variable and b for an opening bracket, or N, V
and B with a sign before them; l for a label, c for a comparison, f for `free` and q for ^2; + for
a sign that nothing took; ? for a fault; $ for a section's end; and ] * ^ / for themselves.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sparsesocp.formats import text
from sparsesocp.formats.errors import FormatError, quoted, unsupported
from sparsesocp.formats.lp.dialects import TYPESET, Dialect, Doubt, doubt_about
from sparsesocp.formats.lp.sections import Piece
from sparsesocp.formats.words import Names, Words, runs
from sparsesocp.runtime.types import Floats, Ints, Mask

_Token = tuple[int, float, int]  # kind, value and name

# A comparison's value is -1 for a lower limit on what stands to its left, 1 for an upper one, or 0.
_SENSES = {"<=": 1, "<": 1, "=<": 1, ">=": -1, ">": -1, "=>": -1, "=": 0, "==": 0}
_OPERATORS: dict[str, tuple[str, float]] = {word: ("c", sense) for word, sense in _SENSES.items()}
_OPERATORS |= {"+": ("+", 1), "-": ("+", -1), "[": ("b", 1), "^2": ("q", 0)}
_OPERATORS |= {mark: (mark, 0) for mark in "]*^/"}
# Names, one a line, that need no closer look in any dialect. The letters are those ranges of UTF-8
# that hold no space and no sign.
_LETTER = rb"(?:[\xc3-\xe0\xe4-\xed]|\xe3(?!\x80))[\x80-\xbf]++"
_PLAIN = re.compile(
    rb"(?:(?!(?i:inf|infinity|nan|free)\n)(?:[a-zA-Z_]|%s)" % _LETTER
    + rb"(?:(?:[\w.,()#'{}@]++|%s|\[[^\0- \[\]\\]*+\])*+|\w*+\([!-~]*\)#[0-9]++)\n)*+" % _LETTER
)
_FREE = [bytes(letters) for letters in itertools.product(*zip(b"free", b"FREE", strict=True))]


def among(letters: str) -> Mask:
    """A table, by a byte, of whether it is one of these."""
    return np.isin(np.arange(256), list(letters.encode()))


_NUMERIC, _SIGN, _TAKES_SIGN = among("0123456789."), among("+-"), among("nvbNVB")
# The operators by their two bytes.
_KINDS, _VALUES = np.zeros(2**16, np.uint8), np.zeros(2**16, np.int8)
for _word, (_kind, _value) in _OPERATORS.items():
    _code = int.from_bytes(_word.encode(), "little")
    _KINDS[_code], _VALUES[_code] = ord(_kind), _value


class Tokens(NamedTuple):
    """`value` is a number, a sign or a sense. `name` numbers a variable, a label or a fault."""

    kind: Ints
    value: Floats
    name: Ints
    line: Ints

    @classmethod
    def ends(cls, count: int, line: int) -> "Tokens":
        kind, name = np.full(count, ord("$"), np.uint8), np.zeros(count, np.int32)
        return cls(kind, np.zeros(count), name, name + np.int32(line))

    def part(self, which: Ints | slice) -> "Tokens":
        return Tokens._make(array[which] for array in self)

    def then(self, other: "Tokens") -> "Tokens":
        """Both, with each sign moved into the token after it."""
        kind, value, _, line = both = Tokens._make(
            map(np.concatenate, zip(self, other, strict=True))
        )
        is_sign = kind == ord("+")
        (after,) = (is_sign[:-1] & (is_sign | _TAKES_SIGN.take(kind))[1:]).nonzero()
        if (is_sign[1:] & is_sign[:-1]).any():
            for k in after[is_sign[after + 1]]:
                value[k + 1], line[k + 1] = value[k + 1] * value[k], line[k]
        takers = after[~is_sign[after + 1]] + 1
        value[takers] *= value[takers - 1]
        line[takers] = line[takers - 1]
        kind[takers] &= ~np.uint8(ord("a") - ord("A"))
        kept = np.ones(len(kind), bool)
        kept[after] = False
        return both.part(kept.nonzero()[0])


class Lexer:
    """Variables are numbered as they appear. `doubts` maps that number to a doubt and its line."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect, self.variables = dialect, Names()
        self.labels: list[bytes] = []
        self.doubts: dict[int, tuple[Doubt, int]] = {}
        self.faults: list[FormatError | str] = []  # a refusal, or the text that is out of place
        self._unplaced: dict[int, Doubt] = {}
        self._compounds: dict[bytes, list[_Token]] = {}
        self._in_bounds = False

    def tokens(self, pieces: Iterable[Piece], in_bounds: bool) -> Iterator[Tokens]:
        """Those of each piece of a section."""
        self._in_bounds = in_bounds
        free = self._in_bounds and [k for k in self.variables.known(_FREE) if k >= 0]
        for data, line in pieces:
            tokens = self._block(Words(self.dialect.tidied(data), line))
            if free:
                tokens.kind[(tokens.kind == ord("v")) & np.isin(tokens.name, free)] = ord("f")
            if self._unplaced:
                (at,) = ((tokens.kind == ord("v")) & (tokens.name >= min(self._unplaced))).nonzero()
                lines = dict(
                    zip(tokens.name[at][::-1].tolist(), tokens.line[at][::-1].tolist(), strict=True)
                )
                self.doubts |= {k: (doubt, lines[k]) for k, doubt in self._unplaced.items()}
                self._unplaced.clear()
            yield tokens

    def _block(self, words: Words) -> Tokens:
        length = words.end - words.start
        first, second = words.bytes.take(words.start), words.bytes[1:].take(words.start)
        code = (first + (second * (length > 1)).astype(np.uint16) * 256) * (length <= 2)
        kind, value = _KINDS.take(code), _VALUES.take(code).astype(float)
        name = np.zeros(len(kind), np.int32)

        is_label = (words.bytes[:-1].take(words.end - 1) == ord(":")) & (length > 1) & (first < 128)
        (labels,) = is_label.nonzero()
        kind[labels], name[labels] = ord("l"), len(self.labels) + np.arange(len(labels))
        self.labels += [label[:-1] for label in words.texts(labels)]

        signed = _SIGN.take(first)
        (numbers,) = (_NUMERIC.take(np.where(signed, second, first)) & ~is_label).nonzero()
        value[numbers] = found = words.values(numbers)
        kind[numbers] = np.where(signed[numbers], ord("N"), ord("n")) * (found == found)

        self._compounds.clear()
        (rest,) = (kind == 0).nonzero()
        kind[rest], value[rest] = ord("v"), 1
        name[rest] = numbered = self.variables.find(words, rest, self._numbered)
        tokens, compounds = Tokens(kind, value, name, words.line), rest[numbered < 0]
        return self._expanded(tokens, compounds, words) if len(compounds) else tokens

    def _expanded(self, tokens: Tokens, compounds: Ints, words: Words) -> Tokens:
        """With the tokens of each word that is more than one, or needed a closer look."""
        order = {word: k for k, word in enumerate(self._compounds)}
        which = np.array([order[word] for word in words.texts(compounds)])
        sizes = np.array(list(map(len, self._compounds.values())))
        table = np.array([token for each in self._compounds.values() for token in each])
        counts = np.ones(len(tokens.kind), np.int64)
        counts[compounds] = sizes[which]
        tokens = tokens.part(np.repeat(np.arange(len(counts)), counts))
        places = runs((np.cumsum(counts) - counts)[compounds], sizes[which])[0]
        pieces = table.reshape(-1, 3)[runs((np.cumsum(sizes) - sizes)[which], sizes[which])[0]]
        tokens.kind[places], tokens.value[places], tokens.name[places] = pieces.T
        return tokens

    def _numbered(self, words: list[bytes]) -> list[int]:
        """The number of each word that is one name. Any other joins the compounds, and has -1."""
        if _PLAIN.fullmatch(b"\n".join([*words, b""])):
            return self.variables.added(words)
        known = zip(words, self.variables.known(words), strict=True)
        return [self._new(word) if number < 0 else number for word, number in known]

    def _new(self, word: bytes) -> int:
        if word not in self._compounds and _PLAIN.fullmatch(word + b"\n"):
            return self.variables.added([word])[0]
        if word not in self._compounds:
            parts = self.dialect.parts(text.decoded(word))
            self._compounds[word] = [self._token(*part) for part in parts]
        return self.variables.index.get(word, -1)

    def _token(self, group: str, word: str) -> _Token:
        if group == "label":
            self.labels.append(text.encoded(word))
            return ord("l"), 0, len(self.labels) - 1
        if group == "other" and (operator := _OPERATORS.get(TYPESET.get(word, word))):
            return ord(operator[0]), operator[1], 0
        try:
            if group == "number" or word.lower() in ("inf", "infinity"):
                return ord("n"), _number(word), 0
            if word in ("->", "<->") and group == "other":
                raise unsupported("indicator constraints")
            if word[0] == "(" and ")" not in word and not self.dialect.writer:
                raise FormatError("the LP format has no parentheses; multiply them out")
            if min(word) < " ":
                raise FormatError(f"{quoted(word)} holds a control character")
        except FormatError as why:
            return self._fault(why)
        if group == "other" or word.lower() == "nan":
            return self._fault(word)
        return self._variable(word)

    def _variable(self, word: str) -> _Token:
        name = text.encoded(word)
        if name not in self.variables.index:
            if self._in_bounds and name in _FREE:
                return ord("f"), 1, -1
            if doubt := doubt_about(word):
                self._unplaced[len(self.variables)] = doubt
        return ord("v"), 1, self.variables.added([name])[0]

    def _fault(self, fault: FormatError | str) -> _Token:
        self.faults.append(fault)
        return ord("?"), 0, len(self.faults) - 1

    def refusal(self, tokens: Tokens, k: int, wanted: str) -> FormatError:
        """For a token that cannot stand where it does."""
        if tokens.kind[k] == ord("+"):
            k, wanted = k + 1, "a finite number or a variable"
        kind, value, name, line = (array[k].item() for array in tokens)
        letter, sign = chr(kind).lower(), "+-"[value < 0] * chr(kind).isupper()
        if letter == "?":
            if isinstance(word := self.faults[name], FormatError):
                return FormatError(word.cause, line)
        elif letter in "vl":
            word = text.shown(self.variables[name] if letter == "v" else self.labels[name] + b":")
        else:
            words = {"n": text.spell(abs(value)), "b": "[", "f": "free", "q": "^2"}
            word = ("=", "<=", ">=")[int(value)] if letter == "c" else words.get(letter, letter)
        found = "the end of the section" if letter == "$" else quoted(sign + word)
        return FormatError(f"expected {wanted}, but found {found}", line)


def _number(word: str) -> float:
    if re.fullmatch(r"[\d.]+[dD][-+]\d+", word):
        cause = f"{quoted(word)} may be a number or a sum; write e for an exponent, "
        raise FormatError(cause + "or spaces around a sign")
    return text.number(word, 0, finite=False)
