"""A quick approximation to the marginal of a cluster's squared deviations, under any law of spread.

With f = m − 1 degrees of freedom and u = log(Q/f), the integral of (2πv)^(−f/2)·exp(−Q/2v) over the
variance v is exp(−f·(log 2π + u + 1)/2)/√f times a factor that is smooth in u, and hardly depends
on f. The table holds the law's typical variance, its log, and the log of that factor by f and u.
"""

import math
from functools import lru_cache

import numpy as np

from ...core import Array
from ...core.compilation import inline
from ..compiled.statistics import Doubles
from ..hyperparameters.laws import Law

_FREEDOMS = np.array([1, 2, 3, 4, 9, 16, 25, 36, 49, 64])
_LOWEST, _STEP, _POINTS = -22.0, 0.5, 64
"""Of u, from the log of the typical variance."""


@lru_cache(maxsize=16)
def rough_table(law: Law, power: int) -> Array:
    """The variance is the spread to this power."""
    typical = law.typical**power
    u = math.log(typical) + _LOWEST + _STEP * np.arange(_POINTS)
    t = np.union1d(np.linspace(-25, 25, 401) / abs(power), law.line.width * np.linspace(-6, 6, 49))
    excess = u[:, None] - power * np.log(law.value(t))
    shape = (excess + 1 - np.exp(excess.clip(max=500))) / 2
    logs = _FREEDOMS[:, None, None] * shape + law.log_density(t) + np.log(np.gradient(t))
    top = logs.max(axis=2)
    factors = top + np.log(np.exp((logs - top[..., None]).clip(-50)).sum(axis=2))
    return np.append([typical, math.log(typical)], factors + np.log(_FREEDOMS)[:, None] / 2)


@inline
def rough_deviations(table: Doubles, freedom: float, deviations: float) -> float:
    """The log of the integral, times √f."""
    if not freedom:
        return 0.0
    relative = max(math.log(deviations / (freedom * table[0]) + 1e-300), _LOWEST)
    place = min((relative - _LOWEST) / _STEP, _POINTS - 1.001)
    row = freedom - 1 if freedom < 4 else min(math.sqrt(freedom) + 1.5, len(_FREEDOMS) - 1.0)
    at, beyond = 2 + int(row) * _POINTS + int(place), place - int(place)
    factor = table[at] + beyond * (table[at + 1] - table[at])
    return factor - freedom * (math.log(math.tau) + table[1] + relative + 1) / 2
