"""Slow, obvious twins of the product: enumeration, and marginals from predictive densities."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import stats
from scipy.special import logsumexp

PRIORS = [
    "dp:theta=1.7",
    "uniform-k",
    "uniform-partitions",
    "dp-gamma:shape=2.4,rate=1.3",
    "pitman-yor:theta=0.6,discount=0.35",
    "finite:components=3,gamma=0.7",
    "mfm:rate=2.2,gamma=0.6",
    "ngg:theta=0.9,discount=0.4",
]
LIKELIHOODS = [
    "beta-bernoulli:alpha=[0.6,1.1],beta=1.7",
    "normal-gamma:alpha=2.3,beta=[0.6,1.4],mu=0.4,tau=0.3",
    "normal:sigma=[0.8,1.3],mu=-0.3,sigma0=1.6",
    "normal-inverse-wishart:mu=[0.3,-0.2],kappa=0.4,nu=4.5,psi=[[1.5,0.4],[0.4,0.9]]",
    "gamma-poisson:alpha=1.8,beta=[0.4,0.9]",
    "dirichlet-categorical:alpha=[0.45,1.2]",
    "dirichlet-multinomial:alpha=[0.8,2.5]",
    "gamma-exponential:alpha=[2.2,1.4],beta=0.7",
]


def partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, new] for labels in found for new in range(max(labels) + 2)]
    return np.array(found)


def clusters(labels):
    return [frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels)]


class Enumeration:
    def __init__(self, n, log_weight):
        self.labels = partitions(n)
        logs = np.array([log_weight(labels) for labels in self.labels])
        self.log_evidence = logsumexp(logs)
        self.log_p = logs - self.log_evidence
        self.p = np.exp(self.log_p)
        self.k = self.labels.max(axis=1) + 1
        self.p_k = np.bincount(self.k, self.p, n + 1)[1:]
        self.together = self.labels[:, :, None] == self.labels[:, None, :]
        self.cooccurrence = np.einsum("s,sij->ij", self.p, self.together)

    def cluster_probabilities(self):
        totals = Counter()
        for labels, p in zip(self.labels, self.p, strict=True):
            for cluster in clusters(labels):
                totals[cluster] += p
        return totals

    def fit(self, draws):
        """The chi-squared p-value of independent draws, with the rarest partitions pooled."""
        counts = Counter(map(tuple, draws.tolist()))
        observed = np.array([counts[tuple(labels)] for labels in self.labels.tolist()])
        assert observed.sum() == len(draws)
        assert not observed[self.p == 0].any()
        order = np.argsort(self.p)
        expected = np.cumsum(self.p[order]) * len(draws)
        edges = [0]
        for at, total in enumerate(expected):
            below = expected[edges[-1] - 1] if edges[-1] else 0
            if total - below >= 50 and len(draws) - total >= 50:
                edges.append(at + 1)
        if len(edges) < 2:
            return 1.0
        pooled = [np.add.reduceat(x[order], edges) for x in (observed, self.p * len(draws))]
        return stats.chisquare(*pooled).pvalue


def log_marginal(likelihood, rows, levels=None):
    """The product of each row's predictive density, given the rows before it."""
    if likelihood.name == "normal-inverse-wishart":
        return _wishart(likelihood, rows)
    if likelihood.name == "dirichlet-multinomial":
        seen = np.cumsum(rows, axis=0) - rows + likelihood.alpha
        return stats.dirichlet_multinomial.logpmf(rows, seen, rows.sum(axis=1)).sum()
    total = 0.0
    for j, column in enumerate(rows.T):
        h = {k: np.broadcast_to(v, rows.shape[1])[j] for k, v in vars(likelihood).items()}
        values = column[~np.isnan(column)]
        for m, x in enumerate(values):
            total += _predictive(likelihood.name, h, values[:m], x, levels and levels[j])
    return total


def _predictive(name, h, seen, x, levels):
    m = len(seen)
    if name == "beta-bernoulli":
        prior = h["alpha"] if x else h["beta"]
        return math.log((prior + (seen == x).sum()) / (h["alpha"] + h["beta"] + m))
    if name == "dirichlet-categorical":
        return math.log((h["alpha"] + (seen == x).sum()) / (h["alpha"] * levels + m))
    if name == "gamma-poisson":
        return stats.nbinom.logpmf(x, h["alpha"] + seen.sum(), 1 - 1 / (h["beta"] + m + 1))
    if name == "gamma-exponential":
        return stats.lomax.logpdf(x, h["alpha"] + m, scale=h["beta"] + seen.sum())
    if name == "normal":
        precision = h["sigma0"] ** -2 + m / h["sigma"] ** 2
        mean = (h["mu"] / h["sigma0"] ** 2 + seen.sum() / h["sigma"] ** 2) / precision
        return stats.norm.logpdf(x, mean, math.sqrt(h["sigma"] ** 2 + 1 / precision))
    alpha, beta, mu, tau = h["alpha"], h["beta"], h["mu"], h["tau"]
    for y in seen:
        beta += tau * (y - mu) ** 2 / (2 * (tau + 1))
        alpha, mu, tau = alpha + 0.5, mu + (y - mu) / (tau + 1), tau + 1
    return stats.t.logpdf(x, 2 * alpha, mu, math.sqrt(beta * (tau + 1) / (alpha * tau)))


def _wishart(h, rows):
    mu, kappa, nu, psi, total = np.array(h.mu), h.kappa, h.nu, np.array(h.psi), 0.0
    for x in rows:
        df = nu - len(x) + 1
        total += stats.multivariate_t.logpdf(x, mu, psi * (kappa + 1) / (kappa * df), df)
        psi = psi + np.outer(x - mu, x - mu) * kappa / (kappa + 1)
        mu, kappa, nu = mu + (x - mu) / (kappa + 1), kappa + 1, nu + 1
    return total


def subsets(n):
    return (c for size in range(1, n + 1) for c in itertools.combinations(range(n), size))
