"""Draws of the posterior as another tool's initial values, in the terms of that tool's run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...models import Model
from ...models.drawing.components import COMPONENTS
from ...models.drawing.hidden_state import HiddenState, draw_state
from ...models.drawing.parameters import WEIGHTS, Parameter
from ...models.priors.stick_breaking import StickBreaking
from ..slots import Stored
from ..statistics.ordering import Sorted, sorted_entries
from ..statistics.parameters import Slots
from .partitions import spread_over_modes

_SMALLEST, _LARGEST = 1e-12, 1e12
"""Of a weight or a spread. Tools refuse a start on the edge of its support."""


class Naming(NamedTuple):
    """How a run writes its state."""

    parameters: Mapping[Parameter, Stored]
    hyperparameters: Mapping[str, str]
    labels: str | None
    """The labels' variable, if it has one."""
    first_label: int


NAMELESS = Naming({}, {}, "z", 0)


def starts(
    model: Model, partitions: Array, chains: int, naming: Naming, given: Slots | None, seed: int
) -> list[dict[str, Any]]:
    """One for each chain. Modes get chains in proportion to their mass."""
    rng, sticks = np.random.default_rng([seed, 0x57A7]), isinstance(model.prior, StickBreaking)
    slots = given.width if given and sticks else None
    fitting = partitions[partitions.max(axis=1) < (slots or model.n)]
    ordering = _held_in_order(given) if given and not sticks else None
    fitting = fitting if len(fitting) else partitions
    chosen = fitting[spread_over_modes(fitting, chains)]
    states = [draw_state(model, labels, rng, slots=slots, sticks=bool(slots)) for labels in chosen]
    if sticks and not slots:  # Labels alone may still be sticks, of which the first are longest.
        states = [replace(state, labels=_largest_first(state.labels)) for state in states]
    return [_as_written(state, naming, ordering) for state in states]


def _largest_first(labels: Array) -> Array:
    return np.argsort(np.argsort(-np.bincount(labels)))[labels]


def _held_in_order(given: Slots) -> tuple[str, Sorted] | None:
    """With its parameter's key. Clusters that lie far apart may be in order of several entries by
    chance, and then the one whose slots come closest is the one that is held so."""
    found = []
    for parameter, chains in given.values.items():
        for each in sorted_entries(np.concatenate(chains)):
            gaps = np.diff(each.values)
            if gaps.std(axis=0).all():
                nearness = min((gaps.min(axis=0) / gaps.std(axis=0)).min(), 1.0)
                usual = parameter.key != WEIGHTS and parameter.support != "spread" and each.rising
                found.append(((nearness, not usual), (parameter.key, each)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _as_written(
    state: HiddenState, naming: Naming, ordering: tuple[str, Sorted] | None
) -> dict[str, Any]:
    values, labels = dict(state.parameters), state.labels
    if state.weights is not None:
        weights = state.weights.clip(_SMALLEST)
        values[WEIGHTS] = weights / weights.sum()
    if ordering:
        by, (entry, rising, _) = ordering
        order = values[by].reshape(len(values[by]), -1)[:, entry].argsort()[:: 1 if rising else -1]
        values, labels = {key: x[order] for key, x in values.items()}, np.argsort(order)[labels]
    found = {
        stored.name: stored.written(_inside(parameter, values[parameter.key])).tolist()
        for parameter, stored in naming.parameters.items()
    }
    shared = state.hyperparameters | {COMPONENTS: len(values.get(WEIGHTS, ()))}
    found |= {name: shared[key] for key, name in naming.hyperparameters.items()}
    if naming.labels:
        found[naming.labels] = (labels + naming.first_label).tolist()
    return found


def _inside(parameter: Parameter, values: Array) -> Array:
    """An empty slot's parameters come from the prior, which may be vague."""
    if parameter.is_share and parameter.key != WEIGHTS:
        return np.where(values > 0, values.clip(_SMALLEST, 1 - _SMALLEST), _SMALLEST)
    if parameter.support in ("spread", "positive"):
        return values.clip(_SMALLEST, _LARGEST)
    return np.nan_to_num(values)
