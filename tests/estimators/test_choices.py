"""What a check chooses to measure, on which draws and for how long, as the methods pages say."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import EXACT, MODEL, PARTITIONS, POSTERIOR, tilted
from test_from_starts import kernel, submitted, trial
from test_long_run import lazy
from test_trace_parts import chains_of, measured
from test_views import STICKS, run_of, views_of
from uncollapsed import Mixture

from exactcheck.diagnostics.diagnosis.search import Diagnosis
from exactcheck.diagnostics.reference import running
from exactcheck.diagnostics.reference.challenge import challenge
from exactcheck.diagnostics.reference.result import Record, Reference
from exactcheck.diagnostics.starts import elsewhere
from exactcheck.diagnostics.starts import trial as trials
from exactcheck.diagnostics.starts.evidence import Evidence
from exactcheck.diagnostics.starts.rules import rule
from exactcheck.diagnostics.statistics import all_pairs, seeds
from exactcheck.diagnostics.statistics.parameters import Slots, time_of_steps
from exactcheck.diagnostics.statistics.ranks import comparison_of, gaps_of
from exactcheck.diagnostics.trace import budget, flaws
from exactcheck.diagnostics.trace.budget import Budget
from exactcheck.diagnostics.trace.slot_view import _as_sticks
from exactcheck.models import Model


def noting(monkeypatch, module, name, *results):
    """The calls of a function that now gives these results in turn."""
    calls, left = [], iter(results)

    def replacement(*arguments, **options):
        calls.append((*arguments, options))
        return next(left)

    monkeypatch.setattr(module, name, replacement)
    return calls


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_diagnosis_runs_longer_chains_until_it_is_settled(rounds, monkeypatch):
    results = [Diagnosis(notes=("faint",), settled=at == rounds) for at in (1, 2, 3)]
    calls, sweeps = noting(monkeypatch, trials, "explain", *results), []
    found = trial(kernel(0.0, tilted("pair", 0.3), sweeps), 100, 2)
    sweeps.clear()
    assert found.diagnose() is results[rounds - 1]
    assert sum(sweeps) == [12_000, 36_000, 100_000][rounds - 1]
    _, chains, options = calls[-1]
    assert list(map(len, chains)) == [0.95 * length for length in sweeps]
    assert options == {"after_drift": True}


def test_a_diagnosis_that_finds_nothing_falls_back_on_the_drift(monkeypatch):
    noting(monkeypatch, trials, "explain", Diagnosis())
    noting(monkeypatch, trials, "direction", "drift")
    assert trial(kernel(0.0, tilted("pair", 0.3)), 100, 2).diagnose() == "drift"


@pytest.mark.parametrize(("length", "looks"), [(20.0, 5), (5.0, 3), (4.0, 1), (3.9, 0)])
def test_chains_from_files_are_explained_by_draws_that_forgot_their_starts(
    length, looks, monkeypatch
):
    calls = noting(monkeypatch, elsewhere, "explain", Diagnosis())
    noting(monkeypatch, elsewhere, "direction", "drift")
    found = submitted(lazy(0.0, 100, 10))
    found.observations.long_run.length = length
    assert found.diagnose() == "drift"
    expected = [((100 * looks, 5), {"after_drift": True})] if looks else []
    assert [(chains[0].shape, options) for _, chains, options in calls] == expected


def test_chains_that_meet_after_one_sweep_are_replays_too():
    rng = np.random.default_rng(0)
    paths = np.column_stack([np.arange(40), np.tile([41, 45, 43], (40, 1))])
    assert seeds.replayed(PARTITIONS[paths])
    paths[:, 2:] = rng.integers(52, size=(40, 2))
    assert not seeds.replayed(PARTITIONS[paths])


def test_a_function_is_costed_at_the_size_of_the_traces_clusters(use_threads):
    use_threads(1)
    sizes, counts = [], []
    function = SimpleNamespace(
        compiled=False, takes="items", seconds=lambda size: sizes.append(size) or 4e-3
    )
    kind = SimpleNamespace(
        function=function, components=0, n=12, sweep_seconds=lambda k: counts.append(k) or 1e-4
    )
    found = Budget.of(kind, [np.tile(np.arange(12) % k, (400, 1)) for k in (2, 3, 6)], False)
    assert (sizes, counts) == ([4], [3])
    assert found.log_step == np.ceil(1200 * 3 * 4e-3 / 5)


def test_a_sweep_is_timed_on_later_draws_once_its_values_are_remembered(monkeypatch):
    seen, costs = [], [0.9, 0.3, 0.2, *[0.01] * 50]
    kind = SimpleNamespace(
        allows=lambda draws: draws[:, 0] != 51,
        draw_hyperparameters=lambda draws, rng: draws,
        place_probabilities=lambda labels, _: seen.append(labels[0]),
    )
    monkeypatch.setattr(budget.time, "perf_counter", lambda: sum(costs[: len(seen)]))
    chains = [np.zeros((10, 1)), np.arange(100)[:, None]]
    assert budget._timed_sweep(kind, chains) == pytest.approx(0.01)
    assert seen == [50, *range(52, 74)]
    seen.clear()
    costs[1:] = [0.7] * 50
    assert budget._timed_sweep(kind, chains) == pytest.approx(0.7)
    assert len(seen) == 4


@pytest.mark.parametrize(("weighted", "most"), [(False, 64_000), (True, 2000)])
def test_all_pairs_are_searched_up_to_some_ten_seconds_of_work(weighted, most, monkeypatch):
    monkeypatch.setattr(all_pairs, "_MOST_WORK", 1e5)
    for draws in (most - 10, most + 10):
        chains = [np.tile(np.arange(10) % 4, (draws, 1))]
        rows = all_pairs.cooccurrence(chains, [np.ones(draws)] if weighted else None)
        assert (rows is not None) == (draws < most)


def test_a_long_reference_says_how_long_its_next_round_and_its_whole_will_take(
    monkeypatch, caplog, use_threads
):
    """By this clock, a sweep of every chain takes a second."""
    use_threads(2)
    made, grow, lengths = [0], running.Chains.grow_to, running.Chains.lengths

    def noted(chains, length, *arguments, **options):
        grow(chains, length, *arguments, **options)
        made.append(length)

    monkeypatch.setattr(running.Chains, "grow_to", noted)
    monkeypatch.setattr(running.Chains, "lengths", lambda chains, *_: lengths(chains, 64, 392))
    monkeypatch.setattr(running, "time", SimpleNamespace(perf_counter=lambda: made[-1]))
    monkeypatch.setattr(running, "duration", "{:.0f} s".format)
    with caplog.at_level("INFO", "exactcheck"):
        running.run_until(lambda _: 2.0, MODEL, running.RunOptions())
        assert caplog.messages == [
            "the reference run should take about 128 s more, and 256 s at most"
        ]
        caplog.clear()
        monkeypatch.setattr(running, "_sweep_seconds", lambda _: 0.25)
        running.run_until(lambda _: 1.0, MODEL, running.RunOptions())
    assert caplog.messages == ["the reference run should take about 64 s more, and 384 s at most"]


@pytest.mark.parametrize(("hints", "clusters"), [([], 3), ([[0, 1, 0, 0, 0]], 2)])
def test_the_search_gets_8_percent_of_a_limit_in_sweeps(hints, clusters, monkeypatch):
    calls = noting(monkeypatch, running, "prepare", None, None)
    model = Model(MODEL.table, "finite:components=3", MODEL.terms)
    for sweeps in (1000, 10**12):
        running._start(model, np.array(hints), running.RunOptions(sweeps=sweeps), None)
    of_sweep = running.LocalMoves.best(model).seconds(clusters)
    assert_allclose([call[2] for call in calls], [0.08 * 1000 * of_sweep, 0.08 * 360])


def test_a_chain_is_astray_only_if_it_is_worse_than_the_whole_run():
    chains = [
        chains_of(1, 20_000, 0.0, tilted("pair", error), seed)[0]
        for seed, error in enumerate([0.0, 0.06, 0.45])
    ]
    assert flaws._minor_mode(measured(chains).errors(EXACT)).chains == (2,)


def test_each_finding_on_a_parameter_has_the_value_that_is_due():
    series = np.random.default_rng(0).normal(size=(6, 1000))
    found = comparison_of("mean", gaps_of([series], moves=True, least_time=1.0), ["a"], 1)
    for finding, _ in found.suspects:
        assert finding.exact == pytest.approx(2 / 9 if "tails" in finding.statistic else 0.5)


def test_copies_of_the_labels_count_as_their_mean():
    copies = chains_of(3, 3000)
    logs = [POSTERIOR.log_probability(copies[0])]
    for weights in (None, [np.tile([0.5, 1.5], 1500)]):
        each = [EXACT.statistics.averages([copy], logs, weights).tallies[0] for copy in copies]
        redrawn = [[copy] for copy in copies[1:]]
        (found,) = EXACT.statistics.averages(copies[:1], logs, weights, redrawn).tallies
        for name in ("sums", "lengths", "squares"):
            expected = np.mean([getattr(tally, name) for tally in each], axis=0)
            assert_allclose(getattr(found, name), expected, atol=1e-9)
        assert_allclose(found.jumps, each[0].jumps)


@pytest.mark.parametrize("step", [1, 2])
def test_each_draws_hyperparameters_are_drawn_given_that_draw(step):
    model = Model(MODEL.table, "dp", "normal:sigma~lognormal(0,1)")
    chains = [PARTITIONS[[0] * 300 + [51] * 300].astype(np.int16)]
    view = measured(chains, Budget(step=step)).views.of_partitions
    view.model, used = model, view._used(chains)
    ((drawn,),) = view._auxiliaries(used)
    together = used[0].max(axis=1) == 0
    assert len(drawn) == len(used[0])
    assert drawn[together].mean() > 1.2 * drawn[~together].mean()
    assert list(measured(chains, Budget(step=step)).views.of_partitions._auxiliaries(used)) == [
        None
    ]


@pytest.mark.parametrize(("what", "counts"), [("all", True), ("some", False)])
def test_the_last_sticks_count_unless_we_drew_theta_without_them(what, counts):
    mixture = Mixture("normal", 20, None, sticks=True)
    assert views_of(mixture, run_of(mixture), what).best._law.tail_counts == counts
    assert views_of(STICKS, run_of(STICKS), what).best._law.tail_counts


def test_an_ordering_that_the_labels_could_switch_within_is_no_trap():
    mixture = Mixture("normal", 3)
    run = run_of(mixture)
    order = np.argsort(run["mean"][..., 0], axis=-1)
    run["z"] = np.take_along_axis(np.argsort(order, axis=-1), run["z"], axis=-1)
    run["weights"] = np.take_along_axis(run["weights"], order, axis=-1)
    run["mean"] = np.take_along_axis(run["mean"], order[..., None], axis=-2)
    views = views_of(mixture, run)
    assert views.best.arrangement.ordered == "mean"
    assert views.stuck is None


@pytest.mark.parametrize(
    ("written", "readings"),
    [
        ([[[2, 1, 1]], [[2, 3, 3]]], [[1, 0, 0], [2, 1, 1]]),
        ([[[2, 1, 1]], [[0, 3, 3]]], [[2, 1, 1]]),
        ([[[1, 2, 2]], [[1, 2, 2]]], []),
    ],
)
def test_sticks_count_from_1_only_if_no_chain_has_a_0_and_never_if_renumbered(written, readings):
    chains = list(np.tile([0, 1, 1], (2, 1, 1)))
    assert [x.slots[0][0].tolist() for x in _as_sticks(chains, list(np.array(written)))] == readings


def test_a_value_that_sometimes_stays_still_has_a_finite_time():
    values = np.random.default_rng(0).normal(size=(2000, 1, 1)).repeat(2, axis=0) / 100
    slots = [np.zeros((4000, 3), int)]
    rivals = np.random.default_rng(1).normal(size=(8, 500, 1)) / 100
    time = time_of_steps(Slots(slots, slots, {"mean": [values]}), "mean", rivals)
    assert time == pytest.approx(3, rel=0.15)


def test_the_warmup_that_is_advised_is_enough_for_the_longest_chain():
    chains = [chains_of(1, length, 0.0, seed=length)[0] for length in (5000, 10_000)]
    for chain in chains:
        chain[: len(chain) // 6] = 0
    assert flaws._short_warmup(measured(chains).errors(EXACT)).draws == pytest.approx(2000, abs=15)


def test_the_draws_advised_from_exact_starts_are_those_beyond_the_last_run():
    evidence = Evidence(
        tolerance=0.05, rate=0.001, chains=1000, sweeps=10, bound=0.1, next_run=(1000, 30)
    )
    assert rule(evidence).more_draws == 20_000


def test_a_trace_with_no_possible_draw_cannot_refute_a_reference():
    model = Model(MODEL.table, "finite:components=2", MODEL.terms)
    found = Reference(model, 1, Record("gibbs", None, SimpleNamespace(draws=1000), None))
    errors = measured(chains_of(1, 50)).errors(EXACT)
    assert challenge(found, errors, [PARTITIONS[-1:]], 0) == (False, (0, 0))
