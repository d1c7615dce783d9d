"""A program's posterior, in coordinates in which renaming its slots only permutes them.

Each slot gets logits of its own in place of the weights' coordinates. An ordered vector is freed
from its order, and its slots are sorted on the way to the program. Neither changes the posterior
of the program's own coordinates. See docs/methods/programs.md.
"""

import itertools

import numpy as np

from ..core import Array
from .anatomy import Anatomy
from .program import Program, gradient, values

_FLAT = 1e-3
"""A softness at which the level of some logits is all but their mean."""
_STRETCH = 0.6
"""The sd of a step in a log concentration."""


class Space:
    def __init__(self, program: Program, anatomy: Anatomy) -> None:
        self.program, self.anatomy, slots = program, anatomy, program.slots
        can_move = len(set(anatomy.families)) < slots
        self._weights = weights = anatomy.weights if can_move else None
        replaced = weights.coordinates if weights else np.zeros(0, int)
        self._kept = np.setdiff1d(np.arange(program.size), replaced)
        logits = slots + (weights.spare if weights else 0)
        probes = len(replaced) // (logits - 1)
        self.size = len(self._kept) + probes * logits
        self._logits = np.arange(len(self._kept), self.size).reshape(probes, logits)
        self.blocks = [
            np.append(np.searchsorted(self._kept, own), self._logits[:, slot])
            for slot, own in enumerate(anatomy.own)
        ]
        """Each slot's coordinates."""
        self.owners = [
            program.owners[at] for at in [*self._kept, *replaced[:1].repeat(probes * logits)]
        ]
        """Each coordinate's variable."""
        self.slot_logits = self._logits[0, :slots] if probes == 1 else np.zeros(0, int)
        """There are none unless all the items have the same weights."""
        self.stretchers = np.searchsorted(self._kept, anatomy.hyperparameters)
        """The coordinates that may be a concentration."""
        groups = (np.flatnonzero(anatomy.families == x) for x in range(slots))
        self.families = [group for group in groups if len(group) > 1]
        # The weights leave the logits' common level free, so it gets a normal law. With this one,
        # fixed weights are as independent as the gamma variates behind a Dirichlet.
        self._softness = 1.0 if probes == 1 else _FLAT
        self._precision = float(program.n) if probes == 1 else 1.0

    def permutation(self, orders: Array) -> Array:
        """For each row of `orders`, the indices that put the slot `orders[s]` in the place of s."""
        indices = np.tile(np.arange(self.size), (len(orders), 1))
        for family in self.families:
            blocks = np.array([self.blocks[slot] for slot in family])
            indices[:, blocks] = blocks[np.searchsorted(family, orders[:, family])]
        return indices

    def permuted(self, states: Array, orders: Array) -> Array:
        return np.take_along_axis(states, self.permutation(orders), axis=1)

    def _sorted(self, states: Array) -> tuple[Array, Array | None]:
        if not (ordering := self.anatomy.ordering):
            return states, None
        orders = states[:, np.searchsorted(self._kept, ordering.coordinates)].argsort(axis=1)
        return self.permuted(states, orders), orders

    def _decoded(self, states: Array) -> Array:
        if not self._weights:
            return states
        points = np.empty((len(states), self.program.size))
        points[:, self._kept] = states[:, : len(self._kept)]
        points[:, self._weights.coordinates] = self._weights.of(states[:, self._logits])
        return points

    def points(self, states: Array) -> Array:
        """The program's own."""
        points, ordering = self._decoded(self._sorted(states)[0]), self.anatomy.ordering
        return ordering.encoded(points) if ordering else points

    def states(self, points: Array, rng: np.random.Generator) -> Array:
        """The way back, with the logits' level drawn from its law."""
        points = self.anatomy.ordering.decoded(points) if self.anatomy.ordering else points
        if not self._weights:
            return points.copy()
        logits = self._weights.logits(points[:, self._weights.coordinates], self.program.slots)
        level = rng.normal(size=logits.shape[:2]) / np.sqrt(self._precision)
        logits += (level - self._level(logits)[0])[..., None]
        return np.hstack([points[:, self._kept], logits.reshape(len(points), -1)])

    def _level(self, logits: Array) -> tuple[Array, Array]:
        """And its gradient."""
        top = logits.max(axis=2, keepdims=True)
        shares = np.exp(self._softness * (logits - top))
        mean = shares.mean(axis=2, keepdims=True)
        return (top + np.log(mean) / self._softness)[..., 0], shares / (mean * logits.shape[2])

    def stretched(self, states: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A proposal and its log Jacobian: a hyperparameter moves, and the small weights' logits
        are stretched to suit it, as they would if it were the log of a concentration."""
        states, count = states.copy(), len(states)
        steps = _STRETCH * rng.normal(size=count)
        states[np.arange(count), rng.choice(self.stretchers, count)] += steps
        logits = states[:, self._logits[0]]
        line = logits.max(axis=1) - rng.uniform(0.3, 1.3, count) * np.log(self.program.n)
        depths = (line[:, None] - logits).clip(0)
        states[:, self._logits[0]] -= depths * np.expm1(-steps)[:, None]
        return states, -steps * (depths > 0).sum(axis=1)

    def _added(self, states: Array, points: Array) -> Array:
        """What these coordinates add to the program's log density."""
        added = np.zeros(len(states))
        if self._weights:
            added -= (
                self._precision / 2 * (self._level(states[:, self._logits])[0] ** 2).sum(axis=1)
            )
        if ordering := self.anatomy.ordering:
            added -= points[:, ordering.coordinates[0 if ordering.positive else 1 :]].sum(axis=1)
        return added

    def values(self, states: Array) -> tuple[Array, Array]:
        """The log density and the terms."""
        points, orders = self.points(states), self._sorted(states)[1]
        logs, terms = values(self.program, points)
        if orders is not None:
            terms = np.take_along_axis(terms, orders.argsort(axis=1)[:, None], axis=2)
        return np.fmax(logs + self._added(states, points), -np.inf), terms

    def gradient(self, states: Array) -> tuple[Array, Array]:
        """The log density and its gradient."""
        states, orders = self._sorted(states)
        points, ordering = self._decoded(states), self.anatomy.ordering
        points = ordering.encoded(points) if ordering else points
        logs, slopes = gradient(self.program, points)
        if ordering:
            slopes, logged = slopes.copy(), ordering.coordinates[0 if ordering.positive else 1 :]
            slopes[:, logged] = (slopes[:, logged] - 1) * np.exp(-points[:, logged])
            slopes[:, ordering.coordinates] = -np.diff(slopes[:, ordering.coordinates], append=0)
        if self._weights:
            logits = states[:, self._logits]
            level, shares = self._level(logits)
            of_logits = self._weights.pulled_back(logits, slopes[:, self._weights.coordinates])
            of_logits -= self._precision * level[..., None] * shares
            slopes = np.hstack([slopes[:, self._kept], of_logits.reshape(len(states), -1)])
        if orders is not None:
            slopes = self.permuted(slopes, orders.argsort(axis=1))
        return np.fmax(logs + self._added(states, points), -np.inf), np.nan_to_num(slopes)

    def symmetries(self, states: Array) -> Array:
        """A number for each slot, which is equal where exchanging them changes nothing at all."""
        found, (logs, terms) = np.arange(self.program.slots), self.values(states)
        for a, b in (x for family in self.families for x in itertools.combinations(family, 2)):
            order = np.arange(self.program.slots)
            order[[a, b]] = b, a
            after, moved = self.values(self.permuted(states, np.tile(order, (len(states), 1))))
            if np.allclose(after, logs, 1e-9, 1e-4) and np.allclose(
                moved, terms[..., order], 1e-7, 1e-4
            ):
                found[b] = min(found[b], found[a])
        return np.unique(found, return_inverse=True)[1]
