"""Each item's exact conditional given all the others, at the price of a Gibbs sweep a draw.

With p_i(c) the probability that item i goes to place c, and g a feature that ignores where i is
now, g(z_i) − Σ_c p_i(c)·g(c) has mean zero under the posterior, and within any one of its modes.
This is Stein's identity with complete conditionals (Singhal et al., arXiv:1904.04478).
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import inline, kernel
from ..core.threads import map_threads, spans
from ..models import Model
from ..models.model import density_of
from ..models.partitions import completions, look_up_places
from ..models.statistics import forget, toggle_item
from ..models.walk import Walk
from ..samplers.settings import own_copy, retarget, target_and_walk
from ..samplers.state import State, Target, make_state, refresh

FEATURES = (
    "the chance of being alone",
    "the log size of its cluster",
    "the conditional probability of its place",
    "the log predictive density in its cluster",
    "the chance of having one companion",
    "the chance of having at most five companions",
)
"""Of an item, in the order that `_describe` and `_record` compute them."""
_ITEMS_PER_JOB = 1 << 14


class Conditionals(NamedTuple):
    log_probability: Array
    """Σ_i log p_i(z_i) of each draw: its log pseudo-likelihood."""
    residuals: Array
    """(draws, items, features)"""
    variances: Array
    """Of each feature under the conditional, in the same shape."""
    totals: Array
    """Σ_i g(z_i), as (draws, features)."""


class Conditioner:
    """Takes canonical draws of positive probability, with the likelihood raised to `power`."""

    def __init__(self, model: Model, power: float = 1.0) -> None:
        self._density, self._power = density_of(model), float(power)
        self._target, self._walk = target_and_walk(model)

    def __call__(
        self, draws: Array, values: Array | None = None, features: int = len(FEATURES)
    ) -> Conditionals:
        """For a mixture, they are given each draw's `values` of the random settings too."""
        (count, n), draws = draws.shape, np.ascontiguousarray(draws)
        out = Conditionals(
            log_probability=np.zeros(count),
            residuals=np.empty((count, n, features)),
            variances=np.empty((count, n, features)),
            totals=np.zeros((count, features)),
        )
        room = np.log(np.arange(1.0, n + 2)), np.zeros((n + 1, len(FEATURES)))
        state = make_state(self._target, draws[0])
        if self._density is not None:
            _evaluate_table(self._density, completions(n), state, draws, *room, out)
        elif self._walk is not None and values is not None:
            _evaluate_at(own_copy(self._target), self._walk, values, state, draws, *room, out)
        else:
            _evaluate(self._target, state, draws, self._power, *room, out)
        return out

    def log_pseudo_likelihood(self, draws: Array) -> Array:
        jobs = spans(len(draws), max(1, _ITEMS_PER_JOB // draws.shape[1]))
        parts = map_threads(lambda span: self(draws[slice(*span)], features=0), jobs)
        return np.concatenate([part.log_probability for part in parts])


@kernel
def _evaluate(
    target: Target,
    state: State,
    draws: Array,
    power: float,
    log_sizes: Array,
    g: Array,
    out: Conditionals,
) -> None:
    layout, log_v, log_cohesion = target.layout, target.log_v, target.log_cohesion
    n, changed, weights = draws.shape[1], state.spare[0], state.weights
    for draw in range(len(draws)):
        k = 0
        for item in range(n):
            state.labels[item] = draws[draw, item]
            k = max(k, state.labels[item] + 1)
        state.k[0] = k
        refresh(target, state)
        for place in range(k):
            forget(layout, state.notes, place)
        for item in range(n):
            home = state.labels[item]
            others = k - (state.sizes[home] == 1)  # An item that is alone is in the new cluster.
            row = target.rows[item]
            toggle_item(
                layout, n, state.stats, state.slots[:k], home, row, changed, state.notes, weights
            )
            for c in range(others + 1):
                sign = -1 if c == home else 1
                size = state.sizes[c] - (c == home) if c < k else 0
                gain = target.alone[item]
                if size:
                    now = state.scores[c] - log_cohesion[state.sizes[c]]
                    gain = sign * (weights[c] - now)
                prior = log_v[others + (size == 0)] + log_cohesion[size + 1] - log_cohesion[size]
                weights[c] = prior + power * gain
                _describe(g, c, size, gain, log_sizes)
            _record(weights, others + 1, home, g, out, draw, item)


@kernel
def _evaluate_at(
    target: Target,
    walk: Walk,
    values: Array,
    state: State,
    draws: Array,
    log_sizes: Array,
    g: Array,
    out: Conditionals,
) -> None:
    for draw in range(len(draws)):
        retarget(target, walk, values[draw], draws[draw].max() + 2, state.spare[0])
        own = slice(draw, draw + 1)
        part = Conditionals(out[0][own], out[1][own], out[2][own], out[3][own])
        _evaluate(target, state, draws[own], 1.0, log_sizes, g, part)


@kernel
def _evaluate_table(
    table: Array,
    ways: Array,
    state: State,
    draws: Array,
    log_sizes: Array,
    g: Array,
    out: Conditionals,
) -> None:
    """A log density has no predictive, so its fall from the likeliest place stands in."""
    n, labels, weights = draws.shape[1], state.labels, state.weights
    for draw in range(len(draws)):
        for item in range(n):
            labels[item] = draws[draw, item]
        for item in range(n):
            look_up_places(table, ways, labels, item, state.indices[0], state.sizes, weights)
            top = weights[:n].max()
            for c in range(n):
                _describe(g, c, state.sizes[c], max(weights[c] - top, -40.0), log_sizes)
            _record(weights, n, labels[item], g, out, draw, item)


@inline
def _describe(g: Array, c: int, size: int, gain: float, log_sizes: Array) -> None:
    g[c, 0], g[c, 1], g[c, 3] = size == 0, log_sizes[size], gain
    g[c, 4], g[c, 5] = size == 1, size <= 5


@inline
def _record(
    weights: Array, places: int, home: int, g: Array, out: Conditionals, draw: int, item: int
) -> None:
    largest, total = -np.inf, 0.0
    for c in range(places):
        largest = max(largest, weights[c])
    for c in range(places):
        gap = weights[c] - largest
        g[c, 2] = math.exp(gap) if -40 < gap < 0 else gap == 0
        total += g[c, 2]
    out.log_probability[draw] += weights[home] - largest - math.log(total)
    for c in range(places):
        g[c, 2] /= total
    for feature in range(out.totals.shape[1]):
        own, residual, square = g[home, feature], 0.0, 0.0
        for c in range(places):
            step = own - g[c, feature]
            residual += g[c, 2] * step
            square += g[c, 2] * step * step
        out.residuals[draw, item, feature] = residual
        out.variances[draw, item, feature] = square - residual * residual
        out.totals[draw, feature] += own
