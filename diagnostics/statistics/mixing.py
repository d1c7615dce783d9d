"""How far a run's Monte Carlo errors can be trusted."""

import numpy as np

from .monte_carlo import Estimates, welch_freedom

UNCERTAIN = 0.01
"""An event whose variance is under this says next to nothing about a sampler."""
_CHANGES_TO_TRUST = 400
"""A statistic that changed less often than this says too little about its own autocorrelation."""


class Mixing:
    def __init__(self, averages: Estimates) -> None:
        informative = averages.variance >= UNCERTAIN
        candidates = averages.time * informative if informative.any() else averages.time
        self.slowest = int(candidates.argmax())
        self.slowest_time = float(averages.time[self.slowest])

        # What seldom changed takes the slowest time, and keeps only any excess of its own. Its
        # own degrees of freedom, which chance can make few, then count only for that excess.
        borrowed = np.where(averages.jumps < _CHANGES_TO_TRUST, self.slowest_time, 0.0)
        self.time = np.maximum(averages.time, borrowed)
        of_slowest = averages.freedom[self.slowest]
        of_both = welch_freedom(borrowed / self.time, of_slowest, averages.freedom)
        self.freedom = np.where(averages.varies, np.maximum(averages.freedom, of_both), of_slowest)
        self.noise = self.time / averages.draws
        """One over each statistic's effective draws."""

        self.draws_needed = float(averages.draws_to_trust(self.slowest_time))
        self.mixed = averages.draws >= self.draws_needed
