"""A cap on the number of clusters. It is seen in the draws, and not fitted."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...models.kinds import Kind
from ..statistics.features import ALONE, Conditioner
from ..statistics.parts import thinned
from .fits import Fit
from .slips import Slip

_MOST_DRAWS, _MOST_CELLS = 1000, 2e5
_LEAST_MISSING = 30
"""Openings of a cluster, at the pace that the sampler keeps with fewer clusters."""
_SLOWEST_PACE = 0.02
"""Assumed where it never has fewer."""


def cap(model: Kind, chains: Sequence[Array]) -> Fit | None:
    ks = [chain.max(axis=1) + 1 for chain in chains]
    k, draws = np.concatenate(ks), np.concatenate(chains)
    most, rises = int(k.max()), sum(int((np.diff(path) > 0).sum()) for path in ks)
    due_below = _openings_due(model, draws[k < most])
    pace = min(1.0, rises / due_below) if due_below else _SLOWEST_PACE
    if pace * _openings_due(model, draws[k == most]) < _LEAST_MISSING:
        return None
    return cap_at(most, model.n)


def cap_at(most: int, n: int) -> Fit:
    slip = Slip(kind="cap", name="k", stated=n, apply=lambda variation, _: variation, whole=True)
    return Fit(slip, most, 0.0)


def _openings_due(model: Kind, draws: Array) -> float:
    """In how many of these draws' Gibbs sweeps an item would leave others for a new cluster."""
    if not len(draws):
        return 0.0
    (some,) = thinned([draws], min(_MOST_DRAWS, _MOST_CELLS / model.n))
    hyperparameters = (
        model.draw_hyperparameters(some, np.random.default_rng(0)) if model.walk else None
    )
    alone = (
        Conditioner(model).features(some, hyperparameters, count=ALONE + 1).residuals[..., ALONE]
    )
    return float(len(draws) * -np.expm1(alone.clip(max=0).sum(axis=1)).mean())
