"""A program's draws, held against small steps from each. See docs/methods/programs.md.

A step that is accepted by Barker's rule keeps the posterior. So whatever changes sign with the
step's direction, times that chance of acceptance, has mean zero. The steps are short, so this
holds within any one mode, and every series is bounded.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core import Array
from ...core.progress import announce
from ...core.threads import map_threads, spans, thread_count
from ...programs.population import item_scores
from ...programs.program import BATCH, probabilities, seconds_per_point
from ..statistics import budget
from ..statistics.findings import Finding
from ..statistics.hyperparameters import Comparison, Gaps
from ..statistics.parts import every, settled
from .run import Points

TOGETHER, LABELS = "the variables together", "the labels"
_STEP = 1.5
"""In conditional sds."""
_LEAST_SHARP = 0.5
"""The share of the draws that must lie within the limits."""
_MOST_DIRECTIONS = 4
"""Of those in which the posterior is widest, and as many in which it is narrowest."""
_SHARES = (0.35, 0.35, 0.3)
"""Of a variable's false-alarm rate: for its place, its spread, and its entries' own places."""


class _Folded(NamedTuple):
    """Draws whose interchangeable slots are in order, and the test of whether a state is so."""

    run: Points
    groups: list[Array]
    scores: Array
    limits: Array

    def orders(self, terms: Array) -> Array:
        orders = np.tile(np.arange(terms.shape[2]), (len(terms), 1))
        keys = (probabilities(terms) @ self.scores).T if self.groups else orders
        for group in self.groups:
            orders[:, group] = group[np.argsort(keys[:, group], axis=1, kind="stable")]
        return orders

    def of(self, states: Array) -> Array:
        parts = (states[slice(*span)] for span in spans(len(states), BATCH))
        space = self.run.space
        return np.vstack([space.permuted(x, self.orders(space.values(x)[1])) for x in parts])

    def log_density(self, states: Array) -> Array:
        """It is −inf outside the order and the limits, so that neither a user's relabelling nor
        rounding can disturb the balance."""
        logs, terms = self.run.space.values(states)
        inside = (np.diff(self.orders(terms)) == 1).all(axis=1)
        if np.isfinite(self.limits).any():
            inside &= (np.abs(self.run.space.points(states)) < self.limits).all(axis=1)
        return np.where(inside, logs, -np.inf)


def comparisons(run: Points, limits: Array, least_time: float, seed: int) -> tuple[Comparison, ...]:
    """One for each variable and one for all together, or none if the draws have too few digits."""
    if (np.abs(run.points) < limits).all(axis=1).mean() < _LEAST_SHARP:
        return ()
    with np.errstate(all="ignore"):
        return tuple(_comparisons(run, limits, least_time, np.random.default_rng([seed, 0xBA1A])))


def _comparisons(
    run: Points, limits: Array, least_time: float, rng: np.random.Generator
) -> Iterator[Comparison]:
    space, size = run.space, run.space.size
    count = min(_MOST_DIRECTIONS, size // 2)
    of_draw = 2 * (size + 2 * count) * seconds_per_point(run.program)
    step = -(-len(run.points) // budget.STEPS.count(of_draw))
    chains = [space.states(chain, rng) for chain in every(step, settled(run.by_chain(run.points)))]
    announce(
        "holding the draws against the program", sum(map(len, chains)) * of_draw / thread_count()
    )
    symmetries = space.symmetries(space.states(run.typical[None], rng))
    groups = [np.flatnonzero(symmetries == x) for x in np.flatnonzero(np.bincount(symmetries) > 1)]
    some = run.chances[:, :: len(run.points) // BATCH + 1].swapaxes(0, 1)
    folded = _Folded(run, groups, item_scores(some), limits)
    chains = list(map(folded.of, chains))
    slopes = [space.gradient(chain)[1] for chain in chains]
    scales = [
        np.maximum(np.sqrt((each**2).mean(axis=0)), 1e-3 / (1 + chain.std(axis=0))) ** -1
        for each, chain in zip(slopes, chains, strict=True)
    ]
    times = _times_of_steps(chains, scales)
    slowest = max(least_time / step, times[np.isfinite(times)].max(initial=1.0))
    measured = [_series(folded, *each, count) for each in zip(chains, slopes, scales, strict=True)]
    owners = np.array(space.owners)
    for name in dict.fromkeys(space.owners):
        (at,) = np.nonzero(owners == name)
        series = [
            np.vstack([places[at].mean(axis=0), spreads[at].mean(axis=0), places[at]])
            for places, spreads in measured
        ]
        shares = np.append(_SHARES[:2], np.full(len(at), _SHARES[2] / len(at)))
        gaps = Gaps(
            series,
            None,
            shares,
            moves=bool(np.isfinite(times[at]).any()),
            least_time=slowest,
            sized=2,
        )
        names = [
            f"the place of `{name}`",
            f"the spread of `{name}`",
            *[f"the place of an entry of `{name}`"] * len(at),
        ]
        yield _worded(name, gaps, names, step)
    if count:
        series = [spreads[size:].reshape(2, count, -1).mean(axis=1) for _, spreads in measured]
        gaps = Gaps(series, None, np.full(2, 0.5), moves=True, least_time=slowest)
        names = [f"the spread where the posterior is {x}" for x in ("widest", "narrowest")]
        yield _worded(TOGETHER, gaps, names, step)


def _worded(name: str, gaps: Gaps, names: Sequence[str], step: int) -> Comparison:
    findings = {
        at: Finding(f"{names[at]}, by the balance of small steps,", 0.0, float(gaps.mean[at]))
        for at in np.argsort(-gaps.surprises, kind="stable").tolist()
    }
    return gaps.comparison(name, findings, step)


def _times_of_steps(chains: Sequence[Array], scales: Sequence[Array]) -> Array:
    """For each coordinate, the autocorrelation time at which it crosses its conditional."""
    steps = [np.diff(chain, axis=0) / scale for chain, scale in zip(chains, scales, strict=True)]
    variance = np.mean(
        [(x.var(axis=0) / s**2).clip(max=1) for x, s in zip(chains, scales, strict=True)], axis=0
    )
    squares = (np.vstack(steps) ** 2).mean(axis=0)
    return np.where(squares > 0, 4 * variance / squares - 1, np.inf)


def _series(
    folded: _Folded, chain: Array, slopes: Array, scales: Array, count: int
) -> tuple[Array, Array]:
    """(steps, draws): how far each draw leans up each step, and how far out it lies along it."""
    halves = np.arange(len(chain)) < len(chain) / 2
    steps = []
    for half in (~halves, halves):  # Directions that were fitted to the same draws would mislead.
        scaled = slopes[half] * scales
        pulls, axes = np.linalg.eigh(scaled.T @ scaled / max(1, len(scaled)))
        axes = (axes / np.sqrt(pulls.clip(1e-4))).T
        steps.append(
            _STEP * scales * np.vstack([np.eye(len(axes)), axes[:count], axes[len(axes) - count :]])
        )

    @np.errstate(all="ignore")
    def gains(span: tuple[int, int]) -> Array:
        states = chain[slice(*span)]
        moves = np.array(steps)[1 * ~halves[slice(*span)]].swapaxes(0, 1)  # (steps, draws, size)
        ends = [[folded.log_density(states + sign * move) for move in moves] for sign in (1, -1)]
        starts = folded.log_density(states)
        return np.where(np.isfinite(starts), np.array(ends) - starts, -np.inf)

    up, down = np.concatenate(list(map_threads(gains, spans(len(chain), BATCH))), axis=2)
    outwards = np.tanh(up / 2) * expit(up) + np.tanh(down / 2) * expit(down)
    return expit(down) - expit(up), outwards


def of_labels(run: Points, labels: Array, least_time: float) -> Comparison:
    """A fit's own labels, by the probability of each item's slot less the mean of that."""
    chances = run.chances
    surplus = np.take_along_axis(chances, labels[None], axis=0)[0] - (chances**2).sum(axis=0)
    shares = np.array(
        [(labels == slot).mean(axis=1) - x.mean(axis=1) for slot, x in enumerate(chances)]
    )
    series = [
        chain.T for chain in settled(run.by_chain(np.vstack([surplus.mean(axis=1), shares]).T))
    ]
    rates = np.append(0.5, np.full(len(shares), 0.5 / len(shares)))
    gaps = Gaps(series, None, rates, moves=True, least_time=least_time)
    names = ["the average item's probability of its own slot"]
    names += [f"the share of the items in slot {slot + 1}" for slot in range(len(shares))]
    order = np.argsort(-gaps.surprises, kind="stable").tolist()
    findings = {
        at: Finding(f"the residual of {names[at]}", 0.0, float(gaps.mean[at])) for at in order
    }
    return gaps.comparison(LABELS, findings)
