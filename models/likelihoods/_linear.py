"""What the regressions share. A row is the response and then the covariates."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from . import _wishart
from .base import Likelihood, State, Summary
from .distributions import Gamma, Normal, Prior, times
from .quantities import COEFFICIENTS, SPREAD, Quantity, on_every_scale


class Linear(Likelihood):
    """A coefficient is N(mu, sigma0²), or if there is a `tau` it is N(mu, 1/(tau·precision))."""

    parameters: tuple[Quantity, ...] = (COEFFICIENTS, replace(SPREAD, entry_axes=0))
    whole_row = True
    _column_keys = ("response",)
    response: str

    def _precision(self, given: State) -> Array:
        """With a last axis of length 1."""
        return given["precision"][..., None]

    def _prior_of_precision(self, given: State) -> Prior:
        return Gamma(given["alpha"][..., 0], given["beta"][..., 0])

    @abstractmethod
    def _draw(self, rows: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """One cluster's coefficients and variance."""

    def _require_response(self) -> None:
        if not isinstance(self.response, str | int):
            raise InputError(f"{self.name}: response must name a column, not {self.response}")
        object.__setattr__(self, "response", str(self.response))

    def _require_lists(self, d: int, *keys: str) -> None:
        for key in keys:
            if np.ndim(listed := getattr(self, key)) and len(listed) != d:
                raise InputError(
                    f"{self.name}: {key} has {len(listed)} values for an intercept and {d - 1} "
                    "covariate(s); give one number, or one for each with the intercept's first"
                )

    def arranged(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return (self.response, *(name for name in columns if name != self.response))

    def modelled(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return (self.response,)

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        if name == "precision":
            return self._prior_of_precision(given)
        if "tau" in given:
            return Normal(given["mu"], given["tau"] * self._precision(given))
        return Normal(given["mu"], given["sigma0"] ** -2.0)

    def evidence(self, name: str, given: State, summary: Summary) -> tuple[Array, ...]:
        xx, xy, yy = summary
        if name == "coefficients":
            precision = self._precision(given)
            return precision[..., None] * xx, precision * xy
        b, count = given["coefficients"], xx[..., 0, 0]
        squares = (yy[..., 0] + (b * (times(xx, b) - 2 * xy)).sum(axis=-1)).clip(0)
        if "tau" in given:  # Each coefficient is then one more observation.
            count = count + b.shape[-1]
            squares = squares + (given["tau"] * (b - given["mu"]) ** 2).sum(axis=-1)
        return count / 2, squares / 2

    def log_densities(self, values: Array, parameters: State) -> Array:
        precision = self._precision(parameters)
        gaps = values[:, 0] - parameters["coefficients"] @ design(values).T
        return (np.log(precision) - precision * gaps**2) / 2

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        drawn = [self._draw(values[row > 0], rng) for row in members]
        coefficients, variance = map(np.array, zip(*drawn, strict=True))
        return {"coefficients": coefficients} | (
            on_every_scale(variance) if self.parameters[1:] else {}
        )

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        """The covariates are standard normal."""
        coefficients, variance = self._draw(np.empty((0, columns)), rng)
        values = rng.normal(size=(size, columns))
        values[:, 0] = design(values) @ coefficients + values[:, 0] * variance**0.5
        return values

    def summarise(self, values: Array, members: Any) -> Summary:
        """XᵀX, Xᵀy and yᵀy."""
        x, y = design(values), values[:, :1]
        return _wishart.outer_sums(x, members), members @ (x * y), members @ y**2


def design(values: Array) -> Array:
    """X, whose first column is ones."""
    return np.column_stack([np.ones(len(values)), values[:, 1:]])
