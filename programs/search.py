"""A search for a program's modes, by chains that each tune themselves. They are no valid MCMC."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core import Array
from .program import BATCH, Program, gradient, probabilities, starting_points
from .space import Space

Gradient = Callable[[Array], tuple[Array, Array]]
_COOLING = (*np.geomspace(0.02, 1, 24), *[1.0] * 12)
"""The powers of the density through which a chain passes."""
_FREEZING = (*[10.0] * 30, *np.geomspace(10, 1, 6), *[1.0] * 14)
_STEPS_TO_SETTLE = 20
_SHARE_THAT_SPLIT = 2 / 3
_LEAST_NOVELTY = 0.3
"""One item that changes its cluster gives more."""
_LEAPS = 6
_ACCEPTANCE = 0.7
_FORGETTING = 0.25
_MOST_FALL = 25.0
"""The squared gradient, in units of the pull, beyond which steps get no longer."""
_MOST_ITEMS_TO_COMPARE = 100


def leapfrog(
    target: Gradient, states: Array, slopes: Array, momenta: Array, steps: Array, leaps: int
) -> tuple[Array, Array, Array, Array]:
    """The end's states, log density, gradient and momenta. Each chain's `steps` are its step size
    times a root of its metric: a matrix, or a diagonal as a vector."""

    def times(matrices: Array, vectors: Array) -> Array:
        return matrices * vectors if matrices.ndim == 2 else (matrices @ vectors[..., None])[..., 0]

    back = steps if steps.ndim == 2 else steps.mT
    momenta = momenta + times(back, slopes) / 2
    for left in reversed(range(leaps)):
        states = states + times(steps, momenta)
        logs, slopes = target(states)
        momenta = momenta + times(back, slopes) / (1 if left else 2)
    return states, logs, slopes, momenta


class Climbers(NamedTuple):
    states: Array
    logs: Array
    pulls: Array
    """Each coordinate's precision, as the change in its gradient beside its own change shows."""

    @property
    def log_masses(self) -> Array:
        """Of the modes that they are in, very roughly."""
        return self.logs - np.log(self.pulls).sum(axis=1) / 2

    def take(self, rows: Any) -> "Climbers":
        return Climbers(self.states[rows], self.logs[rows], self.pulls[rows])

    @classmethod
    def joined(cls, parts: Iterable["Climbers"]) -> "Climbers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def climb(
    target: Gradient, states: Array, pulls: Array, powers: Iterable[float], rng: np.random.Generator
) -> Climbers:
    """A step of Hamiltonian Monte Carlo at each power of the density, from a guess of the pulls."""
    (logs, slopes), sizes = target(states), np.full((len(states), 1), 0.3)
    squared_steps, squared_turns, mean_logs = 0.1 / pulls, 0.1 * pulls, logs
    for power in powers:

        def tempered(states: Array, power: float = power) -> tuple[Array, Array]:
            logs, slopes = target(states)
            return power * logs, power * slopes

        # Far from a mode, a step that the curvature allows could still gain far too much speed.
        steep = np.maximum(pulls, power * slopes**2 / _MOST_FALL)
        steps = sizes * rng.uniform(0.4, 1.2, sizes.shape) / np.sqrt(power * steep)
        before = rng.normal(size=states.shape)
        moved, new, turned, after = leapfrog(
            tempered, states, power * slopes, before, steps, _LEAPS
        )
        gain = new - power * logs + ((before**2).sum(axis=1) - (after**2).sum(axis=1)) / 2
        chance = np.exp(np.nan_to_num(gain, nan=-np.inf).clip(max=0))
        # A long climb is taken too, though its energy is seldom kept.
        chance[new > power * logs + states.shape[1]] = 1.0
        taken = rng.random(len(states)) < chance
        for squares, change in (
            (squared_steps, moved - states),
            (squared_turns, turned / power - slopes),
        ):
            squares[taken] += _FORGETTING * (change[taken] ** 2 - squares[taken])
        pulls = np.sqrt(squared_turns / squared_steps).clip(1e-30)
        states, logs = np.where(taken[:, None], moved, states), np.where(taken, new / power, logs)
        slopes = np.where(taken[:, None], turned / power, slopes)
        sizes = (sizes * np.exp(chance - _ACCEPTANCE)[:, None]).clip(max=1.2)
        mean_logs = np.maximum(mean_logs + _FORGETTING * (logs - mean_logs), logs - states.shape[1])
    return Climbers(states, mean_logs, pulls)


