"""The compiled statistics of normal columns.

A column's statistics are (count, mean, squared deviations), because raw sums of squares cancel far
from zero. Its parameters are (log root, root, offset), where root·x − offset is standard normal.
"""

import math
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from ...core import Array
from ...core.compilation import hot
from ...core.errors import InputError
from ..compiled.statistics import Doubles, combiner, density
from .base import interleave


def moments(centred: Array) -> Array:
    if np.nan_to_num(np.abs(centred)).max() > 1e140:
        raise InputError("the data lie more than 1e140 from mu: rescale them")
    return interleave(~np.isnan(centred), np.nan_to_num(centred), np.zeros_like(centred))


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
