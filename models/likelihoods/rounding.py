"""The bound that rounded data suggest, where their ties would let a variance run to zero."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ._moments import SPREADS as SPREADS

_MOST_STEPS_IN_A_GAP, _SLACK = 100, 0.02


def least_spread(likelihood: Any, key: str, values: Array) -> str:
    """A sentence with a spec that works. A key that is no spread, such as β, is like a variance."""
    sd, power = _step(values) / np.sqrt(12), SPREADS.get(key, 1)
    bound = {"low" if power > 0 else "high": float(f"{sd ** (2 / power):.1g}")}
    try:
        spec = replace(likelihood, **{key: replace(getattr(likelihood, key), **bound)})
    except InputError:
        return f"The data's rounding alone has an sd of {sd:.1g}: give {key} a law on that scale"
    return f"The data's rounding alone has an sd of {sd:.1g}, so use --likelihood '{spec}'"


def _step(values: Array) -> float:
    """The coarsest grid that a column lies on, even if it was rescaled after rounding."""
    by_column = []
    for column in values.T:
        gaps = np.diff(np.unique(column[~np.isnan(column)]))
        if len(gaps := np.sort(gaps[gaps > 1e-9 * gaps.max(initial=0)])[:_MOST_STEPS_IN_A_GAP]):
            steps = gaps[0] / np.arange(1, _MOST_STEPS_IN_A_GAP + 1)
            counts = gaps / steps[:, None]
            fits = (np.abs(counts - counts.round()) < _SLACK).all(axis=1)
            by_column.append(steps[fits.argmax()])
    return float(min(by_column, default=1.0))
