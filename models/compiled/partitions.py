"""All partitions of a few items, in the dictionary order of their canonical labels, and
the room for a table over all their subsets."""

from contextlib import suppress
from functools import cache

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import label_type
from ...core.memory import require_memory

MOST_LISTED = 12
"""4.2 million partitions."""
_MOST_ITEMS = 32


@cache
def all_labels(n: int) -> Array:
    labels = np.zeros((1, 1), label_type(n))
    for _ in range(1, n):
        parent, label = np.nonzero(np.arange(n) <= labels.max(axis=1, keepdims=True) + 1)
        labels = np.column_stack([labels[parent], label.astype(labels.dtype)])
    return labels


@cache
def all_masks(n: int) -> Array:
    return masks_of(all_labels(n)).astype(np.uint16)


def masks_of(draws: Array) -> Array:
    """For each draw a column of n bit masks, one for each cluster and then empty ones."""
    masks, columns = np.zeros(draws.T.shape, np.int32), np.arange(len(draws))
    for item in range(draws.shape[1]):
        masks[draws[:, item], columns] += 1 << item
    return masks


@cache
def completions(n: int) -> Array:
    """[i, k] is the number of ways to place the items after i, once there are k clusters."""
    ways = np.ones((n, n + 2), np.int64)
    for item in range(n - 2, -1, -1):
        ways[item, :-1] = np.arange(n + 1) * ways[item + 1, :-1] + ways[item + 1, 1:]
    return ways


def index_of(draws: Array) -> Array:
    """Of canonical labels, along the last axis."""
    n, opened = draws.shape[-1], np.maximum.accumulate(draws, axis=-1) + 1
    return (draws[..., 1:] * completions(n)[np.arange(1, n), opened[..., :-1]]).sum(axis=-1)


def table_fits(n: int, copies: int) -> bool:
    with suppress(InputError):
        require_table(n, copies)
        return True
    return False


def require_table(n: int, copies: int) -> None:
    if n > _MOST_ITEMS:
        raise InputError(f"a table over all subsets takes at most {_MOST_ITEMS} items, not {n}")
    require_memory(copies * 8.0 * 2**n, f"a table over all subsets of {n} items", "use fewer items")