def cooled(program: Program, rng: np.random.Generator) -> Climbers:
    """From where Stan would start, in the program's own coordinates."""
    starts = starting_points(program, BATCH, rng)
    return climb(partial(gradient, program), starts, np.ones(starts.shape), _COOLING, rng)


def settled(space: Space, states: Array, rng: np.random.Generator) -> Climbers:
    return climb(space.gradient, states, np.ones(states.shape), [1.0] * _STEPS_TO_SETTLE, rng)


def offspring(space: Space, found: Climbers, rng: np.random.Generator) -> Climbers:
    """Chains from the better states, each with one slot's values replaced.

    They come from a large slot of the same state, which then splits, or from another state.
    """
    parents, sizes = _parents(space, found)
    children = parents.take(np.arange(BATCH))
    families = space.families or [np.array([slot]) for slot in range(space.program.slots)]
    for child, size in enumerate(sizes):
        family = families[rng.integers(len(families))]
        lost = _pick(family, (size + 1) ** -0.5, rng)
        if len(family) > 1 and rng.random() < _SHARE_THAT_SPLIT:
            donor, copied = parents.take(child), _pick(family[family != lost], size, rng)
        else:
            donor, copied = found.take(rng.integers(len(found.states))), rng.choice(family)
        children.states[child, space.blocks[lost]] = donor.states[space.blocks[copied]]
        children.pulls[child, space.blocks[lost]] = donor.pulls[space.blocks[copied]]
    return _grown(space, children, parents, [1.0] * _STEPS_TO_SETTLE, rng)


def crowded(space: Space, found: Climbers, rng: np.random.Generator) -> Climbers:
    """Chains whose slots all start on the data, and which first climb as an optimiser would.

    A mode with many tight clusters may have nothing of any mass between it and one with few.
    """
    parents, sizes = _parents(space, found)
    copied = np.tile(np.arange(space.program.slots), (BATCH, 1))
    for family in space.families:
        copied[:, family] = [[_pick(family, size, rng) for _ in family] for size in sizes]
    states, pulls = (space.permuted(x, copied) for x in (parents.states, parents.pulls))
    return _grown(space, Climbers(states, parents.logs, pulls), parents, _FREEZING, rng)


def _parents(space: Space, found: Climbers) -> tuple[Climbers, Array]:
    """With the expected number of items in each one's slots."""
    best = diverse(space, found, BATCH // 4)
    parents = best.take(np.arange(BATCH) % len(best.states))
    return parents, probabilities(space.values(parents.states)[1]).sum(axis=2).T.astype(float)


def _pick(slots: Array, odds: Array, rng: np.random.Generator) -> int:
    return rng.choice(slots, p=(odds[slots] + 1e-3) / (odds[slots] + 1e-3).sum())


def _grown(
    space: Space,
    children: Climbers,
    parents: Climbers,
    powers: Iterable[float],
    rng: np.random.Generator,
) -> Climbers:
    states = children.states + rng.normal(size=children.states.shape) / np.sqrt(4 * children.pulls)
    usable = np.isfinite(space.gradient(states)[0])[:, None]
    return climb(
        space.gradient, np.where(usable, states, parents.states), children.pulls, powers, rng
    )


def diverse(space: Space, found: Climbers, count: int, by_mass: bool = True) -> Climbers:
    """The best, and then each time the one that differs most from those before, for its mass.

    They are repeated in turn once no other differs.
    """
    masses = found.log_masses - found.log_masses.max()
    chances = probabilities(space.values(found.states)[1])
    chances = chances[..., :: space.program.n // _MOST_ITEMS_TO_COMPARE + 1]
    together = np.einsum("sbi,sbj->bij", chances, chances).reshape(len(masses), -1)
    # Where slots differ, another naming of the same clusters is another mode.
    by_kind = [
        chances[space.anatomy.families == x].sum(axis=0) for x in set(space.anatomy.families)
    ]
    features = np.hstack([together / np.sqrt(chances.shape[2]), *by_kind])
    # A log density wanders by about the root of the size, and the masses are rougher still.
    merits = np.exp(np.minimum(masses / (3 + np.sqrt(space.size)) + 1, 0)) if by_mass else 1.0
    chosen, nearest = [int(masses.argmax())], np.full(len(masses), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, np.linalg.norm(features - features[chosen[-1]], axis=1))
        if (nearest * merits).max() < _LEAST_NOVELTY:
            break
        chosen.append(int((nearest * merits).argmax()))
    return found.take(np.resize(chosen, count))
