"""Ranks in a conditional: grids, orderings, the series that they give, and their comparison.

Kolmogorov–Smirnov tests are at the level 1e-5, and other errors are allowed 4 standard errors.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from synthetic import autoregression
from uncollapsed import STORAGE

from exactcheck.diagnostics.statistics.budget import Share
from exactcheck.diagnostics.statistics.departures import Scores, departures
from exactcheck.diagnostics.statistics.grid import Grid
from exactcheck.diagnostics.statistics.hyperparameters import Gaps, compare, plainest_findings
from exactcheck.diagnostics.statistics.monte_carlo import Averages
from exactcheck.diagnostics.statistics.ordering import Ordering, sorted_entries
from exactcheck.diagnostics.statistics.parameters import (
    Slots,
    compare_parameters,
    scores_among_rivals,
    time_of_steps,
)
from exactcheck.diagnostics.statistics.ranks import (
    Ranks,
    anchors_of,
    comparison_of,
    gaps_of,
    labels_switch,
    ranks_in,
    series_of,
)
from exactcheck.models import DirichletProcess, InputError, Model
from exactcheck.models.drawing.parameters import OF_WEIGHTS, Parameter, parameters_of
from exactcheck.models.drawing.weights import Sticks
from exactcheck.models.likelihoods import quantities
from exactcheck.models.likelihoods.distributions import Beta, Dirichlet, Gamma, Normal

LEVEL = 1e-5


def parameter(name):
    known = (
        OF_WEIGHTS.quantity,
        quantities.MEAN,
        quantities.SPREAD,
        quantities.RATE,
        quantities.PROBABILITY,
    )
    quantity = next(each for each in known if name in each.scales)
    return Parameter(name, name, None if name == "weights" else 0, (), (name,), quantity)


def ranked(law, name, stored, ordered=False):
    ordering = Ordering.of(stored[..., None]) if ordered else None
    with np.errstate(all="ignore"):
        return ranks_in(
            law, parameter(name), stored, Grid.of(stored), ordering, np.random.default_rng(1)
        )


def uniformity(ranks):
    return min(stats.kstest(column, "uniform").pvalue for column in ranks.reshape(len(ranks), -1).T)


@pytest.mark.parametrize(
    ("store", "steps"),
    [
        (STORAGE["float64"], np.spacing([0.003, 30])),
        (STORAGE["float32"], np.spacing([0.003, 30]) * 2**29),
        (
            lambda x: np.array([float(str(v)) for v in x.astype("f4")]),
            np.spacing([0.003, 30]) * 2**29,
        ),
        (lambda x: np.char.mod("%.6g", x).astype(float), [1e-8, 1e-4]),
        (STORAGE["4 decimals"], [1e-4, 1e-4]),
        (np.round, [1, 1]),
    ],
)
def test_the_grid_is_found(store, steps):
    exact = np.append(
        np.random.default_rng(0).uniform(-9, 9, 6000), [0.0031234567891, 31.234567891]
    )
    grid = Grid.of(np.append(store(exact), [np.nan, np.inf, 0]))
    assert_allclose(grid.steps(np.array([0.003, 30])), steps)
    assert_allclose(grid.round(exact), store(exact), rtol=1e-7 if grid.single else 1e-14)
    assert Grid.of(np.full(9, 0.5)) == Grid()


@pytest.mark.parametrize("storage", [*STORAGE, "clamped"])
@pytest.mark.parametrize("name", ["p", "rate", "precision", "sd", "mean"])
def test_ranks_are_uniform_however_the_values_were_stored(name, storage):
    """Most of these laws' draws underflow, or round to 0 or 1."""
    rng, ones = np.random.default_rng(0), np.ones((5000, 1))
    law = {"p": Beta(0.02 * ones, 0.03 * ones), "mean": Normal(ones, 1e8 * ones)}.get(
        name, Gamma(0.01 * ones, ones)
    )
    with np.errstate(all="ignore"):
        values = law.draw(rng) ** (-0.5 if name == "sd" else 1)
        clamped = values.clip(1e-14, 1 - 1e-14) if name == "p" else values.clip(1e-35, 1e17)
        stored = (clamped if storage == "clamped" else STORAGE[storage](values)).astype(float)
    stored = np.where(np.isnan(stored), np.inf, stored)
    assert uniformity(ranked(law, name, stored).ranks) > LEVEL


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("name", ["mean", "sd", "weights"])
def test_an_ordering_cuts_the_conditional_off(name, way):
    rng, means = np.random.default_rng(0), np.array([2.0, 1.5, 2.5])
    laws = {
        "mean": Normal(means, np.ones(3)),
        "sd": Gamma(means, np.ones(3)),
        "weights": Dirichlet(means),
    }
    free = {
        "mean": rng.normal(means, size=(40_000, 3)),
        "sd": rng.gamma(means, size=(40_000, 3)) ** -0.5,
        "weights": rng.dirichlet(means, 40_000),
    }
    stored = free[name][(way * np.diff(free[name]) > 0).all(axis=1)]
    found = ranked(laws[name].by_entry(stored), name, stored, ordered=True)
    assert uniformity(found.ranks) > LEVEL > uniformity(found.unordered)
    assert np.argsort(found.centres[0, :, 0]).tolist() == ([2, 0, 1] if name == "sd" else [1, 0, 2])
    if name == "mean":
        inside = np.abs(np.diff(stats.norm.cdf(stored[:, [0, 2]], 1.5)))
        assert_allclose(found.cut_off[:, 1], 1 - inside)


