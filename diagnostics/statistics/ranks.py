"""Where each stored parameter lies in its full conditional. See docs/methods/trace.md.

That rank is uniform under the posterior, within any of its modes and whatever the slots' order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...models.drawing.parameters import WEIGHTS, Parameter, on_natural_scale
from ...models.likelihoods.distributions import Univariate
from .findings import Finding
from .grid import Grid
from .hyperparameters import Comparison, Gaps
from .ordering import Ordering

_UNDERFLOW = {"simplex": 1e-12, "unit": 1e-12, "positive": 1e-12, "spread": 1e-30}
"""Programs differ in what they make of values under these, and of probabilities as near to 1."""
_STEPS_FROM_ONE = 2.5
_LEAST_MASS = 1e-9
_MOSTLY, _SELDOM = 0.7, 0.15
RIVALS = 8
_OUTSIDE = 2 / (RIVALS + 1)
ASPECTS = (
    "the average rank of {} in the conditional distribution",
    "the average rank of {} (counted away from the other clusters)",
    "the share of draws with {} in the tails of the conditional distribution",
)
_OF_EMPTY = (0, 2)
_SHARES, _SHARE_OF_ANCHORS = (0.2, 0.1, 0.2, 0.1, 0.15), 0.25
"""Of the false-alarm rate: for the aspects of the clusters and of the empty slots, and the rest."""
_MOST_ANCHORS = 6
_MOST_ENTRIES = 12
"""Of each anchor's cluster. More series would only dilute the false-alarm rate."""
_DRAWS_FOR_ANCHORS = 100


class Ranks(NamedTuple):
    """Each is (draws, slots, entries)."""

    ranks: Array
    """NaN where the conditional leaves no freedom, or rounding hides it."""
    unordered: Array
    """The same, were there no ordering."""
    centres: Array
    cut_off: Array
    """The share of the conditional that an ordering rules out."""


def ranks_in(
    conditional: Univariate,
    parameter: Parameter,
    stored: Array,
    grid: Grid,
    ordering: Ordering | None,
    rng: np.random.Generator,
) -> Ranks:
    """A stored value stands for a cell of the grid, so its rank is drawn within that cell's."""
    flat, inverted = stored.reshape(*stored.shape[:2], -1), parameter.is_inverted

    def below(values: Array) -> Array:
        natural = on_natural_scale(parameter, values.reshape(stored.shape))
        found = conditional.cdf(natural).reshape(flat.shape)
        return 1 - found if inverted else found

    low, high = map(below, _cells(parameter, flat, grid))
    ranks = unordered = low + (high - low) * rng.random(flat.shape)
    least, most = np.zeros(flat.shape), np.ones(flat.shape)
    if ordering and len(ordering.entry) and parameter.name != "covariance":
        bounds = ordering.bounds(flat)
        least, most = (
            np.where(np.isinf(bound), end, below(_reached(parameter, flat, bound)))
            for bound, end in zip(bounds, (least, most), strict=True)
        )
        ranks = np.where(most - least > _LEAST_MASS, (ranks - least) / (most - least), np.nan)
    centres = np.broadcast_to(conditional.centre, stored.shape).reshape(flat.shape)
    return Ranks(ranks.clip(0, 1), unordered, -centres if inverted else centres, 1 - (most - least))


def _cells(parameter: Parameter, values: Array, grid: Grid) -> tuple[Array, Array]:
    if parameter.support == "matrix":  # A matrix's entries go together.
        return values, values
    # At a power of ten, the step below is the shorter.
    low, high = (
        values + side * grid.steps(values + side * 1e-9 * np.abs(values)) / 2 for side in (-1, 1)
    )
    if parameter.is_inverted:
        edge = float(on_natural_scale(parameter, np.array(_UNDERFLOW["spread"]), back=True))
        return low.clip(0, edge), np.where(high > edge, np.inf, high)
    if edge := _UNDERFLOW.get(parameter.support, 0.0):
        low, high = np.where(low < edge, 0.0, low), high.clip(edge)
    if parameter.is_share:
        near_one = 1 - max(edge, _STEPS_FROM_ONE * float(grid.steps(np.array(0.9))))
        low = np.where(values > near_one, near_one, low)
        high = np.where(values > near_one, 1.0, high)
    return low, high


