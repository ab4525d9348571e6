"""The words of a large text as arrays: a Python object for each would cost most of the time."""

import math
from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np

from sparsesocp.formats import text
from sparsesocp.formats.decimals import decimals
from sparsesocp.formats.errors import FormatError
from sparsesocp.runtime.types import Floats, Ints

_LANES = 8  # of eight bytes each. A longer word is treated by itself.
_KEEP = (255 * np.tri(8 * _LANES + 1, 8 * _LANES, -1, np.uint8)).view(np.uint64)  # by length
_MIXERS = np.cumprod(np.full(_LANES, 0x9E3779B97F4A7C15, np.uint64))

_Ask = Callable[[list[bytes]], list[int]]


class Words:
    """The runs of bytes between ASCII spaces. Word k is data[start[k] : end[k]], in line[k].

    For each line that is not blank, `first` is its first word, `count` the number of its words,
    and `indent` the number of bytes before them. With `tabbed`, a space is part of a word.
    """

    def __init__(self, data: bytes, line: int, tabbed: bool = False) -> None:
        if (zero := data.find(b"\0")) >= 0:
            cause = "the text holds a zero byte: the file is damaged, or not text"
            raise FormatError(cause, line + data.count(b"\n", 0, zero))
        self.data = b"\n" + data + b"\n" * (8 * _LANES)
        self.bytes = np.frombuffer(self.data, np.uint8)
        blank = self.bytes - np.uint8(ord("\t")) < 5
        if not tabbed:
            blank |= self.bytes == ord(" ")
        edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
        self.start, self.end = edges[::2], edges[1::2]
        breaks = np.flatnonzero(self.bytes[: len(data) + 2] == ord("\n"))
        first = np.searchsorted(self.start, breaks)
        (filled,) = np.diff(first).nonzero()
        self.first, self.count = first[filled], np.diff(first)[filled]
        self.indent = self.start[self.first] - breaks[filled] - 1
        self.line = np.repeat((filled + line).astype(np.int32), self.count)
        self.next_line = line + len(breaks) - 2

    def text(self, k: int) -> bytes:
        return self.data[self.start[k] : self.end[k]]

    def texts(self, which: Ints) -> list[bytes]:
        lanes, long = self.lanes(which)
        found = lanes.view(f"S{8 * lanes.shape[1]}").ravel().tolist()
        for k in long:
            found[k] = self.text(which[k])
        return found

    def lanes(self, which: Ints) -> tuple[np.ndarray, Ints]:
        """A row of 64-bit integers for each word, padded with zeros; and the rows cut short."""
        start = self.start[which]
        length = self.end[which] - start
        count = min(-(-int(length.max(initial=1)) // 8), _LANES)
        windows: Any = np.ndarray(len(self.data) - 8 * count + 1, f"V{8 * count}", self.data, 0, 1)
        lanes = windows[start].view(np.uint64).reshape(-1, count)
        lanes &= _KEEP[:, :count].take(length, axis=0, mode="clip")
        return lanes, np.flatnonzero(length > 8 * count)

    def values(self, which: Ints) -> Floats:
        """NaN for a word that is not a plain number."""
        values = decimals(self.lanes(which)[0].view(np.uint8), self.end[which] - self.start[which])
        (others,) = np.isnan(values).nonzero()
        texts = self.texts(which[others])
        try:
            is_plain = b"_" not in b"".join(texts)
            values[others] = list(map(float if is_plain else _value, texts))
        except ValueError:
            values[others] = list(map(_value, texts))
        return values

    def numbers(self, which: Ints, finite: bool = True) -> Floats:
        """The values of words that must be numbers."""
        values = self.values(which)
        for k in np.flatnonzero(~np.isfinite(values) if finite else np.isnan(values)):
            word, line = text.shown(self.text(which[k])), int(self.line[which[k]])
            values[k] = text.number(word, line, finite=finite)
        return values


def _value(word: bytes) -> float:
    try:
        return math.nan if b"_" in word else float(word)
    except ValueError:
        return math.nan


class Names:
    """Numbers names in the order in which they are added.

    `index` is the record. Before it stands a cache, which answers for whole arrays of words: a
    name may be in one of two slots there, by a hash, and is compared in full with what they hold.
    """

    def __init__(self) -> None:
        self.index: dict[bytes, int] = {}
        self._keys, self._numbers = np.zeros((2, 1), np.uint64), np.full(2, -1, np.int32)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, number: int) -> bytes:
        return list(self.index)[number]

    def known(self, names: list[bytes]) -> list[int]:
        """The number of each, or -1."""
        return list(map(self.index.get, names, repeat(-1)))  # type: ignore[arg-type]

    def added(self, names: list[bytes]) -> list[int]:
        index = self.index
        return [index.setdefault(name, len(index)) for name in names]

    def find(self, words: Words, which: Ints, ask: _Ask | None = None) -> Ints:
        """Each word's number. `ask`, by default `known`, is asked for those not in the cache."""
        lanes, long = words.lanes(which)
        self._make_room(len(self) + len(which) // 2, lanes.shape[1])
        keys = _widened(lanes, self._keys.shape[1])
        slots = self._slots(keys)
        found = self._held(slots, keys)
        (missed,) = (found < 0).nonzero()
        found[missed], found[long] = self._held(slots[missed] ^ 1, keys[missed]), -1
        (missed,) = (found < 0).nonzero()
        # A word is asked for once in a run, as the column of many lines is.
        fresh = np.ones(len(which), bool)
        fresh[missed[1:]], fresh[long] = (keys[missed[1:]] != keys[missed[:-1]]).any(axis=1), True
        asked = missed[fresh[missed]]
        answers = np.array((ask or self.known)(words.texts(which[asked])), np.int32)
        found[missed] = answers[np.cumsum(fresh[missed]) - 1]
        asked = np.setdiff1d(asked[answers >= 0], long, assume_unique=True)
        self._store(keys[asked], found[asked])
        return found

    def _slots(self, keys: np.ndarray) -> Ints:
        mixed = keys @ _MIXERS[: keys.shape[1]]
        mixed = (mixed ^ mixed >> np.uint64(32)) * _MIXERS[1] >> np.uint64(32)
        return mixed.view(np.int64) & len(self._numbers) - 1

    def _held(self, slots: Ints, keys: np.ndarray) -> Ints:
        differs = (self._keys.take(slots, axis=0) != keys).any(axis=1)
        return np.where(differs, np.int32(-1), self._numbers.take(slots))

    def _store(self, keys: np.ndarray, numbers: Ints) -> None:
        slots = self._slots(keys)
        for _ in range(2):
            empty = self._numbers[slots] < 0
            self._numbers[slots[empty]] = numbers[empty]
            stored = self._numbers[slots] == numbers
            self._keys[slots[stored]] = keys[stored]
            keys, numbers, slots = keys[~stored], numbers[~stored], slots[~stored] ^ 1

    def _make_room(self, count: int, width: int) -> None:
        if 2 * count >= len(self._numbers) or width > self._keys.shape[1]:
            size = max(2 ** (2 * count + 1).bit_length(), len(self._numbers))
            held, width = self._numbers >= 0, max(width, self._keys.shape[1])
            keys, numbers = _widened(self._keys[held], width), self._numbers[held]
            self._keys, self._numbers = (
                np.zeros((size, width), np.uint64),
                np.full(size, -1, np.int32),
            )
            self._store(keys, numbers)


def _widened(keys: np.ndarray, width: int) -> np.ndarray:
    return keys if keys.shape[1] == width else np.pad(keys, ((0, 0), (0, width - keys.shape[1])))


class Records:
    """Parallel arrays that grow in place. A letter of `types` is NumPy's code for each."""

    def __init__(self, types: str) -> None:
        self._columns = [(np.dtype(code), bytearray()) for code in types]

    def __len__(self) -> int:
        dtype, memory = self._columns[0]
        return len(memory) // dtype.itemsize

    def add(self, *arrays: np.ndarray) -> None:
        for (dtype, memory), array in zip(self._columns, arrays, strict=True):
            memory += np.ascontiguousarray(array, dtype).data

    def take(self) -> list[np.ndarray]:
        """The arrays. The records are then empty, so that the caller can free them."""
        arrays = [np.frombuffer(memory, dtype) for dtype, memory in self._columns]
        self._columns = [(dtype, bytearray()) for dtype, _ in self._columns]
        return arrays


def runs(starts: Ints, counts: Ints, step: int = 1) -> tuple[Ints, Ints]:
    """For each k, `counts[k]` numbers from `starts[k]` on; and for each of them, its k."""
    owner = np.repeat(np.arange(len(starts)), counts)
    return (starts - step * (np.cumsum(counts) - counts))[owner] + step * np.arange(
        len(owner)
    ), owner
