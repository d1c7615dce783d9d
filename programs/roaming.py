"""Hamiltonian Monte Carlo whose metric follows each slot's weight, for slots that come and go.

A slot's values are the better known the more items it has. A noisy reading of each slot's size is
drawn and then held, and gives the metric. Its density joins the target, so the move is exact.
"""

import numpy as np
from scipy.special import softmax

from ..core import Array
from .search import leapfrog
from .space import Space

_LEAPS = 8
_NOISE = 0.6
"""Of a reading, which is of the log of 1 plus the expected number of items."""


class Roaming:
    def __init__(
        self, space: Space, states: Array, slopes: Array, rng: np.random.Generator
    ) -> None:
        """The metric is the mean squared gradient of these draws, at each rounded reading."""
        self._space = space
        self._bins = round(np.log1p(space.program.n)) + 1
        bins = self._bins_of(self._read(states, rng))
        kinds = np.arange(space.size)
        for family in space.families:
            for slot in family:
                kinds[space.blocks[slot]] = space.blocks[family[0]]
        self._first = kinds * self._bins
        cells, length = (self._first + bins).ravel(), space.size * self._bins
        # One more draw in each cell has the coordinate's mean, in case the cell is empty.
        overall = np.repeat((slopes**2).mean(axis=0), self._bins)
        sums = np.bincount(cells, slopes.ravel() ** 2, length) + overall
        self._sds = np.sqrt((np.bincount(cells, minlength=length) + 1) / sums)

    def _sizes(self, states: Array) -> Array:
        return self._space.program.n * softmax(states[:, self._space.slot_logits], axis=1)

    def _read(self, states: Array, rng: np.random.Generator) -> Array:
        sizes = self._sizes(states)
        return np.log1p(sizes) + _NOISE * rng.normal(size=sizes.shape)

    def _bins_of(self, readings: Array) -> Array:
        """(states, coordinates): the rounded reading of each one's slot, or 0."""
        bins = np.zeros((len(readings), self._space.size), int)
        for block, reading in zip(self._space.blocks, readings.T, strict=True):
            bins[:, block] = np.rint(reading).clip(0, self._bins - 1)[:, None]
        return bins

    def propose(self, states: Array, step: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """New states, and the log of their ratio of acceptance."""
        space, readings = self._space, self._read(states, rng)

        def target(states: Array) -> tuple[Array, Array]:
            (logs, slopes), sizes = space.gradient(states), self._sizes(states)
            misses = (readings - np.log1p(sizes)) / _NOISE
            pulls = misses / _NOISE * sizes / (1 + sizes)
            pulls -= sizes / space.program.n * pulls.sum(axis=1, keepdims=True)
            slopes[:, space.slot_logits] += pulls
            return logs - (misses**2).sum(axis=1) / 2, slopes

        steps = step * rng.uniform(0.3, 1.3, (len(states), 1))
        steps = steps * self._sds[self._first + self._bins_of(readings)]
        (before, slopes), start = target(states), rng.normal(size=states.shape)
        states, after, _, end = leapfrog(target, states, slopes, start, steps, _LEAPS)
        return states, after - before + ((start**2).sum(axis=1) - (end**2).sum(axis=1)) / 2
