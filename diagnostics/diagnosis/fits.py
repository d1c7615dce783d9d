"""One slip's value, fitted by maximising the pseudo-likelihood, which needs no normaliser."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import distinct
from ..statistics.monte_carlo import Averages
from .slips import Change, Slip, Variation

_FIRST_STEP, _LARGEST_STEP = 0.4, 12.0
"""From the stated value, in logarithms or the like: a factor of 1.5, and one of 160,000."""
_NEARLY_QUADRATIC = 0.15
"""The relative distance over which a parabola stands in for the log pseudo-likelihood."""
_FURTHEST_TOP = 4
"""In steps. A parabola whose top is further from its three points is not to be trusted."""


class Draws:
    def __init__(self, stated: Variation, chains: Sequence[Array]) -> None:
        self.stated = stated
        self._distinct, self._which = distinct(np.concatenate(chains))
        self._ends = np.cumsum([len(chain) for chain in chains])[:-1]

    def __len__(self) -> int:
        return len(self._which)

    def logs(self, slip: Slip, value: float, *others: Change) -> Array:
        """Each draw's log pseudo-likelihood."""
        self.stated.spend(len(self._distinct))
        with np.errstate(all="ignore"):
            try:
                logs = self.stated.conditioner((slip, value), *others).log_pseudo_likelihood(
                    self._distinct
                )
            except InputError:
                logs = np.full(len(self._distinct), np.nan)
        return np.nan_to_num(logs, nan=-1e100, neginf=-1e100)[self._which]

    def error(self, series: Array) -> float:
        """Of the mean."""
        return float(Averages.of(np.split(series[None], self._ends, axis=1)).standard_error[0])


@dataclass(frozen=True, eq=False)
class Fit:
    slip: Slip
    value: float
    error: float
    logs: Array = field(default_factory=lambda: np.zeros(0))
    scale: float = 0.0
    """Turns a difference of mean log pseudo-likelihoods into one of log likelihoods."""


def fitted(slip: Slip, draws: Draws) -> Fit | None:
    value = _best_value(slip, draws)
    logs = draws.logs(slip, value)
    if slip.whole:
        gains = logs - draws.logs(slip, slip.stated)
        if gains.mean() <= 0:
            return None
        return Fit(slip, value, 0.0, logs, gains.mean() / 2 / max(draws.error(gains), 1e-9) ** 2)
    # Differences towards the stated value stay in range, even if the estimate is at its edge.
    step = np.copysign(1e-3 * (abs(value - slip.stated) + 0.01 * abs(value)), slip.stated - value)
    near, far = (draws.logs(slip, value + times * step) for times in (1, 2))
    curvature = -(logs - 2 * near + far).mean() / step**2 if step else 0.0
    return _with_error(slip, value, logs, (near - logs) / (step or 1), curvature, draws)


def _with_error(
    slip: Slip, value: float, logs: Array, scores: Array, curvature: float, draws: Draws
) -> Fit | None:
    """The sandwich estimate, with autocorrelation allowed for."""
    if not 0 < curvature < 1e50 or not (noise := draws.error(scores)):
        return None
    return Fit(slip, float(value), float(noise / curvature), logs, float(curvature / noise**2))


def polished(rough: Fit, draws: Draws) -> Fit | None:
    """The top of a parabola through three values near a rough fit, unless that leads astray."""
    slip, value, step = rough.slip, rough.value, rough.error
    for _ in range(3 if step else 0):
        low, middle, high = (draws.logs(slip, value + j * step) for j in (-1, 0, 1))
        slopes, bends = (high - low) / 2, 2 * middle - low - high
        if not 0 < bends.mean() < 1e50:
            return None
        if abs(shift := slopes.mean() / bends.mean()) > _FURTHEST_TOP:
            return None
        value += step * shift
        if step * max(1, abs(shift)) < _NEARLY_QUADRATIC * (abs(value) if slip.positive else 1):
            logs = middle + shift * slopes - shift**2 * bends / 2
            return _with_error(
                slip, value, logs, (slopes - shift * bends) / step, bends.mean() / step**2, draws
            )
        step /= 3
    return None


def _best_value(slip: Slip, draws: Draws) -> float:
    from scipy.optimize import minimize_scalar  # Slow to import, and a pass never comes here.

    losses: dict[float, float] = {}

    def loss(t: float) -> float:
        if (value := slip.value_at(t)) not in losses:
            losses[value] = -float(draws.logs(slip, value).mean())
        return losses[value]

    # Walk downhill in growing steps, and then close in.
    step = _FIRST_STEP if loss(_FIRST_STEP) < loss(-_FIRST_STEP) else -_FIRST_STEP
    behind, here = -step, 0.0
    while abs(here + step) < _LARGEST_STEP and loss(here + step) < loss(here):
        behind, here, step = here, here + step, 2 * step
    bounds = sorted([behind, here + step])
    minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-3})
    if slip.whole:
        for value in np.add(min(losses, key=losses.__getitem__), [-2, -1, 1, 2]).tolist():
            losses[value] = -float(draws.logs(slip, value).mean())
    return min(losses, key=losses.__getitem__)
