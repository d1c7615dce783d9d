"""Whether a missed mode could explain a trace's errors. See docs/methods/trace.md."""

from collections.abc import Sequence

import numpy as np

from ...core import Array
from ..statistics.errors import Errors
from ..statistics.modes import LEAST_CROSSINGS, crossed_barriers, most_missed
from ..statistics.parts import ENOUGH_DRAWS, thinned

_MISSED_PER_STARVED = 2
"""Chains that crossed a barrier often can have missed little more than what they starved."""
_SIZEABLE = 0.5
"""In tolerances. A reference is believed about the weights of modes only beyond this error."""


def inexcusable(errors: Errors, chains: Sequence[Array], tolerance: float) -> float:
    """The greatest surprise of an error that it could not explain."""
    standard, missed = errors.standard, 1.0
    if standard.posterior:
        missed = most_missed(standard.posterior, thinned(chains, ENOUGH_DRAWS))
    anywhere = errors.surprise(missed)

    crossed = np.zeros(len(anywhere), bool)
    crossed[errors.statistics.pairs] = crossed_barriers(errors.statistics, errors.averages, chains)
    crossed &= standard.changes >= LEAST_CROSSINGS
    if not standard.exact:
        crossed &= np.abs(errors.mean - standard.mean) > _SIZEABLE * tolerance
    missed_despite_crossing = min(missed, _MISSED_PER_STARVED * errors.starved())
    between_modes = errors.surprise(missed_despite_crossing) * crossed
    return float(max(anywhere.max(), between_modes.max()))
