"""A block whose marginal is a user's log f, called when a value is needed.

A cluster's statistics are its members, as bits of whole numbers that add exactly. A row is the
item's number. The constants are the least score, a bound on all others, and the function's handle.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...core import Array
from ...core.compilation import hot, inline, pointer, subroutine
from ..compiled.statistics import (
    KNOWN,
    NOTES_PAD,
    Block,
    Doubles,
    Routines,
    combiner,
    marginal,
    predictive,
)
from ..user_functions.function import MEMO, Function, evaluate
from ..user_functions.memo import mixed, recall, remember
from . import _sums

_BITS = 52
_LARGEST_SCORE = 2.0**57
"""`make_target` raises −inf to a floor far under every constant. This one exceeds any address."""
_HANDLE, _NOBODY = 2, -1


class CalledBlock(Block):
    function: Function

    def __reduce__(self) -> tuple[Any, ...]:
        return called_block, (self.function,)


def called_block(function: Function) -> CalledBlock:
    words = math.ceil(function.n / _BITS)
    rows = np.arange(float(function.n))[:, None]
    constants = np.append([-np.inf, _LARGEST_SCORE], function.handle)
    block = CalledBlock(_ROUTINES, words, rows, constants, width=words)
    block.function = function
    return block


@combiner
def _include(stats: Doubles, row: Doubles, sign: float, out: Doubles, d: int) -> None:
    word, bit = divmod(int(row[0]), _BITS)
    out[word] += sign * (1 << bit)


@hot
def _key(stats: Doubles, d: int) -> Any:
    key = np.uint64(0)
    for word in range(d):
        key = mixed(key, stats[word])
    return key


@inline
def _score(stats: Doubles, constants: Doubles, d: int, key: Any, toggled: int) -> float:
    """Of the cluster once this item has joined or left it.

    The keys of one cluster are consecutive, so that a sweep reads the memo in order.
    """
    memo, key = pointer(constants, _HANDLE + MEMO), key + np.uint64(toggled + 1)
    value = recall(memo, key)
    if math.isnan(value):
        value = remember(memo, key, _call(stats, pointer(constants, _HANDLE), d, toggled))
    return max(value, constants[0])


@subroutine
def _call(stats: Doubles, handle: Doubles, d: int, toggled: int) -> float:
    members, count = np.empty(_BITS * d, np.int64), 0
    for word in range(d):
        bits = int(stats[word]) ^ (1 << toggled % _BITS if toggled // _BITS == word else 0)
        while bits:
            members[count] = _BITS * word + trailing_zeros(bits)
            bits, count = bits & (bits - 1), count + 1
    return evaluate(handle, members[:count]) if count else 0.0


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    return _score(stats, constants, d, _key(stats, d), _NOBODY)


@predictive
def _gains(
    stats: Doubles,
    stride: int,
    slots: Array,
    home: int,
    row: Doubles,
    constants: Doubles,
    d: int,
    n: int,
    spare: Doubles,
    notes: Doubles,
    out: Doubles,
) -> None:
    """The notes are each cluster's score, and the bits of its key."""
    scores, keys = pointer(notes, n + NOTES_PAD), pointer(notes, 2 * (n + NOTES_PAD))
    for place in range(len(slots)):
        cluster = pointer(stats, slots[place] * stride)
        if notes[place] != KNOWN:
            key = _key(cluster, d)
            keys[place] = np.uint64(key).view(np.float64)
            scores[place], notes[place] = _score(cluster, constants, d, key, _NOBODY), KNOWN
        key = np.float64(keys[place]).view(np.uint64)
        change = _score(cluster, constants, d, key, int(row[0])) - scores[place]
        out[place] += -change if place == home else change


_ROUTINES = Routines(_sums.add, _log_marginal, gains=_gains, include=_include)
