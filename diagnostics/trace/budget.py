"""What a check can do in about a minute, where a user's function is called for every value."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.threads import thread_count
from ...models.kinds import Kind
from ...models.kinds.density import namings_summed
from ..reference.running import seconds_with

_SECONDS_FOR_LOGS, _SECONDS_TO_TIME = 5.0, 1.5
_SECONDS_FOR_RESIDUALS, _SECONDS_WITHOUT_REFERENCE = 15.0, 40.0
_LEAST_DRAWS, _MOST_TIMED = 220, 24
"""With fewer, no residual has the effective draws to count."""
_LEAST_SWEEPS = 2000
"""Of a reference. A shorter one would seldom be trusted."""
_SECONDS_TO_SEARCH, _SWEEPS_TO_SEARCH = 20.0, 30_000
"""For a cause. The ranges of the hyperparameters take a tenth of that."""


class Budget(NamedTuple):
    log_step: int = 1
    """The log joint is found for one draw in this many."""
    step: int = 1
    """The same for the residuals, or 0 for none. It is a multiple of the first."""
    reference: bool = True
    overridden: bool = False
    """Whether the user chose the reference or its length."""
    diagnosis: bool = True
    sensitivity: bool = True
    seconds: float = 0.0
    """That the residuals should take."""
    call_seconds: float = 0.0
    compiled: bool = True

    @classmethod
    def of(cls, kind: Kind, chains: Sequence[Array], overridden: bool) -> "Budget":
        if not (function := kind.function):
            return cls()
        draws = sum(map(len, chains))
        clusters = float(np.median([chain[-1].max() + 1 for chain in chains]))
        clusters = min(clusters, kind.components or kind.n)
        cores = thread_count() if function.compiled else 1
        call = function.seconds(kind.n / clusters if function.takes == "items" else clusters)
        calls = clusters if function.takes == "items" else namings_summed(kind.components)
        log_step = _step(draws * calls * call / cores, _SECONDS_FOR_LOGS)
        sweep = kind.sweep_seconds(clusters)
        worth_timing = _SECONDS_TO_TIME / draws < sweep < _SECONDS_FOR_RESIDUALS
        if function.takes == "items" and worth_timing:
            sweep = _timed_sweep(kind, chains) or sweep

        reference = overridden or _LEAST_SWEEPS * sweep <= seconds_with(function)
        seconds = _SECONDS_FOR_RESIDUALS if reference else _SECONDS_WITHOUT_REFERENCE
        step = log_step * _step(draws / log_step * sweep / cores, seconds)
        search = _SWEEPS_TO_SEARCH * sweep / cores / _SECONDS_TO_SEARCH
        return cls(
            log_step=log_step,
            step=step if step == 1 or draws / step >= _LEAST_DRAWS else 0,
            reference=reference,
            overridden=overridden,
            diagnosis=search <= 1,
            sensitivity=search <= 10,
            seconds=draws / step * sweep / cores,
            call_seconds=call,
            compiled=function.compiled,
        )


def _step(seconds: float, allowed: float) -> int:
    return max(1, int(np.ceil(seconds / allowed)))


def _timed_sweep(kind: Kind, chains: Sequence[Array]) -> float | None:
    """Small clusters recur, so that after the first draws most of their scores are remembered."""
    longest = max(chains, key=len)
    draws = longest[len(longest) // 2 :][:_MOST_TIMED]
    draws, times = draws[kind.allows(draws)], list[float]()
    hyperparameters = kind.draw_hyperparameters(draws, np.random.default_rng(0))
    for labels, given in zip(draws, hyperparameters, strict=True):
        began = time.perf_counter()
        kind.place_probabilities(labels, given)
        times.append(time.perf_counter() - began)
        if sum(times[1:]) > _SECONDS_TO_TIME:
            break
    return float(np.median(times[len(times) // 2 :])) if times else None
