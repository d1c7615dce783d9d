"""Can this run be used? It is a matter of these draws' error alone."""

from typing import Literal

import numpy as np

from ..statistics.run_error import Measure

Accuracy = Literal["accurate", "inaccurate", "unknown"]
_GRACE = 0.25
"""In tolerances. An error nearer than this to the tolerance may be called either, or a reference
would have to run for ever."""


def accuracy(error: Measure, tolerance: float) -> Accuracy:
    if error.value < tolerance and error.high < (1 + _GRACE) * tolerance:
        return "accurate"
    if error.value >= tolerance and error.low > (1 - _GRACE) * tolerance:
        return "inaccurate"
    return "unknown"


def narrowing_needed(error: Measure, tolerance: float) -> float:
    """By what factor the interval must shrink for an answer, if the error stays where it is."""
    if error.value < tolerance:
        return float(np.divide(error.high - error.value, (1 + _GRACE) * tolerance - error.value))
    return float(np.divide(error.value - error.low, error.value - (1 - _GRACE) * tolerance))
