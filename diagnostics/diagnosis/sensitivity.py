"""How large a slip in each setting a check would have seen.

Had the sampler's own value been another, its residuals would have mean zero under that model. The
interval holds the values under which no pooled residual is far from zero, by the test's own errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...models.kinds import Clusterwise, Kind
from .moments import Series
from .slips import Slip, Variation

_RATE = 0.016
"""At which an interval misses. For six residuals, that puts each limit at 3 standard errors."""
_STEPS = (0.25, 0.7, 1.5)
"""On a slip's line. A limit is interpolated within the first step that passes it."""


@dataclass(frozen=True)
class Sensitivity:
    """How wrong a setting of the sampler could be without our noticing.

    Attributes
    ----------
    setting : str
        Its key. For a list whose entries differ, the values are factors on that list.
    stated : float
        The value in the stated model.
    low, high : float or None
        The sampler's own value lies between these. None means that there is no limit.
    """

    setting: str
    stated: float
    low: float | None
    high: float | None


def sensitivity(
    model: Kind, most_k: int, moments: Series, mean: Array, standard_error: Array
) -> tuple[Sensitivity, ...]:
    """From the series' means over all the draws, whose error is infinite if they do not count."""
    if not isinstance(model, Clusterwise):
        return ()
    stated, z = Variation.of(model, most_k), -ndtri(_RATE / 2 / len(mean))
    if (np.abs(mean) > z * standard_error).any():  # The range would not hold the stated value.
        return ()
    at_stated = moments.series(stated) if np.isfinite(standard_error).any() else None

    def limit(slip: Slip, side: int) -> float | None:
        passed, shift_there = 0.0, np.zeros(len(mean))
        for step in _STEPS if at_stated is not None else ():
            series = moments.series(stated, (slip, slip.value_at(side * step)))
            if series is None:
                return None
            shifts = moments.averages(series - at_stated)
            shift = (np.abs(shifts.mean) - z * shifts.standard_error).clip(0)
            room = (z * standard_error - np.sign(shifts.mean) * mean).clip(0)
            if (over := shift > np.maximum(room, shift_there)).any():
                share = ((room - shift_there)[over] / (shift - shift_there)[over]).min().clip(0)
                return slip.value_at(side * (passed + share * (step - passed))) * (slip.theta or 1)
            passed, shift_there = step, shift
        return None

    return tuple(
        Sensitivity(slip.setting, slip.theta or slip.stated, limit(slip, -1), limit(slip, 1))
        for slip in stated.slips
        if slip.setting and not slip.whole
    )
