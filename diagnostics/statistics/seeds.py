"""Signs that chains share their random numbers. Their errors then do not average out."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.labels import distinct

_Z_OF_STEPS = 6
"""Successive steps share a draw, which raises the spread of their sum by up to a quarter."""
_LEAST_REPLAYS = 8
_ALIKE_PER_SWEEP, _ALWAYS_CHANCE = 0.8, 0.2
"""A lazy kernel sends two chains the same way this often a sweep. Under a fifth proves nothing."""
_Z_OF_TURNING = 4
_SIGN_FLIPS, _MOST_CHAINS, _MOST_SERIES = 200, 20_000, 40


def in_step(series: Sequence[Array]) -> bool:
    """Whether long chains rise and fall together, given (series, draws) for each."""
    length = min(values.shape[1] for values in series)
    steps = np.diff([values[:, :length] for values in series])
    # The sum of the products of each two chains' steps.
    across_chains = steps.sum(axis=0) ** 2 - (steps**2).sum(axis=0)
    noise = np.sqrt((across_chains**2).sum(axis=1))
    return bool((across_chains.sum(axis=1) > _Z_OF_STEPS * noise + 1e-9).any())


def replayed(paths: Array) -> bool:
    """Whether short chains, (chains, states, n), that meet in a state mostly go on alike."""
    chains, length, n = paths.shape
    states = distinct(paths.reshape(-1, n))[1].reshape(chains, length)
    for meeting in {0, min(1, length - 2)}:
        rest = states[np.argsort(states[:, meeting], kind="stable"), meeting:]
        moved = (rest != rest[:, :1]).any(axis=1)
        met = (rest[1:, 0] == rest[:-1, 0]) & (moved[1:] | moved[:-1])
        alike = (rest[1:] == rest[:-1]).all(axis=1)[met]
        by_chance = max(_ALWAYS_CHANCE, _ALIKE_PER_SWEEP ** (length - 1 - meeting))
        if len(alike) >= _LEAST_REPLAYS and alike.mean() > by_chance:
            return True
    return False


def zigzags(events: Array) -> bool:
    """Whether the mean of short chains, (chains, states, events), turns more than chance allows.

    A wrong kernel drifts smoothly. Shared numbers push many chains one way and then the other.
    """
    events = events[:_MOST_CHAINS]
    liveliest = np.argsort(-np.diff(events, axis=1).sum(axis=(0, 1)))[:_MOST_SERIES]
    steps = np.diff(events[:, :, liveliest].astype(np.float32), axis=1)
    mean = steps.mean(axis=0)
    steps -= mean
    noise = np.sqrt((steps**2).mean(axis=(0, 1)) / len(steps)) + 1 / len(steps)
    signs = np.random.default_rng(0).choice(
        np.array([-1, 1], np.float32), (_SIGN_FLIPS, len(steps))
    )

    def turning(means: Array) -> Array:
        backtracked = np.abs(means).sum(axis=-2) - np.abs(means.sum(axis=-2))
        return np.log1p(backtracked / noise).mean(axis=-1)

    by_chance = turning(np.tensordot(signs, steps, 1) / len(steps))
    return bool(turning(mean) > by_chance.mean() + _Z_OF_TURNING * by_chance.std() + 1e-6)