def _reached(parameter: Parameter, values: Array, neighbours: Array) -> Array:
    """Where a value would meet its neighbour. The other weights shrink as one grows."""
    neighbours = np.where(np.isinf(neighbours), values, neighbours)
    if parameter.key != WEIGHTS:
        return neighbours
    return neighbours / (values.sum(axis=1, keepdims=True) - values + neighbours)


def anchors_in(partition: Array, draws: Array) -> Array:
    """For each cluster, from the largest, the item whose own cluster in the draws is most like that
    one, by Dice's coefficient."""
    sizes, likeness = np.bincount(partition), np.zeros(len(partition))
    for labels in draws.astype(int):
        _, cell, shared = np.unique(labels * len(sizes) + partition, False, True, True)
        likeness += shared[cell] / (sizes[partition] + np.bincount(labels)[labels])
    by_cluster = np.lexsort((-likeness, partition))
    largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    return by_cluster[(sizes.cumsum() - sizes)[largest_first]]


def anchors_of(slots: Array) -> Array:
    """Those of the last draw's largest clusters."""
    return anchors_in(slots[-1], slots[:: len(slots) // _DRAWS_FOR_ANCHORS + 1])[:_MOST_ANCHORS]


def labels_switch(slots: Array) -> bool:
    """Whether two clusters that stay apart hold their slots now in one order and now in another."""
    anchored = slots[:, anchors_of(slots)]
    before = (anchored[:, :, None] < anchored[:, None]).mean(axis=0)
    apart = before + before.T
    return bool(((apart > _MOSTLY) & (np.minimum(before, before.T) > _SELDOM * apart)).any())


def series_of(found: Ranks, occupied: Array, anchored: Array) -> Array:
    """(series, draws), each with mean zero. `anchored` has each draw's slots of the anchors."""
    ranks, clusters = found.ranks, occupied[..., None]
    outwards = np.sign(found.centres - _mean_of(found.centres, clusters, axis=1)[:, None])
    outside = ranks**RIVALS + (1 - ranks) ** RIVALS - _OUTSIDE
    aspects = ranks - 0.5, (ranks - 0.5) * outwards, outside
    pooled = [_mean_of(aspect, clusters, axis=(1, 2)) for aspect in aspects]
    pooled += [_mean_of(aspects[at], ~clusters, axis=(1, 2)) for at in _OF_EMPTY]
    by_anchor = np.take_along_axis(aspects[0][..., :_MOST_ENTRIES], anchored[..., None], axis=1)
    return np.vstack([*pooled, np.nan_to_num(by_anchor).reshape(len(ranks), -1).T])


def _mean_of(values: Array, chosen: Array, axis: int | tuple[int, ...]) -> Array:
    """NaN counts as zero. How many are NaN may depend on the others, so it is no divisor."""
    chosen = np.broadcast_to(chosen, values.shape)
    return np.nansum(values, axis=axis, where=chosen) / chosen.sum(axis=axis).clip(1)


def gaps_of(series: Sequence[Array], *, moves: bool, least_time: float) -> Gaps:
    of_anchors = len(series[0]) - len(_SHARES)
    shares = np.append(_SHARES, np.full(of_anchors, _SHARE_OF_ANCHORS / max(of_anchors, 1)))
    return Gaps(series, None, shares, moves=moves, least_time=least_time, sized=len(ASPECTS))


def comparison_of(key: str, gaps: Gaps, anchors: Sequence[str], step: int) -> Comparison:
    """`anchors` are those items' names."""
    expected = [0.5, 0.5, _OUTSIDE]
    named = [(aspect.format(key), due) for aspect, due in zip(ASPECTS, expected, strict=True)]
    named += [(f"in an empty slot, {named[at][0]}", expected[at]) for at in _OF_EMPTY]
    entries = (len(gaps.mean) - len(named)) // max(len(anchors), 1)
    for anchor in anchors:
        keys = [f"entry {entry + 1} of {key}" for entry in range(entries)] if entries > 1 else [key]
        named += [(f"in the cluster of item {anchor}, {ASPECTS[0].format(k)}", 0.5) for k in keys]
    findings = {
        at: Finding(named[at][0], named[at][1], named[at][1] + float(gaps.mean[at]))
        for at in np.argsort(-gaps.surprises, kind="stable").tolist()
    }
    return gaps.comparison(key, findings, step)
