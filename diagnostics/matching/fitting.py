"""Least squares for the numbers of a candidate, in units of each draw's rounding error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError
from .candidates import Candidate, Number

FITS = 4.0
"""A model fits if nine draws in ten are off by no more than this many rounding errors."""
_SHARE_THAT_FITS, _SHARE_DROPPED, _GAIN_OF_DROPPING = 0.9, 0.07, 5.0
"""The worst draws are dropped for as long as that lessens the misfit by this factor."""
_IMPOSSIBLE, _FURTHEST = 1e30, 32.0
_SLACK, _LEAST_SLACK = 0.35, 3e-7
"""Rounder numbers may add this share to the residuals' sd, in quadrature, or this much."""
_LEAST_GAIN, _ROUGH_GAIN = 1e-4, 0.02
"""A fit stops at a step that lessens the sum of squares by a smaller share."""
_MOST_DIGITS, _WIDEST = 8, 0.15
"""A number that could be further off than this share is not known."""


@dataclass(frozen=True, eq=False)
class Scale:
    """What a difference in log density is measured by, once some `terms` are regressed out."""

    noise: Array
    terms: Sequence[Array]

    def beside(self, terms: Sequence[Array]) -> "Scale":
        return Scale(self.noise, [*self.terms, *terms])

    @cached_property
    def used(self) -> Array:
        return np.isfinite(self.noise)

    @cached_property
    def _basis(self) -> Array:
        terms = np.nan_to_num(np.array(self.terms).T[self.used]).clip(-1e100, 1e100)
        terms = terms / self.noise[self.used, None]
        left, sizes, _ = np.linalg.svd(terms / np.abs(terms).max(axis=0).clip(1e-300), False)
        return left[:, sizes > 1e-13 * sizes[0]]

    @property
    def freedom(self) -> int:
        return len(self._basis) - self._basis.shape[1]

    def residuals(self, difference: Array) -> Array:
        scaled = difference[self.used] / self.noise[self.used]
        scaled = np.nan_to_num(scaled, nan=_IMPOSSIBLE).clip(-_IMPOSSIBLE, _IMPOSSIBLE)
        return scaled - self._basis @ (scaled @ self._basis)

    def without_worst(self, residuals: Array) -> "Scale":
        noise, sizes = self.noise.copy(), np.abs(residuals)
        noise[np.flatnonzero(self.used)[sizes > np.quantile(sizes, 1 - _SHARE_DROPPED)]] = np.inf
        return replace(self, noise=noise)

    def misfit(self, difference: Array) -> float:
        """With a few wild draws left out."""
        return Fit.robust(lambda scale: Fit(None, scale, scale.residuals(difference)), self).misfit


Difference = Callable[[Candidate], Array]
"""The saved log density less a candidate's."""


class Fit(NamedTuple):
    found: Candidate | None
    scale: Scale
    residuals: Array
    widths: Mapping[Number, float] = {}
    """How far each free number could move, for each unit that the residuals' length may grow."""

    @property
    def candidate(self) -> Candidate:
        assert self.found
        return self.found

    @property
    def misfit(self) -> float:
        inflation = np.sqrt(len(self.residuals) / max(self.scale.freedom - len(self.widths), 1e-9))
        return float(np.quantile(np.abs(self.residuals), _SHARE_THAT_FITS) * inflation)

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.residuals**2))

    @staticmethod
    def robust(fit: Callable[[Scale], "Fit"], scale: Scale) -> "Fit":
        best = fit(scale)
        for _ in range(2):
            if best.misfit < FITS:
                break
            trimmed = fit(best.scale.without_worst(best.residuals))
            if not trimmed.misfit * _GAIN_OF_DROPPING < best.misfit:
                break
            best = trimmed
        return best


def fitted(
    difference: Difference,
    start: Candidate,
    free: Sequence[Number],
    scale: Scale,
    rough: bool = False,
) -> Fit:
    """A `rough` fit stops as soon as a step gains little, as the right one gains most of all."""

    def fit(scale: Scale, least_gain: float = _ROUGH_GAIN) -> Fit:
        nonlocal start
        found = _least_squares(difference, start, free, scale, least_gain)
        start = found.candidate
        return found

    if rough:
        return Fit.robust(fit, scale)
    # With the worst draws left out, only a large gain counts, and a rough fit shows that.
    best = Fit.robust(lambda each: fit(each, _LEAST_GAIN if each is scale else _ROUGH_GAIN), scale)
    return (
        best
        if best.scale is scale
        else _least_squares(difference, best.candidate, free, best.scale)
    )


