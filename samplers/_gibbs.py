"""Collapsed Gibbs sampling: algorithm 3 of Neal (2000), for any V(k)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core import Array
from ..core.compilation import kernel
from ..core.errors import InputError
from ..core.labels import canonical
from ..models import Model
from ..models.partitions import completions, look_up_places
from ..models.state import State, Target, close_slot, open_slot
from ..models.statistics import combine, forget, toggle_item
from ._choices import pick
from ._driver import Move, move
from ._kernel import Kernel
from .sampler import Chain, Steps
from .starts import checked_start


@dataclass(frozen=True)
class Gibbs(Kernel):
    """Collapsed Gibbs sampling, Neal's algorithm 3."""

    name = "gibbs"

    def _moves(self, model: Model) -> list[Move]:
        return [Move(gibbs_sweep)]

    def bind(self, model: Model) -> Chain:
        return super().bind(model) if model.kind.listed is None else partial(_on_density, model)


def _on_density(model: Model, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
    labels = checked_start(model, start).astype(np.int64)
    out = np.empty((sweeps, model.n), np.int64)
    if model.log_joint(labels) == -np.inf:
        raise InputError("a start must be a partition that the log density allows")
    _sweep_table(model.kind.listed, completions(model.n), labels, rng, out)
    return Steps(canonical(out))


@kernel
def _sweep_table(
    table: Any, ways: Array, labels: Array, rng: np.random.Generator, out: Array
) -> None:
    n = len(labels)
    renamed, sizes, weights = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    for sweep in range(len(out)):
        for item in range(n):
            look_up_places(table, ways, labels, item, renamed, sizes, weights)
            out[sweep, item] = labels[item] = pick(weights, n, rng)


@move
def gibbs_sweep(target: Target, state: State, settings: Array, rng: np.random.Generator) -> int:
    layout, log_v, log_cohesion = target.layout, target.log_v, target.log_cohesion
    stats, sizes, scores, weights = state.stats, state.sizes, state.scores, state.weights
    n, changed = len(state.labels), state.spare[0]
    for place in range(state.k[0]):
        forget(layout, state.notes, place)
    for item in range(n):
        row, home = target.rows[item], state.labels[item]
        if sizes[home] == 1:
            forget(layout, state.notes, state.places[home])
            close_slot(state, home)
            home = -1
        k = state.k[0]
        # Score each cluster with the item's presence reversed. Nothing changes unless it moves.
        toggle_item(layout, n, stats, state.slots[:k], home, row, changed, state.notes, weights)
        for place in range(k):
            slot = state.slots[place]
            sign = -1 if slot == home else 1
            score = weights[place] + log_cohesion[sizes[slot] + sign]
            weights[place] = sign * (score - scores[slot]) + log_v[k]
            state.next_scores[slot] = score
        alone = target.alone[item] + log_cohesion[1]
        weights[k], state.next_scores[state.slots[k]] = alone + log_v[k + 1], alone
        place = pick(weights, k + 1, rng)
        state.labels[item] = chosen = open_slot(state) if place == k else state.slots[place]
        if chosen != home:
            for slot, sign in ((chosen, 1), (home, -1)):
                if slot >= 0:
                    combine(layout, stats[slot], row, float(sign), stats[slot])
                    sizes[slot], scores[slot] = sizes[slot] + sign, state.next_scores[slot]
                    forget(layout, state.notes, state.places[slot])
    return 0
