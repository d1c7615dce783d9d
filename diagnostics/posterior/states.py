"""Draws of a mixture's whole state, from a run or from the posterior, as people report them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from ...models import FiniteMixture, Model
from ...models.drawing.components import draw_shared
from ...models.drawing.parameters import WEIGHTS, Parameter, draw_for_clusters
from ...models.drawing.relabelling import Clusters
from ..statistics.parameters import Slots


class Matched(NamedTuple):
    """States by cluster, and no longer by slot."""

    lengths: Sequence[int]
    present: Array
    """(draws, clusters). A component that has a meaning is there even if it is empty."""
    by_cluster: dict[str, Array]
    """(draws, clusters, ...), with NaN where there is no such value."""
    shared: Mapping[str, Array]
    shares: Array | None


@dataclass(frozen=True, eq=False)
class States:
    """Each array has one chain's draws after another's."""

    lengths: Sequence[int]
    slots: Array
    """(draws, items), from 0."""
    by_slot: Mapping[str, Array]
    """(draws, slots, ...)"""
    shared: Mapping[str, Array] = field(default_factory=dict)
    shares: Array | None = None
    """Each draw's importance weight, if they are unequal."""

    def matched(self, clusters: Clusters) -> Matched:
        width = max([int(self.slots.max()) + 1, *(x.shape[1] for x in self.by_slot.values())])
        slots, rows = clusters.slots_in(self.slots, width), np.arange(len(self.slots))[:, None]
        present = sizes_of(self.slots, max(width, clusters.number))[rows, slots] > 0
        if clusters.kinds is not None:
            present |= np.bincount(clusters.kinds)[clusters.kinds] == 1
        by_cluster = {}
        for key, values in self.by_slot.items():
            by_cluster[key] = values[rows, slots.clip(max=values.shape[1] - 1)].astype(float)
            by_cluster[key][slots >= values.shape[1]] = np.nan
        return Matched(self.lengths, present, by_cluster, self.shared, self.shares)


def of_run(
    model: Model,
    given: Slots | None,
    hyperparameters: Mapping[str, Sequence[Array]],
    chains: Sequence[Array],
) -> States:
    values = given.values if given else {}
    states = States(
        list(map(len, chains)),
        np.concatenate(given.slots if given else chains),
        {parameter.key: np.concatenate(each) for parameter, each in values.items()},
        {name: np.concatenate(each) for name, each in hyperparameters.items()},
    )
    return _with_empty_weights(model, states)


def given_partitions(
    model: Model, chains: Sequence[Array], wanted: Collection[Parameter], rng: np.random.Generator
) -> States:
    """With these parameters, and any hyperparameters, drawn from their conditional."""
    draws, by_slot = np.concatenate(chains).astype(np.intp), {}
    occupied = sizes_of(draws, int(draws.max()) + 1) > 0
    shared = model.kind.draw_hyperparameters(draws, rng)
    drawn = draw_for_clusters(model, draws, wanted, 1, rng, shared) if wanted else {}
    for key, (values,) in drawn.items():
        by_slot[key] = np.full((*occupied.shape, *values.shape[1:]), np.nan)
        by_slot[key][occupied] = values
    states = States(list(map(len, chains)), draws, by_slot, draw_shared(model, draws, rng, shared))
    return _with_empty_weights(model, states)


def _with_empty_weights(model: Model, states: States) -> States:
    """A finite mixture's empty slots share what the clusters leave. Others' have no weight."""
    if WEIGHTS not in states.by_slot:
        return states
    weights = states.by_slot[WEIGHTS]
    empty, each = sizes_of(states.slots, weights.shape[1]) == 0, np.zeros(len(weights))
    if isinstance(model.prior, FiniteMixture):
        left = 1 - weights.sum(axis=1, where=~empty)
        each = left / (model.prior.components - (~empty).sum(axis=1)).clip(1)
    return replace(
        states, by_slot={**states.by_slot, WEIGHTS: np.where(empty, each[:, None], weights)}
    )
