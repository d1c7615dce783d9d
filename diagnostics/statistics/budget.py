"""The one budget of a check: what each step may take, in seconds of one core.

The work is counted from the model's sizes and is not timed, so that results repeat. A step that
cannot afford all the draws uses fewer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from .parts import thinned


class Share(NamedTuple):
    seconds: float
    least: int
    """Of the things that it counts. With fewer its answer would be too rough to use."""
    most: float = math.inf
    """More would change nothing."""

    def count(self, seconds_each: float) -> int:
        return int(np.clip(self.seconds / max(seconds_each, 1e-12), self.least, self.most))

    def thinned(self, chains: Sequence[Array], seconds_each: float) -> list[Array]:
        return thinned(chains, self.count(seconds_each))


# The tests get most, as their power rests on it.
SLOTS = Share(12.0, 400)
PARAMETERS = Share(6.0, 400)
STEPS = Share(8.0, 1000)
"""It counts the draws from which a program takes small steps."""
PACE = Share(1.0, 100, 4000)
CHALLENGE = Share(1.0, 20, 400)
"""It counts each chain's sweeps."""

# Descriptions need only a few draws.
RIVALS = Share(2.0, 20, 400)
"""It counts our own draws of a parameter, for each of theirs."""
OTHER_SCALE = Share(1.0, 400)
POSTERIOR = Share(2.0, 400, 4000)
ESTIMATES = Share(0.4, 1000, 4000)
"""It counts draws of the posterior's parameters. More are made while the accuracy is in doubt."""
MOST_DRAWS_REPORTED = 40_000
"""Of a run's parameters. Thinning to these moves a distribution function by under 0.01."""
CROSSING = Share(1.0, 0)
"""It counts each chain's sweeps."""

# The search for a cause makes many passes over the draws. These are of one pass.
SCREENING = Share(0.015, 60)
FITTING = Share(1.0, 400)
"""It is divided among the slips that are still in the running."""
SECOND_SLIP = Share(0.15, 60)
BALANCE = Share(0.15, 200, 4000)
RANKS = Share(0.1, 200)
SENSITIVITY = Share(0.05, 50, 4000)
MOST_SECONDS_TO_SEARCH = 60.0
"""If even the fewest draws would take longer, no cause is sought."""

_SHARE_FOR_VERDICT = 0.015
"""Of the CPU time of a benchmark's run, for its residuals."""
_LEAST_RUN = 5.0
"""A shorter one is judged on as many draws as this, or it could never pass."""


def draws_to_judge(seconds_each: float, of_run: float) -> int:
    return Share(_SHARE_FOR_VERDICT * max(of_run, _LEAST_RUN), 1000, 40_000).count(seconds_each)
