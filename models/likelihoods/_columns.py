"""What the likelihoods of independent normal columns share: their parameters, given their
priors."""

from typing import Any

import numpy as np

from ...core import Array
from .base import Likelihood, State, Summary, totals
from .distributions import Gamma, Normal, Prior
from .quantities import MEAN, SPREAD, Quantity, on_every_scale


class NormalColumns(Likelihood):
    """A mean is N(mu, sigma0²), or if there is a `tau` it is N(mu, 1/(tau·precision))."""

    parameters: tuple[Quantity, ...] = (MEAN, SPREAD)

    def _precision(self, given: State) -> Array:
        return given["precision"]

    def _prior_of_precision(self, given: State) -> Prior:
        return Gamma(given["alpha"], given["beta"])

    def _draw_variances(self, summary: Summary, rng: np.random.Generator) -> Array:
        """With the means integrated out, if each cluster has its own."""
        raise NotImplementedError

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        if name == "precision":
            return self._prior_of_precision(given)
        if "tau" in given:
            return Normal(given["mu"], given["tau"] * given["precision"])
        return Normal(given["mu"], given["sigma0"] ** -2.0)

    def evidence(self, name: str, given: State, summary: Summary) -> tuple[Array, ...]:
        count, mean, _ = summary
        if name == "mean":
            weight = count * self._precision(given)
            return weight, weight * mean
        squares = squared_distances(summary, given["mean"])
        if "tau" in given:  # The mean is then one more observation.
            count, squares = count + 1, squares + given["tau"] * (given["mean"] - given["mu"]) ** 2
        return count / 2, squares / 2

    def summarise(self, values: Array, members: Any) -> Summary:
        """The count, the mean and the squared deviations of each cluster's columns."""
        count, sums = totals(values, members)
        mean = sums / np.maximum(count, 1)
        clusters, items = members.nonzero()
        by_item = np.fmax((values[items] - mean[clusters]) ** 2, 0.0)  # A missing cell adds 0.
        deviations = [np.bincount(clusters, column, len(mean)) for column in by_item.T]
        return count, mean, np.array(deviations).T

    def log_densities(self, values: Array, parameters: State) -> Array:
        means = parameters["mean"]
        precisions = self._precision(self._given(parameters)) + 0 * means
        total = np.zeros((len(means), len(values)))
        for column, mean, precision in zip(
            values.T, means.T[..., None], precisions.T[..., None], strict=True
        ):
            logs = np.square(column - mean)  # The rest is in place, as this may be large.
            logs *= precision / -2
            logs += np.log(precision) / 2
            logs[:, np.isnan(column)] = 0.0
            total += logs
        return total

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        summary = self.summarise(values, members)
        own = SPREAD in self.parameters
        spreads = on_every_scale(self._draw_variances(summary, rng)) if own else {}
        return {"mean": self.conditional("mean", summary, spreads).draw(rng), **spreads}

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        drawn = self._from_prior(columns, rng)
        return rng.normal(drawn["mean"], self._precision(drawn) ** -0.5, (size, columns))


def squared_distances(summary: Summary, centre: Array) -> Array:
    """The sum over each cluster's items, in each column."""
    count, mean, deviations = summary
    return deviations + np.where(count > 0, count * (mean - centre) ** 2, 0.0)
