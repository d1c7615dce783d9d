"""What the likelihoods of successes in trials share."""

from typing import Any

import numpy as np

from ...core import Array
from ..compiled.statistics import Block
from .base import Likelihood, State, Summary, totals
from .distributions import Beta, Prior, log_of
from .lookup import trials_block
from .quantities import PROBABILITY


class Trials(Likelihood):
    parameters = (PROBABILITY,)

    def _split(self, values: Array) -> tuple[Array, Array]:
        """Successes and trials, missing in the same cells."""
        return values, 1 + 0 * values

    def encode(self, values: Array) -> Block:
        successes, trials = self._split(values)
        alpha, beta = self._per_column(successes.shape[1], "alpha", "beta")
        block = trials_block(successes, trials, alpha, beta, self._laws())
        return block._replace(log_constant=self.log_constants(values))

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        return Beta(given["alpha"], given["beta"])

    def summarise(self, values: Array, members: Any) -> Summary:
        """Each column's successes and failures."""
        successes, trials = (totals(counts, members)[1] for counts in self._split(values))
        return successes, trials - successes

    def log_densities(self, values: Array, parameters: State) -> Array:
        p, (successes, trials) = parameters["p"], map(np.nan_to_num, self._split(values))
        return log_of(p) @ successes.T + log_of(1 - p) @ (trials - successes).T
