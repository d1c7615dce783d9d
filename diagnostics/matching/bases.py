"""Sums of which any usual prior is a linear combination, to stand for one that is not yet known."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...core import Array
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.likelihoods.distributions import log_of, times
from .density import Reading, totals

_DEGREE, _POWERS = 10, (-2, -1, -0.5, 0.5, 1, 2)
_MOST_COLUMNS, _MOST_ENTRIES = 12, 30


def of_owner(reading: Reading, owner: int, scalars: Mapping[str, Array]) -> list[Array]:
    """For the weights or for one likelihood's parameters. Any of the `scalars` may be a setting."""
    sums = list(_sufficient(reading, owner))
    terms = [column for each in sums for column in _by_column(each)]
    terms += of_spread(reading, owner)
    terms += [
        x for key, x in reading.jacobians.items() if key.term == owner and key.support == "matrix"
    ]
    factors = [
        x**power for x in scalars.values() for power in (1, -1, -2) if x.min() > 0 or power > 0
    ]
    terms += [totals(each) * factor for each in sums for factor in factors]
    for first, second in itertools.permutations(scalars.values(), 2):
        if second.min() > 0 and owner != PRIOR:  # As a mean and an sd, or a shape and a rate.
            terms += [first * np.log(second), (first / second) ** 2]
            terms += [totals(sums[0]) * first / second**2]
    if owner != PRIOR and {"mean", "precision"} <= set(
        parameters := reading.state.parameters[owner]
    ):
        terms += [totals(parameters["precision"]) * x**2 for x in scalars.values()]
    return terms


def of_spread(reading: Reading, owner: int) -> list[Array]:
    """For any law of a precision that is a number."""
    precision = None if owner == PRIOR else reading.state.parameters[owner].get("precision")
    return [] if precision is None or precision.ndim > 3 else of_values(precision)


def of_values(values: Array) -> list[Array]:
    """For any smooth law that they all have."""
    positive = np.nanmin(values) >= 0
    free = log_of(values) if positive else values
    middle, half = (np.nanmax(free) + np.nanmin(free)) / 2, (np.nanmax(free) - np.nanmin(free)) / 2
    terms = list(np.moveaxis(chebvander((free - middle) / (half or 1), _DEGREE), -1, 0)[1:])
    terms += [np.exp((power * free).clip(max=300)) for power in _POWERS] * bool(positive)
    if positive and 0 < (top := np.nanmax(values)) < np.inf:  # A round bound may lie just above.
        unit = 10 ** np.floor(np.log10(top))
        bounds = {np.ceil(top / step) * step for step in (unit, unit / 2, 10 * unit)}
        terms += [log_of(bound - values) for bound in sorted(bounds | {1.0}) if bound > top]
    return list(map(totals, terms))


def of_entries(values: Array) -> list[Array]:
    """For laws that may also differ between them."""
    terms, entries = of_values(values), values.reshape(len(values), -1).T
    for x in entries if len(entries) <= _MOST_ENTRIES else ():
        terms += [x, x * x]
        if x.min() > 0:
            terms += [np.log(x), np.log(x) ** 2, np.log1p(-x) if x.max() < 1 else 1 / x]
    return terms


def _sufficient(reading: Reading, owner: int) -> Iterator[Array]:
    """Each as (draws, slots, ...)."""
    if owner == PRIOR:
        if (weights := reading.state.weights) is not None:
            taken, left = reading.sticks
            yield from (log_of(weights), taken, left, left * np.arange(left.shape[1]))
        return
    parameters = reading.state.parameters[owner]
    precision = parameters.get("precision")
    for parameter in (parameter for parameter in reading.values if parameter.term == owner):
        values = parameters[parameter.natural]
        if parameter.is_share:
            yield from (log_of(values), log_of(1 - values))
        elif parameter.support == "matrix":
            yield from (values, np.linalg.slogdet(values)[1])
        elif parameter.support != "real":
            yield from (values, log_of(values))
        else:
            yield from (values, values**2)
            if precision is not None:
                whole = precision.ndim == 4
                pull = (
                    times(precision, values)
                    if whole
                    else precision.reshape(*values.shape[:2], -1) * values
                )
                yield from (pull, pull * values)


def _by_column(values: Array) -> list[Array]:
    sums = values.sum(axis=1).reshape(len(values), -1)
    return list(sums.T) if sums.shape[1] <= _MOST_COLUMNS ** (values.ndim - 2) else [totals(sums)]
