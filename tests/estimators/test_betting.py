"""The sequential test from exact starts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from synthetic import EXACT, PROBABILITIES, STATISTICS, tilted

from exactcheck.diagnostics.starts._betting import Bets


class OneEvent:
    """A standard with a single statistic."""

    def __init__(self, p):
        self.mean, self.low, self.high = np.array([[p], [0], [1.0]])
        self.slack, self.shares = np.array([1e-12]), np.ones(1)


def bets_on(p, starts, averages):
    bets = Bets(OneEvent(p))
    bets.observe(np.array(starts, float)[:, None], np.array(averages, float)[:, None])
    return bets


def test_the_game_is_fair_under_the_posterior():
    """By enumeration, the expected wealth after a chain is the 65% that was staked."""
    expected = 0.0
    for index, p in enumerate(PROBABILITIES):
        bets = Bets(EXACT)
        bets.observe(STATISTICS[[index]], STATISTICS[[index]])
        expected += p * np.exp(bets.log_e_value)
    assert expected == pytest.approx(0.65)


def test_the_wealth_is_a_mixture_of_products():
    rng = np.random.default_rng(0)
    starts, averages = rng.random(150) < 0.3, rng.beta(4, 6, 150)
    expected = 0.0
    for share, gaps, worst in (
        (0.85, averages - 0.3, (0.3, 0.7)),
        (0.15, averages - starts, (1, 1)),
    ):
        for stake in 0.9 * 0.4 ** np.arange(7):
            sides = np.prod(1 + stake * gaps / worst[0]) + np.prod(1 - stake * gaps / worst[1])
            expected += 0.65 * share * sides / 14
    bets = bets_on(0.3, starts, averages)
    assert bets.count == 150
    assert bets.log_e_value == pytest.approx(np.log(expected))
    assert bets.log_wealth == pytest.approx([np.log(expected)])


def test_rounding_of_the_means_wins_nothing():
    rough = replace(EXACT, slack=np.full(len(EXACT.mean), 0.02))
    bets, values = Bets(rough), np.tile(EXACT.mean + 0.019, (5000, 1))
    bets.observe(values, values)
    bets.look_once(0.05)
    assert bets.log_e_value < 0


def test_a_right_kernel_keeps_the_rate_and_a_wrong_one_is_caught():
    """Over 13 of 100 alarms at a rate of 0.05 have probability 0.0005."""

    def alarms(p, runs):
        rng, count = np.random.default_rng(1), 0
        for _ in range(runs):
            bets = Bets(EXACT)
            bets.observe(*(STATISTICS[rng.choice(len(q), 600, p=q)] for q in (PROBABILITIES, p)))
            bets.look_once(0.05)
            count += bets.log_e_value >= -np.log(0.05)
        return count

    assert alarms(PROBABILITIES, 100) <= 13
    assert alarms(tilted("pair", 0.13), 10) == 10


def empirical_likelihood_z(gaps):
    best = optimize.minimize_scalar(
        lambda s: -np.log1p(s * gaps).sum(), bounds=(-1, 1), method="bounded"
    )
    return np.sqrt(-2 * best.fun)


@pytest.mark.parametrize("ones", [530, 670])
def test_the_one_look_is_owens_test_at_its_share_of_the_rate(ones):
    values = np.arange(2000) < ones
    p_value = stats.norm.sf(empirical_likelihood_z(values - 0.3))
    for factor in (0.93, 1.07):
        bets, rate = bets_on(0.3, values, values), factor * p_value / (0.35 * 0.85 / 2)
        before = bets.log_e_value
        bets.look_once(rate)
        assert bets.log_e_value == pytest.approx(
            np.logaddexp(before, -np.log(rate)) if factor > 1 else before
        )
        assert bets.log_wealth[0] == pytest.approx(bets.log_e_value)


@pytest.mark.parametrize(
    ("p", "values", "looks"),
    [
        (0.5, np.arange(99) < 63, False),
        (0.5, np.arange(102) < 65, True),
        # No chain has yet met the rare outcome that would balance these.
        (0.5, 0.501 + 0.01 * (np.arange(1000) % 2 - 0.5), False),
        (0.5, 0.499 + 0.01 * (np.arange(1000) % 2 - 0.5), False),
    ],
)
def test_the_one_look_passes_over_series_that_say_too_little(p, values, looks):
    bets = bets_on(p, values, values)
    before = bets.log_e_value
    bets.look_once(0.2)
    assert (bets.log_e_value > before) == looks
