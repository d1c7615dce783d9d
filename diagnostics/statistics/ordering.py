"""The orderings that a run's slots obey."""

from typing import NamedTuple

import numpy as np

from ...core import Array

_DRAWS_TO_RULE_OUT = 30
"""Most pairs of slots cross within these, and need no look at the other draws."""


class Ordering(NamedTuple):
    """In every draw, this entry is no higher in each `lower` slot than in its `upper` one."""

    lower: Array
    upper: Array
    entry: Array

    @classmethod
    def of(cls, values: Array) -> "Ordering":
        """From (draws, slots, ...). One that holds by chance cuts off next to nothing."""
        values = values.reshape(*values.shape[:2], -1)
        few = values[:: len(values) // _DRAWS_TO_RULE_OUT + 1]
        holds = np.ones((values.shape[1], *values.shape[1:]), bool)
        for draw in few:
            holds &= draw[:, None] <= draw
        found = np.argwhere(holds & ~holds.swapaxes(0, 1))
        kept = [(values[:, a, entry] <= values[:, b, entry]).all() for a, b, entry in found]
        return cls(*found[np.array(kept, bool)].T)

    def bounds(self, values: Array) -> tuple[Array, Array]:
        """Each value's nearest neighbours in the order."""
        low, high = np.full(values.shape, -np.inf), np.full(values.shape, np.inf)
        for below, above, entry in zip(*self, strict=True):
            low[:, above, entry] = np.maximum(low[:, above, entry], values[:, below, entry])
            high[:, below, entry] = np.minimum(high[:, below, entry], values[:, above, entry])
        return low, high


class Sorted(NamedTuple):
    """An entry that keeps all the slots in order."""

    entry: int
    rising: bool
    values: Array
    """(draws, slots), from the least."""


def sorted_entries(values: Array) -> list[Sorted]:
    """From (draws, slots, ...)."""
    (lower, upper, entries), found = Ordering.of(values), []
    flat = values.reshape(*values.shape[:2], -1)
    for step in (1, -1):
        neighbours = np.bincount(entries[upper - lower == step])
        for entry in np.flatnonzero(neighbours == values.shape[1] - 1).tolist():
            found.append(Sorted(entry, step > 0, flat[:, ::step, entry]))
    return found
