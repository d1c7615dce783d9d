"""What normal likelihoods share.

A column's statistics are (count, mean, squared deviations), because raw sums of squares cancel far
from zero. Its parameters are (log root, root, offset), where root·x − offset is standard normal.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from ...core import Array
from ...core.compilation import hot
from ...core.errors import InputError
from ..compiled.statistics import Doubles, combiner, density
from .base import State, Summary, interleave, totals
from .distributions import Normal


def moments(centred: Array) -> Array:
    if np.nan_to_num(np.abs(centred)).max() > 1e140:
        raise InputError("the data lie more than 1e140 from mu: rescale them")
    return interleave(~np.isnan(centred), np.nan_to_num(centred), np.zeros_like(centred))


SPREADS = {"sigma": 2, "sd": 2, "variance": 1, "precision": -1}
"""The power of each that is the variance."""
SCALES = ("sd", "variance", "precision")


def summarise(values: Array, members: Any) -> tuple[Array, Array, Array]:
    """The statistics of each cluster and column."""
    count, sums = totals(values, members)
    mean = sums / np.maximum(count, 1)
    clusters, items = members.nonzero()
    by_item = np.nan_to_num((values[items] - mean[clusters]) ** 2)
    return (
        count,
        mean,
        np.column_stack([np.bincount(clusters, column, len(mean)) for column in by_item.T]),
    )


def squares(summary: Summary, state: State) -> Array:
    """Of the items' distances from the state's mean."""
    count, mean, deviations = summary
    return deviations + np.where(count > 0, count * (mean - state["mean"]) ** 2, 0.0)


def mean_given(summary: Summary, precision: Array, mu: Array, prior_precision: Array) -> Normal:
    of_items = summary[0] * precision
    total = prior_precision + of_items
    return Normal((prior_precision * mu + of_items * summary[1]) / total, total)


def variance_in(parameters: Mapping[str, Array]) -> Array:
    key = next(key for key in SPREADS if key in parameters)
    return parameters[key] ** SPREADS[key]


def log_densities(values: Array, mean: Array, variance: Array) -> Array:
    """(clusters, items), summed over the observed columns."""
    total = np.zeros((len(mean), len(values)))
    for column, centre, spread in zip(values.T, mean.T, (variance + 0 * mean).T, strict=True):
        logs = (column - centre[:, None]) ** 2 / spread[:, None] + np.log(spread[:, None])
        total -= np.where(np.isnan(column), 0.0, logs) / 2
    return total


def draw_means(
    count: Array,
    mean: Array,
    variance: Array,
    mu: Array,
    prior_variance: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Given the variance, which is returned too in its three forms."""
    precision = count / variance + 1 / prior_variance
    drawn = rng.normal(mu + count / variance * (mean - mu) / precision, precision**-0.5)
    variance = variance + 0 * count
    return {"mean": drawn, "sd": np.sqrt(variance), "variance": variance, "precision": 1 / variance}


@hot
def log_given_variance(m: Any, gap: Any, deviations: Any, variance: Any, of_mean: Any) -> Any:
    """The log marginal likelihood, if the mean's prior is `gap` away with variance `of_mean`."""
    ratio = m * of_mean / variance
    spread = (deviations + m * gap * gap / (1 + ratio)) / variance
    return -(m * np.log(2 * np.pi * variance) + np.log1p(ratio) + spread) / 2


def log_half_rising(base: Array, m: Array) -> Array:
    """log Γ(base + m/2)/Γ(base), by a route that stays accurate for a large base."""
    half = np.maximum(m, 1) / 2
    return np.where(m > 0, gammaln(half) - betaln(base, half), 0.0)


@combiner
def combine(a: Doubles, b: Doubles, sign: float, out: Doubles, d: int) -> None:
    for j in range(0, 3 * d, 3):
        count = a[j] + sign * b[j]
        share = sign * b[j] / (count if count > 1 else 1.0)
        gap = b[j + 1] - a[j + 1]
        deviations = a[j + 2] + sign * b[j + 2] + gap * gap * share * a[j]
        out[j + 1] = a[j + 1] + gap * share if count > 0 else 0.0
        out[j + 2] = deviations if count > 1 and deviations > 0 else 0.0
        out[j] = count


@hot
def draw_mean(
    stats: Doubles, tau: float, log_root: float, rng: np.random.Generator, out: Doubles
) -> None:
    """One column's parameters, given its precision."""
    m, root = stats[0], math.exp(log_root)
    offset = root * stats[1] * m / (tau + m) + rng.standard_normal() / math.sqrt(tau + m)
    out[0], out[1], out[2] = log_root, root, offset


@density
def log_density(parameters: Doubles, row: Doubles, d: int) -> float:
    total = 0.0
    for j in range(0, 3 * d, 3):
        standard = parameters[j + 1] * row[j + 1] - parameters[j + 2]
        total += row[j] * (parameters[j] - standard * standard / 2)
    return total
