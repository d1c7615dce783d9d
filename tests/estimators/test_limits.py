"""The limits on work that the methods pages state, and what is done on either side of them."""

from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import EXACT, MODEL, PARTITIONS, of_independent, tilted
from test_choices import noting
from test_from_starts import CERTAIN, kernel, submitted, trial
from test_long_run import lazy
from test_reference_parts import FEW_PAIRS, counting_chains
from test_trace_parts import measured
from test_views import FINITE, STICKS, run_of, views_of

from exactcheck.diagnostics.reference import _chains, challenge, running
from exactcheck.diagnostics.reference.result import Record, Reference, standard_of_run
from exactcheck.diagnostics.starts import observations
from exactcheck.diagnostics.statistics import modes
from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.pairs import Pairs
from exactcheck.diagnostics.statistics.series import Statistics
from exactcheck.diagnostics.statistics.slot_conditionals import GivenSlots
from exactcheck.diagnostics.trace import budget, slot_view, views
from exactcheck.diagnostics.trace.budget import Budget
from exactcheck.diagnostics.trace.evidence import Arrangement
from exactcheck.models import Model
from exactcheck.samplers.sampler import Steps


@pytest.fixture(scope="module")
def finite_run():
    return run_of(FINITE)


@pytest.mark.parametrize(("seconds", "step"), [(0.011, 1), (0.012, 2), (0.024, 3), (9.0, 3)])
def test_the_slot_view_thins_to_12_seconds_but_keeps_about_400_draws(
    seconds, step, finite_run, monkeypatch
):
    """Of 1,200 draws, 1,080 come after the first tenth."""
    monkeypatch.setattr(slot_view.SlotView, "seconds_per_draw", seconds)
    (view,) = views_of(FINITE, finite_run)._as_cut
    assert len(view.state.slots) == 1080 // step


@pytest.mark.parametrize(("what", "labels"), [("all", 40 * 3), ("no labels", 0)])
def test_a_draw_costs_its_values_its_data_and_its_labels(what, labels, finite_run):
    (view,) = views_of(FINITE, finite_run, what)._as_cut
    expected = 2e-6 * 3 * (1 + 2) + slot_view.SECONDS_PER_CELL * (40 * 2 + labels)
    assert view.seconds_per_draw == pytest.approx(expected)


def test_a_slots_conditionals_cost_a_cell_for_each_item_and_slot(finite_run):
    (view,) = views_of(FINITE, finite_run)._as_cut
    given = GivenSlots(view.model, view.model.statement, view._law, view.state)
    assert given.sweep_seconds(2) == pytest.approx(slot_view.SECONDS_PER_CELL * 40 * 3)


@pytest.mark.parametrize(("seconds", "step"), [(1e-5, 1), (2e-4, 3), (1e-2, 6)])
def test_a_cause_is_sought_in_a_tenth_of_a_seconds_draws_or_about_200(
    seconds, step, finite_run, monkeypatch
):
    (view,) = views_of(FINITE, finite_run)._as_cut
    monkeypatch.setattr(slot_view.SlotView, "seconds_per_draw", seconds)
    assert view.ranked().seconds == pytest.approx(1080 / step * seconds)


@pytest.mark.parametrize(("overflow", "matters"), [(0.009, False), (0.011, True)])
def test_a_cut_matters_if_sticks_would_pass_it_once_in_100(overflow, matters, monkeypatch):
    monkeypatch.setattr(slot_view.Sticks, "chance_of_overflow", lambda *_: overflow)
    run = run_of(STICKS)
    (whole,), (labels, *_) = (views_of(STICKS, run, what)._as_cut for what in ("all", "labels"))
    assert whole.as_stated() is (None if matters else whole)
    assert labels.as_stated()._law.cut != matters
    monkeypatch.setattr(slot_view.Sticks, "surplus_of_gaps", lambda *_: np.array([50 * overflow]))
    assert labels.stuck == (Arrangement(None) if matters else None)


