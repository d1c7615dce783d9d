"""Features of each item's place, less their means under its exact conditional.

With p_i(c) the probability that item i goes to place c, and g a feature that ignores where i is
now, g(z_i) − Σ_c p_i(c)·g(c) has mean zero under the posterior, and within any one of its modes.
This is Stein's identity with complete conditionals (Singhal et al., arXiv:1904.04478).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core import Array, lanes
from ...core.compilation import hot_kernel, inline, pointer
from ...core.lanes import LANES, add, load, multiply, multiply_add, splat, store, subtract
from ...core.threads import map_threads, spans
from ...models.kinds import Kind
from ...models.kinds.base import Conditionals

FEATURES = (
    "the chance of being alone",
    "the log size of its cluster",
    "the conditional probability of its place",
    "the log predictive density in its cluster",
    "the chance of having one companion",
    "the chance of having at most five companions",
)
ALONE, LOG_SIZE, PROBABILITY, PREDICTIVE, ONE_COMPANION, FEW_COMPANIONS = range(len(FEATURES))
FEW = 5
MOVES = range(3)
"""Kinds of move, by the smaller of the two clusters: no other items, at most FEW, or more."""
_ANY = -1
_ITEMS_PER_JOB = 1 << 14


class Features(NamedTuple):
    log_probability: Array
    """Σ_i log p_i(z_i) of each draw: its log pseudo-likelihood."""
    residuals: Array
    """(draws, items, features)"""
    variances: Array
    """Half of each feature's mean squared step from home, in the same shape. Under the posterior
    its mean is the conditional variance, but it is not 0 for an item that is sure to leave."""
    leaving: Array
    """(draws, items): the chance of a move."""
    totals: Array
    """Σ_i g(z_i), as (draws, features)."""


class Conditioner(NamedTuple):
    """Takes canonical draws of positive probability."""

    model: Kind
    power: float = 1.0
    """Of the likelihood."""

    def features(
        self,
        draws: Array,
        auxiliaries: Array | None = None,
        count: int = len(FEATURES),
        only: int = _ANY,
    ) -> Features:
        """The first `count` of them, given each draw's values of any random `auxiliaries` too.

        They count all moves, or `only` one kind.
        """
        n, draws = draws.shape[1], np.ascontiguousarray(draws)
        out = Features(
            log_probability=np.zeros(len(draws)),
            residuals=np.empty((len(draws), n, count)),
            variances=np.empty((len(draws), n, count)),
            leaving=np.empty((len(draws), n)),
            totals=np.zeros((len(draws), count)),
        )
        log_sizes, sizes = np.log(np.arange(1.0, n + 2)), np.zeros(n + 1, np.int64)
        for block in self.model.conditionals(draws, auxiliaries):
            by_place = np.zeros((len(FEATURES) + 1, block.gains.shape[2]))
            _measure(block, draws, float(self.power), only, log_sizes, sizes, by_place, out)
        return out

    def pooled(self, draws: Array, auxiliaries: Array | None = None) -> Array:
        """(draws, features): the residuals summed over the items."""

        def part(span: tuple[int, int]) -> Array:
            given = None if auxiliaries is None else auxiliaries[slice(*span)]
            return np.einsum("dif->df", self.features(draws[slice(*span)], given).residuals)

        jobs = spans(len(draws), max(1, _ITEMS_PER_JOB // draws.shape[1]))
        return np.concatenate(list(map_threads(part, jobs)))

    def log_pseudo_likelihood(self, draws: Array) -> Array:
        jobs = spans(len(draws), max(1, _ITEMS_PER_JOB // draws.shape[1]))
        parts = map_threads(lambda span: self.features(draws[slice(*span)], count=0), jobs)
        return np.concatenate([part.log_probability for part in parts])


@hot_kernel
def _measure(
    block: Conditionals,
    draws: Array,
    power: float,
    only: int,
    log_sizes: Array,
    sizes: Array,
    g: Array,
    out: Features,
) -> None:
    """g[feature, place] is room for one item's features, and then for the moves that count."""
    p, gains = pointer(g[PROBABILITY], 0), pointer(g[PREDICTIVE], 0)
    for row in range(len(block.gains)):
        draw = block.first + row
        k = _count_sizes(draws[draw], sizes)
        vectors = k // LANES + 1
        for place in range(k + 1):
            _describe(g, place, sizes[place], log_sizes)
        for item in range(draws.shape[1]):
            home, log_weights = draws[draw, item], block.log_weights[row, item]
            _describe(g, home, sizes[home] - 1, log_sizes)
            for at in range(vectors):
                gain = load(block.gains[row, item], at)
                store(gains, at, gain)
                store(log_weights, at, multiply_add(splat(power - 1), gain, load(log_weights, at)))
            log_total = _normalise(log_weights, vectors, p)
            out.log_probability[draw] += log_weights[home] - log_total
            counted, out.leaving[draw, item] = p, 1 - p[home]
            if only != _ANY:
                counted = pointer(g[len(FEATURES)], 0)
                out.leaving[draw, item] = _keep_kind(g, vectors * LANES, home, only, counted)
            for feature in range(out.totals.shape[1]):
                residual, variance = _residual(pointer(g[feature], 0), counted, vectors, home)
                out.residuals[draw, item, feature] = residual
                out.variances[draw, item, feature] = variance
                out.totals[draw, feature] += g[feature, home]
            _describe(g, home, sizes[home], log_sizes)


@inline
def _describe(g: Array, place: int, companions: int, log_sizes: Array) -> None:
    g[ALONE, place] = companions == 0
    g[LOG_SIZE, place] = log_sizes[companions]
    g[ONE_COMPANION, place] = companions == 1
    g[FEW_COMPANIONS, place] = companions <= FEW


@inline
def _keep_kind(g: Array, places: int, home: int, kind: int, out: Any) -> float:
    """The probabilities of the moves of one kind, and their total."""
    total = 0.0
    for place in range(places):
        alone = max(g[ALONE, home], g[ALONE, place])
        few = max(g[FEW_COMPANIONS, home], g[FEW_COMPANIONS, place])
        counts = place != home and 2 - few - alone == kind
        out[place] = g[PROBABILITY, place] if counts else 0.0
        total += out[place]
    return total


@inline
def _count_sizes(labels: Array, sizes: Array) -> int:
    """Of the k clusters and of an empty one after them. Returns k."""
    k = sizes[0] = 0
    for label in labels:
        if label == k:
            k += 1
            sizes[k] = 0
        sizes[label] += 1
    return k


@inline
def _normalise(log_weights: Array, vectors: int, p: Any) -> float:
    """Fill in each place's probability, and return the log of the weights' total."""
    tops, totals = splat(-np.inf), splat(0.0)
    for at in range(vectors):
        tops = lanes.maximum(load(log_weights, at), tops)
    top = lanes.largest(tops)
    for at in range(vectors):
        weights = lanes.weight(subtract(load(log_weights, at), splat(top)))
        store(p, at, weights)
        totals = add(totals, weights)
    total = lanes.total(totals)
    for at in range(vectors):
        store(p, at, lanes.divide(load(p, at), splat(total)))
    return top + math.log(total)


@inline
def _residual(g: Any, p: Any, vectors: int, home: int) -> tuple[float, float]:
    """Σ_c p(c)·(g(home) − g(c)), and half that of its square."""
    steps = squares = splat(0.0)
    for at in range(vectors):
        step = subtract(splat(g[home]), load(g, at))
        weighted = multiply(load(p, at), step)
        steps, squares = add(steps, weighted), multiply_add(weighted, step, squares)
    return lanes.total(steps), lanes.total(squares) / 2
