"""A trace's own draws of the clusters' parameters, ranked among ours given the same partitions.

Only occupied slots count, and their order does not. See docs/methods/trace.md.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from ...core.progress import announce
from ...models import Model
from ...models.drawing.parameters import WEIGHTS, Parameter, draw_for_clusters, seconds_to_draw
from . import budget
from .departures import Scores
from .findings import Finding
from .grid import Grid
from .hyperparameters import Comparison, Gaps
from .parts import every
from .ranks import ASPECTS

_FEWEST_RIVALS, _MOST_RIVALS = 3, 8
"""Our draws among which each value is ranked. More show a wrong spread sooner."""
_DRAWS_TO_MEASURE = 100
_SHARES = np.array([0.4, 0.2, 0.4])
_NEAR_THE_EDGE = 1e-12
"""Of a probability or a rate. Programs differ in what they round to 0 and 1."""
_MOST_SCORE = 30.0


class Slots(NamedTuple):
    """An array for each chain, in each field."""

    chains: Sequence[Array]
    """Canonical labels."""
    slots: Sequence[Array]
    """Each item's slot, from 0."""
    values: Mapping[Parameter, Sequence[Array]]
    """(draws, slots, ...)"""

    def cut(self, part: Callable[[Sequence[Array]], list[Array]]) -> "Slots":
        values = {parameter: part(chains) for parameter, chains in self.values.items()}
        return Slots(part(self.chains), part(self.slots), values)

    def every(self, step: int) -> "Slots":
        return self.cut(partial(every, step))

    @property
    def draws(self) -> int:
        return sum(map(len, self.chains))

    @property
    def width(self) -> int:
        """The number of slots."""
        shown = (chains[0].shape[1] for chains in self.values.values())
        return next(shown, 0) or max(int(chain.max()) for chain in self.slots) + 1

    @property
    def mean_k(self) -> float:
        return float(np.concatenate([chain.max(axis=1) for chain in self.chains]).mean() + 1)

    def of_clusters(self, parameter: Parameter) -> Array:
        """(clusters, ...), for the clusters of one draw after another."""
        parts = []
        for chain, slots, values in zip(
            self.chains, self.slots, self.values[parameter], strict=True
        ):
            opens = np.diff(np.maximum.accumulate(chain, axis=1), axis=1, prepend=-1) > 0
            parts.append(values[np.nonzero(opens)[0], slots[opens]])
        return np.concatenate(parts)


def compare_parameters(
    model: Model,
    given: Slots,
    rng: np.random.Generator,
    share: budget.Share = budget.PARAMETERS,
    *,
    independent: bool = False,
    least_time: float = 1.0,
) -> tuple[Comparison, ...]:
    affordable = share.seconds / (given.draws * seconds_to_draw(model, given.mean_k))
    copies = int(np.clip(affordable - 1, _FEWEST_RIVALS, _MOST_RIVALS))
    step = int(max(1, min(np.ceil((copies + 1) / affordable), given.draws / share.least)))
    used = given.every(step)
    seconds = (copies + 1) * used.draws * seconds_to_draw(model, given.mean_k)
    announce("ranking the parameters among draws of our own", seconds)
    draws, ends = np.concatenate(used.chains), np.cumsum(list(map(len, used.chains)))[:-1]
    rivals, ours = (draw_for_clusters(model, draws, used.values, m, rng) for m in (copies, 1))
    sides = {
        parameter: _on_equal_terms(
            parameter, used.of_clusters(parameter), ours[parameter.key][0], rivals[parameter.key]
        )
        for parameter in used.values
    }
    k = draws.max(axis=1) + 1
    largest = np.cumsum(k) - k + _largest(draws)
    times = {
        parameter: 1.0
        if independent
        else time_of_steps(given, parameter, sides[parameter][2][:, largest])
        for parameter in sides
    }
    slowest, found = max(least_time, *times.values()), []  # Each is drawn given the others.
    for parameter, (theirs, one_of_ours, its_rivals) in sides.items():
        their_series, our_series = (
            np.split(_series(side, its_rivals, k), ends, axis=1) for side in (theirs, one_of_ours)
        )
        moves = times[parameter] < np.inf
        gaps = Gaps(their_series, our_series, _SHARES, moves=moves, least_time=slowest / step)
        findings = [
            Finding(aspect.format(parameter.key), float(sampled - gap), float(sampled))
            for aspect, sampled, gap in zip(ASPECTS, gaps.sampled, gaps.mean, strict=True)
        ]
        order = np.argsort(-gaps.surprises, kind="stable")
        found.append(gaps.comparison(parameter.key, {at: findings[at] for at in order}, step))
    return tuple(found)


