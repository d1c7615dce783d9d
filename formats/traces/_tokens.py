"""Lines of text as cells, none of which becomes a Python object unless its column is read.

`Tokeniser` is a short cut for plain lines. `of_rows`, on what the csv module cuts, gives the same
cells and takes whatever the short cut declines. `np.loadtxt` is up to ten times slower than pandas,
and pandas needs several times the file's size in memory.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import inline, kernel

_ZERO, _NEWLINE, _SPACE, _TAB, _QUOTE = b'0\n \t"'
_MOST_DIGITS = 9


@dataclass(frozen=True)
class Tokens:
    """It is indexed like an array of rows by columns."""

    codes: Array
    """A cell of plain digits is its own value. Others count down from −1 by first appearance."""
    spelling: Callable[[int], str]
    """Of −1 − code."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: Any) -> "Tokens":
        return Tokens(self.codes[key], self.spelling)

    def distinct(self) -> tuple[list[str], Array]:
        """The different cells, and which of them each one is."""
        high = int(self.codes.max())
        below = np.subtract(high, self.codes, dtype=np.intp)
        if high - int(self.codes.min()) < 1 << 20:
            seen = np.bincount(below.ravel()) > 0
            used, which = np.flatnonzero(seen), (np.cumsum(seen) - 1)[below]
        else:
            used, which = np.unique(below, return_inverse=True)
        codes = (high - used).tolist()
        return [str(code) if code >= 0 else self.spelling(~code) for code in codes], which


def of_rows(rows: Sequence[Sequence[str]]) -> Tokens:
    seen: defaultdict[str, int] = defaultdict(itertools.count(-1, -1).__next__)
    codes = np.fromiter(map(seen.__getitem__, itertools.chain.from_iterable(rows)), np.int32)
    return Tokens(codes.reshape(len(rows), -1), list(seen).__getitem__)


class Tokeniser:
    def __init__(self, delimiter: str, width: int) -> None:
        self._delimiter, self._width = delimiter, width
        self._slots = np.empty(0, np.int32)  # Fresh ones would cost more than the cutting.

    def __call__(self, text: str) -> tuple[Tokens, int] | None:
        """With the number of lines. None unless each is blank, or a row of plainly quoted cells."""
        if not (text.endswith("\n") and self._delimiter.isascii()) or "\0" in text:
            return None
        content = text.encode()
        if len(self._slots) < (most := len(content) // 2 + 2):
            self._slots = np.empty(1 << most.bit_length(), np.int32)
        self._slots[:] = 0
        codes, spans = np.empty(len(content), np.int32), np.empty((most, 2), np.int32)
        characters, delimiter = np.frombuffer(content, np.uint8), ord(self._delimiter)
        count, lines = _cut(characters, delimiter, self._width, codes, spans, self._slots)

        def spelling(index: int) -> str:
            return content[spans[index, 0] : spans[index, 1]].decode().strip()

        return (Tokens(codes[:count].reshape(-1, self._width), spelling), lines) if count else None


@kernel
def _cut(
    text: Array, delimiter: int, width: int, codes: Array, spans: Array, slots: Array
) -> tuple[int, int]:
    """Counts the cells and lines, or gives zeros. `slots` hashes the spellings in `spans`."""
    at = count = lines = cells = filled = spellings = 0
    while at < len(text):
        if _byte(text, at) < _ZERO:
            while _byte(text, at) == _SPACE or (_byte(text, at) == _TAB and delimiter != _TAB):
                at += 1
        quoted = _byte(text, at) == _QUOTE
        if quoted:
            at += 1
        start, value = at, 0
        while _ZERO <= _byte(text, at) <= _ZERO + 9:
            value, at = 10 * value + _byte(text, at) - _ZERO, at + 1
        # Digits after a leading zero may be a name.
        plain = at == start + 1 or (start < at <= start + _MOST_DIGITS and text[start] != _ZERO)
        while not _ends(text, at, _QUOTE if quoted else delimiter):
            value, at, plain = 33 * value + _byte(text, at), at + 1, False
        if not plain:
            value = _code(text, start, at, value, spans, slots, spellings)
            spellings = max(spellings, -value)
        codes[np.uintp(count + cells)] = value
        if at > start:
            cells = filled = cells + 1
        elif quoted or delimiter != _SPACE:
            cells += 1
        if quoted:
            if _byte(text, at) != _QUOTE or not _ends(text, at + 1, delimiter):
                return 0, 0
            at += 1
        if _byte(text, at) == _NEWLINE:
            if filled > width or (filled and cells < width):
                return 0, 0
            count += width if filled else 0
            lines, cells, filled = lines + 1, 0, 0
        at += 1
    return count, lines


@inline
def _byte(text: Array, at: int) -> int:
    return text[np.uintp(at)]  # A signed index is first tested for counting from the end.


@inline
def _ends(text: Array, at: int, mark: int) -> bool:
    own = _byte(text, at)
    return (own == mark) | (own == _NEWLINE) | ((own == _TAB) & (mark == _SPACE))


@inline
def _code(
    text: Array, start: int, stop: int, key: int, spans: Array, slots: Array, spellings: int
) -> int:
    """Of a spelling with this hash. If it is new, it follows the known `spellings`."""
    slot = (key * 0x5851F42D4C957F2D >> 32) & (len(slots) - 1)
    while slots[slot]:
        known = np.uintp(slots[slot] - 1)
        first, same = spans[known, 0], 0
        if spans[known, 1] - first == stop - start:
            while start + same < stop and _byte(text, first + same) == _byte(text, start + same):
                same += 1
            if start + same == stop:
                return -slots[slot]
        slot = (slot + 1) & (len(slots) - 1)
    spans[spellings, 0], spans[spellings, 1], slots[slot] = start, stop, spellings + 1
    return -1 - spellings
