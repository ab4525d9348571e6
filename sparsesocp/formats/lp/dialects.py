"""Where a name ends in an LP file. That depends on who wrote the file.

People may leave out any space, so an operator ends a name. Programs put a space between all words,
and some write a name such as New-York or 2024_buy as it is. A file's first comment tells them.
"""

import re
from typing import NamedTuple

import numpy as np

from sparsesocp.formats.text import BLANKS

TYPESET = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "≤": "<=", "≥": ">="}
# Inside a name, these may have been meant to end it. Those from \udc80 on are Windows-1252's.
_SIGNS = "".join(TYPESET) + r"\u2010-\u2015\\\udc96"
_BREAK = re.compile(rf"[{_SIGNS}{BLANKS}\udca0]")
_SIGN = re.compile(f"[{_SIGNS}]")
_ENCLOSED = re.compile(r"\[.*\]|\(.*\)")

_OPERATORS = r"+\-*^<>=:\[\]"
_FIRST = rf"[^ 0-9./{_OPERATORS}{BLANKS}{''.join(TYPESET)}]"
_INNER_BLANKS = rf"[{BLANKS}]++(?![{_OPERATORS}{''.join(TYPESET)}])"
_INDEX = r"\[[^ \[\]]*+\]"
_NAME = rf"{_FIRST}(?:[^ {_OPERATORS}{BLANKS}]++|{_INDEX}|{_INNER_BLANKS})*+"
# A number takes in a decimal comma or a Fortran exponent, so that neither can start a name.
_NUMBER = r"\.?[0-9][0-9.]*+(?:,[0-9.]++)*+(?:[eE][-+]?[0-9]++|[dD][-+][0-9]++$)?"
_COMPARISON = r"<?->|[<>]=?|=[<>=]?"
_PART = re.compile(
    rf"^[{BLANKS}]*+(?P<label>(?:{_INDEX}|[^:])++):|(?P<number>{_NUMBER})|(?P<name>{_NAME})"
    rf"|(?P<other>{_COMPARISON}|[^ {BLANKS}])"
)
_NEVER_A_NAME = re.compile(r"[-+]?(\[|(?i:inf|infinity|nan))|[\]*^/:]|\]?/2|\^2|<?->")

Part = tuple[str, str]  # label, number, name or other; and its text


class Dialect(NamedTuple):
    """`whole` matches the words that are one name, even with operators in them."""

    writer: str
    mark: re.Pattern[bytes]  # of the file's start
    whole: re.Pattern[str]

    def tidied(self, data: bytes) -> bytes:
        """Without comments, with each label joined to its colon, and with ^2 as a word."""
        comment, colon = _SPACED_MARKS if self.writer else _TYPED_MARKS
        data = comment.sub(b"", data) if b"\\" in data else data
        if b"^" in data and self.writer != "PuLP":  # which writes no squares
            data = _SQUARE.sub(b" ^2", data)
        codes = np.frombuffer(data, np.uint8)
        is_apart = (codes[:-1][codes[1:] == ord(":")] <= ord(" ")).any()
        return colon.sub(b":", data) if is_apart else data

    def parts(self, word: str) -> list[Part]:
        """What a word, which has no ASCII space, consists of."""
        if self.writer and len(word) > 1 and word[-1] == ":":
            return [("label", word[:-1])]
        if self.whole.fullmatch(word) and not _NEVER_A_NAME.fullmatch(word):
            return [("name", word)]
        return _typed_parts(word)


# A backslash may be the second byte of a character, or stand in one of linopy's names.
_TYPED_MARKS = re.compile(rb"\\(?<![\x80-\xff]\\)(?!\S*\)#[0-9])[^\n]*"), re.compile(rb"[ \t]++:")
_SPACED_MARKS = (
    re.compile(rb"\\(?:(?<![^\n]\\)(?!\S*:\s)|(?<!\S\\)(?!\S))[^\n]*"),
    re.compile(rb"[ \t]++:(?!\S)"),
)
_SQUARE = re.compile(rb"\^2(?<=\S\^2)(?=\s)")
_ANY, _UNSIGNED = re.compile(r".+"), re.compile(r"[^-+]+")
_COMMENTS = rb"(?:\s|\\[^\n]*+)*?"
_DIALECTS = (
    Dialect("Gurobi", re.compile(_COMMENTS + rb"\\ LP format - for model browsing"), _ANY),
    Dialect("SCIP", re.compile(_COMMENTS + rb"\\ SCIP STATISTICS"), _ANY),
    Dialect("HiGHS", re.compile(_COMMENTS + rb"\\ File written by HiGHS"), _UNSIGNED),
    Dialect("PuLP", re.compile(rb"\\\* [^\n]* \*\\\nM(in|ax)imize\n\S+:\s"), _UNSIGNED),
    # linopy leaves no comment, but its names are unmistakable: ship(New-York)#0.
    Dialect("", re.compile(b""), re.compile(rf"[^({_OPERATORS}]+\(.*\)#[0-9]+")),
)


def dialect_of(data: bytes) -> Dialect:
    return next(dialect for dialect in _DIALECTS if dialect.mark.match(data))


def _typed_parts(word: str) -> list[Part]:
    """The parts of a word that a person wrote. A typeset sign counts where no name has begun."""
    return [(kind := str(match.lastgroup), match[kind]) for match in _PART.finditer(word)]


class Doubt(NamedTuple):
    """A name that could hold other `names`."""

    names: list[str]
    split: bool  # whether it would, had a person written it
    signed: bool  # whether it has a typeset sign, and not just an unusual space


def doubt_about(name: str) -> Doubt | None:
    splits, outside = _typed_parts(name) != [("name", name)], _ENCLOSED.sub("", name)
    if not splits and not _BREAK.search(outside):
        return None
    parts = [part for each in _BREAK.split(name) for part in _typed_parts(each)]
    names = [text for kind, text in parts if kind == "name"]
    return Doubt(names, splits, bool(_SIGN.search(outside)))
