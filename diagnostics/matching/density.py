"""Our log density of a fit's draws, given what each of its variables stands for.

It is in the usual unconstrained coordinates. `coordinates.py` has the others.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...formats.table import Table
from ...models.drawing.parameters import Parameter
from ...models.drawing.uncollapsed import SlotState, log_densities
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.hyperparameters.laws import Law
from ...models.likelihoods.distributions import Beta, Dirichlet, log_of
from ...models.likelihoods.quantities import POWER_OF_VARIANCE, SPREAD
from ...models.priors.stick_breaking import StickBreaking, process_of
from ...models.spec import settings_of
from ..slots import Named, arranged
from ..statistics.grid import Grid
from .candidates import Block, Candidate
from .sample import Sample

_CELLS_PER_PASS = 1 << 17
"""So that a pass stays in the processor's cache."""
_OF_CONSTANTS = 2e-7
"""Tools keep some constants in single precision, which shifts a density by this share."""
_OPERATIONS_ROUNDED = 2.0
"""In single precision, the error of a long sum is about this many roundings of its total."""
_SLOPE_OF_PRIOR = 2.0
"""A log prior changes by about this much over a value's size, or over its posterior sd."""


class Roles(NamedTuple):
    named: tuple[Named, ...]
    """Any weights come first."""
    slots: int
    shares: str | None = None
    """The variable that has each stick's share of what was left, if there is one."""


