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
_LEAST_POINTS = 24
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
    charts = _charts_of(states, slopes, 1.0 * (groups[:, None] == np.unique(groups)))
    for _ in range(_ROUNDS):
        charts = _charts_of(states, slopes, softmax(charts.logs(states), axis=1))
    return charts


def _charts_of(states: Array, slopes: Array, shares: Array) -> Charts:
    counts = shares.sum(axis=0)
    kept = counts >= min(_LEAST_POINTS, counts.max())
    normals = [_normal(states[x > 1e-3], slopes[x > 1e-3], x[x > 1e-3]) for x in shares.T[kept]]
    means, roots = map(np.array, zip(*normals, strict=True))
    weights = counts[kept] / counts[kept].sum()
    return Charts(weights, means, roots, np.linalg.inv(roots), np.linalg.slogdet(roots)[1])


def _normal(states: Array, slopes: Array, shares: Array) -> tuple[Array, Array]:
    """A mean and a root of a covariance.

    The gradients' covariance estimates the precision. The geometric mean of that estimate and the
    usual one is exact for a normal, from however few draws.
    """
    total, size = shares.sum(), states.shape[1]
    mean, mean_slope = shares @ states / total, shares @ slopes / total
    scales = np.sqrt(shares / total)[:, None]
    steps, turns = (states - mean) * scales, (slopes - mean_slope) * scales
    floor = 1e-12 * (1e-6 + mean**2)
    sds = (((steps**2).sum(axis=0) + floor) / ((turns**2).sum(axis=0) + 1e-30)) ** 0.25
    steps, turns = steps / sds, turns * sds
    ridge = np.eye(size) * (_SHRINKAGE / total + (size / total) ** 2)
    root = np.linalg.cholesky(steps.T @ steps + ridge)
    pulls, axes = np.linalg.eigh(root.T @ (turns.T @ turns + ridge) @ root)
    # By a symmetric root, a jump leaves alone the coordinates on which two charts agree.
    axes, widths, _ = np.linalg.svd(root @ axes * pulls.clip(1e-4, 1e4) ** -0.25)
    return mean, sds[:, None] * (axes * widths) @ axes.T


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
