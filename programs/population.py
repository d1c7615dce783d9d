"""Chains that share a search for modes and the charts that came of it.

A step has Hamiltonian Monte Carlo within a chart, jumps between charts, and an exchange of two
slots. Charts are of states whose slots are in a standard order, so that a mode counts once however
its slots are named. The order and the chart are auxiliary variables, which are drawn given the
state and then held, so every move keeps the posterior. See docs/methods/programs.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from ..core import Array
from .anatomy import anatomy_of
from .charts import Charts, fit_charts, k_means
from .program import BATCH, Program, draw_labels, probabilities
from .roaming import Roaming
from .search import Climbers, cooled, crowded, diverse, leapfrog, offspring, settled
from .space import Space

CHAINS = BATCH
_GENERATIONS = 3
_HINTS_FOLLOWED = 6
"""They get charts however small their modes seem, so that jumps decide their weight."""
_FEWEST_CHARTS, _MOST_CHARTS = 6, 16
_STEPS_APART = (12, 12)
"""The rounds without jumps, in which every mode gets the draws for a chart."""
_STEPS_TO_ADAPT = (16, 24, 32)
_STEPS_TO_TUNE = 6
_POOLED_PER_COORDINATE = 400
_LEAPS = 5
_JUMPS = 2
EVALUATIONS_PER_STEP = _LEAPS + _JUMPS + 3
_ACCEPTANCE = 0.7
_SHARPNESS, _MOST_ITEMS_TO_SHARPEN = 60.0, 225
"""Of the standard order, for each unit of the root of a slot's score as a share of that many items.
Clusters of a few items must keep their order too, or each order would need a chart."""
_SOFT_ORDER = 0.3
"""For a metric the order is this much less sharp, so that holding it seldom stops a move."""
_SOFT_COORDINATES = 3
"""For a metric, charts claim a state as gently as they would in this many dimensions."""
_MOST_ITEMS_AS_FEATURES = 50
_SHARE_TO_ROAM = 0.8
_FEW_ITEMS, _SMALL_SLOTS_TO_ROAM = 3, 1.5
"""Charts serve badly where more slots than this usually have under that many items."""


_QUANTILES_OF_USE = (0.5, 0.95)
"""Of the number of slots in use. Where slots come and go, a jump carries only that many."""


class _Atlas(NamedTuple):
    """Charts of some of the coordinates, in the standard order."""

    charts: Charts
    coordinates: Array


class Draws(NamedTuple):
    points: Array
    """(chains, draws, size), in the program's own coordinates."""
    labels: Array
    """(chains, draws, items), drawn given those."""


class _State(NamedTuple):
    """Of each chain."""

    states: Array
    logs: Array
    chances: Array
    """(chains, slots, items)"""

    def where(self, taken: Array, other: "_State") -> "_State":
        """The other's, in the chains that take it."""
        found = _State(*(each.copy() for each in self))
        for ours, theirs in zip(found, other, strict=True):
            ours[taken] = theirs[taken]
        return found