def test_only_what_every_draw_obeys_is_an_ordering():
    values = np.random.default_rng(0).random((500, 3, 2))
    values[:, 2, 1] += 1
    values[:, :, 0] = 0
    assert np.transpose(Ordering.of(values)).tolist() == [[0, 2, 1], [1, 2, 1]]
    values[77, 0, 1] = 5
    assert np.transpose(Ordering.of(values)).tolist() == [[1, 2, 1]]


def test_anchors_are_the_surest_items_of_the_largest_clusters():
    slots = np.tile([0, 0, 0, 1, 1, 1, 1, 2], (50, 1))
    slots[:20, 0], slots[20:30, 1], slots[:10, 3], slots[10:15, 4], slots[30:35, 6] = 1, 2, 0, 0, 0
    assert anchors_of(slots).tolist() == [5, 2, 7]
    assert len(anchors_of(np.arange(9)[None])) == 6


@pytest.mark.parametrize(
    ("swapped", "merged", "switch"),
    [(14, 0, False), (16, 0, True), (13, 29, True), (40, 31, False)],
)
def test_labels_switch_if_clusters_that_stay_apart_trade_places(swapped, merged, switch):
    slots = np.tile([0, 0, 1, 1], (100, 1))
    slots[:swapped], slots[50 : 50 + merged] = [1, 1, 0, 0], 0
    assert labels_switch(slots) == switch


def test_the_series_by_their_definitions():
    u = np.array([[[0.9, 0.6], [0.2, np.nan], [0.3, 0.8]]])
    centres = np.array([[[5.0, 1], [3, 2], [-90, 90]]])
    found = series_of(Ranks(u, u, centres, u), np.array([[True, True, False]]), np.array([[1, 0]]))

    def outside(*ranks):
        return np.mean([rank**8 + (1 - rank) ** 8 for rank in ranks]) - 2 / 9

    pooled = [
        0.2 / 4,
        (0.4 - 0.1 + 0.3) / 4,
        outside(0.9, 0.6, 0.2) * 3 / 4,
        0.05,
        outside(0.3, 0.8),
    ]
    assert_allclose(found[:, 0], [*pooled, -0.3, 0, 0.4, 0.1])


def test_findings_say_which_cluster_and_entry():
    series = np.random.default_rng(0).uniform(-0.5, 0.5, (9, 2000))
    series[7] += 0.2
    series[4] -= 0.1
    gaps = gaps_of([series], moves=True, least_time=1)
    found = comparison_of("mean", gaps, ["a", "b"], 3)
    first, second = (suspect.finding for suspect in found.suspects[:2])
    assert first.statistic.startswith(
        "in the cluster of item b, the average rank of entry 1 of mean"
    )
    assert second.statistic.startswith(
        "in an empty slot, the share of draws with mean in the tails"
    )
    assert_allclose(
        [first.exact, first.sampled, second.exact], [0.5, 0.5 + series[7].mean(), 2 / 9]
    )
    assert (found.draws, found.error) == (
        6000,
        pytest.approx(np.abs(series[:3].mean(axis=1)).max()),
    )
    shares = [0.2, 0.1, 0.2, 0.1, 0.15, *[0.25 / 4] * 4]
    alone = Gaps([series], None, np.ones(9), moves=True).surprises
    assert_allclose(gaps.surprises, alone + np.log(shares))


