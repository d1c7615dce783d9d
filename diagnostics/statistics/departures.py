"""How a parameter misses its conditional: by a shift in some cluster, or in its spread."""

from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from .monte_carlo import Averages
from .ranks import anchors_of

_Z = 3.5
"""In standard errors, by which a departure must stand out, as it is the largest of several."""
_LEAST_VALUES = 30


class Scores(NamedTuple):
    values: Array
    """(draws, slots, entries). Each would be standard normal, or is NaN if it was not measured."""
    slots: Array
    """(draws, items)"""


class Departure(NamedTuple):
    anchor: int | None
    """An item of the cluster, or None for the empty slots."""
    shift: float
    """In the conditional's standard deviations, for the entry that is furthest off."""
    spread: float
    """Beside what is due, about each entry's own mean."""


def departures(scores: Scores) -> list[Departure]:
    """For the largest clusters and the empty slots. What chance could explain counts as none."""
    values, slots = scores
    rows, empty = np.arange(len(slots)), sizes_of(slots, values.shape[1]) == 0
    groups: dict[int | None, Array] = {
        item: values[rows, slots[:, item]] for item in anchors_of(slots).tolist()
    }
    groups[None] = values[empty]
    found = (_of_group(anchor, group) for anchor, group in groups.items())
    return [departure for departure in found if departure]


def _of_group(anchor: int | None, scores: Array) -> Departure | None:
    """From (values, entries) in the order of the draws."""
    scores = scores[:, np.isfinite(scores).any(axis=0)]
    scores = scores[np.isfinite(scores).all(axis=1)]
    if len(scores) < _LEAST_VALUES or not scores.size:
        return None
    means = Averages.of([scores.T])
    clear = np.abs(means.mean) > _Z * means.standard_error
    shifts = means.mean * clear
    squares = Averages.of([((scores - means.mean) ** 2).mean(axis=1)[None]])
    variance, error = squares.mean[0], squares.standard_error[0]
    spread = np.sqrt(variance) if abs(variance - 1) > _Z * error else 1.0
    return Departure(anchor, float(shifts[np.abs(shifts).argmax()]), float(spread))
