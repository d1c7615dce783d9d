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
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ...core import Array
from ...core.compilation import inline, kernel

_ZERO, _NEWLINE, _SPACE, _TAB, _QUOTE = b'0\n \t"'
_MOST_DIGITS = 9
_EACH_BYTE, _TOP_BITS = 0x0101010101010101, ~0x7F7F7F7F7F7F7F7F
_SCATTER = 0x5851F42D4C957F2D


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

    def converted(self, convert: Callable[[list[str]], Array]) -> Array:
        """Each cell's value, where `convert` gives those of the different cells."""
        high = int(self.codes.max())
        below = np.subtract(high, self.codes, dtype=np.intp)
        if high - int(self.codes.min()) < 1 << 20:
            seen = np.bincount(below.ravel()) > 0
            used, places = np.flatnonzero(seen), np.cumsum(seen) - 1
        else:
            used, below = np.unique(below, return_inverse=True)
            places = np.arange(len(used))
        codes = (high - used).tolist()
        cells = [str(code) if code >= 0 else self.spelling(~code) for code in codes]
        return convert(cells)[places].take(below)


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
        content = text.encode() + bytes(8)
        if len(self._slots) < (most := len(content) // 2 + 2):
            self._slots = np.empty(1 << most.bit_length(), np.int32)
        self._slots[:] = 0
        codes, spans = np.empty(len(content), np.int32), np.empty((most, 3), np.int64)
        characters, delimiter = np.frombuffer(content, np.uint8), ord(self._delimiter)
        count, lines = _cut(characters, delimiter, self._width, codes, spans, self._slots)

        def spelling(index: int) -> str:
            return content[spans[index, 0] : spans[index, 1]].decode().strip()

        return (Tokens(codes[:count].reshape(-1, self._width), spelling), lines) if count else None


@kernel
def _cut(
    text: Array, delimiter: int, width: int, codes: Array, spans: Array, slots: Array
) -> tuple[int, int]:
    """Counts the cells and lines, or gives zeros.

    `slots` hashes the spellings in `spans`, which has each one's start, stop and first eight bytes.
    Eight spare bytes follow the text, so that eight can be read at once from anywhere in it.
    """
    at = count = lines = cells = filled = spellings = 0
    while at < len(text) - 8:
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
        mark = _QUOTE if quoted else delimiter
        if not (plain and _ends(text, at, mark)):
            at = _end(text, at, mark)
            value = _code(text, start, at, spans, slots, spellings)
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
    byte = _byte(text, at)
    return (byte == mark) | (byte == _NEWLINE) | ((byte == _TAB) & (mark == _SPACE))


@intrinsic
def _eight_bytes(typing: Any, text: Any, at: Any) -> Any:
    """As one number, with the first byte lowest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(text)(context, builder, args[0]).data, [args[1]])
        return builder.load(builder.bitcast(first, ir.IntType(64).as_pointer()), align=1)

    return types.int64(text, types.intp), emit


@inline
def _end(text: Array, at: int, mark: int) -> int:
    """The first place from `at` on where `_ends` holds."""
    for near in range(at, at + 3):  # The processor can guess a branch, but not a sum.
        if _ends(text, near, mark):
            return near
    while True:
        word, found = _eight_bytes(text, at), 0
        for end in (mark, _NEWLINE, _TAB if mark == _SPACE else mark):
            zeroed = word ^ end * _EACH_BYTE
            found |= (zeroed - _EACH_BYTE) & ~zeroed & _TOP_BITS  # Lowest in the first zero byte.
        if found:
            return at + (trailing_zeros(found) >> 3)
        at += 8


@inline
def _up_to_eight(text: Array, at: int, count: int) -> int:
    return _eight_bytes(text, at) & ((1 << 8 * count) - 1 if count < 8 else -1)


@inline
def _code(text: Array, start: int, stop: int, spans: Array, slots: Array, spellings: int) -> int:
    """Of a spelling. If it is new, it follows the known `spellings`."""
    length = stop - start
    head = _up_to_eight(text, start, length)
    key, done = head * _SCATTER, 8
    while done < length:
        key, done = (key ^ _up_to_eight(text, start + done, length - done)) * _SCATTER, done + 8
    slot = np.uintp(key >> 40 & (len(slots) - 1))
    while slots[slot]:
        known = np.uintp(slots[slot] - 1)
        first, done = spans[known, 0], 8
        differ = (spans[known, 1] - first - length) | (spans[known, 2] ^ head)
        while done < length and not differ:
            left = length - done
            differ = _up_to_eight(text, first + done, left) ^ _up_to_eight(text, start + done, left)
            done += 8
        if not differ:
            return -slots[slot]
        slot = np.uintp((np.intp(slot) + 1) & (len(slots) - 1))
    spans[spellings, 0], spans[spellings, 1], spans[spellings, 2] = start, stop, head
    slots[slot] = spellings + 1
    return -1 - spellings
