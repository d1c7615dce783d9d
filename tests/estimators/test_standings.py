"""Intervals and ranks, on runs of independent draws whose true error is known."""

import numpy as np
import pytest
from scipy import stats

from exactcheck import Model, exact_posterior
from exactcheck.diagnostics.statistics.running_error import RunningError
from exactcheck.diagnostics.statistics.standard import Standard
from exactcheck.diagnostics.statistics.standings import Band, Curve, ranks

DRAWS = np.geomspace(10, 100_000, 41)
TARGET = 0.02


def curves(rng, runs, events, seconds_per_draw=1.0):
    """The worst error among some events of probability a half."""
    steps = np.sqrt(np.diff(DRAWS, prepend=0)) * rng.normal(size=(runs, events, len(DRAWS)))
    errors = np.abs(steps.cumsum(axis=2) / 2 / DRAWS).max(axis=1)
    return [Curve(seconds_per_draw * DRAWS, each) for each in errors]


def mean_square_of_worst(events):
    z = np.linspace(0, 9, 9001)
    return np.trapezoid(2 * z * (1 - (2 * stats.norm.cdf(z) - 1) ** events), z)


@pytest.mark.parametrize("events", [1, 20])
@pytest.mark.parametrize("runs", [3, 10])
def test_intervals_cover_and_half_as_wide_ones_would_not(events, runs):
    """At a true 95%, under 91% of 400 has a probability of 0.001."""
    rng, square = np.random.default_rng(0), mean_square_of_worst(events) / 4
    bands = [Band.of(curves(rng, runs, events)) for _ in range(400)]
    value, low, high = np.array([band.at() for band in bands]).T
    truth = np.sqrt(square / DRAWS[-1])
    assert ((low < truth) & (truth < high)).mean() > 0.91
    assert ((np.sqrt(low * value) < truth) & (truth < np.sqrt(high * value))).mean() < 0.91

    _, low, high = np.array([band.time_to(TARGET) for band in bands]).T
    assert ((low < square / TARGET**2) & (square / TARGET**2 < high)).mean() > 0.91


def test_identical_samplers_tie_and_a_far_slower_one_does_not():
    rng, found = np.random.default_rng(1), []
    for _ in range(200):
        bands = [Band.of(curves(rng, 5, 20, cost)) for cost in (1, 1, 10)]
        found.append(ranks(bands, [True] * 3, TARGET))
    first, second, slow = np.array(found).T
    assert (first == second).mean() > 0.97
    assert (slow > 1).mean() > 0.9


def test_a_sampler_that_was_stopped_early_is_not_ranked_under_a_slower_one():
    rng = np.random.default_rng(2)
    stopped = [Curve(x.seconds[:15], x.errors[:15]) for x in curves(rng, 5, 20)]
    bands = [Band.of(stopped), Band.of(curves(rng, 5, 20, 5))]
    assert np.isnan(bands[0].time_to(TARGET).value)
    assert ranks(bands, [True, True], TARGET)[0] == 1
    assert ranks(bands, [False, True], TARGET) == [2, 1]


def test_the_running_error_is_that_of_all_the_draws_but_a_tenth():
    exact = exact_posterior(Model([0.1, 0.9, 1.7, 3.0], "dp", "normal"))
    labels = exact.sample(2 * 1000).reshape(2, 1000, 4)
    tally = RunningError(Standard.of_posterior(exact), 100)
    for piece in np.split(labels, [1, 5, 333], axis=1):
        tally.add(piece)
    errors = dict(zip(*tally.curve(), strict=True))
    for sweeps in (10, 100, 1000):
        used = labels[:, sweeps // 10 : sweeps].reshape(-1, 4)
        pairs = np.abs((used[:, None] == used[..., None]).mean(axis=0) - exact.cooccurrence)
        of_k = np.abs(np.bincount(used.max(axis=1), minlength=4) / len(used) - exact.p_k)
        assert errors[sweeps] == pytest.approx(max(pairs.max(), of_k.sum() / 2))
    assert np.array_equal(tally.kept(), labels[:, 112::32])
