"""A reference's sums, its growth, its file, the search of all pairs, and the challenge."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from synthetic import (
    EXACT,
    MODEL,
    PARTITIONS,
    POSTERIOR,
    PROBABILITIES,
    estimates,
    of_independent,
    reference,
    tilted,
)

from exactcheck.core.labels import canonical
from exactcheck.diagnostics import load_reference, reference_run, save_reference
from exactcheck.diagnostics.reference import _chains, challenge, running
from exactcheck.diagnostics.reference.challenge import Dispute, _most_disputed
from exactcheck.diagnostics.reference.result import (
    Record,
    Reference,
    overrun,
    record_of,
    standard_of_run,
)
from exactcheck.diagnostics.statistics.all_pairs import (
    cooccurrence,
    furthest_pairs,
    representatives,
)
from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.pairs import Pairs
from exactcheck.diagnostics.statistics.run_error import run_error
from exactcheck.diagnostics.statistics.series import Statistics
from exactcheck.diagnostics.statistics.standard import Standard
from exactcheck.models import InputError, Model
from exactcheck.samplers.sampler import Steps

FEW_PAIRS = Statistics(MODEL, Pairs(5, np.array([0]), np.array([1]), np.arange(2)), 3)


class Counting:
    """Its chains step through the partitions in turn, so that every sum is known."""

    def bind(self, model):
        return self

    def __call__(self, start, sweeps, rng):
        first = np.flatnonzero((start == PARTITIONS).all(axis=1))[0] + 1
        return Steps(
            PARTITIONS[(first + np.arange(sweeps)) % len(PARTITIONS)].astype(np.int16), 0, 0
        )


def counting_chains(monkeypatch, statistics):
    monkeypatch.setattr(_chains, "with_jumps", lambda *_: Counting())
    return _chains.Chains(
        None, None, PARTITIONS[:8], PARTITIONS[:1], statistics, np.random.default_rng(0), None
    )


@pytest.mark.parametrize("cells", [1 << 21, 35])
def test_the_chains_sum_their_later_rounds_and_keep_draws_evenly(cells, monkeypatch):
    monkeypatch.setattr(_chains, "_CELLS_PER_CALL", cells)
    monkeypatch.setattr(_chains, "_MOST_KEPT", 8 * 256)
    chains, done = counting_chains(monkeypatch, FEW_PAIRS), []
    lengths = chains.lengths(130, 1100)
    assert lengths == [128, 192, 256, 384, 512, 768, 1024, 1056]
    for length, dropped in ((128, 0), (512, 0), (1024, 128)):
        chains.grow_to(length, 0.002, done.append)
        visited = PARTITIONS[(np.arange(8)[:, None] + 1 + 16 + np.arange(dropped, length)) % 52]
        found, k = chains.estimates(), visited.max(axis=2) + 1
        assert (found.draws, found.chains, chains.sweeps, sum(done)) == (
            k.size,
            8,
            8 * (16 + length),
            length,
        )
        assert_allclose(
            found.mean[[1, 3, 4]],
            [np.mean(k == 2), np.mean(visited[..., 0] == visited[..., 1]), k.mean()],
        )
        assert len(chains.partitions) == 16
    if cells > 35:
        assert_array_equal(chains.draws()[3][:96], visited[3, :384:4])
        assert len(chains.draws()[3]) == pytest.approx(224, abs=3)
    assert counting_chains(monkeypatch, EXACT.statistics).draws() == ()
    assert counting_chains(monkeypatch, FEW_PAIRS).lengths(1000, 10) == [64]


def made_up(draws, statistics=EXACT.statistics, kept=()):
    mean = np.full(len(statistics), 0.5)
    mean[statistics.p_k] = 1 / statistics.p_k.stop
    return Reference(
        MODEL, 99, Record("gibbs", statistics, estimates(mean, draws), PARTITIONS[:3], kept)
    )


def test_a_reference_grows_by_the_square_of_its_shortfall():
    found = made_up(10_000)
    assert found.largest_mcse == pytest.approx(0.005, rel=1e-3)
    growths = [running.growth_to(found, mcse) for mcse in (0.0051, 0.0025, 0)]
    assert growths == pytest.approx([1, 4.4, np.inf], rel=1e-3)
    assert (made_up(100).mixed, running.growth_to(made_up(100), 1)) == (False, 4)
    assert [running.seconds_with(SimpleNamespace(compiled=c)) for c in (False, True)] == [30, 60]
    assert [running.RunOptions(sweeps=s).most_sweeps(0.01) for s in (None, 7)] == [9000, 7]


def test_a_reference_shows_its_estimates_and_makes_room_for_larger_k():
    whole, few = made_up(400).to_dict(), made_up(400, FEW_PAIRS)
    assert_allclose(
        [whole["cooccurrence"][0], whole["cooccurrence_mcse"][0]],
        [[1, *[0.5] * 4], [0, *[0.025] * 4]],
        rtol=0.01,
    )
    assert (whole["pairs"], few.to_dict()["pairs"], few.to_dict()["pair_cooccurrence"]) == (
        None,
        [[0, 1]],
        [0.5],
    )
    assert_allclose(few.p_k, [1 / 3] * 3 + [0, 0])
    assert standard_of_run(few, 3) is standard_of_run(few)
    assert_allclose(standard_of_run(few, 5).mean[:7], [*few.p_k, 0.5, 0.5])
    assert standard_of_run(few, 5).looks == 10
    assert "NOT mix" in repr(made_up(100))
    assert "NOT mix" not in repr(few)


def test_a_real_reference_is_right_and_keeps_to_its_limit():
    """Each of 30 means is within 4.5 standard errors."""
    looks = []

    def growth(found):
        looks.append(found.to_dict()["draws"])
        return 2.0

    found = running.run_until(growth, MODEL, running.RunOptions(sweeps=300_000))
    assert 280_000 < found.sweeps <= 300_000
    assert 3 <= len(looks) <= 10
    assert np.divide(looks[1:-1], looks[:-2]) == pytest.approx(2, abs=0.3)
    assert np.abs((found.p_k - POSTERIOR.p_k) / found.p_k_mcse).max() < 4.5
    assert_allclose(found.cooccurrence, POSTERIOR.cooccurrence, atol=4.5 * found.largest_mcse)
    assert 0.001 < reference_run(MODEL, mcse=0.003).largest_mcse <= 0.003


def test_a_saved_reference_keeps_its_draws_and_refuses_damage(tmp_path):
    path, kept = (
        tmp_path / "r.json",
        (PARTITIONS.astype(np.uint8), PARTITIONS[:7].astype(np.uint16)),
    )
    save_reference(made_up(400, FEW_PAIRS, kept), path)
    whole, loaded = json.loads(path.read_text()), load_reference(path, MODEL)
    assert (whole["format_version"], loaded.to_dict()) == (3, made_up(400, FEW_PAIRS).to_dict())
    for draws, expected in zip(standard_of_run(loaded).draws, kept, strict=True):
        assert_array_equal(draws, expected)
    for key, value in [
        ("mean", -0.1),
        ("mean", 1.1),
        ("variance", -1),
        ("time", 0.9),
        ("freedom", 0.9),
        ("jumps", np.nan),
    ]:
        path.write_text(json.dumps(whole | {key: [value, *whole[key][1:]]}))
        with pytest.raises(InputError, match="not a whole"):
            load_reference(path, MODEL)


def together(draws, weights=None):
    return np.average(draws[:, :, None] == draws[:, None], axis=0, weights=weights)


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_worst_of_all_pairs_are_found(k, weighted):
    rng = np.random.default_rng(0)
    draws, other = rng.integers(k, size=(200, 70)), rng.random((70, 70))
    weights = 2 * np.arange(200) / 199 if weighted else None
    rows = cooccurrence(
        [draws[:130], draws[130:]], None if weights is None else [weights[:130], weights[130:]]
    )
    pairs, sampled, expected = furthest_pairs(
        70, rows, lambda start, stop: other[start:stop, :stop], 9
    )
    truth = together(draws, weights)
    assert_allclose([sampled, expected], [x[pairs.second, pairs.first] for x in (truth, other)])
    assert_allclose(
        np.sort(np.abs(sampled - expected)),
        np.sort(np.abs(np.tril(truth - other, -1)).ravel())[-9:],
    )
    assert cooccurrence([np.broadcast_to(np.int8(1), (1300, 100_000))]) is None


def test_the_interval_covers_a_pair_that_is_not_followed():
    rng, n = np.random.default_rng(0), 60
    statistics = Statistics(Model(np.arange(n) / n), Pairs(n, np.array([0]), np.array([1]), []), 2)
    kept, run = (
        canonical(rng.integers(2, size=(2, 8000, n))),
        canonical(rng.integers(2, size=(9000, n))),
    )
    run[:1800, 40] = run[:1800, 50]
    mean = np.zeros(len(statistics))
    mean[1:3] = 1, 0.5
    standard = replace(Standard.of_run(statistics, estimates(mean, 10**6), 1), draws=tuple(kept))
    errors = Errors(standard, estimates(mean, 9000))
    found, followed = (run_error(errors, 0.002, chains, None) for chains in ([run], []))
    assert (found.every_pair, followed.every_pair, followed.of_pairs.value) == (True, False, 0)
    value, low, high = found.of_pairs
    assert low < together(run)[40, 50] - 0.5 < high
    margins = stats.norm.isf([0.001 / 2 / (1 + 1770), 0.001]) * 0.5 / np.sqrt(16_000)
    assert_allclose([value - low, high - value], margins, rtol=0.15)


def disputed(error=0.3, draws=40_000, time=4):
    return Dispute.of(
        Errors(reference(draws, time=time), of_independent(tilted("pair", error), 1000)), draws
    )


@pytest.mark.parametrize("error", [0.3, -0.3])
def test_the_challenge_starts_from_the_draws_that_disagree_most(error):
    dispute, draws = disputed(error), np.repeat(PARTITIONS, 4, axis=0)
    events = EXACT.statistics.events_in(PARTITIONS)
    assert_allclose(
        dispute.leaning(PARTITIONS),
        (events - EXACT.mean[:15, None]) * np.sign(dispute.gaps)[:, None],
    )
    assert_allclose(dispute.time, 4)
    chosen = np.array(_most_disputed(draws, dispute, np.random.default_rng(0)))
    assert_array_equal(chosen[..., 1] == chosen[..., 2], np.full((2, 8), error > 0))


def test_no_draw_leans_on_an_event_that_is_not_disputed():
    assert not disputed()._replace(gaps=np.zeros(15)).leaning(PARTITIONS).any()


@pytest.mark.parametrize(("draws", "sweeps", "least"), [(40_000, 200, None), (10**9, 10**8, 0.01)])
def test_chains_stayed_if_they_are_4_standard_errors_and_a_hundredth_away(draws, sweeps, least):
    dispute, p = disputed(draws=draws), EXACT.mean[7]
    limit = least or 4 * np.sqrt(p * (1 - p) * 4 * (1 / draws + 1 / (8 * sweeps)))
    for factor in (0.95, 1.05):
        leanings = np.zeros((8, 15))
        leanings[0, 7] = 8 * factor * limit
        assert dispute.outcome(leanings, sweeps).stayed == (factor > 1)


@pytest.mark.parametrize(("error", "time"), [(0.3, 4), (0.1, 4), (-0.1, 400), (-0.25, 4)])
def test_chains_run_until_a_right_trace_would_be_seen_to_hold_them(error, time):
    """Their mean is then 3 standard errors beyond the limit of staying, so it misses 1 in 700."""
    dispute, p = disputed(error, 10**9, time), EXACT.mean[7] + np.array([0, error])
    standard_error = np.sqrt(max(p * (1 - p)) * time / (8 * dispute.sweeps_to_tell))
    assert_allclose(abs(error) / standard_error, 4 + 3)
    leanings = np.zeros((8, 15))
    leanings[:, 7] = abs(error) - 2.9 * standard_error
    assert dispute.outcome(leanings, dispute.sweeps_to_tell).stayed


def test_half_of_what_every_chain_shows_is_established():
    dispute, leanings = disputed(), np.zeros((8, 15))
    of_k = (np.abs(dispute.gaps) - 3 * dispute.standard_error)[:5].max()
    assert_allclose(
        dispute.outcome(leanings, 100).least_errors,
        [of_k / 2, (0.3 - 3 * dispute.standard_error[7]) / 2],
    )
    leanings[:, 5:], leanings[:, 7] = 1, [0.2, *[0.05] * 7]
    assert dispute.outcome(leanings, 100).least_errors[1] == pytest.approx(0.05)
    leanings[:, 7] = 0.08
    assert dispute.outcome(leanings, 100).least_errors[1] == 0


def test_all_pairs_are_counted_over_chains_whose_labels_differ_in_width():
    narrow, wide = np.zeros((3, 300), np.uint8), np.arange(300, dtype=np.int16)[None]
    assert (cooccurrence([narrow, wide])(299, 300)[0, :299] == 0.75).all()


def test_items_that_never_part_have_one_representative():
    first, second = np.tile([0, 0, 1, 1, 0, 1], (2, 5, 1))
    assert representatives([first, second]).tolist() == [0, 1, 2]
    second[3, 5] = 0
    assert representatives([first, second]).tolist() == [0, 1, 2, 5]


def test_the_clearest_events_are_disputed(monkeypatch):
    monkeypatch.setattr(challenge, "_EVENTS", 1)
    standard = reference(40_000)
    assert Dispute.of(Errors(standard, of_independent(tilted("pair", 0.3), 99)), 1).events == [7]
    standard.standard_error[7] = 0.1
    assert Dispute.of(Errors(standard, of_independent(tilted("pair", 0.3), 99)), 1).events != [7]


@pytest.mark.parametrize("wrong", ["trace", "reference"])
def test_challenging_chains_leave_a_wrong_trace_and_stay_with_a_right_one(wrong):
    """They stay by chance at a rate under 0.001."""
    of_trace, of_reference = (PROBABILITIES, tilted("pair", 0.3))[:: -1 if wrong == "trace" else 1]
    record = Record("gibbs", EXACT.statistics, of_independent(of_reference, 40_000), PARTITIONS[:4])
    found = Reference(MODEL, 99, record)
    errors = Errors(standard_of_run(found), of_independent(of_trace, 1000))
    outcome = challenge.challenge(found, errors, [PARTITIONS.astype(np.int16)], 0)
    assert outcome.stayed == (wrong == "reference")
    assert outcome.least_errors[1] == pytest.approx(0.13 * (wrong == "trace"), abs=0.02)


def test_a_quick_reference_is_lean_after_its_first_round(monkeypatch):
    grow, rounds = _chains.Chains.grow_to, []

    def noted(chains, *arguments, lean):
        rounds.append(lean)
        grow(chains, *arguments, lean=lean)

    monkeypatch.setattr(_chains.Chains, "grow_to", noted)
    for quick, large, expected in [(12, 500, [0, 1]), (1, 500, [0, 0]), (1, 0.5, [1, 1])]:
        monkeypatch.setattr(running, "_QUICK", quick)
        monkeypatch.setattr("exactcheck.samplers.auto._LARGE_CLUSTER", large)
        rounds.clear()
        running.run_until(lambda _: 3.0 - len(rounds), MODEL, running.RunOptions(seconds=2))
        assert rounds == expected


def test_a_slow_first_round_does_not_inflate_what_is_announced(monkeypatch, use_threads):
    """The first round seems to take 1,000 s, as it might with compiling, and later ones 1 s."""
    use_threads(1)
    clock, said = iter(np.cumsum([0, 1000, *[0, 1] * 20])), []
    monkeypatch.setattr(running, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(running, "is_long", lambda seconds: seconds > 0.2)
    monkeypatch.setattr(running, "_announce", lambda *seconds: said.append(seconds) or True)
    running.run_until(lambda _: 1.0 if said else 2.0, MODEL, running.RunOptions(seconds=8))
    ((next_round, at_most),) = said
    assert next_round == pytest.approx(0.15, rel=0.1)
    assert at_most == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize(
    ("short_by", "goes_on"), [(0.9, False), (1.1, True), (2.1, True), (2.3, False)]
)
def test_a_run_goes_past_its_limit_only_if_it_can_then_mix(short_by, goes_on):
    """Eight chains have mixed at 240 effective draws."""
    record = record_of(made_up(1000))
    record.estimates.chains = 8
    record.estimates.time[:] = short_by * 1000 / 240
    more = overrun(record)
    assert short_by <= more <= 2.2 if goes_on else more == 1
