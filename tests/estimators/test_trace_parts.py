"""The steps from a trace to its evidence, on chains that are drawn from a table of partitions.

Right chains fail at the rate 0.001.
"""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import draws_of
from synthetic import (
    EXACT,
    MODEL,
    PARTITIONS,
    POSTERIOR,
    PROBABILITIES,
    of_independent,
    reference,
    sticky,
    tilted,
)

from exactcheck.diagnostics import SavedRun, check_trace
from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.modes import crossed_barriers
from exactcheck.diagnostics.statistics.monte_carlo import Averages
from exactcheck.diagnostics.statistics.order import time_by_disagreement
from exactcheck.diagnostics.trace import excuses, standards
from exactcheck.diagnostics.trace.budget import Budget
from exactcheck.diagnostics.trace.draws import Draws
from exactcheck.diagnostics.trace.measuring import Judging, Measurements
from exactcheck.diagnostics.trace.method import Method
from exactcheck.diagnostics.trace.namings import namings
from exactcheck.diagnostics.trace.saved import expanded
from exactcheck.models import InputError, Model
from exactcheck.oracle import exact_posterior


def chains_of(count, length, stay=0.3, p=PROBABILITIES, seed=0):
    rng = np.random.default_rng(seed)
    return [PARTITIONS[sticky(length, stay, rng, p)].astype(np.int16) for _ in range(count)]


def measured(chains, budget=None, **fields):
    draws = Draws(chains=chains, hyperparameters={}, warmup=0, gaps=False, **fields)
    with patch.object(Budget, "of", lambda *_: budget or Budget()):
        return Measurements(MODEL, draws, POSTERIOR, Judging())


def evidence_of(chains, standard=EXACT, **fields):
    found = measured(chains, **fields)
    return found.evidence(found.errors(standard))


def test_the_evidence_of_a_right_chain_and_of_a_wrong_one():
    right, wrong = (
        evidence_of(chains_of(2, 3000, p=p)) for p in (PROBABILITIES, tilted("pair", 0.2))
    )
    assert (right.chains, right.draws, right.still, right.sampled_pairs) == (2, 6000, (), None)
    assert (right.orderless, right.in_step, right.weighted, right.conditioned) == (
        False,
        False,
        False,
        True,
    )
    assert right.slowest.time == pytest.approx(1.3 / 0.7, rel=0.3)
    for name in ("residuals", "at_face_value", "means"):
        assert getattr(right, name)[0].surprise < np.log(1000) < getattr(wrong, name)[0].surprise
    assert right.inexcusable == 0
    assert wrong.inexcusable > np.log(1000)
    untrusted = evidence_of(chains_of(2, 3000), reference(50))
    assert (untrusted.means, untrusted.bound, evidence_of(chains_of(2, 100)).means) == ((), 1, ())
    assert evidence_of(2 * chains_of(1, 3000)).in_step


def test_a_still_chain_has_its_probability_where_that_is_known():
    chains = [*chains_of(1, 50), PARTITIONS[[7] * 50], PARTITIONS[[3]], PARTITIONS[[7] * 49 + [8]]]
    assert evidence_of(chains).still == ((1, pytest.approx(PROBABILITIES[7])),)
    assert evidence_of(chains, reference(1000)).still == ((1, None),)


@pytest.mark.parametrize(
    ("chains", "declared", "orderless"), [(1, False, True), (1, True, False), (2, False, False)]
)
def test_only_one_undeclared_chain_is_orderless(chains, declared, orderless):
    assert evidence_of(chains_of(chains, 2000, 0.0), independent=declared).orderless == orderless


def test_two_chains_with_no_order_are_enough_to_disagree():
    rng = np.random.default_rng(0)
    chains = [rng.choice(chain, 4000) for chain in chains_of(2, 40, 0.0)]
    assert evidence_of(chains).slowest.time > 30


