"""Residuals against exact conditionals, and the pace of the moves, by enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from synthetic import MODEL, PARTITIONS, PROBABILITIES, sticky, tilted

from exactcheck.core.labels import canonical
from exactcheck.diagnostics.statistics.features import Conditioner
from exactcheck.diagnostics.statistics.monte_carlo import Averages
from exactcheck.diagnostics.statistics.pace import moves_made, pace
from exactcheck.diagnostics.statistics.residuals import POOLED, Residuals
from exactcheck.models import Model

CONDITIONER = Conditioner(MODEL.kind)
FEATURES = CONDITIONER.features(PARTITIONS.astype(np.int16))
WIDE = Model(np.linspace(-2, 2, 18), "dp:theta=2", "normal:sigma=1.5")
LABELS = canonical([0] * 7 + [1] * 7 + [2] * 2 + [3, 4])


def by_definition(model, labels, item, power, only):
    """The residuals, variances, chance of leaving, features and log probability of one item."""
    others = np.delete(np.arange(model.n), item)
    places = [*np.unique(labels[others]), model.n]
    mates = [others[labels[others] == place] for place in places]
    home = next((at for at, place in enumerate(places) if place == labels[item]), len(places) - 1)

    def marginal(items):
        return model.log_f(items) - model.log_cohesion[len(items)] if len(items) else 0.0

    counts = np.array(list(map(len, mates)))
    gains = np.array([marginal([*items, item]) - marginal(items) for items in mates])
    p = np.where(counts, counts, 2) * np.exp(power * gains)
    p /= p.sum()
    g = np.array([counts == 0, np.log1p(counts), p, gains, counts == 1, counts <= 5], float)
    kinds = np.digitize(np.minimum(counts, counts[home]), [1, 6])
    moves = p * (np.arange(len(p)) != home) * ((kinds == only) | (only < 0))
    steps = g[:, [home]] - g
    return steps @ moves, steps**2 @ moves / 2, moves.sum(), g[:, home], np.log(p[home])


@pytest.mark.parametrize(("power", "only"), [(1, -1), (0.6, -1), (1, 0), (1, 1), (1, 2)])
def test_the_features_are_as_defined(power, only):
    found = Conditioner(WIDE.kind, power).features(np.array([LABELS] * 2), only=only)
    each = (by_definition(WIDE, LABELS, item, power, only) for item in range(WIDE.n))
    residuals, variances, leaving, totals, logs = map(np.array, zip(*each, strict=True))
    assert_allclose(found.residuals[1], residuals, atol=1e-12)
    assert_allclose(found.variances[1], variances, atol=1e-12)
    assert_allclose(found.leaving[1], leaving, atol=1e-12)
    assert_allclose(np.delete(found.totals[1], 3), np.delete(totals.sum(axis=0), 3))
    assert_allclose(found.log_probability, logs.sum())


def test_residuals_have_mean_zero_and_the_stated_variance_under_the_posterior():
    assert_allclose(np.tensordot(PROBABILITIES, FEATURES.residuals, 1), 0, atol=1e-12)
    squares, variances = (
        np.tensordot(PROBABILITIES, x, 1) for x in (FEATURES.residuals**2, FEATURES.variances)
    )
    assert_allclose(squares, variances, atol=1e-12)
    draws = PARTITIONS.astype(np.int16)
    assert_allclose(CONDITIONER.pooled(draws), FEATURES.residuals.sum(axis=1), atol=1e-12)
    assert_allclose(CONDITIONER.log_pseudo_likelihood(draws), FEATURES.log_probability)


def series_of(by_item):
    return np.hstack([by_item.sum(axis=1), by_item[..., :3].reshape(len(by_item), -1)])


def residuals_of(chains, auxiliaries=None):
    return Residuals(
        CONDITIONER, [PARTITIONS[chain].astype(np.int16) for chain in chains], auxiliaries
    )


@pytest.mark.parametrize("given", [False, True])
def test_errors_and_findings_by_their_formulas(given, monkeypatch):
    monkeypatch.setattr("exactcheck.diagnostics.statistics.residuals._ITEMS_PER_JOB", 1000)
    rng = np.random.default_rng(0)
    chains = [sticky(length, 0.3, rng, tilted("k", 0.15)) for length in (1500, 1000)]
    found = residuals_of(chains, [np.empty((len(c), 0)) for c in chains] if given else None)
    every = np.hstack(chains)
    expected = Averages.of([series_of(FEATURES.residuals[chain]).T for chain in chains], wary=True)
    assert_allclose(
        [found.averages.mean, found.averages.jumps], [expected.mean, expected.jumps], atol=1e-9
    )
    variance = np.maximum(expected.variance, series_of(FEATURES.variances[every]).mean(axis=0))
    errors = found.errors(least_time=2)
    standard_error = np.sqrt(variance * expected.time.clip(2) / 2500)
    live = variance > 1e-12
    assert_allclose(errors.standard_error[live], standard_error[live])
    assert_allclose(errors.z_scores[live], expected.mean[live] / standard_error[live], atol=1e-4)
    shares = np.repeat([0.75 / 6, 0.25 / 15], [6, 15])
    p_values = 2 * stats.t.sf(np.abs(errors.z_scores), expected.freedom)
    assert_allclose(found.surprise(errors), np.log(shares / p_values))
    by_item = errors.z_scores[6:].reshape(5, 3)
    assert_allclose(np.abs(found.furthest_by_item(errors.z_scores)), np.abs(by_item).max(axis=1))

    findings = {s.finding.statistic: s.finding for s in found.suspects(errors, "abcde")}
    alone = findings["for the average item, the chance of being alone"]
    sampled = FEATURES.totals[every, 0].mean() / 5
    assert_allclose([alone.sampled, alone.exact], [sampled, sampled - expected.mean[0] / 5])
    single = findings["for item c, the residual of the log size of its cluster"]
    assert_allclose([single.sampled, single.exact], [expected.mean[6 + 2 * 3 + 1], 0])


@pytest.mark.parametrize(
    ("least_time", "counts", "usable"),
    [(10, True, True), (10.1, False, True), (40, False, True), (41, False, False)],
)
def test_a_series_counts_from_200_effective_draws_and_gives_a_range_from_50(
    least_time, counts, usable
):
    errors = residuals_of([sticky(2000, 0, np.random.default_rng(0))]).errors(least_time=least_time)
    assert (errors.z_scores[0] != 0, errors.usable[0]) == (counts, usable)


def test_the_z_scores_of_a_right_chain_have_unit_spread():
    """The sd of 120 has a standard error of 0.065."""
    rng = np.random.default_rng(1)
    z = [residuals_of([sticky(1500, 0.5, rng)]).errors().z_scores[0] for _ in range(120)]
    assert np.std(z) == pytest.approx(1, abs=0.25)


def test_a_series_that_has_not_made_its_moves_is_not_well_sampled():
    assert residuals_of([sticky(2000, 0, np.random.default_rng(0))]).well_sampled()[:5].all()
    assert not residuals_of([np.full(2000, 7)]).well_sampled().any()


def test_without_an_order_copies_are_one_draw():
    chain = sticky(3000, 0, np.random.default_rng(0))
    errors = residuals_of([chain]).errors(ordered=False)
    pooled, copies = FEATURES.residuals.sum(axis=1), np.bincount(chain, minlength=len(PARTITIONS))
    variance = copies**2 @ (pooled - pooled[chain].mean(axis=0)) ** 2 / 3000**2
    assert_allclose(errors.standard_error[:5], np.sqrt(variance[:5]))
    assert_array_equal(errors.z_scores[:5] != 0, errors.freedom[:5] >= 20)
    assert_array_equal(errors.z_scores[POOLED.stop :], 0)
    assert_allclose(errors.freedom[:5], pooled[chain].var(axis=0)[:5] / variance[:5])


def test_moves_are_counted_by_the_smaller_cluster():
    steps = [LABELS.copy() for _ in range(5)]
    for at, (item, label) in enumerate([(0, 1), (1, 2), (2, 9), (16, 1)], 1):
        for later in steps[at:]:
            later[item] = label
    expected = np.zeros((3, 18))
    expected[2, 0] = expected[1, 1] = expected[0, 2] = expected[0, 16] = 1
    assert_array_equal(moves_made(canonical(steps)), expected)


@pytest.mark.parametrize("stay", [0.0, 0.95])
def test_the_pace_is_what_was_due_over_what_was_made(stay):
    draws = PARTITIONS[sticky(3000, stay, np.random.default_rng(0))].astype(np.int16)
    found = pace(CONDITIONER, [draws], None, ordered=True)
    kinds = [CONDITIONER.features(draws, only=move) for move in range(3)]
    due, made = np.array([kind.leaving.sum(axis=0) for kind in kinds]), moves_made(draws)
    together = due.sum(axis=1) / (made.sum(axis=1) + 1)
    slowness = np.maximum(due / (made + 1), together[:, None]).clip(1)
    variances = np.array([kind.variances.mean(axis=0) for kind in kinds])
    assert_allclose(found.slowness, slowness)
    assert slowness[0].mean() == pytest.approx(1 / (1 - stay), rel=0.3)
    long_run = (variances * (2 * slowness[..., None] - 1)).sum(axis=0)
    assert_allclose(found.long_run_variance(), long_run)
    paced = Residuals(CONDITIONER, [draws]).errors(paced=True)
    assert (paced.standard_error >= np.sqrt(series_of(long_run[None])[0] / 3000) - 1e-12).all()


def test_without_an_order_a_move_was_made_once_for_each_arrangement():
    three = canonical([[0, 0, 0, 0, 0], [0, 1, 1, 1, 1], [0, 0, 0, 0, 1]])
    draws = np.tile(three, (300, 1))
    due = CONDITIONER.features(draws, only=0).leaving.sum(axis=0)
    made = np.minimum(2 * due / due.sum(), [1, 0, 0, 0, 1])
    slowness = np.maximum(due / (made + 1), due.sum() / (made.sum() + 1))
    assert_allclose(pace(CONDITIONER, [draws], None, ordered=False).slowness[0], slowness)


def test_copies_of_a_partition_take_the_hyperparameters_of_the_first():
    model = Model(MODEL.table, "dp:theta~gamma(2,1)", MODEL.terms)
    conditioner, chain = Conditioner(model.kind), PARTITIONS[[30, 7, 7, 30, 7, 0]].astype(np.int16)
    given = model.kind.draw_hyperparameters(chain, np.random.default_rng(0))
    residuals = Residuals(conditioner, [chain], [given])
    pooled = conditioner.pooled(chain, given)
    deviations = (pooled - pooled.mean(axis=0))[[0, 1, 5]]
    assert_allclose(residuals._variance_of_copies(), np.square([2, 3, 1]) @ deviations**2 / 6)
