"""Can this run be used? It is a matter of these draws' error alone."""

from typing import Literal

import numpy as np

from ..posterior.answer import EFFORTS, Reported, RightAnswer
from ..posterior.reported import PARAMETERS_FACTOR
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


def limits_of(reported: Reported, tolerance: float) -> list[tuple[Measure, float]]:
    """Each of its errors, with the size from which that makes a run inaccurate."""
    both = (reported.membership, tolerance), (reported.parameters, PARAMETERS_FACTOR * tolerance)
    return [(error.size, limit) for error, limit in both if error]


def accuracy_of_all(partitions: Measure, reported: Reported, tolerance: float) -> Accuracy:
    words = [accuracy(*each) for each in limits_of(reported, tolerance)]
    if reported.doubtful and words[0] == "inaccurate":
        words[0] = "unknown"
    words.append(accuracy(partitions, tolerance))
    return max(words, key=["accurate", "unknown", "inaccurate"].index)


def settled_errors(
    right: RightAnswer, partitions: Measure, tolerance: float, rate: float
) -> Reported:
    """With as many draws of the posterior as it takes to make the accuracy clear."""
    for effort in EFFORTS:
        reported = right.reported(effort, rate / len(EFFORTS))
        words = [accuracy(*each) for each in limits_of(reported, tolerance)]
        if "unknown" not in words or "inaccurate" in [*words, accuracy(partitions, tolerance)]:
            break
    return reported