@pytest.mark.parametrize("least_time", [1.0, 9.0])
@pytest.mark.parametrize("paired", [False, True])
def test_a_comparison_by_its_formulas(paired, least_time):
    rng = np.random.default_rng(0)
    theirs, ours = 0.1 + autoregression(0.5, (2, 2, 2000), rng), 0.9 * rng.normal(size=(2, 2, 2000))
    gaps = Averages.of(theirs - paired * ours, wary=True)
    variance = np.hstack(ours if paired else theirs).var(axis=1)
    errors = np.maximum(gaps.standard_error, np.sqrt(variance * (least_time - 1) / 4000)) + 1 / 4000
    found = Gaps(
        list(theirs), list(ours) if paired else None, np.ones(2), moves=True, least_time=least_time
    )
    assert_allclose(
        np.exp(-found.surprises), 2 * stats.t.sf(gaps.mean / errors, gaps.freedom.clip(10))
    )
    assert_allclose(found.usable_errors, errors)
    result, time = (
        found.comparison("x", {}, 2),
        max(Averages.of(theirs, wary=not paired).time.max(), least_time),
    )
    bound = (gaps.mean + stats.t.isf(0.025, gaps.freedom) * errors).max()
    assert_allclose(
        [result.error, result.bound, result.z], [gaps.mean.max(), bound, (gaps.mean / errors).max()]
    )
    assert_allclose(
        [result.time, result.least_time, result.draws_needed],
        [2 * time, 2 * least_time, 400 * time],
    )
    assert [result.within_chance(z) for z in (0.99 * result.error / errors.max(), 99)] == [
        False,
        result.error < 0.15,
    ]


@pytest.mark.parametrize(
    ("moves", "least_time", "counts", "usable"),
    [
        (True, 5, True, True),
        (True, 5.1, False, True),
        (True, 21, False, False),
        (False, 1, False, False),
    ],
)
def test_a_series_counts_once_it_has_mixed(moves, least_time, counts, usable):
    gaps = Gaps(
        [1 + np.random.default_rng(0).normal(size=(1, 1000))],
        None,
        np.ones(1),
        moves=moves,
        least_time=least_time,
    )
    found = gaps.comparison("x", {})
    assert (found.mixed, found.z != 0, gaps.usable_errors[0] < np.inf) == (counts, counts, usable)


(THETA,) = Model([0.0, 1.0], "dp:theta~gamma(2,1)", "normal").kind.hyperparameters


def test_a_hyperparameters_errors_are_the_right_size_and_a_shift_is_seen():
    """The sd of 150 z-scores has a standard error of 0.06."""
    rng = np.random.default_rng(0)

    def compared(factor, draws=1000):
        theirs = factor * stats.gamma.ppf(stats.norm.cdf(autoregression(0.4, draws, rng)), 2)
        return compare(THETA, [theirs], [rng.gamma(2, size=draws)])

    right = [compared(1) for _ in range(150)]
    p_values = np.array([np.exp(-found.suspects[0].surprise) * 0.5 for found in right])
    assert np.sqrt(np.mean(stats.norm.isf(p_values / 2) ** 2)) == pytest.approx(1, abs=0.25)
    assert sum(bool(plainest_findings([found], 0.02)) for found in right) <= 10
    wrong = compared(1.3, 20_000)
    median, quantile = (suspect.finding for suspect in wrong.suspects)
    assert_allclose(
        [median.exact, median.sampled], stats.gamma.median(2) * np.array([1, 1.3]), rtol=0.04
    )
    line = float(quantile.statistic.split()[-1])
    assert_allclose(
        [quantile.exact, quantile.sampled], stats.gamma.cdf([line, line / 1.3], 2), atol=0.025
    )
    assert wrong.error == pytest.approx(0.14, abs=0.025)
    assert plainest_findings([right[0], compared(1.15, 20_000), wrong], 0.001)[0] == median


def test_rounding_and_underflow_are_done_to_our_draws_too():
    rng, (vague,) = (
        np.random.default_rng(0),
        Model([0.0], "dp:theta~gamma(0.01,1)", "normal").kind.hyperparameters,
    )
    assert (
        abs(compare(THETA, [rng.gamma(2, size=20_000).round()], [rng.gamma(2, size=20_000)]).z) < 4
    )
    theirs, ours = rng.gamma(0.01, size=(2, 20_000))
    assert abs(compare(vague, [theirs * (theirs > 1e-60)], [ours]).z) < 4
    assert not compare(THETA, [np.ones(500)], [ours[:500]]).moves
    with pytest.raises(InputError, match="hold -1"):
        compare(THETA, [np.array([1.0, -1])], [np.ones(2)])


MODEL = Model([-3.0, -3.5, -2.5, 3.0, 9.0], "finite:components=3", "normal:sigma0=4")
MEAN = parameters_of(MODEL)["mean"]


def slots_with(noise):
    """Two chains on one partition, whose means have these z-scores in their conditionals."""
    precisions = np.array([1, 3, 1]) + 1 / 16
    means = (np.array([3, -9, 9]) / precisions + noise / np.sqrt(precisions))[..., None]
    labels, slots = (
        np.broadcast_to(z, (*noise.shape[:2], 5)) for z in ([0, 0, 0, 1, 2], [1, 1, 1, 0, 2])
    )
    return Slots(list(labels), list(slots), {MEAN: list(means)})


