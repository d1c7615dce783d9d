"""Two slips at once: whether a fit leaves a second one, and the fit of both."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from .fits import Draws, Fit
from .slips import Slip

_STEP = 0.02
"""Of a finite difference, on a slip's line."""
_MOST_ROUNDS, _LONGEST_MOVE, _ARRIVED = 12, 0.7, 0.03


def _logs(draws: Draws, slips: Sequence[Slip], at: Array) -> Array:
    first, second = slips
    return draws.logs(first, first.value_at(at[0]), (second, second.value_at(at[1])))


def _derivatives(draws: Draws, slips: Sequence[Slip], at: Array) -> tuple[Array, Array, Array]:
    """Each draw's log pseudo-likelihood and (2, draws) scores, and the mean's negative Hessian."""
    here, steps = _logs(draws, slips, at), _STEP * np.eye(2)
    up, down = (
        np.array([_logs(draws, slips, at + sign * step) for step in steps]) for sign in (1, -1)
    )
    corners = sum(_logs(draws, slips, at + sign * _STEP).mean() for sign in (1, -1))
    bends = 2 * here.mean() - (up + down).mean(axis=1)
    cross = (2 * here.mean() - corners - bends.sum()) / 2
    curvature = np.array([[bends[0], cross], [cross, bends[1]]]) / _STEP**2
    return here, (up - down) / (2 * _STEP), curvature


def second_slips(fit: Fit, slips: Sequence[Slip], draws: Draws) -> dict[Slip, float]:
    """The size of each other slip's z-score at the fit, which is free to follow it."""
    found = {}
    for other in slips:
        if not (other.whole or fit.slip.whole or other.family == fit.slip.family):
            at = np.array([fit.slip.place_of(fit.value), 0.0])
            _, scores, curvature = _derivatives(draws, (fit.slip, other), at)
            if curvature[0, 0] > 0 and np.abs(curvature).max() < 1e50:
                score = scores[1] - curvature[0, 1] / curvature[0, 0] * scores[0]
                rounding = 1e-3 * draws.error(scores[1]) + 1e-9  # Two slips may be one.
                found[other] = abs(score.mean()) / (draws.error(score) + rounding)
    return found


def jointly(draws: Draws, *near: tuple[Slip, float]) -> tuple[Fit, Fit] | None:
    """By Newton's method from `near`, with sandwich errors."""
    slips, at = [slip for slip, _ in near], np.array([slip.place_of(value) for slip, value in near])
    for _ in range(_MOST_ROUNDS):
        logs, scores, curvature = _derivatives(draws, slips, at)
        bends, axes = np.linalg.eigh(curvature)
        if not 1e-9 < np.abs(bends).min() <= np.abs(bends).max() < 1e50:
            return None
        moves = (axes / np.abs(bends)) @ axes.T @ scores  # Uphill, even from a saddle.
        move = moves.mean(axis=1)
        at = at + move / max(1, np.abs(move).max() / _LONGEST_MOVE)
        if np.abs(move).max() < _ARRIVED and bends.min() > 0:
            logs = logs + move @ scores - move @ curvature @ move / 2
            first, second = (
                Fit(slip, slip.value_at(t), draws.error(influence) * slip.slope_at(t), logs)
                for slip, t, influence in zip(slips, at, moves, strict=True)
            )
            return first, second
    return None
