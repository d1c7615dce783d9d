"""The table of log f over all subsets of the items. Bit i of an index stands for item i."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.compilation import hot, kernel
from ...core.threads import for_spans, spans
from ..compiled.statistics import Block, Layout, combine, log_marginal, pack
from ..likelihoods.lookup import LOOKUP, tables_of

_LOW_BITS = 8
_SUBSETS_PER_JOB = 1 << 17
_COUNTS_PER_PASS = 128


def subset_sums(values: Array) -> Array:
    """Σ_{i∈A} values[i] for every subset A."""
    sums = np.zeros((1, *values.shape[1:]), values.dtype)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


def log_f_table(blocks: Sequence[Block], log_constant: Array, log_cohesion: Array) -> Array:
    """The table is built a row at a time: a row fixes the high bits and spans the low ones."""
    n = len(log_constant)
    low = min(n, _LOW_BITS)
    table = np.add.outer(subset_sums(log_constant[low:]), subset_sums(log_constant[:low]))
    rows_per_job = _SUBSETS_PER_JOB >> low
    counts, terms = _distinct_counts(blocks, log_cohesion)
    for first, last in spans(len(counts), _COUNTS_PER_PASS):
        _add_counts(table, counts[first:last], terms[first:last], low, rows_per_job)
    others = [block for block in blocks if block.routines != LOOKUP]
    if others:
        layout, rows = pack(others)
        for_spans(
            lambda start, stop: _add_marginals(
                table, layout, rows, low, start, stop, np.zeros((1 << low, rows.shape[1]))
            ),
            len(table),
            max(8, rows_per_job // (1 + rows.shape[1] // 16)),
        )
    table[0, 0] = -np.inf  # No cluster is empty.
    return table.ravel()


def _distinct_counts(blocks: Sequence[Block], log_cohesion: Array) -> tuple[Array, Array]:
    """Every term of log f that depends on one count alone: who is counted, and the term by count.

    Columns that count the same items share a term. In wide data most of them do.
    """
    n = len(log_cohesion) - 1
    lookups = [block for block in blocks if block.routines == LOOKUP]
    counts = np.vstack([np.ones(n), *(block.rows.T for block in lookups)]).astype(np.int64)
    tables = [tables_of(block) for block in lookups if block.size]
    _, first, group = np.unique(counts @ (1 << np.arange(n)), True, True)
    terms = np.zeros((len(first), n + 1))
    np.add.at(terms, group, np.vstack([log_cohesion, *tables]))
    return counts[first], terms


def _add_counts(table: Array, counts: Array, terms: Array, low: int, rows_per_job: int) -> None:
    # by_high[j, c] is term j along a row whose high bits count c: a look-up becomes a vector sum.
    high = counts.shape[1] - low
    totals = subset_sums(counts[:, :low].T).T[:, None, :] + np.arange(high + 1)[:, None]
    by_high = np.ascontiguousarray(terms[np.arange(len(terms))[:, None, None], totals])
    masks = counts[:, low:] @ (1 << np.arange(high))
    if not high:  # One row is not worth compiling for.
        table += by_high.sum(axis=0)
        return
    for_spans(
        lambda start, stop: _add_rows(table, by_high, masks, start, stop), len(table), rows_per_job
    )


@hot
def popcount(bits: int) -> int:
    count = 0
    while bits:  # LLVM turns this loop into one instruction.
        bits &= bits - 1
        count += 1
    return count


@kernel
def _add_rows(table: Array, by_high: Array, masks: Array, start: int, stop: int) -> None:
    whole = len(masks) - len(masks) % 4
    for row in range(start, stop):
        out = table[row]
        for j in range(0, whole, 4):  # Four terms to a store.
            a = by_high[j, popcount(row & masks[j])]
            b = by_high[j + 1, popcount(row & masks[j + 1])]
            c = by_high[j + 2, popcount(row & masks[j + 2])]
            d = by_high[j + 3, popcount(row & masks[j + 3])]
            for i in range(len(out)):
                out[i] += a[i] + b[i] + c[i] + d[i]
        for j in range(whole, len(masks)):
            a = by_high[j, popcount(row & masks[j])]
            for i in range(len(out)):
                out[i] += a[i]


@kernel
def _add_marginals(
    table: Array, layout: Layout, rows: Array, low: int, start: int, stop: int, stats: Array
) -> None:
    n, width = rows.shape
    for row in range(start, stop):
        for j in range(width):
            stats[0, j] = 0.0
        for item in range(low, n):
            if row >> (item - low) & 1:
                combine(layout, stats[0], rows[item], 1.0, stats[0])
        for item in range(low):
            for rest in range(1 << item):
                combine(layout, stats[rest], rows[item], 1.0, stats[rest + (1 << item)])
        for subset in range(1 << low):
            table[row, subset] += log_marginal(layout, n, stats[subset])
