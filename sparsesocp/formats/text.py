"""Text as people save it: any common encoding, line ending and spelling of a number."""

import codecs
import io
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import IO

from sparsesocp.formats.errors import FormatError, quoted, warn

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RESPELL = str.maketrans({"D": "e", "d": "e", "\N{MINUS SIGN}": "-"})
_LINES_A_WRITE = 10_000
_BLOCK = 2**18  # bytes: enough to repay NumPy's calls, and few enough for the processor's cache
_PREAMBLE = re.compile(rb"(?:\xef\xbb\xbf|\s|[*#\\][^\n]*+)*+")
# Characters that look like a space, or like nothing, and are not ASCII.
BLANKS = "\x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u2060\u3000\ufeff"
_BLANK = re.compile(f"[{BLANKS}]")


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    """The text from its start, some whole lines at a time.

    It is in an encoding that extends ASCII, with line feeds and no byte-order mark.
    """
    file.seek(0)
    data, is_first = file.read(_BLOCK), True
    if encoding := _wide_encoding(data):
        file = io.BytesIO((data + file.read()).decode(encoding, "replace").encode())
        data = file.read(_BLOCK)
    while data:
        data += file.readline()
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if is_first and (preamble := _PREAMBLE.match(data)):
            data = preamble[0].replace(codecs.BOM_UTF8, b"") + data[preamble.end() :]
        yield data.rstrip(b"\x1a")
        data, is_first = file.read(_BLOCK), False


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def decoded(data: bytes) -> str:
    """For patterns: `encoded` gives the same bytes back, whatever their encoding."""
    return data.decode(errors="surrogateescape")


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def respaced(data: bytes) -> bytes:
    """With a space for each of `BLANKS`, and for a code page's no-break space."""
    return data if data.isascii() else encoded(re.sub(f"[{BLANKS}\udca0]", " ", decoded(data)))


def shown(data: bytes) -> str:
    """UTF-8 if it is that, and else Windows-1252, with Latin-1 in its five gaps."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in data)


def names_of(words: Collection[bytes]) -> list[str]:
    """Names as text. Those that differ in their bytes stay different."""
    if not words or (joined := b"\n".join(words)).isascii():
        return joined.decode().split("\n") if words else []
    names = list(map(shown, words))
    legacy = [k for k, word in enumerate(words) if names[k].encode() != word]
    if legacy:
        counts, spellings = Counter(map(shown, set(words))), list(words)
        for k in legacy:
            if counts[names[k]] > 1:
                names[k] = spellings[k].decode(errors="backslashreplace")
        warn(f"names that are not UTF-8 are shown as Windows-1252: {quoted(names[legacy[0]])}")
    looks = list(map(_look, names))
    last = dict(zip(looks, names, strict=True))
    for name, look in zip(names, looks, strict=True):
        if last[look] != name:
            warn(f"{_alike(name, last[look])}, and were read as two names")
            break
    return names


def _look(name: str) -> str:
    return name if name.isascii() else unicodedata.normalize("NFC", _BLANK.sub("", name))


def _alike(one: str, other: str) -> str:
    return f"{one[:40]!a} and {other[:40]!a} look alike"


def twin_of(word: bytes, known: Iterable[bytes]) -> str:
    """For a message about an unknown name: a known one that differs only to a computer."""
    name = shown(word)
    twins = (twin for twin in map(shown, known) if twin != name and _look(twin) == _look(name))
    return next((f"; {_alike(name, twin)}, but differ" for twin in twins), "")


def number(word: str, line: int, *, finite: bool = True) -> float:
    """The value of a decimal number, which may have a Fortran exponent."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.translate(_RESPELL))
        except ValueError:
            value = math.nan
    if value != value or "_" in word:
        grouped = re.fullmatch(r"[-+.\d]*,[-+.,\deE]+", word)
        hint = " (write a decimal point, and no thousands separator)" if grouped else ""
        raise FormatError(f"expected a number, but found {quoted(word)}{hint}", line)
    if finite and math.isinf(value):
        raise FormatError(f"{quoted(word)} is infinite; this value must be finite", line)
    return value


def whole_number(word: str, line: int) -> int:
    """The value of a count or an index."""
    digits = word.removeprefix("+")
    if not (digits.isascii() and digits.isdigit()):
        raise FormatError(f"expected a whole number, 0 or more, but found {quoted(word)}", line)
    if len(digits.lstrip("0")) > 18:
        raise FormatError(f"{quoted(word)} is past the limit of any size or index", line)
    return int(digits[-18:])


def spell(value: float) -> str:
    """The shortest text that reads back as exactly this value."""
    return repr(float(value) + 0.0).removesuffix(".0")


def write_lines(lines: Iterable[str], file: IO[bytes]) -> None:
    """Write UTF-8, in pieces large enough for a compressor."""
    rest = iter(lines)
    while piece := list(itertools.islice(rest, _LINES_A_WRITE)):
        file.write(("\n".join(piece) + "\n").encode())
