"""Their draws among ours: the series by their definitions, and how many of ours are drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from test_choices import noting
from test_ranks import MEAN, MODEL, parameter, slots_with

from exactcheck.diagnostics.statistics import hyperparameters, parameters, ranks
from exactcheck.diagnostics.statistics.departures import Scores, departures
from exactcheck.diagnostics.statistics.grid import Grid
from exactcheck.diagnostics.statistics.monte_carlo import Averages
from exactcheck.models import Model


def test_a_value_is_ranked_among_its_rivals_and_averaged_over_its_draws_clusters():
    """Of two clusters, the lower lies beyond 1 of 4 rivals and the upper beyond all of them."""
    rivals = np.array([-10, 10, 0]) + np.array([[-2], [-1], [1], [2]])
    found = parameters._series(np.array([-8.5, 15, -1.5]), rivals, np.array([2, 1]))
    assert_allclose(found.T, [[(0.75 + 1) / 2, (0.25 + 1) / 2, 0.5], [0.25, 0.5, 0]])


def test_a_hyperparameter_is_softly_under_a_quantile_within_a_tenth_of_it():
    found = hyperparameters._series(np.array([-3, 2.5, 6.2, 11]), np.linspace(0, 10, 41))
    assert_allclose(found[0], [0, 0.25, 0.62, 1])
    expected = [[1] * 5, [0, 0.75, 1, 1, 1], [0, 0, 0, 0.9, 1], [0] * 5]
    assert_allclose(found[1:].T, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("seconds", "rivals", "draws"),
    [(1e-9, 8, 2400), (6 / 6.5 / 2400, 5, 2400), (6 / 1.5 / 2400, 3, 800), (1.0, 3, 400)],
)
def test_ranking_takes_6_seconds_with_3_to_8_rivals_and_400_draws_at_least(
    seconds, rivals, draws, monkeypatch
):
    sizes, draw = [], parameters.draw_for_clusters

    def noted(model, labels, wanted, copies, rng):
        sizes.append((copies, len(labels)))
        return draw(model, labels, wanted, copies, rng)

    rng, announced = np.random.default_rng(0), noting(monkeypatch, parameters, "announce", None)
    monkeypatch.setattr(parameters, "draw_for_clusters", noted)
    monkeypatch.setattr(parameters, "seconds_to_draw", lambda _, k: seconds * k / 3)
    given = slots_with(rng.normal(size=(2, 1200, 3)))
    (found,) = parameters.compare_parameters(MODEL, given, rng, least_time=12.0)
    assert sizes == [(rivals, draws), (1, draws)]
    assert announced[0][1] == pytest.approx((rivals + 1) * draws * seconds)
    assert (found.draws, found.least_time) == (2400, pytest.approx(12))
    sizes.clear()
    parameters.scores_among_rivals(MODEL, given, MEAN, rng)
    assert sizes == [(int(np.clip(2 / (100 * seconds), 20, 400)), 100)]


@pytest.mark.parametrize(
    ("name", "ends"), [("p", [1e-12, 1 - 1e-12]), ("rate", [1e-12, 1]), ("mean", [0, 1])]
)
def test_probabilities_and_rates_are_all_alike_within_a_trillionth_of_the_edge(name, ends):
    values = np.array([0, 1, np.pi / 10])
    for side in parameters._on_equal_terms(parameter(name), values, values):
        assert_allclose(side[:2], ends, rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "value", "cell"),
    [
        ("mean", 0.5, (0.4995, 0.5005)),
        ("mean", -1, (-1.005, -0.9995)),
        ("rate", 9e-13, (0, 1e-12)),
        ("rate", 1.1e-12, (1.095e-12, 1.105e-12)),
        ("precision", 9e-31, (0, 1e-30)),
        ("precision", 1.1e-30, (1.095e-30, 1.105e-30)),
        ("sd", 1.1e15, (1e15, np.inf)),
        ("p", 0.997, (0.9965, 0.9975)),
        ("weights", 0.998, (0.9975, 1)),
    ],
)
def test_a_value_of_three_digits_stands_for_a_cell(name, value, cell):
    assert_allclose(ranks._cells(parameter(name), np.array(float(value)), Grid(digits=3)), cell)


@pytest.mark.parametrize(
    ("written", "grid"),
    [
        ("%.9f", Grid(9, None, False)),
        ("%.10f", Grid()),
        ("%.6e", Grid(None, 7, False)),
        ("%.7e", Grid(None, 8, True)),
        ("%.9e", Grid()),
    ],
)
def test_up_to_nine_decimals_or_digits_make_a_grid(written, grid):
    values = np.exp(np.random.default_rng(0).uniform(-12, 3, 200))
    assert Grid.of(np.char.mod(written, values).astype(float)) == grid


@pytest.mark.parametrize("z", [3.4, 3.6])
def test_a_departure_counts_beyond_three_and_a_half_standard_errors(z):
    noise, slots = np.random.default_rng(0).normal(size=400), np.zeros((400, 2), int)
    noise = (noise - noise.mean()) / noise.std()
    shift = z * Averages.of([noise[None]]).standard_error[0]
    variance = 1 / (1 - z * Averages.of([noise[None] ** 2]).standard_error[0])
    (found,) = departures(Scores((noise + shift)[:, None, None], slots))
    assert found.shift == pytest.approx(shift if z > 3.5 else 0)
    (found,) = departures(Scores((noise * variance**0.5)[:, None, None], slots))
    assert found.spread == pytest.approx(variance**0.5 if z > 3.5 else 1)
    few = (Scores(noise[:count, None, None], slots[:count]) for count in (29, 30))
    assert [len(departures(scores)) for scores in few] == [0, 1]


def test_only_the_first_12_entries_are_followed_in_each_cluster():
    u = np.full((1, 2, 13), 0.5)
    found = ranks.series_of(ranks.Ranks(u, u, u, u), np.ones((1, 2), bool), np.array([[0, 1]]))
    assert len(found) == 5 + 2 * 12


def test_the_finding_on_a_hyperparameter_is_at_the_quantile_that_is_most_off():
    """Their draws never pass our upper quartile, and are right below it."""
    (theta,) = Model(MODEL.table, "dp:theta~gamma(2,1)", MODEL.terms).kind.hyperparameters
    ours, theirs = np.random.default_rng(0).gamma(2, size=(2, 1, 8000))
    quartile = stats.gamma(2).ppf(0.75)
    theirs = np.where(theirs > quartile, quartile + (theirs - quartile) / 10, theirs)
    median, worst = (x.finding for x in hyperparameters.compare(theta, theirs, ours).suspects)
    assert_allclose([median.exact, median.sampled], stats.gamma(2).median(), atol=0.08)
    assert_allclose(float(worst.statistic.split()[-1]), stats.gamma(2).ppf(0.9), atol=0.2)
    assert_allclose([worst.exact, worst.sampled], [0.9, 1], atol=0.02)


def test_without_parameters_the_slots_end_at_the_highest_label():
    slots = [np.array([[0, 1, 1]]), np.array([[1, 4, 4]])]
    assert parameters.Slots(slots, slots, {}).width == 5
    assert parameters.Slots(slots, slots, {MEAN: [np.zeros((1, 7, 1))] * 2}).width == 7


@pytest.mark.parametrize("prior", ["dp", "dp:theta~gamma(2,1)"])
def test_scores_are_in_standard_deviations_of_the_conditional(prior):
    """Each is the mean of 300 scores among 400 rivals, so its standard error is under 0.005."""
    model = Model(MODEL.table, prior, MODEL.terms)
    given = slots_with(np.broadcast_to([2.0, -1.0, 0.5], (2, 150, 3)))
    found = parameters.scores_among_rivals(model, given, MEAN, np.random.default_rng(0))
    assert_allclose(found[0].mean(axis=0).ravel(), [-1, 2, 0.5], atol=0.04)
