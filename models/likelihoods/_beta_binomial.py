"""Columns of successes, out of a fixed number of trials or of those in another column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError, require_count
from ..spec import Setting
from ._trials import Trials
from .base import Likelihood


@dataclass(frozen=True)
class BetaBinomial(Trials):
    """Counts of successes. Each cluster has a probability p ~ Beta(alpha, beta) for each column.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    trials : int or str
        The number of trials, or the name of the column that holds it.
    alpha, beta : float
        The prior's counts of successes and of failures.
    """

    name = "beta-binomial"
    accepts = "count"
    simulated_with = ("trials",)
    _column_keys = ("trials",)
    trials: int | str
    alpha: Setting = 1.0
    beta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta")
        if not isinstance(self.trials, str):
            require_count(f"{self.name}: trials, unless it names a column,", self.trials)

    def arranged(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        if not self.modelled(columns):
            raise InputError(f"{self.name} needs a column of successes beside its trials")
        return (*self.modelled(columns), self.trials) if isinstance(self.trials, str) else columns

    def modelled(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in columns if name != self.trials)

    def _split(self, values: Array) -> tuple[Array, Array]:
        named = isinstance(self.trials, str)
        successes, trials = (values[:, :-1], values[:, -1:]) if named else (values, self.trials)
        trials = trials + 0 * successes
        for row, column in np.argwhere(~np.isnan(successes) & ~(successes <= trials)):
            out_of = "missing" if np.isnan(tried := trials[row, column]) else f"only {tried:g}"
            raise InputError(
                f"row {row + 1} has {successes[row, column]:g} successes, but its trials are "
                f"{out_of}: mend it, or the trials of {self.name}"
            )
        return successes, trials

    def log_constants(self, values: Array) -> Array:
        y, trials = self._split(values)
        return np.nansum(gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1), axis=1)

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list[Likelihood]:
        """A fixed number of trials is found later, and starts above any count."""
        return [cls(trials) for trials in (10**9, *(columns if len(columns) > 1 else ()))]  # type: ignore[arg-type]

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, trials: int = 10
    ) -> Array:
        if isinstance(self.trials, str):
            successes = replace(self, trials=trials).draw_cluster(size, columns - 1, rng)
            return np.column_stack([successes, np.full(size, trials)])
        p = self._from_prior(columns, rng)["p"]
        return rng.binomial(self.trials, p, (size, columns)).astype(float)

    @property
    def in_density(self) -> list[str]:
        return ["trials"]
