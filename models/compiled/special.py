"""Rising factorials, (x)_m = Γ(x + m)/Γ(x), free of cancellation when x is large."""

import math

import numpy as np

from ...core import Array
from ...core.compilation import hot


def log_rising(base: float, most: int) -> Array:
    """For m = 0..most."""
    return np.concatenate([[0.0], np.cumsum(np.log(base + np.arange(most)))])


@hot
def log_rising_by(base: float, m: float) -> float:
    if base < 100:
        return math.lgamma(base + m) - math.lgamma(base) if m else 0.0
    leading = m * math.log(base) + (base + m - 0.5) * math.log1p(m / base) - m
    return leading + stirling_rest(base + m) - stirling_rest(base)


@hot
def stirling_rest(x: float) -> float:
    """log Γ(x) less Stirling's formula, to 1e-13 from x = 100 on."""
    return (1 / 12 - 1 / (360 * x * x)) / x


@hot
def log_gamma_peak(shape: float) -> float:
    """log(a^a·e^(−a)/Γ(a)): the height of the density of log s, for s ~ Gamma(a, 1)."""
    if shape < 100:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    return math.log(shape / math.tau) / 2 - stirling_rest(shape)
