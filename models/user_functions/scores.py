"""A user's own scores, as checked tables of logarithms."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...core import Array
from ...core.compilation import kernel, pointer
from ...core.errors import InputError
from ...core.progress import duration, is_long, notice
from ...core.threads import for_spans
from ..compiled.partitions import all_labels, require_table
from .function import Function, evaluate

_MOST_ITEMS_UNTIMED, _SUBSETS_PER_JOB = 20, 1 << 14


def given_scores(n: int, table: ArrayLike) -> Array:
    require_table(n, copies=3)
    scores = np.array(table, dtype=float)
    if scores.shape != (1 << n,):
        raise InputError(f"a table for {n} items has {1 << n} entries, not {scores.shape}")
    scores[0] = 0.0
    require_logs(scores, "log f")
    return scores


def subset_scores(log_f: Function) -> Array:
    n = log_f.n
    require_table(n, copies=3)
    if n > _MOST_ITEMS_UNTIMED and is_long(seconds := 2**n * log_f.seconds(n / 2)):
        notice(
            f"calling log f on every subset should take about {duration(seconds)}; "
            "tabulate=False spares that, but leaves no exact answer"
        )
    if not log_f.compiled:
        sets = ([i for i in range(n) if mask >> i & 1] for mask in range(1, 1 << n))
        return np.concatenate([[0.0], np.fromiter(map(log_f, sets), float)])
    scores, handle = np.zeros(1 << n), log_f.handle
    for_spans(partial(_tabulate, handle, n, scores), len(scores), _SUBSETS_PER_JOB)
    return scores


@kernel
def _tabulate(handle: Array, n: int, scores: Array, start: int, stop: int) -> None:
    items = np.empty(n + 1, np.int64)
    for mask in range(max(start, 1), stop):
        count = 0
        for item in range(n):
            items[count] = item
            count += mask >> item & 1
        scores[mask] = evaluate(pointer(handle, 0), items[:count])


def partition_scores(f: Function) -> Array:
    """In the order of `all_labels`."""
    return np.fromiter(map(f, all_labels(f.n)), float)


def require_logs(values: Array, what: str) -> None:
    if not (values < np.inf).all():
        raise InputError(f"{what} must be finite or -inf, but holds NaN or +inf")