@pytest.mark.parametrize("planned", [0.0, 7.0])
def test_the_residuals_announce_their_work_on_all_cores(planned, monkeypatch, use_threads):
    use_threads(2)
    calls = noting(monkeypatch, views, "announce", None)
    chains = [np.tile(PARTITIONS[[9, end]], (50, 1)).astype(np.int16) for end in (0, 51)]
    assert measured(chains, Budget(seconds=planned)).views.of_partitions.labels
    assert calls[0][1] == pytest.approx(planned or 180 * MODEL.kind.conditionals_seconds(3) / 2)


def challenged(monkeypatch, sweep, time, draws, stays):
    """By chains that stay with the trace or leave at once. Also the sweeps of each run."""
    sweeps = []
    half, more = (tilted("pair", share - EXACT.mean[7]) for share in (0.5, 0.8))

    def chain(labels, count, rng):
        sweeps.append(count)
        return Steps(rng.choice(PARTITIONS, count, p=more if stays else half), 0, 0)

    moves = SimpleNamespace(
        seconds=lambda _: sweep, run=lambda z, *_: Steps([z], 0, 0), sampler=lambda _: None
    )
    monkeypatch.setattr(challenge, "LocalMoves", lambda *_, **__: moves)
    monkeypatch.setattr(challenge, "with_jumps", lambda *_: SimpleNamespace(bind=lambda _: chain))
    record = Record("gibbs", EXACT.statistics, of_independent(half, draws, time=time), PARTITIONS)
    found = Reference(MODEL, 99, record)
    errors = Errors(standard_of_run(found), of_independent(more, 1000))
    return challenge.challenge(found, errors, [PARTITIONS.astype(np.int16)], 0), sweeps


@pytest.mark.parametrize(
    ("sweep", "time", "draws", "stays", "lengths"),
    [
        (1e-3, 1, 10**6, False, [124]),
        (1e-9, 1, 10**6, False, [400]),
        (1e-3, 1, 10**6, True, [124, 624]),
        (1.0, 1, 10**6, True, [20, 100]),
        (1.0, 1, 10**6, False, [20, 2 * 17]),
        (1.0, 100, 10**6, True, [20, 2 * 1701]),
        (1.0, 100, 24_800, True, [20, 3100]),
    ],
)
def test_the_challenge_takes_a_second_and_then_as_long_as_it_needs(
    sweep, time, draws, stays, lengths, monkeypatch, use_threads
):
    """A gap of 0.3 is 7 standard errors after 0.25 × 100 / 8 × (7 / 0.3)² = 1,701 sweeps."""
    use_threads(2)
    announced = noting(monkeypatch, challenge, "announce", None, None)
    outcome, sweeps = challenged(monkeypatch, sweep, time, draws, stays)
    assert outcome.stayed == stays
    assert sweeps == [length for length in lengths for _ in range(8)]
    expected = [8 * sweep * length / share for length, share in zip(lengths, (1, 2), strict=False)]
    assert [call[1] for call in announced] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("least_errors", "halves"), [((0, 0), [10, 50]), ((0, 0.1), [10]), ((0.1, 0), [10])]
)
def test_the_challenge_of_an_unmixed_reference_goes_on_if_it_has_shown_nothing(
    least_errors, halves, monkeypatch
):
    """The errors of the chains' means are those of their second halves."""
    outcome = challenge.Outcome(False, least_errors)
    calls = noting(monkeypatch, challenge.Dispute, "outcome", outcome, outcome)
    sweeps = challenged(monkeypatch, 1.0, 1, 100, False)[1]
    judged = [call[2] for call in calls]
    assert (judged, sweeps[::8]) == (halves, [2 * half for half in halves])


@pytest.mark.parametrize(("n", "batches"), [(170, 64), (190, 32)])
def test_a_reference_of_many_pairs_has_half_as_many_batches(n, batches, monkeypatch):
    statistics = Statistics(Model(np.arange(n) / n), Pairs.of(n), 2)
    assert counting_chains(monkeypatch, statistics).lengths(1000, 10) == [batches]


