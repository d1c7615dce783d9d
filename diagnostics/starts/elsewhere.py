"""Short chains from exact starts that were run elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import Array
from ...core.errors import InputError
from ...core.labels import canonical
from ...oracle import ExactPosterior
from ...samplers.returned import stacked
from ..diagnosis.search import Diagnosis, direction, explain
from ..statistics.standard import Standard
from .evidence import Evidence
from .observations import Observations, other_starts

_RATE_FOR_STARTS = 1e-9
"""At which starts are refused as not exact. Those for another model miss by far more."""
_FORGOTTEN = 4.0
"""Relaxation times after which a chain's draws stand for the sampler's own distribution."""


def starts_for_test(posterior: ExactPosterior, count: int, seed: int) -> tuple[Array, int]:
    """Exact draws, and how many of the last are not: without those, nothing might have to move."""
    starts = posterior.sample(count, seed)
    others = other_starts(posterior)[
        : count // 10 if Standard.of_posterior(posterior).certain else 0
    ]
    starts[count - len(others) :] = others
    return starts, len(others)


class Submission:
    def __init__(
        self,
        observations: Observations,
        starts: ArrayLike,
        chains: ArrayLike,
        state: Mapping[str, ArrayLike],
    ) -> None:
        self.observations, posterior = observations, observations.posterior
        first, draws = _matched(canonical(starts, posterior.n), canonical(chains, posterior.n))
        exact, self._moves_elsewhere = _set_others_aside(observations, first, draws)
        self._starts, self._draws = first[:exact], draws[:exact]
        _require_exact(posterior, self._starts)
        slots = np.reshape(chains, draws.shape)
        by_chain = {key: _by_chain(values, key, *draws.shape[:2]) for key, values in state.items()}
        for chain in range(exact if state else 0):
            observations.states.add(
                slots[chain], {key: values[chain] for key, values in by_chain.items()}
            )
        observations.observe(self._starts, self._draws, draws.shape[1])
        observations.compare_states()
        observations.bets.look_once(observations.rate)

    def evidence(self) -> Evidence:
        observations = self.observations
        shared = observations.drifted and observations.shares_seeds(self._starts, self._draws)
        return observations.evidence(
            shared_seeds=shared, moves_elsewhere=self._moves_elsewhere, run_elsewhere=True
        )

    def diagnose(self) -> Diagnosis:
        model, long_run = self.observations.posterior.model, self.observations.long_run
        looks = self.observations.batch.looks
        if long_run.uncertain and long_run.length >= _FORGOTTEN:
            count = looks.shape[1]
            first = max(count // 2, int(count * _FORGOTTEN / long_run.length) - 1)
            # End to end, independent short chains are a series with a short memory.
            diagnosis = explain(model, [looks[:, first:].reshape(-1, model.n)], after_drift=True)
            if not diagnosis.empty:
                return diagnosis
        return direction(model, self._starts, looks)


def _require_exact(posterior: ExactPosterior, starts: Array) -> None:
    """Starts for another model would make a right sampler drift."""
    of_starts = Observations(posterior, 1.0, _RATE_FOR_STARTS)
    of_starts.observe(starts, starts[:, None], 1)
    if of_starts.failed:
        raise InputError("the starts are not exact draws for this model and data: draw them again")


def _matched(starts: Array, draws: Array) -> tuple[Array, Array]:
    if starts.ndim != 2 or not starts.size:
        raise InputError(f"starts must be an array of chains by items, not of shape {starts.shape}")
    if draws.ndim == 2 and draws.size and len(draws) % len(starts) == 0:
        draws = draws.reshape(len(starts), -1, starts.shape[1])
    if draws.ndim != 3 or len(draws) != len(starts) or not draws.size:
        raise InputError(
            f"there are {len(starts):,} starts but {len(draws):,} "
            f"{'chains' if draws.ndim == 3 else 'draws'}: give one chain for each start, in order "
            "and all of one length"
        )
    return starts, draws


def _by_chain(values: Any, name: str, chains: int, sweeps: int) -> Array:
    array = stacked(values, name)
    if array.shape[:2] == (chains, sweeps):
        return array
    if len(array) != chains * sweeps:
        raise InputError(f"{name} needs an entry for each of {sweeps} sweeps of {chains:,} chains")
    return array.reshape(chains, sweeps, *array.shape[1:])


def _set_others_aside(seen: Observations, starts: Array, draws: Array) -> tuple[int, bool]:
    """How many of the starts are exact draws, and whether the chains left the others."""
    if not seen.standard.certain:
        return len(starts), False
    others = other_starts(seen.posterior)
    if not len(others):
        return len(starts), True
    others = others[: len(starts) // 10]
    exact = len(starts) - len(others)
    if not np.array_equal(starts[exact:], others):
        return len(starts), False
    # Counted over all chains, in case they are not in the order of their starts.
    stayed = sum((draws == other).all(axis=(1, 2)).any() for other in others)
    return exact, stayed < len(others)
