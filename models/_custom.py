"""A user's own scores, as checked tables of logarithms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..core.errors import InputError, require_count
from .partitions import MOST_LISTED, all_labels
from .subsets import require_table


def subset_scores(n: int, log_f: Callable[[frozenset[int]], float] | ArrayLike) -> Array:
    require_count("n", n)
    require_table(n, copies=3)
    if callable(log_f):
        sets = (frozenset(i for i in range(n) if mask >> i & 1) for mask in range(1, 1 << n))
        scores = np.concatenate([[0.0], np.fromiter(map(log_f, sets), float)])
    else:
        scores = np.array(log_f, dtype=float)
        if scores.shape != (1 << n,):
            raise InputError(f"a table for {n} items has {1 << n} entries, not {scores.shape}")
        scores[0] = 0.0
    require_logs(scores, "log f")
    return scores


def partition_scores(n: int, f: Callable[[Array], float]) -> Array:
    """In the order of `all_labels`."""
    require_count("n", n)
    if n > MOST_LISTED:
        raise InputError(
            f"a log density is summed over every partition, which takes at most {MOST_LISTED} "
            f"items, not {n}: use fewer (--subsample N)"
        )
    logs = np.fromiter((_one_number(f(row.astype(np.int64))) for row in all_labels(n)), float)
    require_logs(logs, "the log density")
    return logs


def require_logs(values: Array, what: str) -> None:
    if not (values < np.inf).all():
        raise InputError(f"{what} must be finite or -inf, but holds NaN or +inf")


def _one_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"the log density must return one number, not {value!r:.60}")
    return float(np.ravel(value)[0])
