"""What a log density can hide: a constraint, bounds on the means, and the tails of their prior."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ...core import Array
from ...models.likelihoods.distributions import log_of
from ..statistics.ordering import sorted_entries
from .candidates import Candidate, Number
from .density import Reading, totals
from .fitting import FITS, Difference, Fit, digits, fitted, rounded, slack_of
from .frames import Frame

_ROUNDINGS_OF_A_CONSTRAINT, _LEAST_SPREAD = 5.0, 1e-7
"""A combination of entries that varies by no more than either is held fixed."""
_DEGREES_OF_FREEDOM = (1, 3, 7)
"""Of the Student priors that people put on a mean."""
_USUAL_BOUNDS = (5, 10, 20, 50, 100)


def constrained(reading: Reading) -> list[str]:
    """The variables whose draws lack full rank, as when means sum to zero, with or without
    weights."""
    found, weights = [], reading.state.weights
    for named in reading.roles.named:
        values = reading.values[named.parameter]
        if named.parameter.is_share or not np.isfinite(values).all():
            continue
        rounding = np.median(reading.sample.steps[named.name])
        if named.parameter.support == "matrix":
            values = values[..., *np.triu_indices(values.shape[-1])]
        entries = values.reshape(*values.shape[:2], -1)
        forms = (
            [entries] if weights is None else [entries, (weights[..., None] * entries).sum(axis=1)]
        )
        if any(_lacks_rank(form.reshape(len(form), -1), rounding) for form in forms):
            found.append(named.name)
    return found


def _lacks_rank(draws: Array, rounding: float) -> bool:
    if len(draws) < 2 * draws.shape[1]:
        return False
    # Each entry is measured in its rounding, or in a tiny share of its spread if that is more.
    units = np.maximum(_ROUNDINGS_OF_A_CONSTRAINT * rounding, _LEAST_SPREAD * draws.std(axis=0))
    centred = (draws - draws.mean(axis=0)) / units.clip(1e-300)
    return bool(np.linalg.svd(centred, compute_uv=False)[-1] < np.sqrt(len(draws)))


def _bounded_at(means: Array, low: float, high: float) -> Iterator[Array]:
    """The Jacobian of these bounds on every mean, and on the ends of ordered means."""
    for lowest, highest in [
        (means, means),
        *((x[:, :1], x[:, -1:]) for _, _, x in sorted_entries(means)),
    ]:
        distances = [x for x in (lowest - low, high - highest) if np.isfinite(x).all()]
        if all((distance > 0).all() for distance in distances):
            yield sum((totals(log_of(x)) for x in distances), np.zeros(len(means)))


def bounds_explain(frame: Frame, stated: Candidate, any_bounds: bool) -> bool:
    """Whether the stated model fits once its means have a bound of zero, or `any_bounds`."""
    if (means := frame.reading.locations(0)) is None:
        return False
    from scipy.optimize import least_squares  # Slow to import.

    def residuals(difference: Array, which: int, logs: Array) -> Array:
        low, high = np.array([means.min(), means.max()]) + np.exp(logs.clip(-25, 25)) * [-1, 1]
        return frame.scale.residuals(difference - list(_bounded_at(means, low, high))[which])

    for jacobian in frame.jacobians(stated):
        difference = frame.difference(jacobian)(stated)
        left = [difference - term for term in _bounded_at(means, 0, np.inf)]
        for which in range(1 + len(sorted_entries(means))) if any_bounds else ():
            start = np.full(2, np.log(np.ptp(means)))
            fit = least_squares(partial(residuals, difference, which), start, max_nfev=60)
            if Fit(None, frame.scale, fit.fun).misfit < FITS:
                return True
        if any(frame.scale.misfit(each) < FITS for each in left):
            return True
    return False


def shape_in_doubt(
    frame: Frame, difference: Difference, fit: Fit, found: Candidate, stated: Mapping[Number, float]
) -> list[Number]:
    """The numbers of the means' normal prior, if they may come from another law or from bounds.

    Over the narrow range of the draws, either can pass for a normal of another centre and scale.
    Those are seldom round, so a normal stands if it is rounder than any rival that fits as well.
    """
    numbers = found.numbers()
    of_means = [number for number in numbers if number.key in ("mu", "sigma0")]
    fresh = [number for number in of_means if stated.get(number) != numbers[number]]
    means = frame.reading.locations(0)
    has_hyperparameters = any(key in ("mu", "sigma0") for _, key in found.variables)
    if means is None or has_hyperparameters or len(found.statement.terms) > 1:
        return []
    if not _oddness(found, fresh) or not hasattr(found.statement.spec(0), "sigma0"):
        return []
    limit = np.hypot(np.linalg.norm(fit.residuals), slack_of(fit))
    for rival in _rivals(frame, difference, means):
        other = fitted(rival, fit.candidate, list(fit.widths), fit.scale)
        if np.linalg.norm(other.residuals) <= limit:
            candidate = rounded(rival, other, stated).candidate
            differs = any(candidate.numbers()[number] != numbers[number] for number in of_means)
            as_round = _oddness(candidate, fresh) <= _oddness(found, fresh)
            if differs and (as_round or any(_is_odd(numbers[number]) for number in fresh)):
                return fresh
    return []


def _rivals(frame: Frame, difference: Difference, means: Array) -> Iterator[Difference]:
    def with_tails(freedom: int, candidate: Candidate) -> Array:
        spec = candidate.statement.spec(0)
        squares = ((means - np.asarray(spec.mu)) / np.asarray(spec.sigma0)) ** 2
        student = -(freedom + 1) / 2 * np.log1p(squares / freedom)
        return difference(candidate) - totals(student + squares / 2)

    def with_term(term: Array, candidate: Candidate) -> Array:
        return difference(candidate) - term

    yield from (partial(with_tails, freedom) for freedom in _DEGREES_OF_FREEDOM)
    for high in (np.inf, *_USUAL_BOUNDS):
        for low in (0, -high) if high < np.inf else (0,):
            yield from (partial(with_term, term) for term in _bounded_at(means, low, high))


def _is_odd(value: float) -> bool:
    """Whether it has more digits than one and a half, as 2.5 has."""
    return min(digits(value), digits(2 * value)) > 1


def _oddness(candidate: Candidate, numbers: list[Number]) -> int:
    """A number counts for its digits, but 0 and the likes of 1, 2 and 5 count for nothing."""
    values = [candidate.numbers()[number] for number in numbers]
    return sum(0 if digits(x) == 1 and f"{abs(x):e}"[0] in "0125" else digits(x) for x in values)
