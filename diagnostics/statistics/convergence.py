"""The usual diagnostics, which know nothing of the exact answer.

They are the bulk ESS and the rank-normalised split R-hat of Vehtari et al. (2021), as ArviZ has
them. Importing its own would take longer than a whole check.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...models import Model
from ...samplers.run import label_free_series
from .parts import last_of

# The limits that Vehtari et al. (2021) recommend.
_LARGEST_GOOD_RHAT, _LEAST_GOOD_ESS = 1.01, 400


@dataclass(frozen=True)
class Convergence:
    """By statistic: "k", "largest_cluster" and "log_joint". None where it is undefined."""

    ess: dict[str, float | None]
    rhat: dict[str, float | None]

    @property
    def worst_rhat(self) -> float | None:
        return max((value for value in self.rhat.values() if value is not None), default=None)

    @property
    def looks_converged(self) -> bool:
        return self.worst_rhat is not None and self.worst_rhat <= _LARGEST_GOOD_RHAT

    @property
    def looks_fine(self) -> bool:
        sizes = [value for value in self.ess.values() if value is not None]
        agree = (self.worst_rhat or 1.0) <= _LARGEST_GOOD_RHAT
        return bool(sizes) and agree and min(sizes) >= _LEAST_GOOD_ESS


def convergence(model: Model, chains: Sequence[Array], with_log: bool = True) -> Convergence:
    """They need chains of one length, so they see the same number of last draws from each.

    Of very long chains they see only the end, and the ESS is scaled to their length.
    """
    whole, length = min(map(len, chains)), min(map(len, last_of(chains)))
    ess: dict[str, float | None] = {}
    rhat: dict[str, float | None] = {}
    series = label_free_series(model, np.array([chain[-length:] for chain in chains]), with_log)
    for name, values in series.items():
        ess[name] = rhat[name] = None
        if length < 8 or not np.isfinite(values).all() or np.ptp(values) == 0:
            continue
        halves = _split(values)
        with np.errstate(all="ignore"):
            size = _ess(_normal_scores(halves)) * whole / length
            # One chain is compared with itself, half against half.
            halves = halves if len(chains) > 1 else _split(values[0, length % 2 :].reshape(2, -1))
            folded = np.abs(halves - np.median(halves))
            worst = np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded)))
        ess[name], rhat[name] = (float(x) if np.isfinite(x) else None for x in (size, worst))
    return Convergence(ess, rhat)


def _split(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: Array) -> Array:
    """Blom's, with ties at their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _variances(chains: Array) -> tuple[float, float]:
    """Within the chains, and the estimate of the whole that adds the one between them."""
    return chains.var(axis=1, ddof=1).mean(), chains.var(axis=1).mean() + chains.mean(axis=1).var(
        ddof=1
    )


def _rhat(chains: Array) -> float:
    within, whole = _variances(chains)
    return np.sqrt(whole / within)


def _ess(chains: Array) -> float:
    """By Geyer's initial monotone sequence, on pairs of lags."""
    length, (within, whole) = chains.shape[1], _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:length] / length
    correlations = np.append(1, 1 - (within - covariances[1:]) / whole)
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(correlations[2 * last], 0)
    return chains.size / max(time, 1 / np.log10(chains.size))
