"""The values of one or two slips, by maximising the pseudo-likelihood, which needs no
normaliser."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import distinct
from ..statistics.monte_carlo import Averages
from .slips import Slip, Variation

_FURTHEST = 12.0
"""On a slip's line: a factor of 160,000."""
_STEP = 0.005
"""Of a finite difference, on that line."""
_IMPOSSIBLE = -1e12
"""The log pseudo-likelihood where there is no such model, or it rules a draw out."""


@dataclass(frozen=True, eq=False)
class Fit:
    slip: Slip
    value: float
    error: float
    logs: Array = field(default_factory=lambda: np.zeros(0))
    scale: float = 0.0
    """Turns a difference of mean log pseudo-likelihoods into one of log likelihoods."""


class Draws:
    """`at` is always a place on each slip's line."""

    def __init__(self, stated: Variation, chains: Sequence[Array]) -> None:
        self.stated, self.chains = stated, chains
        self._distinct, self._which = distinct(np.concatenate(chains))
        self._ends = np.cumsum([len(chain) for chain in chains])[:-1]

    def __len__(self) -> int:
        return len(self._which)

    def logs(self, slips: Sequence[Slip], at: Sequence[float] | Array) -> Array:
        """Each draw's log pseudo-likelihood."""
        changes = [(slip, slip.value_at(t)) for slip, t in zip(slips, at, strict=True)]
        with np.errstate(all="ignore"):
            try:
                logs = self.stated.conditioner(*changes).log_pseudo_likelihood(self._distinct)
            except InputError:
                logs = np.full(len(self._distinct), np.nan)
        # It goes on falling where it is impossible, so that a search is led back.
        floor = _IMPOSSIBLE * (1 + np.abs(at).sum())
        return np.where(logs > _IMPOSSIBLE, logs, floor)[self._which]

    def error(self, series: Array) -> float:
        """Of the mean."""
        return float(Averages.of(np.split(series[None], self._ends, axis=1)).standard_error[0])

    def derivatives(self, slips: Sequence[Slip], at: Array) -> tuple[Array, Array, Array]:
        """Each draw's log, the (slips, draws) scores, and the negative Hessian of the mean.

        Steps go towards the stated values, and so stay in range even from its edge.
        """
        steps = np.diag(np.where(at > 0, -_STEP, _STEP))
        here = self.logs(slips, at)
        near = np.array([self.logs(slips, at + step) for step in steps])
        scores, curvature = np.empty(near.shape), np.empty(steps.shape)
        for i, j in itertools.combinations_with_replacement(range(len(slips)), 2):
            bend = self.logs(slips, at + steps[i] + steps[j]) - near[i] - near[j] + here
            curvature[i, j] = curvature[j, i] = -bend.mean() / (steps[i, i] * steps[j, j])
            if i == j:
                scores[i] = (near[i] - here - bend / 2) / steps[i, i]
        return here, scores, curvature


def fitted(slip: Slip, draws: Draws, near: Fit | None = None) -> Fit | None:
    """The search is short if it starts `near` a rougher fit."""
    from scipy.optimize import minimize_scalar  # Slow to import, and a pass never comes here.

    centre, reach = 0.0, _FURTHEST
    if near and near.error:
        centre = slip.place_of(near.value)
        reach = min(reach, 6 * near.error / slip.slope_at(centre))
    best = minimize_scalar(
        lambda t: -draws.logs([slip], [t]).mean(),
        bounds=(centre - reach, centre + reach),
        options={"xatol": min(1e-3, reach / 500)},
    ).x
    if not slip.whole:
        return next(iter(_with_errors([slip], np.array([best]), draws)), None)
    values = [value for value in slip.value_at(best) + np.arange(-2, 3) if value > 0]
    by_value = {value: draws.logs([slip], [slip.place_of(value)]) for value in values}
    value = max(by_value, key=lambda value: by_value[value].mean())
    gains = by_value[value] - draws.logs([], [])
    scale = gains.mean() / 2 / max(draws.error(gains), 1e-9) ** 2
    return Fit(slip, float(value), 0.0, by_value[value], scale) if scale > 0 else None


def jointly(first: Fit, second: Slip, draws: Draws) -> list[Fit]:
    """Two slips at once, or none if the draws cannot tell them apart."""
    from scipy.optimize import minimize

    slips, start = [first.slip, second], np.array([first.slip.place_of(first.value), 0.0])
    options = {"initial_simplex": start + 0.3 * np.eye(3, 2), "xatol": 2e-3, "fatol": np.inf}
    best = minimize(
        lambda at: -draws.logs(slips, at).mean(), start, method="Nelder-Mead", options=options
    )
    return _with_errors(slips, best.x, draws)


def _with_errors(slips: Sequence[Slip], at: Array, draws: Draws) -> list[Fit]:
    """The sandwich estimate, with autocorrelation allowed for."""
    logs, scores, curvature = draws.derivatives(slips, at)
    if logs.min() <= _IMPOSSIBLE or not 1e-9 < np.linalg.eigvalsh(curvature)[0] < -_IMPOSSIBLE:
        return []
    errors = list(map(draws.error, np.linalg.solve(curvature, scores)))
    return [
        Fit(slip, slip.value_at(t), error * slip.slope_at(t), logs, 1 / (bend * error**2))
        for slip, t, error, bend in zip(slips, at, errors, np.diag(curvature), strict=True)
        if min(errors) > 0
    ]


def second_slips(fit: Fit, slips: Sequence[Slip], draws: Draws) -> dict[Slip, float]:
    """The size of each other slip's z-score at the fit, which is free to follow it."""
    found = {}
    for other in slips:
        if not (other.whole or fit.slip.whole or other.family == fit.slip.family):
            at = np.array([fit.slip.place_of(fit.value), 0.0])
            _, scores, curvature = draws.derivatives((fit.slip, other), at)
            if curvature[0, 0] > 0 and np.abs(curvature).max() < -_IMPOSSIBLE:
                score = scores[1] - curvature[0, 1] / curvature[0, 0] * scores[0]
                rounding = 1e-3 * draws.error(scores[1]) + 1e-9  # Two slips may be one.
                found[other] = abs(score.mean()) / (draws.error(score) + rounding)
    return found
