"""What the regressions share. A row is the response and then the covariates."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...core import Array
from ...core.errors import InputError
from . import _moments, _wishart, distributions
from .base import Summary


class Linear:
    name: ClassVar[str]
    response: str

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

    def log_densities(self, values: Array, parameters: Mapping[str, Array]) -> Array:
        variance = np.reshape(_moments.variance_in(parameters), (-1, 1))
        gaps = values[:, 0] - parameters["coefficients"] @ design(values).T
        return -(gaps**2 / variance + np.log(variance)) / 2

    def summarise(self, values: Array, members: Any) -> Summary:
        """XᵀX, Xᵀy and yᵀy."""
        x, y = design(values), values[:, :1]
        return _wishart.outer_sums(x, members), members @ (x * y), members @ y**2


def design(values: Array) -> Array:
    """X, whose first column is ones."""
    return np.column_stack([np.ones(len(values)), values[:, 1:]])


def squares(summary: Summary, coefficients: Array) -> Array:
    """Of the residuals."""
    xx, xy, yy = summary
    fitted = (coefficients * (distributions.times(xx, coefficients) - 2 * xy)).sum(axis=-1)
    return (yy[..., 0] + fitted).clip(0)