@pytest.mark.parametrize(
    ("statistics", "cells", "kept"),
    [(EXACT.statistics, 8e7, 16_000), (FEW_PAIRS, 8e7, 65_536), (FEW_PAIRS, 5000, 1000)],
)
def test_a_reference_keeps_few_draws_if_it_follows_every_pair(statistics, cells, kept, monkeypatch):
    monkeypatch.setattr(_chains, "_MOST_CELLS_KEPT", _chains._MOST_CELLS_KEPT * cells / 8e7)
    chains, done = counting_chains(monkeypatch, statistics), []
    chains.grow_to(chains.lengths(16_384, 10**6)[0], 2**-13, done.append)
    assert sum(map(len, chains.draws())) == pytest.approx(kept, rel=0.03)
    assert done == [4096] * 4, "a job is half a second's work"


@pytest.fixture
def first_round_of_128(monkeypatch):
    rng = np.random.default_rng(0)
    start = running._start(MODEL, [], running.RunOptions(sweeps=99), rng)
    monkeypatch.setattr(running, "_start", lambda *_: start._replace(sweeps=0))
    monkeypatch.setattr(running, "_sweep_seconds", lambda _: 0.15 / 1024)


@pytest.mark.usefixtures("first_round_of_128")
@pytest.mark.parametrize(("sweeps", "rounds"), [(2**14, [128, 512]), (2**22, [2048, 8192])])
def test_a_references_first_round_is_short_and_it_grows_fourfold_at_most(sweeps, rounds):
    """It takes 0.15 s, or more if ten looks would not reach the limit."""
    lengths = []

    def growth(found):
        lengths.append(found.to_dict()["draws"] // 8)
        return 99.0 if len(lengths) < 2 else 1.0

    running.run_until(growth, MODEL, running.RunOptions(sweeps=sweeps))
    assert lengths == rounds


@pytest.mark.usefixtures("first_round_of_128")
@pytest.mark.parametrize(
    ("asked", "lengths"),
    [
        ([1.01] * 10, [128, 256, 512, 1024, 2048, 4096, 8192, 16_384, 24_576, 32_256]),
        ([4, 4, 4, 1.01, 1.01, 1], [128, 512, 2048, 8192, 12_288, 16_384]),
    ],
)
def test_a_reference_takes_small_steps_only_while_ten_looks_still_reach_its_limit(
    asked, lengths, monkeypatch
):
    seen, grow_to = [], _chains.Chains.grow_to

    def noted(chains, length, *rest, lean):
        seen.append(length)
        grow_to(chains, length, *rest, lean=lean)

    monkeypatch.setattr(_chains.Chains, "grow_to", noted)
    running.run_until(lambda _: asked[len(seen) - 1], MODEL, running.RunOptions(sweeps=2**18))
    assert seen == lengths


def test_the_bets_are_looked_at_after_every_tenth_of_the_chains_so_far(monkeypatch):
    sizes, observe = [], observations.Observations.observe

    def noted(seen, starts, *rest):
        sizes.append(len(starts))
        observe(seen, starts, *rest)

    monkeypatch.setattr(observations.Observations, "observe", noted)
    trial(kernel(0.0), 6000, 2, budget=1)
    done = np.cumsum([0, *sizes])
    assert sizes[:-1] == np.clip(done[:-2] // 10, 5, 500).tolist()
    assert (done[-1], max(sizes)) == (6000, 500)


@pytest.mark.parametrize(("sweeps", "replayed"), [(2, 10), (64, 64)])
def test_seeds_are_tried_on_50_starts_that_are_each_run_twice(sweeps, replayed, monkeypatch):
    calls = []
    found = trial(kernel(0.0, tilted("pair", 0.3), calls), 500, sweeps)
    seen = noting(monkeypatch, found.observations, "shares_seeds", False)
    calls.clear()
    found.evidence()
    starts, chains, _ = seen[0]
    assert calls == [replayed] * 100
    assert (starts[::2] == starts[1::2]).all()
    assert chains.shape[1] == min(replayed, 32)


@pytest.mark.parametrize(("budget", "lengths"), [(2, [2]), (3, [2, 60]), (41, [2, 60, 2000])])
def test_other_starts_get_longer_chains_only_within_the_budget(budget, lengths):
    """There are 8, and after the first stage 200 × 2 × (budget − 1) sweeps are left."""
    calls = []

    def idle(start, sweeps, rng):
        calls.append(sweeps)
        return np.tile(start, (sweeps, 1))

    trial(idle, 200, 2, budget, CERTAIN)
    assert calls[200:] == np.repeat(lengths, 8).tolist()


def test_states_from_files_come_by_chain_or_end_to_end():
    paths = lazy(0.0, 30, 2)
    means = np.random.default_rng(0).normal(size=(30, 2, 5))
    by_chain, stacked = (submitted(paths, mean=x) for x in (means, means.reshape(60, 5)))
    assert by_chain.evidence().compared == stacked.evidence().compared
    assert by_chain.evidence().compared[0].draws == 30
    with pytest.raises(ValueError, match="each of 2 sweeps of 30 chains"):
        submitted(paths, mean=means.reshape(60, 5)[1:])


def test_the_slot_view_announces_its_work_on_all_cores(finite_run, monkeypatch, use_threads):
    use_threads(2)
    calls = noting(monkeypatch, slot_view, "announce", None)
    (view,) = views_of(FINITE, finite_run)._as_cut
    assert view.parameters
    assert calls[0][1] == pytest.approx(1080 * view.seconds_per_draw / 2)


@pytest.mark.parametrize(
    ("takes", "sweep", "timed"),
    [("items", 1.4e-3, False), ("items", 1.6e-3, True), ("items", 16, False), ("labels", 1, False)],
)
def test_a_sweep_is_timed_if_all_of_them_would_take_longer_than_timing_does(
    takes, sweep, timed, monkeypatch, use_threads
):
    use_threads(1)
    calls = noting(monkeypatch, budget, "_timed_sweep", 1e-4)
    function = SimpleNamespace(compiled=False, takes=takes, seconds=lambda _: 1e-6)
    kind = SimpleNamespace(function=function, components=0, n=12, sweep_seconds=lambda _: sweep)
    found = Budget.of(kind, [np.tile(np.arange(12) % 3, (1000, 1))], False)
    assert len(calls) == timed
    assert (found.seconds == pytest.approx(0.1)) == timed, found.seconds


@pytest.mark.parametrize(("crossings", "crossed"), [(12, False), (13, True)])
def test_four_chains_must_each_make_a_quarter_of_50_crossings(crossings, crossed, monkeypatch):
    def idle(labels, count, rng):
        return SimpleNamespace(labels=[labels])

    monkeypatch.setattr(modes, "Gibbs", lambda: SimpleNamespace(bind=lambda _: idle))
    chains = [PARTITIONS[np.repeat(np.arange(crossings + 1) % 2 * 51, 20)]] * 4
    averages = EXACT.statistics.averages(chains, [np.zeros(len(chains[0]))] * 4)
    assert list(modes.crossed_barriers(EXACT.statistics, averages, chains)) == [crossed] * 10


@pytest.mark.parametrize(("changes", "barrier"), [(110, True), (112, False)])
def test_a_barrier_is_crossed_under_a_fifth_as_often_as_by_independent_draws(
    changes, barrier, monkeypatch
):
    """Those would change a pair in 560 of 1,120 draws. One is added to Gibbs' count."""
    sweeps = iter(np.arange(1120) < changes)

    def gibbs(labels, count, rng):
        return SimpleNamespace(labels=[PARTITIONS[51] - labels if next(sweeps) else labels])

    monkeypatch.setattr(modes, "Gibbs", lambda: SimpleNamespace(bind=lambda _: gibbs))
    chains = [PARTITIONS[np.repeat(np.arange(14) % 2 * 51, 20)]] * 4
    averages = EXACT.statistics.averages(chains, [np.zeros(280)] * 4)
    assert list(modes.crossed_barriers(EXACT.statistics, averages, chains)) == [barrier] * 10
