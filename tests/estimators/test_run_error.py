"""The interval around a run's error, and the word that it earns.

Shares of 400 references are allowed 4 standard errors, and so fail under 1 time in 10,000.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from synthetic import (
    EXACT,
    PROBABILITIES,
    error_of,
    estimates,
    many_pairs,
    of_independent,
    reference,
    tilted,
)

from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.run_error import Measure, run_error
from exactcheck.diagnostics.trace.accuracy import accuracy, narrowing_needed

RUNS = 400


def measured(standard, sampled, rate):
    return run_error(Errors(standard, sampled), rate, [], None)


def test_the_oracle_leaves_no_interval():
    p = tilted("k", 0.1)
    found = measured(EXACT, of_independent(p, 100), 0.001)
    assert_allclose(found[:2], np.repeat(error_of(p), 3).reshape(2, 3))
    assert_allclose(found.whole, max(error_of(p)))


def test_a_reference_that_is_not_trusted_says_nothing():
    sampled = of_independent(tilted("k", 0.1), 100)
    assert_allclose(measured(reference(50), sampled, 0.001).whole, [0.1, 0, 1])
    absent = replace(reference(50), absent=True)
    assert_allclose(measured(absent, sampled, 0.001)[:2], [[np.nan, 0, 1]] * 2)


@pytest.mark.parametrize(("what", "part"), [("k", 0), ("pair", 1)])
def test_the_upper_limit_is_wrong_at_about_its_rate(what, part):
    """At half the rate for each part, and an interval half as wide would miss 4 times as often."""
    rng, p = np.random.default_rng(0), tilted(what, 0.15)
    sampled, truth = of_independent(p, 1000), error_of(p)[part]
    found = np.array([measured(reference(3000, rng), sampled, 0.1)[part] for _ in range(RUNS)])
    assert 0.01 < np.mean(found[:, 2] < truth) < 0.095
    assert np.mean(found[:, 1] > truth) < 0.05


def test_picking_the_worst_of_many_pairs_does_not_make_a_right_run_look_wrong():
    rng, right = np.random.default_rng(1), many_pairs(40, 0.5, 1000)
    sampled, pairs, found = estimates(right.mean, 1000), right.statistics.pairs, []
    for _ in range(RUNS):
        mean = right.mean.copy()
        mean[pairs] = rng.binomial(1000, mean[pairs]) / 1000
        found.append(measured(replace(right, mean=mean), sampled, 0.4).of_pairs)
    value, low, _ = np.transpose(found)
    assert value.mean() > 0.05
    assert 0.05 < np.mean(low > 0) < 0.2 + 0.08


def test_the_references_own_noise_in_k_does_not_make_a_right_run_look_wrong():
    rng, sampled = np.random.default_rng(2), of_independent(PROBABILITIES, 1000)
    found = [measured(reference(1000, rng), sampled, 0.4).of_k for _ in range(RUNS)]
    assert np.mean([error.low > 0 for error in found]) < 0.2


@pytest.mark.parametrize("p", [0.0, 0.1, 0.5, 0.97])
def test_a_pairs_margin_is_the_longer_arm_of_wilsons_interval(p):
    """But for Wilson's shrinkage by 1 + t²/n, which is left out."""
    standard = replace(many_pairs(5, p, 1000), looks=4, freedom=np.full(19, 25.0))
    sampled = standard.mean.copy()
    sampled[3] = abs(p - 0.4)

    def margin(rate):
        t = stats.t.isf(rate, 25)
        low, high = np.sort(np.roots([1 + t * t / 1000, -2 * p - t * t / 1000, p * p]))
        return max(high - p, p - low) * (1 + t * t / 1000)

    gap, rate = abs(sampled[3] - p), 0.01 / 2 / 4
    expected = gap, max(gap - margin(rate / 20), 0), gap + margin(rate)
    assert_allclose(measured(standard, estimates(sampled, 50), 0.01).of_pairs, expected)


@pytest.mark.parametrize("p_k", [[0.1, 0.3, 0.3, 0.29, 0.01], [0, 0.9, 0.06, 0.03, 0.01]])
def test_the_interval_of_k_by_its_formula(p_k):
    mean, p_k = EXACT.mean.copy(), np.array(p_k)
    mean[:5] = p_k
    time, freedom = np.ones(len(mean)), np.full(len(mean), 99.0)
    time[3:5], freedom[2], freedom[4] = (3, 9), 15, 2
    run = estimates(mean, 9000, time=time, freedom=freedom)
    standard = type(EXACT).of_run(EXACT.statistics, run, 1)
    sampled = mean + np.pad([0.2, -0.2], (0, len(mean) - 2))
    half = stats.t.isf(0.005, 15) ** 2 * 3 / 9000 / 2
    margin = np.sqrt(2 * half * min(0.25, 1 - p_k.max()) + half**2) + half
    by_picking = stats.halfnorm.mean() * standard.standard_error[:5][p_k > 0].sum() / 2
    found = measured(standard, estimates(sampled, 50), 0.01).of_k
    assert_allclose(found, [0.2, 0.2 - margin - by_picking, 0.2 + margin])


def test_intervals_stay_between_0_and_1():
    far = estimates(np.eye(len(EXACT.mean))[0] + np.eye(len(EXACT.mean))[8], 50)
    assert measured(reference(200), far, 1e-15).of_k.high == 1
    assert measured(reference(200), far, 1e-15).of_pairs.high == 1
    assert_allclose(
        np.array(measured(reference(200), of_independent(PROBABILITIES, 9), 0.1)[:2])[:, 1], 0
    )
    assert measured(many_pairs(1, 0.5, 1000), estimates([0, 1, 0, 0, 0], 9), 0.1).of_pairs == (
        0,
        0,
        0,
    )


@pytest.mark.parametrize("what", ["k", "pair"])
@pytest.mark.parametrize(("error", "never"), [(0.0626, "accurate"), (0.0374, "inaccurate")])
def test_an_error_just_beyond_the_grace_does_not_get_the_wrong_word(what, error, never):
    rng, sampled = np.random.default_rng(3), of_independent(tilted(what, error), 1000)

    def words(draws):
        found = (measured(reference(draws, rng), sampled, 0.02).whole for _ in range(RUNS // 2))
        return [accuracy(measure, 0.05) for measure in found]

    assert words(3000).count(never) <= 7
    assert set(words(200_000)) == {"accurate", "inaccurate"} - {never}


@pytest.mark.parametrize(
    ("error", "word", "narrowing"),
    [
        ((0.04, 0.0, 0.062), "accurate", 0.022 / 0.0225),
        ((0.04, 0.0, 0.063), "unknown", 0.023 / 0.0225),
        ((0.06, 0.038, 1.0), "inaccurate", 0.022 / 0.0225),
        ((0.06, 0.037, 1.0), "unknown", 0.023 / 0.0225),
    ],
)
def test_a_quarter_of_the_tolerance_is_the_grace(error, word, narrowing):
    assert accuracy(Measure(*error), 0.05) == word
    assert narrowing_needed(Measure(*error), 0.05) == pytest.approx(narrowing)
