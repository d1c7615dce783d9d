"""Runs whose errors in parameters and memberships are known by formulas or by enumeration.

They share no code with the product. benchmarks/reported.py draws them at random.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from exactcheck.models import Model


class Known(NamedTuple):
    model: Model
    options: dict[str, Any]
    """Of `check_trace`."""
    key: str
    error: float


def separated(rng, draws=4000, shift=0.0, stretch=1.0, sizes=(12, 8, 5), centre=0.0):
    """The partition is certain, so each mean is normal and each weight beta. The last cluster's
    means are moved by `shift` sds and stretched, and the labels switch at random."""
    z, k = np.arange(len(sizes)).repeat(sizes), len(sizes)
    y, sizes = centre + 30.0 * z + rng.normal(size=len(z)), np.array(sizes)
    precision = sizes + 1 / 50**2
    laws = stats.norm(centre + np.bincount(z, y - centre) / precision, precision**-0.5)
    noise = rng.normal(size=(draws, k))
    noise[:, -1] = shift + stretch * noise[:, -1]
    means, weights = laws.mean() + laws.std() * noise, rng.dirichlet(1 + sizes, draws)
    ranks = np.hstack([laws.cdf(means), stats.beta.cdf(weights, 1 + sizes, len(z) + k - 1 - sizes)])
    names = rng.random((draws, k)).argsort(axis=1)
    slots = {"mean": means, "weights": weights}
    options = {
        "trace": names[:, z],
        "parameters": {x: np.take_along_axis(slots[x], names.argsort(axis=1), 1) for x in slots},
    }
    model = Model(y, f"finite:components={k}", f"normal:mu={centre},sigma0=50")
    error = stats.kstest(ranks, "uniform").statistic.max()
    return Known(model, options, "parameter_error", error)


def shared_sd(rng, draws=4000, shift=0.0, stretch=1.0):
    """The partition is uncertain, and the sd's posterior is summed over all labels on a grid."""
    y, sds = rng.normal(np.repeat([-1.5, 1.5], [4, 3])), np.geomspace(0.02, 30, 1500)
    labels, logs = np.array(list(itertools.product([0, 1], repeat=len(y)))), 0.0
    for members in (labels, 1 - labels):
        m, total, squares = (members @ x[:, None] for x in (y**0, y, y**2))
        logs += special.gammaln(1 + m) - m * np.log(sds) - np.log1p(9 * m / sds**2) / 2
        logs -= (squares - 9 * total**2 / (sds**2 + 9 * m)) / (2 * sds**2)
    p = special.softmax(logs + stats.gamma.logpdf(sds, 4, scale=1 / 4) + np.log(sds))
    which, at = np.unravel_index(rng.choice(p.size, draws, p=p.ravel()), p.shape)
    drawn = np.log(sds[at]) + np.log(sds[1] / sds[0]) * (rng.random(draws) - 0.5)
    drawn = np.exp(drawn.mean() + shift * drawn.std() + stretch * (drawn - drawn.mean()))
    below = p.sum(axis=0).cumsum() - p.sum(axis=0) / 2
    return Known(
        Model(y, "finite:components=2", "normal:sigma~gamma(4,4),sigma0=3"),
        {"trace": labels[which], "hyperparameters": {"sigma": drawn}},
        "parameter_error",
        stats.kstest(np.interp(drawn, sds, below), "uniform").statistic,
    )


def own_priors(rng, draws=4000, swapped=0.0, centres=(-1.0, 1.0)):
    """Each component has its own prior centre. In this share of the draws, two are exchanged."""
    y, centres = rng.normal(np.repeat([-2.0, 2.0], [4, 3])), np.array(centres)

    def log_density(z):
        members = z == np.arange(len(centres))[:, None]
        m, pull = members.sum(axis=1), members @ y + centres
        return float((special.gammaln(1 + m) - np.log1p(m) / 2 + pull**2 / (2 + 2 * m)).sum())

    labels = np.array(list(itertools.product(range(len(centres)), repeat=len(y))))
    p = special.softmax(list(map(log_density, labels)))
    drawn, exchange = labels[rng.choice(len(p), draws, p=p)], np.array([1, 0, 2])
    drawn = np.where(rng.random((draws, 1)) < swapped, exchange[drawn], drawn)
    error = max(
        np.abs((centres[drawn] == x).mean(axis=0) - p @ (centres[labels] == x)).max()
        for x in centres
    )
    model = Model.from_log_density(len(y), log_density, components=len(centres))
    return Known(model, {"trace": drawn}, "membership_error", error)