@dataclass(frozen=True, eq=False)
class Reading:
    sample: Sample
    table: Table
    roles: Roles
    labels: Array | None = None
    """From 0, if the density is of the labels too."""
    sign: float = 1.0
    _likelihoods: dict[Any, Array] = field(default_factory=dict, init=False)
    _cells_by_columns: dict[tuple[str, ...], Array] = field(default_factory=dict, init=False)

    @property
    def saved(self) -> Array:
        return self.sign * self.sample.density

    @cached_property
    def values(self) -> dict[Parameter, Array]:
        """As stored, but by slot."""
        return {
            named.parameter: arranged(named, [self.sample.variables[named.name]], self.roles.slots)[
                0
            ]
            for named in self.roles.named
        }

    @cached_property
    def state(self) -> SlotState:
        terms = 1 + max(parameter.term or 0 for parameter in self.values)
        return SlotState.of(terms, None, self.values, {})

    def locations(self, term: int) -> Array | None:
        """A likelihood's means or coefficients, as (draws, slots, entries)."""
        real = (x for key, x in self.values.items() if key.term == term and key.support == "real")
        return next(real, None)

    @cached_property
    def sticks(self) -> tuple[Array, Array]:
        """The logs of each free stick's share, and of what it leaves."""
        if self.roles.shares:
            shares = self.sample.variables[self.roles.shares]
            return log_of(shares), log_of(1 - shares)
        assert self.state.weights is not None
        left = log_of(self.state.weights[:, ::-1].cumsum(axis=1)[:, ::-1])
        return log_of(self.state.weights[:, :-1]) - left[:, :-1], np.diff(left)

    def negated(self) -> "Reading":
        other = replace(self, sign=-self.sign)
        vars(other)["_likelihoods"] = self._likelihoods
        return other

    def with_variables(self, variables: dict[str, Array]) -> "Reading":
        return replace(self, sample=replace(self.sample, variables=variables))

    def log_densities(self, candidate: Candidate, draws: slice) -> Array:
        """(draws, slots, items)"""
        hyperparameters = {
            hyper.name: self.sample.variables[candidate.variable_of(hyper)].ravel()
            for hyper in candidate.statement.hyperparameters
            if (hyper.owner, hyper.key) in candidate.variables
        }
        state = replace(self.state, hyperparameters=hyperparameters)[draws]
        return log_densities(self.table, candidate.statement, state)

    def log_likelihood(self, candidate: Candidate) -> Array:
        """It is the costly part, and few settings change it."""
        statement = candidate.statement
        shared = {
            hyper.name: candidate.variable_of(hyper)
            for hyper in statement.hyperparameters
            if hyper.owner != PRIOR and hyper.key in statement.spec(hyper.owner).in_density
        }
        key = statement.at(dict.fromkeys(shared, 1.0)).components, *shared.values()
        if key not in self._likelihoods:
            parts = [self.log_likelihood_of(candidate, draws) for draws in self.passes]
            self._likelihoods[key] = np.concatenate(parts)
        return self._likelihoods[key]

    @property
    def passes(self) -> list[slice]:
        step = max(1, _CELLS_PER_PASS // (self.table.n * self.roles.slots))
        return [slice(start, start + step) for start in range(0, len(self.sample), step)]

    def log_likelihood_of(self, candidate: Candidate, draws: slice) -> Array:
        logs, weights = self.log_densities(candidate, draws), self.state.weights
        logs += -np.log(self.roles.slots) if weights is None else log_of(weights[draws])[..., None]
        if self.labels is None:
            # In place, and with no denormals, this is five times as quick as SciPy's logsumexp.
            top = logs.max(axis=1, keepdims=True)
            logs -= top.clip(-1e300)
            masses = np.exp(logs.clip(-100, out=logs), out=logs)
            return (np.log(masses.sum(axis=1)) + top[:, 0]).sum(axis=1)
        return np.take_along_axis(logs, self.labels[draws, None], axis=1).sum(axis=(1, 2))

    def log_prior(self, candidate: Candidate, blocks: Iterable[Block] | None = None) -> Array:
        total = np.zeros(len(self.sample))
        for block in candidate.blocks if blocks is None else blocks:
            if isinstance(block, tuple):
                law = getattr(candidate.statement.spec(block[0]), block[1])
                values = self.sample.variables[candidate.variables[block]].ravel()
                total += law.log_kernel(values) + log_jacobian(values, *law.support)
            elif block == PRIOR:
                total += self._of_weights(candidate)
            else:
                total += self._of_parameters(candidate, block)
        return total

    def _given(self, candidate: Candidate, owner: int) -> dict[str, Array]:
        """Its hyperparameters, as (draws, 1)."""
        return {
            key: self.sample.variables[name].reshape(-1, 1)
            for (of, key), name in candidate.variables.items()
            if of == owner
        }

    def _of_weights(self, candidate: Candidate) -> Array | float:
        """A simplex and the logits of its sticks' shares have the same Jacobian."""
        prior, weights = candidate.statement.spec(PRIOR), self.state.weights
        given = self._given(candidate, PRIOR)
        if weights is None:
            return 0.0
        if not isinstance(prior, StickBreaking):
            gamma = given.get("gamma", prior.gamma) + 0 * weights
            return Dirichlet(gamma).log_density(weights) + log_of(weights).sum(axis=1)
        theta, discount = map(given.get, ("theta", "discount"), process_of(prior))
        taken, left = self.sticks
        shares = Beta(np.subtract(1, discount), theta + discount * np.arange(1, taken.shape[1] + 1))
        return (shares.a * taken + shares.b * left - shares.log_normaliser).sum(axis=1)

    def _of_parameters(self, candidate: Candidate, index: int) -> Array:
        term, parameters = candidate.statement.terms[index], self.state.parameters[index]
        no_items = term.likelihood.summarise(
            self._cells(term), np.zeros((1, len(self._cells(term))))
        )
        given = {key: values[..., None] for key, values in self._given(candidate, index).items()}
        logs = term.likelihood.log_joint(no_items, given | parameters).sum(axis=1)
        for parameter in self.values:
            if parameter.term == index:
                logs = logs + self.jacobians[parameter]
        return logs + sum(for_bounds(self, candidate, index))

    def _cells(self, term: Any) -> Array:
        """One row will do for their shapes, unless they have levels."""
        if term.columns not in self._cells_by_columns:
            values = term.values(self.table)
            keep = slice(None if term.likelihood.accepts == "level" else 1)
            self._cells_by_columns[term.columns] = values[keep]
        return self._cells_by_columns[term.columns]

    @cached_property
    def jacobians(self) -> dict[Parameter, Array]:
        """Of each parameter's natural scale. Every power of a number has the same logarithm."""
        found = {}
        for parameter, stored in self.values.items():
            natural = self.state.parameters[parameter.term or 0].get(parameter.natural, stored)
            match parameter.support:
                case "real":
                    logs = 0 * stored
                case "matrix":
                    logs = of_cholesky(natural, parameter.name)
                case "spread":
                    logs = log_of(natural)
                case "unit":
                    logs = log_jacobian(stored, 0, 1)
                case _:  # A zero is padding.
                    logs = log_of(stored) * (stored > 0)
            found[parameter] = totals(logs)
        return found

    def noise(self, candidate: Candidate) -> Array:
        """The size of each draw's rounding error. It is infinite for one that may be clipped."""
        sample, ours, rng = self.sample, self.log_likelihood(candidate), np.random.default_rng(0)
        moved = np.abs(self.with_variables(sample.jittered(rng)).log_likelihood(candidate) - ours)
        usual = np.isfinite(moved)
        if not usual.any():
            return np.full(len(sample), np.inf)
        parts: list[Array | float] = [
            Grid.of(sample.density).steps(sample.density) / 2,
            moved,
            moved[usual].mean(),
            _OF_CONSTANTS * (1 + sample.density.std()),
        ]
        if sample.single_precision:
            size = np.abs(sample.density) + np.abs(ours) + self.table.n
            parts.append(_OPERATIONS_ROUNDED * np.finfo(np.float32).eps * size)
        names = {named.name for named in self.roles.named} | {*sample.scalars, self.roles.shares}
        parts += [
            _SLOPE_OF_PRIOR * self._relative_steps(name) for name in sorted(filter(None, names))
        ]
        return np.where(usual, np.sqrt(sum(np.square(part) for part in parts)), np.inf)

    def _relative_steps(self, name: str) -> Array:
        """Beside each value's distance from the edge of its range, or else its posterior sd."""
        values, steps = self.sample.variables[name], self.sample.steps[name]
        room = values.std(axis=0) + 0 * values
        if (values >= 0).all():
            room = np.minimum(room, np.minimum(values, 1 - values) if values.max() <= 1 else values)
        varies = np.ptp(values, axis=0) > 0
        return np.sqrt(totals(np.where(varies, steps / room, 0.0) ** 2))


def totals(values: Array) -> Array:
    """For each draw."""
    return values.reshape(len(values), -1).sum(axis=1)


def is_simplex(values: Array) -> bool:
    return values.shape[-1] > 1 and bool(np.nanmedian(np.abs(values.sum(axis=-1) - 1)) < 1e-3)


def log_jacobian(values: Array, low: float, high: float) -> Array:
    """Of the logarithm or the logit that frees values from these bounds."""
    total = 0 * values
    for distance in (values - low, high - values):
        total += np.where(np.isfinite(distance), log_of(distance), 0.0)
    return total


def of_cholesky(precision: Array, sampled: str) -> Array:
    """The Jacobian of a precision matrix, by the Cholesky factor of what was `sampled`, with its
    diagonal in logs."""
    d, inverted = precision.shape[-1], sampled == "covariance"
    root = np.linalg.cholesky(np.linalg.inv(precision) if inverted else precision)
    powers = d + 1 - np.arange(d) - 2 * (d + 1) * inverted
    return np.log(np.einsum("...jj->...j", root)) @ powers


def for_bounds(reading: Reading, candidate: Candidate, index: int) -> list[Array]:
    """What the bounds of a spread's law add to the Jacobian of its logarithm."""
    found = []
    for key, law in settings_of(candidate.statement.spec(index)).items():
        if (
            isinstance(law, Law)
            and (index, key) not in candidate.variables
            and key in SPREAD.scales
        ):
            values = on_scale(reading.state.parameters[index], key)
            found.append(totals(log_jacobian(values, *law.support) - log_of(values)))
    return found


def on_scale(parameters: Mapping[str, Array], key: str) -> Array:
    return parameters["precision"] ** (-1 / POWER_OF_VARIANCE[key])
