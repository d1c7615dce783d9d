"""Hard posteriors with known answers, for the reference run.

The tests run one seed of each, and benchmarks/references.py runs twenty.
"""

import itertools
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from exactcheck.diagnostics import problem, reference_run
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior

RATE, FREEDOM = 0.001, 100
"""A run is wrong if any error is significant at this rate, by Bonferroni and Student's t."""


def noise(*shape):
    return np.random.RandomState(0).normal(size=shape)


def balanced(make, one, other, low, high, log_odds=0.0):
    """The model in a family at which two partitions have these log odds."""

    def gap(value):
        return make(value).log_joint(one) - make(value).log_joint(other) - log_odds

    return make(brentq(gap, low, high, xtol=1e-6))


def crossed(copies, log_odds, spread, gap=5.0):
    """Two factors, and two components to put either in."""
    factors = np.array(list(itertools.product([0, 1], repeat=2))).repeat(copies, axis=0)
    y = gap * (factors - 0.5) + spread * noise(4 * copies, 2)

    def make(stretch):
        return Model(y * [1, stretch], "finite:components=2", "normal:sigma0=5")

    return balanced(make, *factors.T, 0.5, 2, log_odds)


def replicates(specimens, copies, likelihood):
    z = np.arange(specimens).repeat(copies)
    return Model(noise(specimens, 2)[z] + 0.005 * noise(len(z) + 99, 2)[99:], "dp", likelihood)


def noise_or_replicates():
    """One cluster with a large σ weighs as much as five tight ones."""

    def make(log_sd):
        return replicates(5, 2, f"normal:sigma~half-cauchy(1),sigma0={np.exp(log_sd)}")

    return balanced(make, np.zeros(10, int), np.arange(10) // 2, 0, 12)


def groups(count, copies, components, spread):
    """More groups, at the corners of a simplex, than there are components."""
    y = 6 * np.eye(count).repeat(copies, axis=0) + spread * noise(count * copies, count)
    return Model(y, f"finite:components={components}", "normal:sigma0=5")


def outlier(likelihood, prior="dp", columns=1, far=6):
    y = noise(14, columns) + 3 * (np.arange(14) % 2)[:, None]
    y[0] += far
    return Model(y, prior, likelihood)


def alone_or_not():
    def make(far):
        return outlier("normal:sigma0=30", "finite:components=5,gamma=0.1", 10, -far)

    return balanced(make, np.arange(14) % 2, np.append(2, np.arange(1, 14) % 2), 1, 6)


def tied(rows, counts, *specs):
    return Model(np.repeat(rows, counts, axis=0), *specs)


HEIGHTS = np.array([171.0, 168, 175, 180, 163])
GALLERY = {
    "separated modes": {
        "two, equal": lambda: crossed(5, 0.0, 0.5),
        "two, unequal": lambda: crossed(5, 2.5, 0.5),
        "two, among 60 items": lambda: crossed(15, 1.0, 0.0),
        "one cluster or two": lambda: problem("sticky").model,
        "the same, among 200": lambda: problem("large-sticky").model,
        "with their own σ": noise_or_replicates,
    },
    "fine partitions": {
        "pairs": lambda: replicates(10, 2, "normal:sigma=0.005,sigma0=30"),
        "pairs, σ random": lambda: replicates(5, 2, "normal:sigma~half-cauchy(1),sigma0=30"),
        "55 clusters": lambda: problem("many-clusters").model,
    },
    "many columns": {
        "800, diffuse": lambda: problem("wide").model,
        "300, frustrated": lambda: Model(noise(16, 300), "dp", "normal:sigma=0.9,sigma0=0.5"),
        "200 binary": lambda: Model(noise(18, 200) > 0, "finite:components=3", "beta-bernoulli"),
    },
    "full finite mixtures": {
        "4 groups in 3": lambda: groups(4, 5, 3, 0.1),
        "6 groups in 3": lambda: groups(6, 3, 3, 0.1),
        "3 groups in 2, among 120": lambda: groups(3, 40, 2, 0.0),
        "overlapping, among 200": lambda: tied(
            [[0.0, 0], [1, 0.3], [0.2, 1]],
            [70, 70, 60],
            "finite:components=2,gamma=5",
            "normal-inverse-wishart:nu=40,psi=9,kappa=0.01",
        ),
    },
    "outliers": {
        "in ten columns": alone_or_not,
        "under a half-normal sd": lambda: outlier("independent-normal:sigma0=5,sd=half-normal(1)"),
        "far from the means' prior": lambda: outlier(
            "independent-normal:sigma0=0.1,sd=half-cauchy(1)"
        ),
        "among 150": lambda: tied(
            [0.0, 1.5, 7], [100, 49, 1], "dp:theta=0.1", "normal-gamma:alpha=9,beta=9"
        ),
    },
    "vague priors": {
        "on the means": lambda: outlier("normal:sigma0=1e4"),
        "on θ": lambda: outlier("normal:sigma0=5", "dp:theta~gamma(0.001,0.001)", far=0),
        "on the precisions": lambda: outlier(
            "independent-normal-gamma:alpha=0.01,beta=0.01,sigma0=30"
        ),
        "on a common precision": lambda: Model(
            noise(9) + 5 * (np.arange(9) % 2), "dp", "normal:precision~gamma(0.001,0.001),sigma0=20"
        ),
    },
    "settings with two peaks": {
        "heights": lambda: Model(
            HEIGHTS, "dp", "normal:sigma=3,mu~normal(0,40),sigma0~half-cauchy(1)"
        ),
        "a deep valley": lambda: Model(
            650 + noise(9), "dp", "normal:sigma=0.2,mu~normal(0,100),sigma0~half-cauchy(1)"
        ),
    },
}
CASES = {
    f"{kind}: {name}": make for kind, entries in GALLERY.items() for name, make in entries.items()
}


@cache
def answer(name):
    return exact_posterior(CASES[name]())


def outcome(name, seed, **options):
    """ "right", "wrong" or "not trusted", with the largest error and the largest z-score."""
    exact = answer(name)
    reference = reference_run(exact.model, seed=seed, **options)
    pair_errors = np.array(reference.to_dict()["cooccurrence_mcse"])
    gaps = np.abs(np.append(reference.p_k - exact.p_k, reference.cooccurrence - exact.cooccurrence))
    z = (gaps / (np.append(reference.p_k_mcse, pair_errors) + 1e-6)).max()
    most_z = -stdtrit(FREEDOM, RATE / len(gaps))  # Each pair is there twice, for its two tails.
    word = "not trusted" if not reference.mixed else "right" if z < most_z else "wrong"
    return word, gaps.max(), z, reference