class Population:
    space: Space
    _now: _State

    def __init__(self, program: Program, hints: Array, rng: np.random.Generator) -> None:
        """`hints` are more points to search from."""
        self._program, self._hints, self._rng = program, hints, rng
        self._found: list[Climbers] = []
        self._roaming: Roaming | None = None
        self._roaming_step = 0.2

    @np.errstate(all="ignore")
    def search(self, effort: int = 1) -> None:
        """Look for modes, beside any that were found before, and chart them."""
        rng, program, found = self._rng, self._program, self._found
        first = Climbers.joined(cooled(program, rng) for _ in range(effort))
        if found:
            found.append(settled(self.space, self._now.states, rng))
        else:
            self.space = Space(
                program, anatomy_of(program, first.states[first.log_masses.argmax()])
            )
        space, followed = self.space, []
        found.append(settled(space, space.states(first.states, rng), rng))
        if len(self._hints):
            found.append(
                settled(
                    space,
                    space.states(self._hints[np.arange(CHAINS) * len(self._hints) // CHAINS], rng),
                    rng,
                )
            )
            followed.append(diverse(space, found[-1], _HINTS_FOLLOWED, by_mass=False))
        found += [crowded(space, Climbers.joined(found), rng) for _ in range(effort)]
        for _ in range(_GENERATIONS * effort):
            found.append(offspring(space, Climbers.joined(found), rng))
        best = Climbers.joined([*followed, diverse(space, Climbers.joined(found), CHAINS // 2)])
        self._adapt(best.take(np.arange(CHAINS) // 2), effort)

    def _at(self, states: Array) -> _State:
        logs, terms = self.space.values(states)
        return _State(states, logs, probabilities(terms).swapaxes(0, 1))

    def _adapt(self, starts: Climbers, effort: int) -> None:
        self._now = self._at(starts.states)
        self._exact = len(set(self.space.symmetries(starts.states[::16]))) == len(
            set(self.space.anatomy.families)
        )
        self._scores = item_scores(self._now.chances)
        small = (self._now.chances.sum(axis=2) < _FEW_ITEMS).sum(axis=1).mean()
        self._roams = len(self.space.slot_logits) > 0 and small > _SMALL_SLOTS_TO_ROAM
        self._sizes = np.full(CHAINS, 0.3)
        # Until there are draws, each chain has a chart of its own, from its gradients.
        indices = self._order(self._now)[1]
        means, pulls = (
            np.take_along_axis(x, indices, axis=1) for x in (starts.states, starts.pulls)
        )
        roots = np.eye(self.space.size) * pulls[:, None] ** -0.5
        log_volumes = -np.log(pulls).sum(axis=1) / 2
        own = Charts(np.full(CHAINS, 1 / CHAINS), means, roots, np.linalg.inv(roots), log_volumes)
        self._whole = _Atlas(own, np.arange(self.space.size))
        self._pool: list[tuple[Array, ...]] = []
        for at, steps in enumerate((*_STEPS_APART, *_STEPS_TO_ADAPT)):
            jumps = 0 if at < len(_STEPS_APART) else _JUMPS
            fresh = [self._step(jumps, tuning=True) for _ in range(steps * effort)]
            self._pool += fresh if at else fresh[steps // 3 :]
            self.refit()

    def refit(self) -> None:
        """To the latest draws and a share of the earlier ones, so that no mode is soon lost."""
        pooled = list(map(np.concatenate, zip(*self._pool, strict=True)))
        some = self._rng.permutation(len(pooled[0]))[
            : _POOLED_PER_COORDINATE * max(self.space.size, 20)
        ]
        states, slopes, features = (each[some] for each in pooled)

        def atlas(coordinates: Array) -> _Atlas:
            count = np.clip(len(some) // (8 * len(coordinates)), _FEWEST_CHARTS, _MOST_CHARTS)
            groups = k_means(features, int(count), self._rng)
            charts = fit_charts(states[:, coordinates], slopes[:, coordinates], groups)
            return _Atlas(charts, coordinates)

        self._whole = atlas(self._whole.coordinates)
        self._sizes = np.full(len(self._whole.charts.weights), max(np.median(self._sizes), 0.2))
        self._for_jumps = [self._whole]
        if self._roams:
            self._roaming = Roaming(self.space, states, slopes, self._rng)
            self._for_jumps += [atlas(self._leading(each)) for each in _QUANTILES_OF_USE]
        self._pool, self._tuning = [(states, slopes, features)], _STEPS_TO_TUNE

    def _leading(self, quantile: float) -> Array:
        """All coordinates but those of each family's last slots, which are seldom in use. To carry
        those too would only add noise to a jump."""
        idle, in_use = [], self._now.chances.sum(axis=2) > 0.5
        for family in self.space.families:
            count = math.ceil(np.quantile(in_use[:, family].sum(axis=1), quantile))
            idle += [self.space.blocks[slot] for slot in family[max(count, 2) :]]
        return np.setdiff1d(self._whole.coordinates, np.concatenate([[], *idle]))

    @np.errstate(all="ignore")
    def run(self, steps: int, stride: int = 1) -> Draws:
        """One draw in each `stride` is kept. New charts' step sizes are first tuned."""
        for _ in range(self._tuning):
            self._step(_JUMPS, tuning=True)
        points, labels, self._tuning = [], [], 0
        for step in range(steps):
            pooled = self._step(_JUMPS, tuning=False)
            if step % stride == 0:
                self._pool.append(pooled)
                points.append(self.space.points(self._now.states))
                labels.append(draw_labels(self._now.chances.swapaxes(0, 1), self._rng))
        return Draws(np.stack(points, axis=1), np.stack(labels, axis=1))

    def _step(self, jumps: int, tuning: bool) -> tuple[Array, ...]:
        """Returns what charts are fitted to: states, gradients and features, in standard order."""
        orders, indices = self._order(self._now)
        slopes = self.space.gradient(self._now.states)[1]
        stride = self._program.n // _MOST_ITEMS_AS_FEATURES + 1
        features = np.take_along_axis(self._now.chances[..., ::stride], orders[..., None], axis=1)
        pooled = (np.take_along_axis(x, indices, axis=1) for x in (self._now.states, slopes))
        found = *pooled, features.reshape(CHAINS, -1)
        roams = self._roaming and self._rng.random() < _SHARE_TO_ROAM
        if tuning or not roams:
            self._glide(slopes, tuning)
        if self._roaming and roams:
            self._roam(self._roaming, tuning)
        orders, indices = self._order(self._now)
        for _ in range(jumps):
            self._jump(self._for_jumps[self._rng.integers(len(self._for_jumps))], orders, indices)
        if not self._exact and jumps:
            self._exchange()
        return found

    def _roam(self, roaming: Roaming, tuning: bool) -> None:
        states, log_ratios = roaming.propose(self._now.states, self._roaming_step, self._rng)
        self._accept(self._at(states), log_ratios)
        if tuning:
            self._roaming_step *= np.exp(_chances(log_ratios).mean() - _ACCEPTANCE)
        if len(self.space.stretchers):
            states, log_jacobians = self.space.stretched(self._now.states, self._rng)
            proposed = self._at(states)
            self._accept(proposed, proposed.logs - self._now.logs + log_jacobians)

    def _keys(self, now: _State, soft: bool) -> Array:
        n, slots = self._program.n, self._program.slots
        keys = _SHARPNESS * np.sqrt(now.chances @ self._scores / min(n, _MOST_ITEMS_TO_SHARPEN))
        if self._roams:  # Empty slots go by their weights, so that a new cluster gets a likely one.
            keys = keys + now.states[:, self.space.slot_logits].clip(max=np.log(slots / n))
        return _SOFT_ORDER * keys if soft else keys

    def _order(self, now: _State, soft: bool = False) -> tuple[Array, Array]:
        """Each family's slots by their keys, with noise, and the indices of that permutation."""
        noisy = self._keys(now, soft) + self._rng.gumbel(size=now.chances.shape[:2])
        orders = np.tile(np.arange(self._program.slots), (CHAINS, 1))
        for family in self.space.families:
            orders[:, family] = family[np.argsort(-noisy[:, family], axis=1)]
        return orders, self.space.permutation(orders)

    def _log_target(
        self, now: _State, atlas: _Atlas, orders: Array, indices: Array, soft: bool = False
    ) -> Array:
        """(chains, charts): the log joint density of the state, its order and each chart."""
        keys, logs = np.take_along_axis(self._keys(now, soft), orders, axis=1), now.logs
        for family in self.space.families:  # The order has the law of Plackett and Luce.
            rest = np.logaddexp.accumulate(keys[:, family[::-1]], axis=1)
            logs = logs + keys[:, family].sum(axis=1) - rest.sum(axis=1)
        claims = atlas.charts.logs(np.take_along_axis(now.states, indices[:, atlas.coordinates], 1))
        power = min(1.0, _SOFT_COORDINATES / self.space.size) if soft else 1.0
        return logs[:, None] + log_softmax(power * claims, axis=1)

    def _chart(self, logs: Array) -> Array:
        return (logs + self._rng.gumbel(size=logs.shape)).argmax(axis=1)

    def _accept(self, new: _State, log_ratio: Array) -> None:
        self._now = self._now.where(-self._rng.exponential(size=CHAINS) < log_ratio, new)

    def _glide(self, slopes: Array, tuning: bool) -> None:
        rng, rows = self._rng, np.arange(CHAINS)
        orders, indices = self._order(self._now, soft=True)
        before = self._log_target(self._now, self._whole, orders, indices, soft=True)
        charts = self._chart(before)
        roots = self._whole.charts.roots[charts[:, None], indices.argsort(axis=1)]
        steps = roots * (self._sizes[charts] * rng.uniform(0.3, 1.3, CHAINS))[:, None, None]
        start = rng.normal(size=slopes.shape)
        states, logs, _, end = leapfrog(
            self.space.gradient, self._now.states, slopes, start, steps, _LEAPS
        )
        new, kinetic = self._at(states), ((start**2).sum(axis=1) - (end**2).sum(axis=1)) / 2
        if tuning:
            chances = _chances(logs - self._now.logs + kinetic)
            counts = np.bincount(charts, minlength=len(self._sizes))
            surplus = np.bincount(charts, chances - _ACCEPTANCE, len(self._sizes))
            self._sizes = (self._sizes * np.exp(surplus / (counts + 1))).clip(1e-3, 1.0)
        after = self._log_target(new, self._whole, orders, indices, soft=True)
        self._accept(new, (after - before)[rows, charts] + kinetic)

    def _jump(self, atlas: _Atlas, orders: Array, indices: Array) -> None:
        charts, rows, moved = atlas.charts, np.arange(CHAINS), indices[:, atlas.coordinates]
        before = self._log_target(self._now, atlas, orders, indices)
        # A small chart is proposed more often than its weight, as it may stand for a large mode.
        odds = np.log(charts.weights + 1 / len(charts.weights))
        old, new = self._chart(before), self._chart(np.tile(odds, (CHAINS, 1)))
        states = self._now.states.copy()
        carried = charts.carried(np.take_along_axis(states, moved, axis=1), old, new)
        np.put_along_axis(states, moved, carried, axis=1)
        proposed = self._at(states)
        after = self._log_target(proposed, atlas, orders, indices)
        stretch = charts.log_volumes[new] - charts.log_volumes[old]
        self._accept(
            proposed, after[rows, new] - before[rows, old] + stretch + odds[old] - odds[new]
        )

    def _exchange(self) -> None:
        """Slots of one family may differ in their priors, and then no other move renames them."""
        rng, orders = self._rng, np.tile(np.arange(self._program.slots), (CHAINS, 1))
        family = self.space.families[rng.integers(len(self.space.families))]
        pairs = family[rng.random((CHAINS, len(family))).argsort(axis=1)[:, :2]]
        np.put_along_axis(orders, pairs, pairs[:, ::-1], axis=1)
        proposed = self._at(self.space.permuted(self._now.states, orders))
        self._accept(proposed, proposed.logs - self._now.logs)


def _chances(log_ratios: Array) -> Array:
    return np.exp(np.nan_to_num(log_ratios, nan=-np.inf).clip(max=0))


def item_scores(chances: Array) -> Array:
    """A positive number for each item, along the direction in which the clusters differ most. A
    slot's score is the sum of its items', and so tells slots apart by both size and place."""
    columns = chances.reshape(-1, chances.shape[2]).astype(float)
    columns -= columns.mean(axis=1, keepdims=True)
    scores = np.linalg.eigh(columns @ columns.T)[1][:, -1] @ columns
    return (1.3 + scores / max(np.abs(scores).max(), 1e-12)).astype(np.float32)