def _on_equal_terms(parameter: Parameter, theirs: Array, *ours: Array) -> list[Array]:
    sides = list(map(Grid.of(theirs).round, (theirs, *ours)))
    if parameter.key == WEIGHTS or not (parameter.is_share or parameter.support == "positive"):
        return sides
    high = 1 - _NEAR_THE_EDGE if parameter.is_share else np.inf
    return [side.clip(_NEAR_THE_EDGE, high) for side in sides]


def _series(values: Array, rivals: Array, k: Array) -> Array:
    """(aspects, draws): averages over each draw's clusters and their entries."""
    values, rivals = values.reshape(len(values), -1), rivals.reshape(len(rivals), len(values), -1)
    firsts = np.cumsum(k) - k
    above = np.sign(values - rivals).mean(axis=0)
    centres = np.median(rivals, axis=0)
    outwards = np.sign(centres - (np.add.reduceat(centres, firsts) / k[:, None]).repeat(k, axis=0))
    aspects = np.array([(1 + above) / 2, (1 + above * outwards) / 2, np.abs(above) == 1])
    return np.add.reduceat(aspects.mean(axis=2), firsts, axis=1) / k


def _summary(values: Array) -> Array:
    """One number for each slot or cluster, from (a, b, ...)."""
    return np.arcsinh(values.reshape(*values.shape[:2], -1)).mean(axis=2)


def _largest(labels: Array) -> Array:
    return sizes_of(labels, int(labels.max()) + 1).argmax(axis=1)


def time_of_steps(given: Slots, parameter: Parameter, rivals: Array) -> float:
    """The autocorrelation time at which the largest cluster's value crosses its conditional, or
    its own range if that is less. It is infinite if the value makes no steps.

    `rivals` has several of our draws of it, (rivals, draws, ...), for each of some draws.
    Ranks change with our draws and with the labels, and so can hide that the values crawl.
    """
    steps, leaps = list[Array](), list[Array]()
    for slots, values in zip(given.slots, given.values[parameter], strict=True):
        by_slot = np.nan_to_num(_summary(values), nan=np.inf)
        sizes = sizes_of(slots, by_slot.shape[1])
        largest = np.arange(by_slot.shape[1]) == sizes.argmax(axis=1, keepdims=True)
        for lag, found in ((1, steps), (len(slots) // 2, leaps)):
            # The labels may switch, so a step is to the nearest cluster, or within the same slot.
            gaps = np.abs(np.roll(by_slot, -lag, axis=0) - by_slot[largest][:, None])
            nearest = gaps.min(axis=1, where=largest | np.roll(sizes > 0, -lag, 0), initial=np.inf)
            found.append(nearest[: len(slots) - lag])
    squares = np.concatenate(steps) ** 2
    if not squares.any():
        return np.inf
    # Even among independent draws the nearest is near, which the leaps of half a chain allow for.
    variance, due = (np.concatenate(leaps) ** 2).mean() / 2, _summary(rivals).var(axis=0, ddof=1)
    variance = min(variance, due[np.isfinite(due)].mean()) if np.isfinite(due).any() else variance
    return float(np.clip(4 * variance / squares.mean() - 1, 1, given.draws))


def scores_among_rivals(
    model: Model, given: Slots, parameter: Parameter, rng: np.random.Generator
) -> Scores:
    """From a few draws, each with many rivals, as sizes need a sharper centre than ranks."""
    used = given.every(max(1, given.draws // _DRAWS_TO_MEASURE))
    copies = budget.RIVALS.count(used.draws * seconds_to_draw(model, used.mean_k))
    draws = np.concatenate(used.chains)
    if model.kind.hyperparameters:  # Copies would share their settings, and so vary too little.
        each = [draw_for_clusters(model, draws, [parameter], 1, rng) for _ in range(copies)]
        rivals = np.concatenate([drawn[parameter.key] for drawn in each])
    else:
        rivals = draw_for_clusters(model, draws, [parameter], copies, rng)[parameter.key]
    centre, scale = rivals.mean(axis=0), rivals.std(axis=0, ddof=1)
    of_clusters = (used.of_clusters(parameter) - centre) / np.where(scale > 0, scale, np.nan)
    occupied = sizes_of(draws, int(draws.max()) + 1) > 0
    scores = np.full((*occupied.shape, of_clusters[0].size), np.nan)
    scores[occupied] = of_clusters.reshape(len(of_clusters), -1).clip(-_MOST_SCORE, _MOST_SCORE)
    return Scores(scores, draws)