def _least_squares(
    difference: Difference,
    start: Candidate,
    free: Sequence[Number],
    scale: Scale,
    least_gain: float = _LEAST_GAIN,
) -> Fit:
    """Positive numbers are fitted by their logarithms."""
    if not free or scale.freedom <= len(free):
        return Fit(start, scale, scale.residuals(difference(start)))
    from scipy.optimize import least_squares  # Slow to import, and the same model never needs it.

    values, signed = start.numbers(), np.array([number.signed for number in free])
    first = np.array([values[number] for number in free])

    def at(steps: Array) -> Candidate:
        moved = np.where(signed, first + steps, first * np.exp(steps.clip(-_FURTHEST, _FURTHEST)))
        return start.at(dict(zip(free, moved.tolist(), strict=True)))

    def residuals(steps: Array) -> Array:
        try:
            return scale.residuals(difference(at(steps - 1)))
        except InputError:
            return np.full(scale.used.sum(), _IMPOSSIBLE)

    # From ones, as the first step's length is in proportion to the start's.
    limits = {"ftol": least_gain, "xtol": 1e-13, "gtol": 1e-13, "max_nfev": 40 * (len(free) + 1)}
    found = least_squares(residuals, np.ones(len(free)), method="lm", x_scale="jac", **limits)
    if not np.abs(found.fun).max() < _IMPOSSIBLE:
        return Fit(start, scale, found.fun)
    lengths = np.linalg.norm(found.jac, axis=0).clip(1e-100)
    _, sizes, axes = np.linalg.svd(np.nan_to_num(found.jac / lengths), full_matrices=False)
    widths = np.linalg.norm(axes.T / sizes.clip(1e-12), axis=1) / lengths
    return Fit(at(found.x - 1), scale, found.fun, dict(zip(free, widths.tolist(), strict=True)))


class Rounded(NamedTuple):
    candidate: Candidate
    vague: tuple[Number, ...]
    """The numbers that the draws leave open."""


def slack_of(fit: Fit) -> float:
    """By how much the residuals' length may grow, in quadrature, for a fit that is as good."""
    least = np.linalg.norm(_LEAST_SLACK / fit.scale.noise[fit.scale.used])
    return float(max(_SLACK * np.linalg.norm(fit.residuals), least))


def left_open(fit: Fit, slack: float) -> tuple[Number, ...]:
    """The positive numbers that could be much larger or smaller, within this slack."""
    return tuple(n for n, width in fit.widths.items() if not n.signed and width * slack > _WIDEST)


def rounded(difference: Difference, fit: Fit, preferred: Mapping[Number, float]) -> Rounded:
    """Each number in turn takes its preferred value, or the fewest digits, that fit as well."""
    slack = slack_of(fit)
    limit = np.hypot(np.linalg.norm(fit.residuals), slack)

    def settle(fit: Fit, wanted: Callable[[Number, float], float | None]) -> Fit:
        def distance(number: Number) -> float:
            now = fit.candidate.numbers()[number]
            if (value := wanted(number, now)) is None or not (number.signed or value > 0):
                return np.inf
            return abs(value - now if number.signed else np.log(value / now)) / fit.widths[number]

        for number in sorted(fit.widths, key=distance):
            if number in fit.widths and distance(number) < 2 * slack:
                value = wanted(number, fit.candidate.numbers()[number])
                assert value is not None
                try:
                    start = fit.candidate.at({number: value})
                except InputError:
                    continue
                rest = [other for other in fit.widths if other != number]
                trial = _least_squares(difference, start, rest, fit.scale)
                fit = trial if np.linalg.norm(trial.residuals) <= limit else fit
        return fit

    fit = settle(fit, lambda number, _: preferred.get(number))
    vague = left_open(fit, slack)
    fit = settle(fit, lambda *_: 0.0)
    for digits in range(1, _MOST_DIGITS + 1):
        fit = settle(fit, lambda _, value, digits=digits: float(f"{value:.{digits}g}"))  # type: ignore[misc]
    return Rounded(fit.candidate, vague)


def digits(value: float) -> int:
    """The significant ones that it takes to write it."""
    return next(count for count in range(1, 18) if float(f"{value:.{count}g}") == value)
