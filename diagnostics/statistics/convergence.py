"""What ArviZ, knowing nothing of the exact answer, says of the chains."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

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
    """ArviZ needs chains of one length, so it sees the same number of last draws from each.

    Of very long chains it sees only the end, and the ESS is scaled to their length.
    """
    whole, length = min(map(len, chains)), min(map(len, last_of(chains)))
    ess: dict[str, float | None] = {}
    rhat: dict[str, float | None] = {}
    series = label_free_series(model, np.array([chain[-length:] for chain in chains]), with_log)
    for name, values in series.items():
        ess[name] = rhat[name] = None
        # ArviZ would give a constant series an ESS of every draw.
        if length < 8 or not np.isfinite(values).all() or np.ptp(values) == 0:
            continue
        values = values.astype(float)
        with np.errstate(all="ignore"):
            ess[name] = (size := _arviz("ess", values)) and size * (whole / length)
            # One chain is compared with itself, half against half.
            halves = values if len(chains) > 1 else values[0, length % 2 :].reshape(2, -1)
            rhat[name] = _arviz("rhat", halves)
    return Convergence(ess, rhat)


def _arviz(statistic: str, values: Array) -> float | None:
    value = float(np.ravel(getattr(_array_stats(), statistic)(values))[0])
    return value if np.isfinite(value) else None


@cache
def _array_stats() -> Any:
    """ArviZ's functions of bare arrays. Finding xarray, it would spend a second importing that.

    Our copy is then forgotten, so that whoever imports ArviZ later gets all of it.
    """
    if "xarray" in sys.modules:
        return import_module("arviz_stats.base").array_stats
    hidden: dict[str, Any] = {"xarray": None, "arviz_base": None}
    sys.modules.update(hidden)
    try:
        return import_module("arviz_stats.base").array_stats
    finally:
        for name in [*hidden, *(name for name in sys.modules if name.startswith("arviz_stats"))]:
            del sys.modules[name]