@pytest.mark.parametrize(
    ("shift", "spread", "aspect", "sampled"),
    [
        (0, 1, None, None),
        (0.3, 1, "average rank", stats.norm.cdf(0.3 / 2**0.5)),
        ([0, -0.6, 0.6], 1, "away from", (0.5 + 2 * stats.norm.cdf(0.6 / 2**0.5)) / 3),
        (0, 0.01, "tails", 2 / 2**8),
    ],
)
def test_rivals_tell_a_shift_from_a_spread(shift, spread, aspect, sampled):
    rng = np.random.default_rng(0)
    (found,) = compare_parameters(
        MODEL, slots_with(shift + spread * rng.normal(size=(2, 1500, 3))), rng
    )
    findings = plainest_findings([found], 1e-4)
    assert (found.draws, found.mixed, len(findings)) == (3000, True, bool(aspect))
    for finding in findings:
        assert aspect in finding.statistic
        expected = 2 / 9 if aspect == "tails" else 0.5
        assert finding.exact == pytest.approx(expected, abs=0.04)
        assert finding.sampled - finding.exact == pytest.approx(sampled - expected, abs=0.025)


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_the_size_of_the_steps_gives_the_autocorrelation_time(rho):
    rng = np.random.default_rng(0)
    given = slots_with(autoregression(rho, (2, 3, 5000), rng).swapaxes(1, 2))
    rivals = slots_with(rng.normal(size=(50, 40, 3))).values[MEAN]
    largest = np.array(rivals)[:, :, 1]
    assert time_of_steps(given, MEAN, largest) == pytest.approx((1 + rho) / (1 - rho), rel=0.2)
    assert time_of_steps(slots_with(np.zeros((2, 9, 3))), MEAN, largest) == np.inf
    (found,), (unrelated,) = (
        compare_parameters(MODEL, given.every(1), rng, Share(0.01, 400), independent=i)
        for i in (False, True)
    )
    assert (found.least_time > 10, unrelated.least_time < 30) == (rho > 0, True)


def test_opposite_shifts_are_not_taken_for_spread():
    rng = np.random.default_rng(0)
    noise = [0.8, -0.8, 0] + [1, 1, 0.4] * rng.normal(size=(2, 400, 3))
    given = slots_with(noise)
    exact = Scores(noise.reshape(-1, 3, 1), np.concatenate(given.slots))
    for scores, slack in ((exact, 0.15), (scores_among_rivals(MODEL, given, MEAN, rng), 0.4)):
        found = departures(scores)
        assert [departure.anchor for departure in found] == [0, 3, 4]
        assert_allclose([departure.shift for departure in found], [-0.8, 0.8, 0], atol=slack)
        assert_array_equal([departure.spread for departure in found[:2]], 1)
        assert found[2].spread == pytest.approx(0.4, abs=slack / 3)
    empty = departures(
        Scores(2 * noise.reshape(-1, 3, 1), np.ones((800, 5), int) * [1, 1, 1, 0, 0])
    )[-1]
    assert empty == (None, 0, pytest.approx(0.8, abs=0.08))


def test_the_series_of_sticks_are_centred_although_rounding_hides_the_last():
    rng, sizes = np.random.default_rng(0), np.tile([9, 0, 2, 1, 1, *[0] * 15], (20_000, 1))
    shares = rng.beta(1 + sizes, 1 + 13 - sizes.cumsum(axis=1))
    weights = shares * np.pad(1 - shares[:, :-1], ((0, 0), (1, 0)), constant_values=1).cumprod(
        axis=1
    )
    law = Sticks(DirichletProcess(), False, 1e-5).conditional(sizes, weights, {})
    series = series_of(ranked(law, "weights", weights), sizes > 0, sizes[:, :0])
    assert_allclose(series.mean(axis=1) / stats.sem(series, axis=1), 0, atol=4)


def test_an_entry_keeps_the_slots_in_order_only_if_every_draw_obeys_it():
    values = np.random.default_rng(0).normal(size=(200, 3, 4))
    values[..., 0] = np.sort(values[..., 0])
    values[..., 1] = -np.sort(values[..., 1])
    values[..., 2] = np.sort(values[..., 2])
    values[101, :2, 2] = values[101, 1::-1, 2]
    found = sorted_entries(values)
    assert [(each.entry, each.rising) for each in found] == [(0, True), (1, False)]
    assert np.array_equal(found[1].values, np.sort(values[..., 1]))
