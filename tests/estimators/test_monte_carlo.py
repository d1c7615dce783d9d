"""Means and their errors, on series whose autocorrelation is known.

Each statistical assertion leaves at least 4 standard errors, and so fails under 1 time in 10,000.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from synthetic import autoregression, estimates

from exactcheck.diagnostics.statistics.mixing import Mixing
from exactcheck.diagnostics.statistics.monte_carlo import Averages, Tally, batch_length
from exactcheck.diagnostics.statistics.parts import every, last_of, settled, thinned

VALUES = np.array([[3.0, 1, 4, 1, 5, 9, 2, 6], [0, 0, 1, 1, 1, 0, 1, 0]])


def same(tally, sums, lengths, squares, jumps):
    assert_allclose(tally.sums, sums)
    assert_allclose(tally.lengths, lengths)
    assert_allclose([tally.squares, tally.jumps], [squares, jumps])


def test_a_tally_sums_batches_squares_and_jumps():
    same(Tally.of(VALUES, 3), [[8, 1], [15, 2], [8, 1]], [3, 3, 2], [173, 4], [119, 4])
    same(Tally.of(VALUES, 4), [[9, 2], [22, 2]], [4, 4], [173, 4], [119, 4])
    same(Tally.of(VALUES, 7, skip=True), [[28, 4]], [7], [164, 4], [119, 4])
    same(Tally.of(VALUES[1:] > 0, 3), [[1], [2], [1]], [3, 3, 2], [4], [4])
    weights = np.array([2.0, 0, 1, 1, 0, 0, 4, 0])
    same(Tally.weighted(VALUES, weights, 4), [[11, 2], [8, 4]], [4, 4], [51, 6], [0, 0])


def test_tallies_join_and_merge():
    whole = Tally.of(VALUES, 2)
    figures = whole.sums, whole.lengths, whole.squares, whole.jumps
    same(Tally.beside([Tally.of(row[None], 2) for row in VALUES]), *figures)
    same(Tally.after([Tally.of(VALUES[:, :4], 2), Tally.of(VALUES[:, 3:], 2, skip=True)]), *figures)
    same(Tally.of(VALUES, 1).in_batches_of(2), *figures)
    same(whole.in_batches_of(2), *figures)
    same(whole.coarser(3), [[23, 3], [8, 1]], [6, 2], whole.squares, whole.jumps)
    assert [batch_length([range(count)] * 2) for count in (512, 513)] == [1, 2]


def geyer(chains):
    """The long-run variance by the initial monotone sequence, and the lags that it took in."""
    gaps = [chain - np.concatenate(chains).mean() for chain in chains]
    draws = sum(map(len, chains))

    def covariance(lag):
        return sum(x[lag:] @ x[: max(len(x) - lag, 0)] for x in gaps) / draws

    total, least, lags = -covariance(0), np.inf, -1
    for lag in range(0, max(map(len, chains)), 2):
        least = min(least, covariance(lag) + covariance(lag + 1))
        if least <= 0:
            break
        total, lags = total + 2 * least, lags + 4
    return max(total, covariance(0)), max(lags, 1)


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.7, 0.99])
@pytest.mark.parametrize("lengths", [(200,), (65, 130, 31)])
def test_the_estimate_is_geyers(rho, lengths):
    rng = np.random.default_rng(0)
    chains = [5 + 3 * autoregression(rho, (1, length), rng) for length in lengths]
    found, (long_run, lags) = Averages.of(chains), geyer([chain[0] for chain in chains])
    assert (found.draws, found.chains) == (sum(lengths), len(lengths))
    assert_allclose(
        [found.mean, found.variance], [[np.hstack(chains).mean()], [np.hstack(chains).var()]]
    )
    assert_allclose(found.standard_error, np.sqrt(long_run / sum(lengths)))
    assert_allclose(found.freedom, max(sum(lengths) / lags, 1))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_times_and_standard_errors_are_the_right_size(rho):
    found = Averages.of(autoregression(rho, (2, 600, 2000), np.random.default_rng(1)))
    assert found.time.mean() == pytest.approx((1 + rho) / (1 - rho), rel=0.1)
    z = found.mean / found.standard_error
    assert z.std() == pytest.approx(1, abs=0.15)
    assert np.mean(np.abs(z) > stats.t.isf(0.025, found.freedom)) < 0.09


def test_chains_that_disagree_are_worth_about_one_draw_each():
    chains = np.random.default_rng(2).normal(size=(4, 1, 500)) + 10 * np.arange(4)[:, None, None]
    assert 4 <= 2000 / Averages.of(chains).time[0] < 5


def test_a_constant_has_no_error_and_a_faint_series_has_one():
    noise = np.random.default_rng(0).normal(size=300)
    found = Averages.of([np.array([0 * noise, 0.1 + 0 * noise, 1e-10 * noise, 1e-8 * noise])])
    assert found.varies.tolist() == [False, False, False, True]
    assert_allclose(found.time[:3], 1)
    assert found.standard_error.max() < 1e-8


def test_a_faint_slow_part_is_found_by_the_closer_look():
    """It has 3% of the variance, and makes the time 8 times as long."""
    rng, shape = np.random.default_rng(3), (1, 200, 1024)
    series = rng.normal(size=shape) + 0.17 * autoregression(0.992, shape, rng)
    hasty, wary = (Averages.of(series, wary=wary) for wary in (False, True))
    ratios = wary.time / hasty.time
    assert np.mean(ratios > 1) > 0.1
    assert ratios[ratios > 1].min() == pytest.approx(2, abs=0.15)
    changed = np.flatnonzero(ratios > 1)[0]
    long_run, lags = geyer([series[0, changed].reshape(-1, 16).mean(axis=1)])
    assert_allclose(wary.standard_error[changed], np.sqrt(long_run / 64))
    assert_allclose(wary.freedom[changed], max(64 / lags, 1))
    for draws, looks in ((496, False), (512, True)):
        times = [Averages.of(series[..., :draws], wary=wary).time for wary in (False, True)]
        assert (times[1] > times[0]).any() == looks


@pytest.mark.parametrize(("chains", "needed"), [(1, 600), (6, 600), (10, 900)])
def test_an_error_is_trusted_from_200_effective_draws_and_30_for_each_chain(chains, needed):
    for draws in (needed - 1, needed):
        mixing = Mixing(estimates([0.5], draws, time=3, chains=chains))
        assert (mixing.draws_needed, mixing.mixed) == (needed, draws == needed)


def test_what_seldom_changed_takes_the_slowest_informative_time():
    found = estimates(
        [0.5, 0.5, 0.5, 0.5, 0.5, 0.0],
        1000,
        variance=np.array([0.25, 0.011, 0.009, 0.25, 0.25, 0]),
        time=np.array([2.0, 5, 40, 3, 3, 1]),
        freedom=np.array([50.0, 20, 4, 30, 30, 1]),
        jumps=np.array([900, 900, 10, 399, 400, 0]),
    )
    mixing = Mixing(found)
    assert (mixing.slowest, mixing.slowest_time) == (1, 5)
    assert_allclose(mixing.noise, np.array([2, 5, 40, 5, 3, 5]) / 1000)
    assert_allclose(mixing.freedom, [50, 20, 40**2 / (5**2 / 20 + 35**2 / 4), 30, 30, 20])
    assert Mixing(estimates([1e-3, 1e-3], 10, time=np.array([2.0, 7]))).slowest_time == 7


def test_the_time_that_is_taken_from_the_slowest_brings_its_degrees_of_freedom():
    figures = {"time": np.array([2.0, 1.5, 1.5]), "jumps": np.array([900, 30, 900])}
    found = estimates([0.5, 0.004, 0.5], 4000, freedom=np.array([40.0, 3, 3]), **figures)
    assert_allclose(Mixing(found).freedom, [40, 40, 3])


def test_series_that_were_always_zero_can_be_added():
    wider = estimates([0.2, 0.6], 50, time=3, freedom=9, jumps=7).with_zeros(1, 2)
    assert_allclose([wider.mean, wider.variance], [[0.2, 0, 0, 0.6], [0.16, 0, 0, 0.24]])
    assert_allclose(
        [wider.time, wider.freedom, wider.jumps], [[3, 1, 1, 3], [9, 1, 1, 9], [7, 0, 0, 7]]
    )


def test_parts_of_chains():
    chains = [np.arange(30), np.arange(9)]
    assert [chain[0] for chain in settled(chains)] == [3, 0]
    assert_array_equal(every(4, chains)[1], [0, 4, 8])
    assert [len(thinned(chains, most)[0]) for most in (1000, 39, 38, 13)] == [30, 30, 15, 10]
    assert list(map(len, last_of(chains))) == [30, 9]
    long, short = last_of([range(999_999), range(1)])
    assert (long[-1], len(long), len(short)) == (999_998, 499_999, 1)


def test_the_time_and_its_freedom_do_not_depend_on_the_units():
    series = autoregression(0.9, (1, 2000), np.random.default_rng(0))
    usual, small = (Averages.of([scale * series]) for scale in (1, 1e-3))
    assert small.time == pytest.approx(usual.time)
    assert small.freedom == pytest.approx(usual.freedom)
