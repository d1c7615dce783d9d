"""A sequential test that independent bounded values have mean zero (Waudby-Smith and Ramdas).

A gambler stakes a fixed share of their wealth on each value being above, or below, zero. If the
means are right no stake gains on average, so by Ville's inequality the chance that the total
wealth of all gamblers ever reaches 1/α is at most α. That holds for any sample size, any
dependence between the statistics, and any stopping rule.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from ...core import Array
from ...core.threads import spans
from ..statistics.standard import Standard

_STAKES = 0.9 * 0.4 ** np.arange(7)
"""From bold, for gross faults, to timid, for faint ones."""
_SHARES = np.array([0.85, 0.15])
"""Of the wealth: for a chain's average less its exact mean, and less its start."""
_HELD_BACK = 0.35
"""Of the false-alarm rate, for the one look at a fixed number of chains."""
_LEAST_EFFECTIVE_COUNT = 100
"""Of chains that contribute to a series, for the asymptotic test to hold."""
_MOST_CORRECTION = 1.2
"""The third-order term may raise the likelihood ratio by this factor at most."""
_FACTORS_PER_LOGARITHM = 64  # Too few to overflow.


class Bets:
    def __init__(self, standard: Standard) -> None:
        self._standard, self.count = standard, 0
        exact, low, high = standard.mean, standard.low, standard.high
        self._slack = np.tile(standard.slack, 2)
        # By side and series: the worst outcome costs exactly the stake.
        worst = np.array([np.append(exact - low, high - low), np.append(high - exact, high - low)])
        self._rates = _STAKES[:, None, None] / (worst.clip(0) + 2 * self._slack)
        self._shares = np.outer(_SHARES, standard.shares).ravel() / 2
        start = np.log((1 - _HELD_BACK) * self._shares / len(_STAKES))
        self._log_wealth = start + np.zeros_like(self._rates)
        self._log_bonus = np.full(len(self._shares), -np.inf)
        self._powers = np.zeros((4, len(self._shares)))

    def observe(self, starts: Array, averages: Array) -> None:
        """Settle the bets on two (chains, statistics) arrays."""
        standard = self._standard
        starts, averages = (x.clip(standard.low, standard.high) for x in (starts, averages))
        values = np.hstack([averages - standard.mean, averages - starts])
        for start, stop in spans(len(values), _FACTORS_PER_LOGARITHM):
            sides = np.stack([values[start:stop], -values[start:stop]], axis=1) - self._slack
            self._log_wealth += np.log((1 + self._rates * sides[:, None]).prod(axis=0))
        self.count += len(values)
        squares = values * values
        self._powers += [x.sum(axis=0) for x in (values, squares, squares * values, squares**2)]

    def look_once(self, rate: float) -> None:
        """Stake what was held back on a fixed-sample test. Call it at a count chosen beforehand.

        Bets guard against every stopping rule, and so spend little of their rate. This is Owen's
        empirical likelihood ratio to third order, on series that many chains contribute to.
        """
        first, second, third, fourth = self._powers.clip(-1e100, 1e100)
        usable = second**2 > _LEAST_EFFECTIVE_COUNT * fourth + 1e-40
        first = np.sign(first) * (np.abs(first) - self.count * self._slack).clip(0)
        stake = np.divide(first, second, out=np.zeros_like(first), where=usable)
        # A stake that some outcome could not honour ignores a rare one that happened not to occur.
        usable &= np.abs(stake) <= np.where(stake > 0, *self._rates[1])
        squared_z = stake * first
        for_skewness = 2 / 3 * stake**3 * third
        ratio = np.clip(squared_z + for_skewness, 0, _MOST_CORRECTION * squared_z)
        log_p_value = log_ndtr(-np.sqrt(ratio))
        rejected = usable & (log_p_value <= np.log(rate * _HELD_BACK * self._shares))
        self._log_bonus[rejected] = -np.log(rate)

    @property
    def log_wealth(self) -> Array:
        """By statistic."""
        by_series = np.logaddexp(logsumexp(self._log_wealth, axis=(0, 1)), self._log_bonus)
        return np.logaddexp(*by_series.reshape(2, -1))

    @property
    def log_e_value(self) -> float:
        return float(np.logaddexp(logsumexp(self._log_wealth), self._log_bonus.max()))
