"""Pair sums of a table over subsets: pairs[i, j] = Σ_{A ∋ i, j} w(A), in about 3·2^n additions.

The table is taken a row at a time, so that callers can make each row on the fly.
"""

import numpy as np

from ..models._runtime import Array, hot, kernel, map_threads, spans

ROW_BITS = 10
ROWS_PER_JOB = 256


@hot
def add_row(w: Array, row: int, low: int, columns: Array, pairs: Array, margins: Array) -> None:
    """Count the subsets whose high bits are `row`, into the lower triangle. Overwrites `w`."""
    for i in range(len(w)):
        columns[i] += w[i]
    for bit in range(low - 1, -1, -1):
        lower, upper, total = w[: 1 << bit], w[1 << bit :], 0.0
        for i in range(len(lower)):
            total += upper[i]
            lower[i] += upper[i]
        margins[bit] = total
    for item in range(low, len(pairs)):
        member = row >> (item - low) & 1
        margins[item] = w[0] * member
        if member:
            for other in range(item + 1):
                pairs[item, other] += margins[other]


@hot
def finish_pairs(columns: Array, low: int, pairs: Array) -> None:
    """Add the pairs within the low bits, and fill the upper triangle."""
    for i in range(len(pairs)):
        for j in range(i + 1):
            if i < low:
                both = 1 << i | 1 << j
                for subset in range(len(columns)):
                    pairs[i, j] += columns[subset] if subset & both == both else 0.0
            pairs[j, i] = pairs[i, j]


@kernel
def _pair_sums(rows: Array, n: int, low: int, start: int, stop: int) -> Array:
    columns, pairs, margins = np.zeros(1 << low), np.zeros((n, n)), np.empty(n)
    for row in range(start, stop):
        add_row(rows[row].copy(), row, low, columns, pairs, margins)
    finish_pairs(columns, low, pairs)
    return pairs


def as_rows(table: Array) -> tuple[Array, int, int]:
    """A view of the table as rows, the number of items, and the number of bits within a row."""
    n = len(table).bit_length() - 1
    low = min(n, ROW_BITS)
    return table.reshape(-1, 1 << low), n, low


def pair_sums(table: Array) -> Array:
    rows, n, low = as_rows(table)
    parts = map_threads(
        lambda span: _pair_sums(rows, n, low, *span), spans(len(rows), ROWS_PER_JOB)
    )
    return sum(parts, np.zeros((n, n)))
