"""The pooled residuals of a few draws, under any variation of their model."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import once_each
from ..statistics.monte_carlo import Averages
from .slips import Change, Variation


class Series(Protocol):
    """Of a few draws, with mean zero under the model that the sampler really has."""

    least_step: float
    """On a slip's line, for a slope. It is long if each model draws its hyperparameters anew."""

    def series(self, stated: Variation, *changes: Change) -> Array | None: ...

    def averages(self, series: Array) -> Averages: ...


class StateSeries(Series, Protocol):
    """Those of a trace's parameters."""

    seconds: float
    """Of one pass."""

    def covers_data(self) -> bool: ...


class Moments:
    least_step = 0.3

    def __init__(self, chains: Sequence[Array]) -> None:
        self._draws = np.concatenate(chains)
        self._ends = np.cumsum([len(chain) for chain in chains])[:-1]

    def series(self, stated: Variation, *changes: Change) -> Array | None:
        """(draws, features), or None if there is no such model. Hyperparameters are drawn anew
        under it, which is how the arguments of their laws come in."""
        try:
            with np.errstate(all="ignore"):
                conditioner = stated.conditioner(*changes)
                if conditioner.model.walk is None:
                    found = once_each(conditioner.pooled, self._draws)
                else:
                    hyperparameters = conditioner.model.draw_hyperparameters(
                        self._draws, np.random.default_rng(0)
                    )
                    found = conditioner.pooled(self._draws, hyperparameters)
        except InputError:
            return None
        return found if (np.abs(found) < 1e100).all() else None

    def averages(self, series: Array) -> Averages:
        return Averages.of(np.split(series.T, self._ends, axis=1))
