"""Whole rows of counts.

The statistics are each column's total. The constants are each column's α, then Σα and −log B(α).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ..compiled.statistics import Block, Doubles, Routines, marginal, parameter_draw
from ..spec import Setting
from . import _sparse, _sums
from ._variates import draw_log_dirichlet
from .base import Likelihood, State, Summary
from .distributions import Dirichlet, Prior, log_of
from .lookup import Levels, levels_block
from .quantities import PROBABILITIES


@dataclass(frozen=True)
class DirichletMultinomial(Likelihood):
    """Rows of counts. Each cluster has one vector of probabilities from a Dirichlet.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    alpha : float
        The Dirichlet parameter of each column.
    """

    name = "dirichlet-multinomial"
    parameters = (replace(PROBABILITIES, entry_axes=0),)
    accepts = "count"
    whole_row = True
    simulated_with = ("trials",)
    alpha: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha")

    def encode(self, values: Array) -> Block:
        (alpha,) = self._per_column(values.shape[1], "alpha")
        constants = np.hstack([alpha, alpha.sum(), gammaln(alpha.sum()) - gammaln(alpha).sum()])
        coefficient = gammaln(values.sum(axis=1) + 1) - gammaln(values + 1).sum(axis=1)
        if _sparse.pays(len(values), len(alpha), np.count_nonzero(values, axis=1).max() + 1):
            items, words = np.nonzero(values)
            column = _sparse.Column(items, words, values[items, words], alpha / alpha[0], alpha[0])
            block = _sparse.sparse_block(len(values), [column], self._laws())
            return block._replace(log_constant=coefficient)
        if self._laws():
            levels = Levels(values, alpha, ["alpha"] * len(alpha))
            return levels_block([levels], self._laws(), tables=False)._replace(
                log_constant=coefficient
            )
        return Block(_ROUTINES, len(alpha), values, constants, coefficient, cost=20.0 * len(alpha))

    def draw_cluster(
        self, size: int, columns: int, rng: np.random.Generator, trials: int = 10
    ) -> Array:
        (alpha,) = self._per_column(columns, "alpha")
        return rng.multinomial(trials, rng.dirichlet(alpha), size).astype(float)

    def log_densities(self, values: Array, parameters: State) -> Array:
        return log_of(parameters["p"]) @ values.T

    def summarise(self, values: Array, members: Any) -> Summary:
        return (members @ values,)

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list[Likelihood]:
        return [cls()] if len(columns) > 1 else []

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        return Dirichlet(given["alpha"] + 0 * summary[0])


@marginal
def _log_marginal(stats: Doubles, constants: Doubles, d: int, n: int) -> float:
    total = count = 0.0
    for j in range(d):
        total += math.lgamma(constants[j] + stats[j])
        count += stats[j]
    return total + (constants[d + 1] - math.lgamma(constants[d] + count))


@parameter_draw
def _draw_parameters(
    stats: Doubles, constants: Doubles, d: int, n: int, rng: np.random.Generator, out: Doubles
) -> None:
    draw_log_dirichlet(constants, stats, d, rng, out)


_ROUTINES = Routines(_sums.add, _log_marginal, _draw_parameters, _sums.dot)
