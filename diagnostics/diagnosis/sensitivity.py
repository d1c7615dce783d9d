"""How large a slip in each setting a check would have seen.

Had the sampler's own value been another, its residuals would have mean zero under that model. The
interval holds the values under which no pooled residual is far from zero, by the test's own errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...models.kinds import Clusterwise, Kind
from ..statistics.parts import thinned
from .moments import Moments
from .slips import Slip, Variation

_Z = 3.0
"""For each of six residuals, so that an interval covers about 98 times in 100."""
_STEPS = (0.25, 0.7, 1.5)
"""On a slip's line. A limit is interpolated within the first step that passes it."""
_SECONDS_PER_PASS, _LEAST_DRAWS, _MOST_DRAWS = 0.05, 50, 4000


@dataclass(frozen=True)
class Sensitivity:
    """The sampler's own value of a setting lies in this range. None is no limit."""

    setting: str
    """As in an `Explanation`. For a list whose entries differ, the values are factors on it."""
    stated: float
    low: float | None
    high: float | None


def sensitivity(
    model: Kind, chains: Sequence[Array], mean: Array, standard_error: Array
) -> tuple[Sensitivity, ...]:
    """From the pooled residuals, whose error is infinite where they do not count."""
    if not isinstance(model, Clusterwise):
        return ()
    most_k = max(int(chain.max()) for chain in chains) + 1
    stated = Variation.of(model, most_k)
    affordable = _SECONDS_PER_PASS / model.sweep_seconds(most_k)
    moments = Moments(thinned(chains, np.clip(affordable, _LEAST_DRAWS, _MOST_DRAWS)))
    at_stated = moments.series(stated) if np.isfinite(standard_error).any() else None

    def limit(slip: Slip, side: int) -> float | None:
        passed, shift_there = 0.0, np.zeros(len(mean))
        for step in _STEPS if at_stated is not None else ():
            series = moments.series(stated, (slip, slip.value_at(side * step)))
            if series is None:
                return None
            shifts = moments.averages(series - at_stated)
            shift = (np.abs(shifts.mean) - _Z * shifts.standard_error).clip(0)
            room = (_Z * standard_error - np.sign(shifts.mean) * mean).clip(0)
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
