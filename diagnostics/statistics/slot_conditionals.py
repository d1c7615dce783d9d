"""Each item's conditional given the slots as a trace has them, and what they are seen to hold."""

from collections.abc import Iterator

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from ...core.threads import spans
from ...models import Model
from ...models.drawing.uncollapsed import SlotState, log_densities
from ...models.drawing.weights import Weights
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.kinds import Kind
from ...models.kinds.base import Conditionals, blocks_of_conditionals
from ...models.statement import Statement

_LEAST_GAIN = -1e4
SECONDS_PER_CELL, _CELLS_PER_PASS = 5e-8, 1 << 18


class GivenSlots(Kind):
    """A draw's `auxiliaries` are its index in the state. What the state lacks is summed out.

    The chance of slot c is W_c·L_c(i). W is its weight, or the expectation of that given the other
    items' slots. L is its density, or the predictive density given its other items.
    """

    def __init__(self, model: Model, statement: Statement, law: Weights, state: SlotState) -> None:
        self.n, self._model, self._statement = model.n, model, statement
        self._law, self._count, self._state = law, state.live.shape[1], state
        self._collapsed = None if all(state.parameters) else model.kind.restated(statement)

    def log_joint(self, draws: Array) -> Array:
        return self._model.kind.log_joint(draws)

    def user_scores(self) -> Array:
        return self._model.kind.user_scores()

    def sweep_seconds(self, clusters: float, *, rough: bool = False) -> float:
        collapsed = self._collapsed.sweep_seconds(clusters) if self._collapsed else 0.0
        return collapsed + SECONDS_PER_CELL * self.n * self._count

    def conditionals(
        self, draws: Array, auxiliaries: Array | None = None
    ) -> Iterator[Conditionals]:
        assert auxiliaries is not None
        for span, out in blocks_of_conditionals(draws, self._count + 1):
            state, labels = self._state[auxiliaries[span]], draws[span].astype(np.intp)
            rows, width = np.arange(len(labels))[:, None], out.gains.shape[2]
            slot_of = np.full((len(labels), width), self._count)  # That of no cluster.
            slot_of[rows, labels] = state.slots
            sizes = sizes_of(state.slots, self._count + 1)
            alone = sizes[rows, state.slots] == 1
            new = np.where(alone, labels, labels.max(axis=1, keepdims=True) + 1)

            weights = self._weights(state, sizes[:, :-1], slot_of)[rows, labels]
            gains = self._gains(state, draws[span], slot_of, new)
            logs = np.log(weights.clip(1e-300)) + gains
            for target, by_slot in ((out.log_weights, logs), (out.gains, gains)):
                target[:] = np.take_along_axis(by_slot, slot_of[:, None], axis=2)
            out.log_weights[(slot_of == self._count)[:, None].repeat(self.n, axis=1)] = -np.inf

            free = (sizes == 0)[:, None].repeat(self.n, axis=1)
            free[rows, np.arange(self.n), state.slots] = alone
            log_weight, gain = _merged(logs, weights, free)
            np.put_along_axis(out.log_weights, new[..., None], log_weight[..., None], axis=2)
            np.put_along_axis(out.gains, new[..., None], gain[..., None], axis=2)
            np.maximum(out.gains, _LEAST_GAIN, out=out.gains)
            yield out

    def _weights(self, state: SlotState, sizes: Array, slot_of: Array) -> Array:
        """(draws, places, slots + 1): W for an item of each cluster. The last is for no slot."""
        if state.weights is not None:
            padded = np.pad(state.weights, ((0, 0), (0, 1)))[:, None]
            return np.broadcast_to(padded, (*slot_of.shape, self._count + 1))
        others = sizes[:, None] - (slot_of[..., None] == np.arange(self._count))
        given = {key: x[..., None] for key, x in state.of_owner(self._statement, PRIOR).items()}
        return self._law.expected(others, given)

    def _gains(self, state: SlotState, draws: Array, slot_of: Array, new: Array) -> Array:
        """(draws, items, slots + 1): log L."""
        if not self._collapsed:
            logs = log_densities(self._model.table, self._statement, state).swapaxes(1, 2)
            return np.pad(logs, ((0, 0), (0, 0), (0, 1)), constant_values=-np.inf)
        names = [hyper.name for hyper in self._statement.hyperparameters]
        given = np.reshape([state.hyperparameters[name] for name in names], (-1, len(draws))).T
        gains = np.empty((len(draws), self.n, self._count + 1))
        for block in self._collapsed.conditionals(draws, np.ascontiguousarray(given)):
            for at, by_place in enumerate(block.gains, block.first):
                k = int(draws[at].max()) + 1
                gains[at] = by_place[np.arange(self.n), new[at]][:, None]
                gains[at][:, slot_of[at, :k]] = by_place[:, :k]
        return gains

    def ranks_of_openings(self, rng: np.random.Generator) -> Array:
        """(draws, slots): where each item that is alone lies among the slots that it could have
        opened. Those of a sampler that takes the first free label are far from uniform."""
        parts, slots = [], np.arange(self._count)
        for span in spans(len(self._state.slots), max(1, _CELLS_PER_PASS // self._count**2)):
            state = self._state[slice(*span)]
            sizes = sizes_of(state.slots, self._count + 1)
            weights = self._weights(
                state, sizes[:, :-1], np.broadcast_to(slots, sizes[:, :-1].shape)
            )
            weights = weights * (
                (sizes == 0)[:, None] | np.eye(self._count, self._count + 1, dtype=bool)
            )
            up_to, here = (x[:, slots, slots] for x in (weights.cumsum(axis=2), weights))
            totals = np.where(sizes[:, :-1] == 1, weights.sum(axis=2).clip(1e-300), np.nan)
            parts.append((up_to - here * rng.random(here.shape)) / totals)
        return np.concatenate(parts)


def _merged(logs: Array, weights: Array, free: Array) -> tuple[Array, Array]:
    """Any free slot makes the same new cluster: the log of their weight, and their mean gain."""
    top = logs.max(axis=2, where=free, initial=-1e300)
    total = np.exp(np.where(free, logs - top[..., None], -np.inf)).sum(axis=2)
    with np.errstate(divide="ignore"):
        log_weight = top + np.log(total)
    return log_weight, log_weight - np.log(
        weights.clip(1e-300).sum(axis=2, where=free).clip(1e-300)
    )
