"""Values of a user's function by the 64-bit hash of their input. New ones displace old.

Threads share it without a lock: an entry is the value's bits, and those xor the key, so one that
two threads wrote at once matches neither key (Hyatt and Mann 2002). No result depends on a hit.
"""

from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import inline
from ...core.foreign import words_at
from ..compiled.statistics import Doubles

_ENTRIES_PER_PAIR, _LEAST_BITS, _MOST_BITS = 16, 18, 23
"""Among many small clusters, each item is tried in some thousands that recur. 2^23 is 134 MB."""


def room(n: int) -> Array:
    """For n items. None gives no room."""
    bits = np.clip((_ENTRIES_PER_PAIR * n * n).bit_length(), _LEAST_BITS, _MOST_BITS)
    return np.zeros(2 << bits if n else 0, np.uint64)


def handle(table: Array) -> list[int]:
    """Its address, and its number of buckets."""
    return [table.ctypes.data, len(table) // 4]


@inline
def mixed(key: Any, word: Any) -> Any:
    """A key that takes in one more word, by SplitMix64's finaliser."""
    key = (np.uint64(key) ^ np.uint64(word)) + np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ key >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return key ^ key >> np.uint64(31)


@inline
def _bucket(memo: Doubles, key: Any) -> Any:
    """The first word of the two entries in which this key may be, the newer first."""
    return 4 * (np.int64(key) & (int(memo[1]) - 1))


@inline
def recall(memo: Doubles, key: Any) -> float:
    """NaN if it is not there."""
    table, first = words_at(int(memo[0])), _bucket(memo, key)
    for at in range(first, first + 4, 2):
        bits = table[at]
        if table[at + 1] ^ bits == key:
            return np.uint64(bits).view(np.float64)
    return np.nan


@inline
def remember(memo: Doubles, key: Any, value: float) -> float:
    table, at, bits = words_at(int(memo[0])), _bucket(memo, key), np.float64(value).view(np.uint64)
    table[at + 2], table[at + 3] = table[at], table[at + 1]
    table[at], table[at + 1] = bits, bits ^ key
    return value
