"""Series and evidence whose right answers are known, for testing estimators by themselves."""

from dataclasses import replace

import naive
import numpy as np
from scipy.signal import lfilter

from exactcheck.diagnostics.statistics.monte_carlo import Estimates
from exactcheck.diagnostics.statistics.pairs import Pairs
from exactcheck.diagnostics.statistics.series import Statistics
from exactcheck.diagnostics.statistics.standard import Standard
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior

MODEL = Model([-1.2, -0.4, 0.1, 0.9, 1.7], "dp:theta=1.3", "normal:sigma=0.8,sigma0=1.5")
POSTERIOR = exact_posterior(MODEL)
EXACT = Standard.of_posterior(POSTERIOR)
PARTITIONS = np.array(list(naive.partitions(MODEL.n)))
PROBABILITIES = POSTERIOR.probability(PARTITIONS)
STATISTICS = EXACT.statistics.tally(PARTITIONS, np.log(PROBABILITIES), 1).sums
"""(partitions, statistics)"""


def autoregression(rho, shape, rng):
    """Stationary along the last axis, with variance 1 and autocorrelation time (1 + ρ)/(1 − ρ)."""
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise)


def sticky(draws, stay, rng, p=PROBABILITIES):
    """Indices of a chain that stays, or else draws anew. Its time is (1 + stay)/(1 − stay)."""
    return rng.choice(len(p), draws + 1, p=p)[np.cumsum(rng.random(draws) >= stay)]


def estimates(mean, draws, *, variance=None, time=1.0, freedom=1e9, jumps=1e6, chains=1):
    mean = np.asarray(mean, float)
    variance = np.abs(mean * (1 - mean)) if variance is None else variance
    figures = {"variance": variance, "time": time, "freedom": freedom, "jumps": jumps}
    filled = {name: value + np.zeros(len(mean)) for name, value in figures.items()}
    return Estimates(draws=draws, chains=chains, mean=mean, **filled)


def of_independent(p, draws, rng=None, **figures):
    """The estimates from independent draws of partitions, or with no `rng` their expectations."""
    shares = p if rng is None else rng.multinomial(draws, p) / draws
    mean = shares @ STATISTICS
    return estimates(mean, draws, variance=(shares @ STATISTICS**2 - mean**2).clip(0), **figures)


def reference(draws, rng=None, looks=1, **figures):
    found = of_independent(PROBABILITIES, draws, rng, **figures)
    return Standard.of_run(EXACT.statistics, found, looks)


def error_of(p):
    """The total variation of p(k) and the worst pair's error, from their definitions."""
    gaps, k = p - PROBABILITIES, PARTITIONS.max(axis=1)
    together = PARTITIONS[:, :, None] == PARTITIONS[:, None]
    return np.abs(np.bincount(k, gaps)).sum() / 2, np.abs(np.tensordot(gaps, together, 1)).max()


def tilted(what, error):
    """A distribution that is off by this much, mostly in "k" or mostly in one "pair"."""
    event = PARTITIONS.max(axis=1) >= 2 if what == "k" else PARTITIONS[:, 1] == PARTITIONS[:, 2]
    share = PROBABILITIES @ event
    return PROBABILITIES * np.where(event, 1 + error / share, 1 - error / (1 - share))


def many_pairs(n, p, draws):
    """A reference in which there is one k, and each pair has the probability `p`."""
    statistics = Statistics(Model(np.arange(n) / n, "dp", "normal"), Pairs.of(n), 2)
    mean = np.zeros(len(statistics))
    mean[1], mean[statistics.pairs] = 1, p
    return replace(Standard.of_run(statistics, estimates(mean, draws), 1), trusted=True)
