"""Hyperparameter parameters in compiled code, as logarithms because they can underflow."""

import math

import numpy as np

from ...core.compilation import hot
from ..compiled.statistics import Doubles


@hot
def log_gamma_variate(shape: float, rng: np.random.Generator) -> float:
    if shape >= 1:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1)) + math.log(1 - rng.random()) / shape


@hot
def draw_log_dirichlet(
    alpha: Doubles, counts: Doubles, size: int, rng: np.random.Generator, out: Doubles
) -> None:
    log_total = -np.inf
    for j in range(size):
        out[j] = log_gamma_variate(alpha[j] + counts[j], rng)
        log_total = np.logaddexp(log_total, out[j])
    for j in range(size):
        out[j] -= log_total
