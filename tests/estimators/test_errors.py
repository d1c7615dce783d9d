"""A trace's means against a standard: the test, and the bound of a pass.

Shares of 400 runs are allowed 4 standard errors, and so fail under 1 time in 10,000.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from synthetic import (
    EXACT,
    PARTITIONS,
    POSTERIOR,
    PROBABILITIES,
    STATISTICS,
    error_of,
    estimates,
    many_pairs,
    of_independent,
    reference,
    tilted,
)

from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.findings import (
    Finding,
    impossible_draw,
    significant,
    surprise,
    suspects,
)
from exactcheck.diagnostics.statistics.monte_carlo import Averages, Tally
from exactcheck.diagnostics.statistics.standard import Standard

PAIRS, P_K, EVENTS, K = (
    getattr(EXACT.statistics, name) for name in ("pairs", "p_k", "events", "k")
)
RUNS = 400


def test_the_size_is_the_total_variation_and_the_worst_pair():
    for what in ("k", "pair"):
        p = tilted(what, 0.07)
        assert_allclose(Errors(EXACT, of_independent(p, 1000)).size, error_of(p))


def test_a_stuck_event_has_the_posteriors_variance():
    errors = Errors(EXACT, estimates(STATISTICS[0], 400, variance=0.0, time=4))
    p = EXACT.mean[EVENTS]
    assert_allclose(errors.standard_error[EVENTS], np.sqrt(p * (1 - p) / 100))


@pytest.mark.parametrize("what", ["k", "pair"])
@pytest.mark.parametrize("of_reference", [None, 2000])
def test_a_sampler_just_over_the_tolerance_seldom_passes_and_one_well_under_does(
    what, of_reference
):
    def bounds(error, rate):
        rng, p = np.random.default_rng(0), tilted(what, error)
        standards = (reference(of_reference, rng) if of_reference else EXACT for _ in range(RUNS))
        return np.array([Errors(s, of_independent(p, 8000, rng)).bound(rate) for s in standards])

    assert max(error_of(tilted(what, 0.05))) == pytest.approx(0.05)
    assert np.mean(bounds(0.05, 0.05) < 0.05) < 0.025 + 0.03
    assert np.mean(bounds(0.05, 0.001) < 0.05 / 1.25) < 0.001 + 0.007
    assert np.mean(bounds(0.0, 0.05) < (0.06 if of_reference else 0.03)) > 0.9


@pytest.mark.parametrize("rate", [0.05, 0.001])
@pytest.mark.parametrize("what", ["k", "pair"])
def test_the_bound_is_the_error_and_wilsons_margin_with_both_sides_noise(what, rate):
    p, noises, freedoms = tilted(what, 0.2), np.array([3 / 900, 2 / 1500]), np.array([12, 30])
    trace = of_independent(p, 900, time=3, freedom=12)
    errors = Errors(reference(1500, time=2, freedom=30), trace)
    welch = np.floor(noises.sum() ** 2 / (noises**2 / freedoms).sum())
    variances = np.maximum(trace.variance, EXACT.mean * (1 - EXACT.mean))[PAIRS]

    def bound(level):
        t = stats.t.isf(level, welch) * np.sqrt(noises.sum())
        of_pairs = np.abs(trace.mean - EXACT.mean)[PAIRS] + t * np.sqrt(variances)
        return max(error_of(p)[0] + t / 2, of_pairs.max()) + t * t / 2

    assert errors.bound(rate) == pytest.approx(max(bound(0.025), bound(rate) / 1.25))
    assert Errors(EXACT, of_independent(p, 2)).bound(0.05) == 1


def test_the_margin_for_k_is_that_of_its_slowest_common_value():
    mean = EXACT.mean.copy()
    mean[P_K], mean[PAIRS] = [0.0, 0.95, 0.025, 0.015, 0.01], 0
    standard = replace(EXACT, mean=mean)
    for slow, counts in ((2, True), (3, False), (K, True)):
        time = 1.0 + 8 * (np.arange(len(mean)) == slow)
        t = stats.norm.isf(0.025) * np.sqrt((9 if counts else 1) / 1e5)
        bound = Errors(standard, estimates(mean, 100_000, time=time)).bound(0.05)
        assert bound == pytest.approx(t * np.sqrt(0.05) + t * t / 2)


@pytest.mark.parametrize("of_reference", [None, 500])
def test_a_right_sampler_keeps_the_false_alarm_rate_and_a_wrong_one_is_caught(of_reference):
    def alarms(p):
        rng = np.random.default_rng(1)
        standards = (reference(of_reference, rng) if of_reference else EXACT for _ in range(RUNS))
        found = (Errors(s, of_independent(p, 20_000, rng)).surprise().max() for s in standards)
        return np.mean([top > -np.log(0.05) for top in found])

    assert alarms(PROBABILITIES) < 0.05
    assert alarms(tilted("pair", 0.15 if of_reference else 0.02)) > 0.9


@pytest.mark.parametrize("missed", [0.0, 0.05])
@pytest.mark.parametrize("shift", [-0.1, 0.1])
@pytest.mark.parametrize("exact", [True, False])
def test_surprise_is_by_chernoff_or_bernstein_after_the_excuses(exact, shift, missed):
    standard = EXACT if exact else reference(4000)
    trace = of_independent(tilted("pair", shift), 2000, time=3, freedom=40, chains=2)
    noises = np.array([3 / 2000, 0 if exact else 1 / 4000])
    welch = noises.sum() ** 2 / (noises[0] ** 2 / 40)
    found = Errors(standard, trace).surprise(missed)
    for at in (PAIRS.start + 2, K):
        sampled, due, low, high = (
            trace.mean[at],
            standard.mean[at],
            *((1, 5) if at == K else (0, 1)),
        )
        by_start_up = 2 * 2 * 3 / 2000 * (high - low)
        by_missing = missed * (sampled - low if sampled > due else high - sampled)
        excess = max(abs(sampled - due) - by_start_up - by_missing, 0)
        variance = max(trace.variance[at], due * (1 - due))
        exponent = excess**2 / (variance + excess * (high - low))
        if exact and at != K:
            nearer = due + np.sign(sampled - due) * excess
            exponent = 2 * stats.entropy([nearer, 1 - nearer], [due, 1 - due])
        p_value = 2 * stats.t.sf(np.sqrt(exponent / noises.sum()), welch)
        assert found[at] == pytest.approx(np.log(standard.shares[at] / p_value), rel=1e-4)


def test_the_largest_z_counts_the_references_error():
    trace = of_independent(tilted("pair", 0.1), 4000)
    gaps, p = np.abs(trace.mean - EXACT.mean)[EVENTS], EXACT.mean[EVENTS]
    variances, noise = np.maximum(trace.variance[EVENTS], p * (1 - p)), 1 / 4000 + 1 / 1000
    expected = (gaps / np.sqrt((variances + noise) * noise)).max()
    assert Errors(reference(1000), trace).largest_z == pytest.approx(expected)


def test_the_error_by_chance_is_seldom_exceeded_and_not_far_too_large():
    rng = np.random.default_rng(2)
    runs = [Errors(EXACT, of_independent(PROBABILITIES, 2000, rng)) for _ in range(RUNS)]
    error, bound = Errors(EXACT, of_independent(PROBABILITIES, 2000)).by_chance(0.001)
    assert np.mean([max(run.size) < error for run in runs]) == pytest.approx(0.75, abs=0.15)
    assert np.mean([run.bound(0.001) < bound for run in runs]) > 0.7
    of_one = np.sqrt(0.25 / 2000)
    assert bound - error == pytest.approx(stats.norm.isf(0.001) / 1.25 * of_one)
    error, bound = Errors(EXACT, of_independent(PROBABILITIES, 2000)).by_chance(0.05)
    assert bound - error == pytest.approx(stats.norm.isf(0.025) * of_one)


@pytest.mark.parametrize("slow", ["k", "pairs"])
def test_the_error_by_chance_follows_whichever_is_slow(slow):
    time, p_k = np.ones(len(EXACT.mean)), EXACT.mean[P_K]
    time[PAIRS if slow == "pairs" else [*range(5), K]] = 100
    error = Errors(EXACT, of_independent(PROBABILITIES, 10**6, time=time)).by_chance(0.001)[0]
    of_k = stats.halfnorm.mean() * np.sqrt(p_k * (1 - p_k)).sum() / 2 + 0.75 * 0.5
    of_pairs = np.sqrt(2 * np.log(6) * (EXACT.mean * (1 - EXACT.mean))[PAIRS].max())
    assert error == pytest.approx((of_k if slow == "k" else of_pairs) / 100)


@pytest.mark.parametrize(
    ("due", "seen", "changes", "starved"),
    [
        (0.3, 0.1, 19, 0.2),
        (0.3, 0.1, 20, 0),
        (0.3, 0.05, 500, 0.25),
        (0.3, 0.07, 500, 0),
        (0.7, 0.95, 500, 0.25),
        (0.1, 0.3, 5, 0),
    ],
)
def test_what_was_hardly_visited_is_starved(due, seen, changes, starved):
    expected, sampled = EXACT.mean.copy(), EXACT.mean.copy()
    expected[PAIRS], sampled[PAIRS] = due, seen
    errors = Errors(replace(EXACT, mean=expected), estimates(sampled, 1000, jumps=changes))
    assert errors.starved() == pytest.approx(starved)


def test_starved_values_of_k_add_up():
    sampled = EXACT.mean.copy()
    sampled[P_K] = [0, 0, 0.6, 0.4, 0]
    assert Errors(EXACT, estimates(sampled, 1000)).starved() == pytest.approx(
        EXACT.mean[[0, 1, 4]].sum()
    )


def test_the_running_error_takes_the_chains_in_step():
    rng = np.random.default_rng(3)
    chains = [rng.choice(len(PARTITIONS), length) for length in (500, 20)]
    draws, errors = Errors(EXACT, Averages.of([STATISTICS[c].T for c in chains])).running()
    assert (draws[0], draws[-1], len(draws)) == (2, 520, len(set(np.geomspace(1, 500, 40).round())))
    for count, error in zip(draws, errors, strict=True):
        each = count // 2 if count <= 40 else count - 20
        p = np.bincount(np.append(chains[0][:each], chains[1][:each]), minlength=len(PARTITIONS))
        assert error == pytest.approx(max(error_of(p / count)))


def test_the_oracles_standard_has_the_enumerated_means_and_no_error():
    assert_allclose(EXACT.mean, PROBABILITIES @ STATISTICS)
    assert_allclose(EXACT.low, STATISTICS.min(axis=0))
    assert_allclose(EXACT.high, [*STATISTICS.max(axis=0)[:-1], 0])
    rounding = 1e-9 + 1e-13 * abs(POSTERIOR.log_evidence)
    assert_allclose(EXACT.slack, rounding * (EXACT.high - EXACT.low).clip(1))
    assert (EXACT.exact, EXACT.trusted, EXACT.absent, EXACT.looks) == (True, True, False, 1)
    assert_allclose([EXACT.noise, EXACT.standard_error], 0)
    found = EXACT.pair_results(EXACT.mean + 0.1)
    assert_allclose(found.expected, POSTERIOR.cooccurrence[tuple(found.items.T)])
    assert_allclose(found.errors, 0.1)


def test_a_references_errors_allow_for_what_it_never_saw():
    found = of_independent(PROBABILITIES, 4000, time=2)
    standard = Standard.of_run(EXACT.statistics, found, 1)
    unseen = (np.arange(len(found.mean)) < EVENTS.stop) / 2000
    assert_allclose(standard.standard_error, np.sqrt((found.variance + unseen) / 2000))
    reach = 8 * np.sqrt(found.variance[-1]) + 1
    assert_allclose([standard.low[-1], standard.high[-1]], found.mean[-1] + [-reach, reach])
    assert_allclose(standard.slack[:5], 1e-9, rtol=0.01)
    assert_allclose(standard.slack[-1], 2e-9 * reach, rtol=0.01)


def test_a_reference_is_trusted_if_it_mixed_and_followed_every_k():
    assert [reference(draws).trusted for draws in (199, 200)] == [False, True]
    short_of_k = estimates(0.999 * EXACT.mean, 1000)
    assert not Standard.of_run(EXACT.statistics, short_of_k, 1).trusted
    missing = Standard.missing(EXACT.statistics, of_independent(PROBABILITIES, 1000))
    assert (missing.trusted, missing.absent, missing.exact, missing.looks) == (
        False,
        True,
        False,
        1,
    )


@pytest.mark.parametrize(("p", "certain"), [(0.0101, True), (0.0102, False), (0.995, True)])
def test_a_posterior_is_certain_if_no_event_has_a_variance_of_one_in_a_hundred(p, certain):
    assert replace(EXACT, mean=p * (np.arange(len(EXACT.mean)) == 7)).certain == certain


def test_each_family_of_statistics_has_an_equal_share_of_the_rate():
    shares, sizes, p = EXACT.shares, EXACT.statistics.sizes, EXACT.mean
    assert_allclose([shares[family].sum() for family in (P_K, PAIRS, K, sizes, -1)], 0.2)
    for family, weights in ((PAIRS, p * (1 - p) + 0.005), (sizes, p + 0.005)):
        assert_allclose(shares[family], 0.2 * weights[family] / weights[family].sum())


def test_findings_are_ranked_and_cut_at_the_rate():
    surprises = surprise(np.array([1.0, 9, 0, 25]), np.full(4, 7), np.full(4, 0.25))
    assert_allclose(np.exp(-surprises), 4 * 2 * stats.t.sf([1, 3, 0, 5], 7))
    found = suspects(surprises, lambda at: Finding(str(at), 0.5, 0.25 * at))
    assert [suspect.finding.statistic for suspect in found] == ["3", "1"]
    assert [len(significant(found, rate)) for rate in (0.005, 0.007, 0.1)] == [0, 1, 2]
    assert str(found[0].finding) == "3 is too high by 0.25 (0.75, where 0.5 is expected)"
    assert found[1].finding.direction == "low"
    assert "(4.1441, where 4.1442 is expected)" in str(Finding("k", 4.1442, 4.14411))
    counts = [len(suspects(np.full(1000, value), str)) for value in (-1.0, 0.5)]
    assert counts == [1, 600]


def test_the_first_impossible_draw_is_found():
    logs = np.array([-1, -np.inf, -np.inf])
    assert impossible_draw(np.arange(3), logs, 4, 10) == (4, 11, 1)
    assert impossible_draw(np.arange(3), logs, 4) == (4, 1, 1)
    assert impossible_draw(np.arange(3), np.array([-1e300, 0, 0]), 0) is None


def test_rare_pairs_do_not_widen_the_bound_of_independent_draws():
    """Among 20,000 pairs with an item that seldom strays, some seem by chance to have a faint but
    endless autocorrelation."""
    rng, standard = np.random.default_rng(0), many_pairs(200, 0.992, np.inf)
    standard.mean[standard.statistics.pairs.start] = 0.5
    series = [rng.random((len(standard.mean), 1000)) < standard.mean[:, None] for _ in range(4)]
    errors = Errors(standard, Averages([Tally.of(chain, 16) for chain in series]))
    assert errors.averages.freedom.min() < 4
    assert errors.bound(0.001) < 0.03
