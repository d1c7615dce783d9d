"""Memberships of components that have a meaning, under a log density of the labels."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.labels import canonical
from ...models.kinds import Density
from ..slots import first_labels
from ..statistics.parts import evenly

_PROBES = 20
_DRAWS_DUE = 30
"""Labels were renumbered if this many draws should have broken the order of first appearance."""


def kinds_of(kind: Density, named: Array) -> Array:
    """Equal for components whose exchange changes the density of none of these draws."""
    kinds, probes = np.arange(kind.components), evenly(named, _PROBES)
    before = kind.log_weights(probes)
    for a, b in itertools.combinations(range(kind.components), 2):
        names = np.arange(kind.components)
        names[[a, b]] = b, a
        if np.allclose(kind.log_weights(names[probes]), before, rtol=1e-9, atol=1e-6):
            kinds[b] = min(kinds[b], kinds[a])
    return np.unique(kinds, return_inverse=True)[1]


def readings(kind: Density, written: Sequence[Array]) -> list[Array]:
    """The labels from 0, in each way that they could count. None are left if they were surely
    renumbered."""
    labels = np.concatenate(written).astype(np.int64)
    found = [labels - first for first in first_labels(written, kind.components)]
    return [named for named in found if not _renumbered(kind, named)]


def in_order_of_appearance(named: Array) -> bool:
    return np.array_equal(named, canonical(named))


def _renumbered(kind: Density, named: Array) -> bool:
    if not in_order_of_appearance(named):
        return False
    probes = evenly(named, _PROBES)
    if not np.isfinite(kind.log_weights(probes)).all():
        return True
    # Item i may take any label up to one over the highest before it.
    highest = np.maximum.accumulate(np.pad(probes, ((0, 0), (1, 0)), constant_values=-1), axis=1)
    beyond = np.arange(kind.components) > highest[:, :-1, None] + 1
    chance = (kind.label_probabilities(probes) * beyond).sum(axis=2).max(axis=1).mean()
    return bool(chance * len(named) > _DRAWS_DUE)
