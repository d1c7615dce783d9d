"""Two components with priors of their own, for the short and long eruptions of Old Faithful."""

from math import lgamma
from pathlib import Path

import numpy as np
import pytest
from numba import njit

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model, read_table

Y = read_table(Path(__file__).with_name("faithful.csv"))["eruptions"][:100]
CENTRES, SPREADS, SDS = np.array([2.0, 4.0]), np.array([0.1, 1.0]), np.array([0.5, 0.9])
"""Of each component's mean, and the known sd of its eruptions. The weights' prior is uniform."""


@njit
def log_density(z):
    """With the means and the weights integrated out."""
    counts, sums, total = np.zeros(2), np.zeros(2), 0.0
    for i, c in enumerate(z):
        gap = (Y[i] - CENTRES[c]) / SDS[c]
        counts[c], sums[c], total = counts[c] + 1, sums[c] + gap, total - gap**2 / 2
    for c, m in enumerate(counts):
        ratio = (SPREADS[c] / SDS[c]) ** 2
        total += lgamma(1 + m) - m * np.log(SDS[c]) - np.log1p(m * ratio) / 2
        total += sums[c] ** 2 * ratio / (1 + m * ratio) / 2
    return total


MODEL = Model.from_log_density(len(Y), log_density, components=2)


def gibbs(seed, spreads=SPREADS):
    rng, draws = np.random.default_rng(seed), [(Y > 3) * 1]
    for _ in range(3000):
        counts, sums = np.bincount(draws[-1], minlength=2), np.bincount(draws[-1], Y, 2)
        precisions = spreads**-2 + counts / SDS**2
        means = rng.normal((CENTRES / spreads**2 + sums / SDS**2) / precisions, precisions**-0.5)
        logs = np.log(rng.dirichlet(1 + counts) / SDS) - ((Y[:, None] - means) / SDS) ** 2 / 2
        draws.append((logs + rng.gumbel(size=logs.shape)).argmax(axis=1))
    return np.array(draws)


@pytest.mark.slow
def test_priors_that_are_swapped_fail():
    right = check_trace(MODEL, [gibbs(seed) for seed in range(4)], warmup=100)
    assert (right.accuracy, right.verdict) == ("accurate", "pass")
    wrong = [gibbs(seed, SPREADS[::-1]) for seed in range(4)]
    assert check_trace(right.reference, wrong, warmup=100).verdict == "fail"
