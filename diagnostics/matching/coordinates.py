"""The other coordinates in which a tool may have worked, by what each adds to our log density."""

import itertools
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...models.drawing.parameters import WEIGHTS, Parameter
from ...models.hyperparameters.laws import Law
from ...models.likelihoods.distributions import log_of
from ..statistics.ordering import sorted_entries
from .candidates import Candidate
from .density import (
    Reading,
    for_bounds,
    log_jacobian,
    of_cholesky,
    on_scale,
    totals,
)

_MOST_COMBINATIONS = 2000


class Use(IntEnum):
    USUAL = 0
    RARE = 1
    """Such as no transform at all. It excuses a difference that no other model explains."""
    HIDDEN = 2
    """Non-centred means whose raw variables were not saved, which look like another shape."""


class Option(NamedTuple):
    use: Use
    term: Array
    bare: bool = False
    """Whether it leaves a variable on its own scale, with no Jacobian."""


Choice = list[Option]
"""The alternatives to the usual coordinates, for one variable."""


def combinations(choices: list[Choice], draws: int) -> Iterator[Option]:
    """The usual coordinates come first. It is rare to have some Jacobians and lack others."""
    plain = Option(Use.USUAL, np.zeros(draws))
    every = itertools.product([plain], *([plain, *choice] for choice in choices))
    with_jacobians = sum(any(option.bare for option in choice) for choice in choices)
    for chosen in itertools.islice(every, _MOST_COMBINATIONS):
        uses, terms, bare = zip(*chosen, strict=True)
        in_part = Use.RARE if 0 < sum(bare) < with_jacobians else Use.USUAL
        yield Option(max(*uses, in_part), np.sum(terms, axis=0), any(bare))


def _bare(reading: Reading, term: Array) -> Option:
    return Option(Use.USUAL if reading.sample.tool == "unknown" else Use.RARE, term, bare=True)


def usual(choices: list[Choice]) -> list[Choice]:
    return [[option for option in choice if option.use == Use.USUAL] for choice in choices]


def of_reading(reading: Reading) -> list[Choice]:
    choices = []
    for parameter, values in reading.values.items():
        choices.append(list(_transforms(reading, parameter)))
        choices += [_orderings(parameter, each.values) for each in sorted_entries(values)]
    return choices


def of_laws(reading: Reading, candidate: Candidate) -> list[Choice]:
    """A tool need not know a law's bounds, and may not transform a hyperparameter at all."""
    choices = [
        [Option(Use.USUAL, -term)]
        for index in range(len(candidate.statement.terms))
        for term in for_bounds(reading, candidate, index)
        if term.any()
    ]
    for hyper in candidate.statement.hyperparameters:
        values = reading.sample.variables[candidate.variable_of(hyper)].ravel()
        choices.append(_for_law(reading, hyper.law, values))
        if hyper.key == "sigma0":
            means = next(iter(reading.state.parameters[hyper.owner].values()))
            choices.append([Option(Use.HIDDEN, means[0].size * log_of(values))])
    return choices


def _for_law(reading: Reading, law: Law, values: Array) -> Choice:
    ours = log_jacobian(values, *law.support)
    found = [_bare(reading, -ours)] if ours.any() else []
    if values.min() > 0 and law.support != (0, np.inf):
        found.append(Option(Use.USUAL, log_of(values) - ours))
    return found


def _transforms(reading: Reading, parameter: Parameter) -> Iterator[Option]:
    values, natural = reading.values[parameter], reading.state.parameters[parameter.term or 0]
    if parameter.key == WEIGHTS:
        if reading.sample.tool == "unknown":
            yield _bare(reading, -totals(log_of(values)))
            yield _bare(reading, -totals(np.add(*reading.sticks)))
    elif parameter.support == "matrix":
        precision = natural["precision"]
        ours = reading.jacobians[parameter]
        inverse = (precision.shape[-1] + 1) * totals(np.linalg.slogdet(precision)[1])
        other = "precision" if parameter.name == "covariance" else "covariance"
        yield Option(Use.USUAL, totals(of_cholesky(precision, other)) - ours)
        yield from (_bare(reading, -ours), _bare(reading, inverse - ours))
    elif parameter.support == "spread":
        for scale in parameter.quantity.scales:
            yield _bare(reading, -totals(log_of(on_scale(natural, scale))))
        yield Option(Use.RARE, totals(log_of(-np.expm1(-values) / values)))  # By a softplus.
    elif parameter.support != "real":
        yield _bare(reading, -reading.jacobians[parameter])
    elif "precision" in natural:
        precision = natural["precision"]
        logs = np.linalg.slogdet(precision)[1] if precision.ndim == 4 else log_of(precision)
        copies = values.shape[2] if parameter.name == "coefficients" else 1
        yield Option(Use.HIDDEN, -copies * totals(logs) / 2)


def multipliers(reading: Reading, candidate: Candidate) -> list[Array]:
    """What Stan's `multiplier` on the means would add. It saves no raw variable to show one."""
    choices = of_reading(reading) + of_laws(reading, candidate)
    hidden = [option.term for choice in choices for option in choice if option.use == Use.HIDDEN]
    return hidden if reading.sample.tool != "unconstrained" else []


def _orderings(parameter: Parameter, values: Array) -> Choice:
    """Stan orders the values themselves. PyMC and NumPyro can also order their logs or logits."""
    gaps = totals(log_of(np.diff(values)))
    if parameter.support == "real":
        terms = [gaps]
    elif parameter.key == WEIGHTS:  # The first of two may be kept under or over a half.
        terms = [gaps - log_of(values[:, -1])]
    else:
        high = 1 if parameter.is_share else np.inf
        free = log_of(values) - (log_of(1 - values) if high == 1 else 0.0)
        alone = gaps - totals(log_jacobian(values, 0, high))
        terms = [totals(log_of(np.diff(free))), alone, alone + log_of(values[:, 0])]
    return [Option(Use.USUAL, term) for term in terms]


def for_any_ordering(reading: Reading) -> list[Array]:
    """Terms of which the Jacobian of an ordering that we do not know would be made."""
    terms = []
    for parameter, values in reading.values.items():
        for _, _, entry in sorted_entries(values):
            if parameter.support != "real" and entry.shape[1] <= 8:
                logs = log_of(entry)
                terms += [*log_of(np.diff(entry)).T, *log_of(np.diff(logs)).T, *logs.T]
        if values.ndim == 3 and (np.diff(values) >= 0).all():  # PyMC orders the last axis.
            terms.append(totals(log_of(np.diff(values))))
    return terms
