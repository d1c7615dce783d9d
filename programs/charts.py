"""A mixture of normals that is fitted to draws. Each normal is a chart of a part of the posterior.

A chart gives Hamiltonian Monte Carlo its metric there, and a chain jumps between two charts to the
place that has the same standard coordinates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..core import Array

_FREEDOM = 10
"""Of the Student's t by which charts claim a point, so that one far out is not left to chance."""
_ROUNDS = 3
"""Of expectation and maximisation."""
_POINTS_PER_COORDINATE = 3
"""A chart with fewer is dropped."""
_SHRINKAGE = 2.0
"""In points, towards the diagonal."""


class Charts(NamedTuple):
    weights: Array
    means: Array
    roots: Array
    """(charts, size, size): each times its transpose is the covariance."""
    inverses: Array
    log_volumes: Array

    def logs(self, states: Array) -> Array:
        """(states, charts): each one's weight times its density, but for a constant."""
        standard = (states - self.means[:, None]) @ self.inverses.mT
        squares = np.einsum("csd,csd->sc", standard, standard)
        fall = (_FREEDOM + states.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.log(self.weights) - self.log_volumes - fall

    def carried(self, states: Array, old: Array, new: Array) -> Array:
        standard = self.inverses[old] @ (states - self.means[old])[..., None]
        return self.means[new] + (self.roots[new] @ standard)[..., 0]


def fit_charts(states: Array, slopes: Array, groups: Array) -> Charts:
    """From draws, the gradients at them, and a first division of them into groups."""
    shares = 1.0 * (groups[:, None] == np.unique(groups))
    for _ in range(_ROUNDS):
        shares = softmax(_charts_of(states, None, shares).logs(states), axis=1)
    return _charts_of(states, slopes, shares)


def _charts_of(states: Array, slopes: Array | None, shares: Array) -> Charts:
    counts = shares.sum(axis=0)
    kept = counts >= min(_POINTS_PER_COORDINATE * states.shape[1], counts.max())
    means, roots = [], []
    for share in shares.T[kept]:
        near = share > 1e-3
        mean, covariance = _moments(states[near], share[near])
        root = np.linalg.cholesky(covariance)
        if slopes is not None:
            # The gradients' covariance estimates the precision. The geometric mean of the two
            # estimates is exact for a normal, from however few draws.
            pulls, axes = np.linalg.eigh(_moments(slopes[near] @ root, share[near])[1])
            root = root @ axes * pulls.clip(1e-2, 1e2) ** -0.25
        means.append(mean)
        roots.append(root)
    stacked = np.array(roots)
    weights = counts[kept] / counts[kept].sum()
    return Charts(
        weights, np.array(means), stacked, np.linalg.inv(stacked), np.linalg.slogdet(stacked)[1]
    )


def _moments(rows: Array, shares: Array) -> tuple[Array, Array]:
    total = shares.sum()
    mean = shares @ rows / total
    scaled = (rows - mean) * np.sqrt(shares / total)[:, None]
    covariance = scaled.T @ scaled
    floor = 1e-12 * (1e-6 + mean**2)
    return mean, covariance + np.diag(_SHRINKAGE / total * np.diag(covariance) + floor)


def k_means(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Each row's group. The first centres are far apart, so that a small group gets its own."""
    centres, nearest = [rows[rng.integers(len(rows))]], np.full(len(rows), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, ((rows - centres[-1]) ** 2).sum(axis=1) + 1e-12)
        centres.append(rows[rng.choice(len(rows), p=nearest / nearest.sum())])
    means = np.array(centres)
    for _ in range(5):
        groups = ((means**2).sum(axis=1) - 2 * rows @ means.T).argmin(axis=1)
        members = groups == np.unique(groups)[:, None]
        means = members.astype(rows.dtype) @ rows / members.sum(axis=1)[:, None]
    return groups
