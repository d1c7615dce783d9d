"""Columns of successes, out of a fixed number of trials or of those in another column."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError, require_count
from ..compiled.statistics import Block
from ..spec import Setting
from . import distributions
from .base import Likelihood, State, Summary, totals
from .distributions import log_of
from .lookup import trials_block


@dataclass(frozen=True)
class BetaBinomial(Likelihood):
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
    needs = (("p",),)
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
        """Successes and trials, missing in the same cells."""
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

    def encode(self, values: Array) -> Block:
        y, trials = self._split(values)
        ways = self.log_constants(values)
        alpha, beta = self._per_column(y.shape[1], "alpha", "beta")
        return trials_block(y, trials, alpha, beta, self._laws())._replace(log_constant=ways)

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, trials: int = 10
    ) -> Array:
        if isinstance(self.trials, str):
            successes = replace(self, trials=trials).draw_cluster(size, columns - 1, rng)
            return np.column_stack([successes, np.full(size, trials)])
        p = rng.beta(*self._per_column(columns, "alpha", "beta"))
        return rng.binomial(self.trials, p, (size, columns)).astype(float)

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        p, (successes, trials) = parameters["p"], map(np.nan_to_num, self._split(values))
        return log_of(p) @ successes.T + log_of(1 - p) @ (trials - successes).T

    @property
    def in_density(self) -> list[str]:
        return ["trials"]

    def summarise(self, values: Array, members: Any) -> Summary:
        successes, trials = (totals(counts, members)[1] for counts in self._split(values))
        return trials, successes

    def conditional(self, name: str, summary: Summary, state: State) -> distributions.Distribution:
        alpha, beta = self._in_state(state, summary[0].shape[-1], "alpha", "beta")
        trials, successes = summary
        return distributions.Beta(alpha + successes, beta + trials - successes)

    def log_joint(self, summary: Summary, state: State) -> Array:
        alpha, beta = self._in_state(state, summary[0].shape[-1], "alpha", "beta")
        return distributions.Beta(alpha, beta).log_density(state["p"]).sum(axis=-1)