def test_chains_with_no_order_are_worth_what_their_disagreement_shows():
    """Each is 4,000 draws from 40 particles of its own."""
    rng = np.random.default_rng(0)
    chains = [rng.choice(chain, 4000) for chain in chains_of(3, 40, 0.0)]
    assert 100 < evidence_of(chains).slowest.time < 1000
    assert check_trace(POSTERIOR, chains).verdict == "inconclusive"
    assert measured(chains, independent=True).views.best.least_time == 1
    assert evidence_of(chains_of(3, 4000, 0.0)).slowest.time < 3


@pytest.mark.parametrize(("gap", "expected"), [(0, 1), (0.05, 2.5), (0.06, 3.6), (0.075, 11.25)])
def test_the_time_by_disagreement_is_the_mean_or_what_stands_out(gap, expected):
    noise = np.random.default_rng(0).normal(size=(2, 3, 1000))
    noise = (noise - noise.mean(axis=2, keepdims=True)) / noise.std(axis=2, keepdims=True)
    noise[:, 0] += [[gap], [-gap]]
    noise[:, 2] = 0.01 * (noise[:, 2] + [[1], [-1]])
    assert time_by_disagreement(Averages.of(noise)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("step", [2, 3])
def test_a_budget_thins_the_logs_and_the_residuals(step):
    chains = chains_of(1, 1000)
    found = measured(chains, Budget(log_step=step, step=6))
    logs = POSTERIOR.log_probability(chains[0])
    assert_allclose(found.paths()[0][1], logs[::step].repeat(step)[:1000])
    assert_array_equal(found.paths(4, 20)[0][0], chains[0][:20:4].max(axis=1) + 1)
    assert_array_equal(found.views.best.labels.chains[0], chains[0][::6][16:])
    assert not measured(chains, Budget(step=0)).by_itself.conditioned


@pytest.mark.parametrize(
    ("sweep", "compiled", "expected"),
    [
        (1e-3, False, (2, 2, True, False, True)),
        (1e-3, True, (1, 1, True, True, True)),
        (0.0149, False, (2, 10, True, False, False)),
        (0.0151, False, (2, 4, False, False, False)),
        (0.0299, True, (1, 10, True, False, False)),
        (0.1, False, (2, 26, False, False, False)),
        (0.19, False, (2, 0, False, False, False)),
    ],
)
def test_a_slow_function_gets_about_a_minute(sweep, compiled, expected, use_threads):
    use_threads(2)
    function = SimpleNamespace(compiled=compiled, takes="labels", seconds=lambda size: 1e-4)
    kind = SimpleNamespace(function=function, components=3, n=5, sweep_seconds=lambda k: sweep)
    found = Budget.of(kind, chains_of(2, 5000), overridden=False)
    assert (
        found.log_step,
        found.step,
        found.reference,
        found.diagnosis,
        found.sensitivity,
    ) == expected
    assert not found.step or found.seconds == pytest.approx(
        10_000 / found.step * sweep / (1 + compiled)
    )
    assert Budget.of(kind, chains_of(2, 5000), overridden=True).reference
    assert Budget.of(MODEL.kind, [], overridden=False) == (
        1,
        1,
        True,
        False,
        True,
        True,
        0,
        0,
        True,
    )


TWO_MODES = exact_posterior(
    Model([[-1.1] * 4] * 4 + [[1.1] * 4] * 4, "dp:theta=0.1", "normal:sigma=1,sigma0=10")
)


@pytest.mark.parametrize(
    ("chains", "length", "crossed"),
    [(4, 400, True), (3, 400, False), (4, 20, False)],
)
def test_a_barrier_counts_if_gibbs_seldom_crosses_it_and_four_chains_often_did(
    chains, length, crossed
):
    for posterior, is_barrier in ((TWO_MODES, True), (POSTERIOR, False)):
        draws = list(posterior.sample(chains * length).reshape(chains, length, -1))
        statistics = type(EXACT).of_posterior(posterior).statistics
        found = crossed_barriers(
            statistics, statistics.averages(draws, [np.zeros(length)] * chains), draws
        )
        across = np.diff(statistics.followed.items // 4)[:, 0] > 0
        assert_array_equal(found, across & crossed & is_barrier)


@pytest.mark.parametrize(
    ("standard", "error", "missed", "crossed", "excused"),
    [
        (EXACT, 0.1, 0.0, False, False),
        (EXACT, 0.1, 0.5, False, True),
        (EXACT, 0.1, 0.5, True, False),
        (reference(10**7), 0.1, 0.0, False, True),
        (reference(10**7), 0.026, 0.0, True, False),
        (reference(10**7), 0.024, 0.0, True, True),
        (reference(10**7, jumps=49), 0.1, 0.0, True, True),
    ],
)
def test_a_missed_mode_excuses_an_error_unless_its_barrier_was_crossed(
    standard, error, missed, crossed, excused, monkeypatch
):
    monkeypatch.setattr(excuses, "most_missed", lambda *_: missed)
    monkeypatch.setattr(excuses, "crossed_barriers", lambda *_: crossed & (np.arange(10) == 2))
    errors = Errors(standard, of_independent(tilted("pair", error), 100_000))
    assert (excuses.inexcusable(errors, [PARTITIONS], 0.05) < np.log(1000)) == excused


def test_a_reference_that_has_not_mixed_grows_whatever_the_trace(monkeypatch):
    monkeypatch.setattr(standards, "run_until", lambda ask, *_: ask(SimpleNamespace(mixed=False)))
    assert standards.reference_for(measured(chains_of(1, 50)), None, None) == 4


def test_a_reference_is_made_precise_only_as_far_as_that_could_help():
    for length, share in ((1000, 1), (1500, 0.5)):
        found = measured(chains_of(2, length))
        errors = found.errors(reference(300))
        mcse = errors.standard_error[EXACT.statistics.events].max()
        assert standards._mcse_for_verdict(found, errors) == pytest.approx(share * mcse)
        assert standards._growth_for_accuracy(found, errors) >= 2
    found = measured(chains_of(2, 10_000))
    errors = found.errors(reference(10**6))
    assert (
        standards._mcse_for_verdict(found, errors),
        standards._growth_for_accuracy(found, errors),
    ) == (1, 1)


def test_a_reference_gets_hints_from_every_chain_and_from_early_and_late_draws():
    hints = measured([PARTITIONS[:8], PARTITIONS[10:18]]).hints
    assert hints.tolist() == PARTITIONS[[1, 3, 15, 17]].tolist()


@pytest.mark.parametrize(
    ("draws", "error", "outcome", "trusted", "least"),
    [
        (10**6, 0.0, None, True, 0),
        (10**6, 0.2, (False, (0, 0.08)), True, 0),
        (10**6, 0.2, (True, (0, 0.08)), False, 0),
        (50, 0.07, None, False, 0),
        (50, 0.13, (False, (0, 0.051)), False, 0.051),
        (50, 0.13, (False, (0, 0.049)), False, 0),
    ],
)
def test_a_reference_is_challenged_before_bad_news_rests_on_it(
    draws, error, outcome, trusted, least, monkeypatch
):
    monkeypatch.setattr(
        standards,
        "challenge",
        lambda *_: SimpleNamespace(stayed=outcome[0], least_errors=outcome[1]),
    )
    found = measured(chains_of(2, 10_000, p=tilted("pair", error)))
    standard = standards.challenged(found, found.errors(reference(draws)), None, 0, given=False)
    assert (standard.trusted, standard.least_errors[1]) == (trusted, least)
    assert standard.refuted == ("ours" if outcome and outcome[0] else None)


def test_the_oracle_is_used_where_it_is_quick_or_asked_for():
    three = Model(
        np.arange(22) / 9, "dp", "normal-gamma:alpha~gamma(2,1),beta~gamma(2,1),tau~gamma(2,1)"
    )
    plans = [Method(method=name).plan(MODEL) for name in ("auto", "exact", "local")]
    assert [plan is None for plan in plans] == [False, False, True]
    assert [Method(method=name).plan(three) is None for name in ("auto", "exact")] == [True, False]
    assert [Method().plan(Model(np.arange(n) / 9)).engine for n in (22, 23)] == ["direct", "fast"]
    assert Method().plan(Model(np.arange(40) / 9)) is None
    given = [Method(method=name, answer=POSTERIOR).known(MODEL) for name in ("auto", "local")]
    assert given == [POSTERIOR, None]


def read(source, model=MODEL, warmup=1, **options):
    return draws_of(source, model, warmup=warmup, **options)


def test_weights_are_normalised_and_draws_without_any_are_dropped():
    draws = PARTITIONS[:6]
    for weights in (
        {"weights": [9, 0, 1e308, 1e308, 0.5e308, 0]},
        {"log_weights": np.array([9, -np.inf, 0, 0, -np.log(2), -np.inf]) - 900},
    ):
        found = read(draws, **weights)
        assert_array_equal(found.chains, [draws[2:5]])
        assert_allclose(found.weights, [[1.2, 1.2, 0.6]])
    assert read(draws, weights=[1] * 6).weights is None
    assert read(draws, weights=False).weights is None
    for given, words in [
        ({"weights": [1, 2], "log_weights": [1, 2]}, "not both"),
        ({"weights": "lnw"}, "named like logs"),
        ({"weights": [1, -1] * 3}, "weight -1.0; logs"),
        ({"weights": [0] * 6}, "every draw"),
    ]:
        with pytest.raises(InputError, match=words):
            read(draws, **given)


FINITE = Model(MODEL.table, "finite:components=2,gamma~gamma(2,1)", "normal")
LABELS, MEANS = np.tile([1, 1, 1, 2, 2], (2, 3, 1)), np.arange(12.0).reshape(2, 3, 2)


def test_what_lies_beside_the_labels_is_cut_like_them():
    options = {
        "layout": "chains-by-draws-by-items",
        "hyperparameters": {"gamma": 1 + MEANS[..., 0]},
    }
    found = read(
        LABELS, FINITE, parameters={"mean": MEANS, "weights": np.full((2, 3), 0.3)}, **options
    )
    means, weights = (
        next(x for p, x in found.slots.values.items() if p.key == key)
        for key in ("mean", "weights")
    )
    assert_array_equal(means, MEANS[:, 1:, :, None])
    assert_allclose(weights, np.tile([0.3, 0.7], (2, 2, 1)))
    assert_array_equal(found.slots.slots, LABELS[:, 1:] - 1)
    assert_array_equal(found.hyperparameters["gamma"], 1 + MEANS[:, 1:, 0])
    assert (found.labels_drawn, found.most_k, found.ours, found.independent, found.gaps) == (
        False,
        2,
        False,
        False,
        False,
    )
    assert read(
        None, FINITE, parameters={"mean": MEANS, "weights": MEANS * 0 + 0.5}, **options
    ).labels_drawn
    assert_array_equal(read(LABELS, layout=options["layout"]).written, LABELS[:, 1:])
    with pytest.raises(InputError, match="nothing of a chain of 1 draws"):
        read([LABELS[0], LABELS[1, :1]], layout="draws-by-items")
    for changes, words in [
        ({"warmup": 3}, "a warm-up of 3 leaves nothing of a chain of 3 draws"),
        (
            {"parameters": {"mean": np.where(MEANS == 10, np.nan, MEANS)}},
            "slot 1 of draw 3 of chain 2",
        ),
        ({"hyperparameters": {"gamma": MEANS}}, "more than one number in each draw"),
        ({"hyperparameters": {"gamma": np.where(MEANS == 10, np.inf, 1)[..., 0]}}, "not a finite"),
        ({"hyperparameters": {"theta": MEANS}}, "those of this model are gamma"),
    ]:
        with pytest.raises(InputError, match=words):
            read(LABELS, FINITE, **options | changes)


def preferring_labels(components, strength):
    """A density of three items, under which the outer two prefer 0 and the middle one prefers 1."""

    def log_density(labels):
        return -np.inf if labels[0] == 2 else strength * np.sum(labels == [0, 1, 0])

    return Model.from_log_density(3, log_density, components=components, tabulate=False).kind


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ([0, 1, 0], [[0, 1, 2]]),
        ([1, 2, 1], [[1, 2, 0], [0, 1, 2]]),
        ([1, 0, 1], [[1, 0, 2], [0, 1, 2]]),
        ([2, 0, 2], [[0, 1, 2]]),
    ],
)
def test_labels_are_read_as_names_from_0_or_1_and_then_drawn(written, expected):
    kind, rng = preferring_labels(3, 50.0), np.random.default_rng(0)
    found = namings(kind, [np.array([[0, 1, 0]])], np.array([[written]]), rng)
    assert [naming[0][0].tolist() for naming in found] == expected


