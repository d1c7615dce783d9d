"""The value of a slip that brings the pooled residuals nearest to zero.

This method of moments serves for parameters, and where hyperparameters leave no pseudo-likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...core import Array
from .fits import Fit
from .moments import Series
from .slips import Slip, Variation

_STEP, _LONGEST_MOVE, _MOST_ROUNDS = 0.3, 1.0, 7
"""On a slip's line."""
_SHRINKAGE = 0.02
"""Of the residuals' correlations, some of which are all but 1."""
_FAR = 1.2
"""The search may start this far out too, as residuals can first grow on the way to the truth."""
_ARRIVED = 1.5
"""In standard errors. The draws of the hyperparameters alone move an estimate by about one."""
_ROUNDS_OF_GRACE, _HOPELESS = 1, 0.3
"""After these rounds, a slip is dropped if its slope promises to leave this share of the χ²."""


class Balance(NamedTuple):
    fit: Fit
    misfit: float
    """The χ² that it leaves."""
    p_value: float


def misfit(moments: Series, series: Array) -> tuple[float, float]:
    """χ² and its p-value."""
    gaps = _whitener(moments, series) @ series.mean(axis=0)
    return float(gaps @ gaps), float(chdtrc(len(gaps), gaps @ gaps))


def _whitener(moments: Series, series: Array) -> Array:
    """What makes the errors of the series' means independent, and of unit size. A series that
    stands still, but not at zero, is off by many errors: none is less than one draw's worth."""
    averages, least = moments.averages(series), 1 / len(series)
    counts = averages.varies | (np.abs(averages.mean) > least)
    batches = np.vstack([t.sums - t.lengths[:, None] * averages.mean for t in averages.tallies])
    batches = (batches / np.sqrt((batches**2).sum(axis=0)).clip(1e-100))[:, counts]
    correlation = batches.T @ batches
    np.fill_diagonal(correlation, 1 + _SHRINKAGE)
    scales = np.diag(1 / averages.standard_error.clip(least))[counts]
    return np.linalg.solve(np.linalg.cholesky(correlation), scales)


def balanced(slip: Slip, stated: Variation, moments: Series, at_stated: Array) -> Balance | None:
    """By the Gauss–Newton method."""
    places = [-_FAR, _FAR, *map(slip.place_of, slip.mistranslations.values())]
    far = ((t, moments.series(stated, (slip, slip.value_at(t)))) for t in places)
    starts = [(0.0, at_stated), *((t, at_t) for t, at_t in far if at_t is not None)]
    t, series = min(starts, key=lambda start: misfit(moments, start[1])[0])
    unchanged, move = misfit(moments, at_stated)[0], _STEP
    for round_ in range(_MOST_ROUNDS):
        step = float(np.clip(abs(move), moments.least_step, _STEP))
        step = -step if t > 0 else step  # Towards the stated value, where a model exists.
        beside = moments.series(stated, (slip, slip.value_at(t + step)))
        if beside is None:
            return None
        whiten = _whitener(moments, series)
        gaps, slope = whiten @ series.mean(axis=0), whiten @ (beside - series).mean(axis=0) / step
        if not slope.any():
            return None
        move, error = -(slope @ gaps) / (slope @ slope), 1 / np.sqrt(slope @ slope)
        left = float(((gaps + move * slope) ** 2).sum())
        if round_ and abs(move) < _ARRIVED * error:
            fit = Fit(slip, slip.value_at(t + move), float(error) * slip.slope_at(t + move))
            return Balance(fit, left, float(chdtrc(max(len(gaps) - 1, 1), left)))
        if round_ >= _ROUNDS_OF_GRACE and left > _HOPELESS * unchanged:
            return None
        t += float(np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE))
        if (moved := moments.series(stated, (slip, slip.value_at(t)))) is None:
            return None
        series = moved
    return None
