"""Parts of a run's chains."""

from collections.abc import Sequence

import numpy as np

from ...core import Array

ENOUGH_DRAWS = 500_000
"""For a question that more would not change, and whose answer takes memory for each."""
_UNSETTLED = 0.1


def settled(chains: Sequence[Array]) -> list[Array]:
    """Without the start of each, in case the warm-up was too short."""
    return [chain[int(_UNSETTLED * len(chain)) :] for chain in chains]


def every(step: int, chains: Sequence[Array]) -> list[Array]:
    return [chain[::step] for chain in chains]


def thinned(chains: Sequence[Array], most: float) -> list[Array]:
    return every(int(max(1, np.ceil(sum(map(len, chains)) / most))), chains)


def evenly(rows: Array, most: int) -> Array:
    """Just this many, or all if there are fewer."""
    return rows[np.linspace(0, len(rows), min(most, len(rows)), False, dtype=int)]


def last_of(chains: Sequence[Array]) -> list[Array]:
    """Enough of each."""
    share = min(1.0, ENOUGH_DRAWS / sum(map(len, chains)))
    return [chain[-max(1, int(share * len(chain))) :] for chain in chains]