def test_a_saved_run_expands_its_globs_and_checks_its_seconds(tmp_path):
    for name in ("b.csv", "a.csv", "[a].csv"):
        (tmp_path / name).touch()
    found = expanded([f"{tmp_path}/?.csv", f"{tmp_path}/[a].csv"])
    assert [path.rpartition("/")[2] for path in found] == ["a.csv", "b.csv", "[a].csv"]
    with pytest.raises(InputError, match="no file matches"):
        expanded(f"{tmp_path}/*.npz")
    assert SavedRun("x", [], 0.5).setup_seconds == 0
    assert SavedRun("x", [], 0.5, setup_seconds=0.4).setup_seconds == 0.4
    for seconds, setup in ((1.0, 1.0), (1.0, -0.1), (np.inf, 0.0)):
        with pytest.raises(InputError, match="more than any set-up"):
            SavedRun("x", [], seconds, setup_seconds=setup)


def test_labels_that_we_draw_add_next_to_no_error():
    """One draw of the parameters, 200 times. The limits are 4 of our standard errors."""
    model = Model(MODEL.table, "finite:components=2", "normal")
    y, weights, means = MODEL.table["x1"], np.array([0.4, 0.6]), np.array([-0.5, 0.5])
    p = weights * np.exp(-((y[:, None] - means) ** 2) / 2)
    p /= p.sum(axis=1, keepdims=True)
    given = {"weights": np.tile(weights, (201, 1)), "mean": np.tile(means, (201, 1))}
    draws = read(None, model, parameters=given)
    assert (len(draws.redrawn), len(draws.every_copy)) == (99, 100)
    found = measured(draws.chains, redrawn=draws.redrawn).errors(EXACT)
    assert found.draws == 200
    expected = (p @ p.T)[np.tril_indices(5, -1)]
    assert_allclose(found.mean[EXACT.statistics.pairs], expected, atol=4 * 0.5 / 20_000**0.5)
    one_copy = measured(draws.chains).errors(EXACT).mean[EXACT.statistics.pairs]
    assert np.abs(one_copy - expected).max() > 4 * 0.5 / 20_000**0.5
    assert_allclose(found.standard_error[5:15], 0.5 / 200**0.5, rtol=0.1)


def test_only_a_trace_that_hides_parameters_assumes_that_they_mix():
    chains = chains_of(1, 300)
    assert evidence_of(chains).assumes_mixing
    assert not evidence_of(chains, ours=True).assumes_mixing
    assert not evidence_of(chains, variables={"mean": "mu", "weights": "w"}).assumes_mixing


@pytest.mark.parametrize(
    ("written", "strength", "used"),
    [([0, 1, 0], 1.0, True), ([0, 1, 0], -0.1, False), ([1, 0, 1], 3, True), ([1, 0, 1], 4, False)],
)
def test_labels_that_may_have_been_renumbered_must_be_hard_to_improve(written, strength, used):
    """Nine labels have too many namings to sum. Exchanging 0 and 1 changes all three items."""
    kind = preferring_labels(9, strength)
    assert len(list(namings(kind, [np.array([[0, 1, 0]])], np.array([[written]]), None))) == used
