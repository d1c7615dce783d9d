"""Collapsed Gibbs sampling: algorithm 3 of Neal (2000), for any V(k)."""

import numpy as np

from ..models._runtime import hot
from ..models._statistics import combine
from ._state import State, Target, close_slot, copy, open_slot, pick, score


@hot
def gibbs_sweep(target: Target, state: State, rng: np.random.Generator) -> None:
    layout, stats, sizes, scores = target.layout, state.stats, state.sizes, state.scores
    without, joined, weights = state.spare[0], state.spare[1], state.weights
    for item in range(len(state.labels)):
        row, home = target.rows[item], state.labels[item]
        # The home cluster is changed only if the item leaves, which it seldom does.
        left_behind = 0.0
        if sizes[home] == 1:
            close_slot(state, home)
            home = -1
        else:
            combine(layout, stats[home], row, -1.0, without)
            left_behind = score(target, without, sizes[home] - 1)
        k = state.k[0]
        for place in range(k):
            slot = state.slots[place]
            if slot == home:
                weights[place] = scores[slot] - left_behind + target.log_v[k]
            else:
                combine(layout, stats[slot], row, 1.0, joined)
                gain = score(target, joined, sizes[slot] + 1) - scores[slot]
                weights[place] = gain + target.log_v[k]
        weights[k] = target.alone[item] + target.log_cohesion[1] + target.log_v[k + 1]
        place = pick(weights, k + 1, rng)
        slot = open_slot(state) if place == k else state.slots[place]
        if slot != home:
            if home >= 0:
                copy(without, stats[home])
                sizes[home], scores[home] = sizes[home] - 1, left_behind
            combine(layout, stats[slot], row, 1.0, stats[slot])
            sizes[slot] += 1
            scores[slot] = score(target, stats[slot], sizes[slot])
            state.labels[item] = slot
