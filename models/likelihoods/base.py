"""What a likelihood provides: its parameters with their priors, its density, and compiled
statistics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Sized
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ..compiled.statistics import Block
from ..hyperparameters.laws import Law
from ..hyperparameters.lines import FURTHEST
from ..hyperparameters.quadrature import separately
from ..spec import Specified, settings_of, typical
from .distributions import Distribution, Prior
from .quantities import Quantity

Summary = tuple[Array, ...]
State = Mapping[str, Array]
"""Parameters by name, with any spread as a "precision", and hyperparameters by key. All of them and
the summaries have the same leading axes, and a hyperparameter has a last one of length 1."""


class Likelihood(Specified, ABC):
    accepts: ClassVar[str] = "number"
    """The cells it can model: "number", "positive", "binary", "count" or "level"."""
    whole_row: ClassVar[bool] = False
    """Whether the columns are modelled jointly, so that no cell may be missing."""
    simulated_with: ClassVar[tuple[str, ...]] = ()
    """The options of `simulate` that `draw_cluster` takes."""
    shares_density: ClassVar[bool] = False
    """Whether it is another class with other priors, which `matching/forms.py` then tries."""
    effort: ClassVar[float] = 1.0
    """The time of a marginal likelihood, against that of `normal-gamma`."""
    parameters: tuple[Quantity, ...]
    """Those of one cluster."""
    draw_seconds: ClassVar[float] = 1e-6
    """Of `draw_parameters`, for each cluster and column."""

    @abstractmethod
    def encode(self, values: Array) -> Block:
        """Statistics for an (items, columns) array in which NaN marks a missing cell."""

    @abstractmethod
    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        """The rows of one cluster, with parameters drawn from the prior."""

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        """From their conditional, for each row of a (clusters, items) array of 0 and 1.

        A likelihood with several parameters must draw them jointly.
        """
        (parameter,) = self.parameters
        conditional = self.conditional(parameter.name, self.summarise(values, members), {})
        return {parameter.name: conditional.draw(rng)}

    def _from_prior(self, columns: int, rng: np.random.Generator) -> State:
        """One cluster's parameters, beside the settings."""
        self._per_column(columns, *(key for key, x in settings_of(self).items() if np.ndim(x) == 1))
        drawn = self.draw_parameters(np.empty((0, columns)), np.empty((1, 0)), rng)
        return self._given({key: values[0] for key, values in drawn.items()})

    @abstractmethod
    def log_densities(self, values: Array, parameters: State) -> Array:
        """(clusters, items), up to a constant for each item."""

    def log_constants(self, values: Array) -> Array:
        """What `log_densities` leaves out for each item, but for what all items share."""
        return np.zeros(len(values))

    @abstractmethod
    def summarise(self, values: Array, members: Any) -> Summary:
        """Sufficient statistics, for each row of a dense or sparse (slots, items) indicator."""

    @abstractmethod
    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        """Of one parameter, `given` the settings and the rest of the state."""

    def evidence(self, name: str, given: State, summary: Summary) -> tuple[Array, ...]:
        """What a slot's items add to that prior, as `Prior.given` takes it."""
        return summary

    def conditional(self, name: str, summary: Summary, state: State) -> Distribution:
        """Of one parameter, given its slot's items and the rest of the state."""
        given = self._given(state)
        return self.prior(name, given, summary).given(*self.evidence(name, given, summary))

    def log_joint(self, summary: Summary, state: State) -> Array:
        """The log prior of each slot's parameters, with any spread as a precision, but for a
        constant. Where a setting appears in the items' density, that is added."""
        given, total = self._given(state), np.zeros(())
        for parameter in self.parameters:
            logs = self.prior(parameter.name, given, summary).log_density(state[parameter.name])
            total = total + logs.sum(axis=tuple(range(-parameter.entry_axes, 0)))
        return total

    @classmethod
    def densities_for(cls, columns: Sequence[str], responses: Sequence[str]) -> list["Likelihood"]:
        """An instance for each density that its components could have on these columns, to be tried
        on a fit that has no stated model."""
        return [] if cls.shares_density else [cls()]

    @property
    def in_density(self) -> list[str]:
        """The settings on which `log_densities` depends."""
        return []

    @property
    def shared_in_density(self) -> list[str]:
        """Those that are hyperparameters. It needs them too, as (clusters, 1)."""
        return [key for key in self.in_density if key in self._laws()]

    def arranged(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        """All the columns that it reads if given these, in the order that it wants them."""
        return columns

    def modelled(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        """Of the arranged columns, those that are not merely conditioned on."""
        return columns

    def _as_constants(self, columns: int, *keys: str) -> tuple[Array, dict[str, Array]]:
        """A row of these settings for each column, and the `places` of those that are random."""
        places = len(keys) * np.arange(columns)
        random = {key: places + at for at, key in enumerate(keys) if key in self._laws()}
        return np.column_stack(self._per_column(columns, *keys)), random

    def _given(self, state: State) -> State:
        """The state with the settings, in which a hyperparameter's draws replace its law."""
        return {**self._numbers, **state}

    @cached_property
    def _numbers(self) -> dict[str, Array]:
        stated = {
            key: typical(x) for key, x in settings_of(self).items() if key not in self._law_keys
        }
        return {key: np.atleast_1d(x) for key, x in stated.items() if not isinstance(x, str)}

    def _per_column(self, columns: int, *keys: str) -> list[Array]:
        for key in keys:
            value = getattr(self, key)
            if isinstance(value, Sized) and len(value) != columns:
                raise InputError(
                    f"{self.name}: {key} has {len(value)} values for {columns} columns; "
                    "give one number, or one for each column"
                )
        return [self._numbers[key].repeat(columns // len(self._numbers[key])) for key in keys]

    def _require_gamma(self, shape: str, rate: str, most_dimensions: int = 1) -> None:
        """The likelihood goes as rate^shape, so a small shape sees rates that no float can hold."""
        for key in (shape, rate):
            self._require(key, above=0, most_dimensions=most_dimensions)
        law, shapes = getattr(self, rate), getattr(self, shape)
        if not (isinstance(law, Law) and law.is_vague):
            return

        def log_reach(alpha: Array) -> Array:
            return (np.log(alpha) - FURTHEST * alpha)[:, None]

        logs = (
            separately(shapes, log_reach)[0]
            if isinstance(shapes, Law)
            else log_reach(np.ravel(shapes))
        )
        beyond = law.log_density(-FURTHEST) - law.log_density(0.0) + np.log(law.line.reach)
        if logs.max() + beyond > np.log(1e-5):
            raise InputError(
                f"{self.name}: with {shape} near 0, {rate}~{law} has weight on values under 1e-50: "
                f"keep {shape} above 0.2, or give {rate} a narrower law"
            )

    def _require_positive(self, *keys: str) -> None:
        for key in keys:
            self._require(key, above=0, most_dimensions=1)


def interleave(*parts: Array) -> Array:
    """Several statistics of each column, side by side."""
    return np.stack(parts, axis=-1, dtype=float).reshape(len(parts[0]), -1)


def totals(values: Array, members: Any) -> tuple[Array, Array]:
    """Each cluster's number of observed cells, and their sum, in each column."""
    seen = ~np.isnan(values)
    return members @ seen, members @ np.where(seen, values, 0.0)
