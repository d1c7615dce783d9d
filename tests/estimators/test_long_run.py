"""From short chains to a bound in the long run, for kernels whose memory and bias are known.

A kernel that stays with probability s, and otherwise draws from q, remembers s^t of its start after
t sweeps, and ends at q. Errors of these seeded runs are allowed 4 standard errors or more.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from synthetic import EXACT, PARTITIONS, PROBABILITIES, STATISTICS, tilted

from exactcheck.diagnostics.starts.long_run import Batch, ClosedSets, FrozenEvent, GapInK, LongRun

K = PARTITIONS.max(axis=1) + 1


def batch_of(paths, sweeps=None):
    """From the partitions' indices, (chains, 1 + sweeps)."""
    starts, looks = paths[:, 0], paths[:, 1:]
    after = STATISTICS[looks].mean(axis=1)
    return Batch(
        sweeps or looks.shape[1], PARTITIONS[starts], PARTITIONS[looks], STATISTICS[starts], after
    )


def lazy(stay, chains=4000, sweeps=10, q=PROBABILITIES, seed=0, within=None):
    """`within` names the parts that a chain may not leave."""
    rng = np.random.default_rng(seed)
    paths = [rng.choice(len(q), chains, p=PROBABILITIES)]
    for _ in range(sweeps):
        new = rng.choice(len(q), chains, p=q)
        stays = rng.random(chains) < stay
        if within is not None:
            stays |= within[new] != within[paths[-1]]
        paths.append(np.where(stays, paths[-1], new))
    return np.transpose(paths)


def long_run(*arguments, rate=0.001, **options):
    return LongRun(EXACT, batch_of(lazy(*arguments, **options)), rate)


@pytest.mark.parametrize("stay", [0.4, 0.7, 0.9, 0.97])
def test_the_memory_and_the_relaxation_time_are_the_kernels(stay):
    found = long_run(stay)
    assert found.memory == pytest.approx(np.mean(stay ** np.arange(1, 11)), abs=0.035)
    assert found.length == pytest.approx(-10 * np.log(stay), rel=0.2)
    assert (found.obstacle, found.uncertain, found.moved, found.one_look) == (
        None,
        True,
        True,
        False,
    )
    assert not found.unfaded


@pytest.mark.parametrize(
    ("memory", "length"),
    [(0.5 * 0.95 ** np.arange(1, 10), -10 * np.log(0.95)), (np.full(9, 0.5), 2 / 4000)],
)
def test_a_memory_that_falls_and_then_lingers_has_the_rate_of_its_tail(memory, length, monkeypatch):
    """If it does not fade at all, the chains are as long as would give two crossings in all."""
    monkeypatch.setattr("exactcheck.diagnostics.starts.long_run._memory_by_lag", lambda _: memory)
    assert long_run(0.5).length == pytest.approx(length)


def test_a_slow_mode_does_not_hide_behind_quick_ones():
    rng, side = np.random.default_rng(0), PARTITIONS[:, 0] == PARTITIONS[:, 4]
    sides = side[lazy(0.97)]
    paths = np.where(
        sides,
        *(
            rng.choice(len(side), sides.shape, p=PROBABILITIES * s / (PROBABILITIES @ s))
            for s in (side, ~side)
        ),
    )
    assert LongRun(EXACT, batch_of(paths), 0.001).memory == pytest.approx(0.85, abs=0.04)


@pytest.mark.parametrize("what", ["k", "pair"])
@pytest.mark.parametrize("stay", [0.0, 0.9])
def test_the_bound_covers_the_error_in_the_long_run_and_is_tight(what, stay):
    """Of 40 bounds at a rate of 0.05, 8 fall short with probability 0.0007."""
    q = tilted(what, 0.1)
    bounds = np.array([long_run(stay, 1500, q=q, seed=seed, rate=0.05).bound for seed in range(40)])
    assert np.sum(bounds < 0.1) < 8
    assert np.median(bounds) < (0.15 if stay else 0.115)


@pytest.mark.parametrize(("what", "gain"), [("k", 1), ("pair", 1), ("pair", 12)])
def test_the_bound_by_its_formula(what, gain):
    """With a gain the fitted slopes exceed 1, which no kernel's could."""
    batch = batch_of(lazy(0.6, 500, q=tilted(what, 0.2)))
    batch = replace(batch, before=EXACT.mean + (batch.before - EXACT.mean) / gain)
    found, columns = LongRun(EXACT, batch, 0.01), np.eye(len(EXACT.mean))

    def drift(weights):
        before, after = ((values - EXACT.mean) @ weights for values in (batch.before, batch.after))
        slope = np.clip(np.polyfit(before, after, 1)[0], 0, 1) if before.std() > 1e-6 else 0
        left = after - slope * before
        return abs(left.mean()), stats.norm.isf(0.01) * stats.sem(left)

    high = np.flatnonzero(batch.after.mean(axis=0)[:5] > EXACT.mean[:5])
    sets = [*([k] for k in range(5)), *(range(k) for k in range(1, 6)), high]
    margin = max(drift(columns[list(members)].sum(axis=0))[1] for members in sets)
    of_k = sum(drift(column)[0] for column in columns[:5]) / 2 + margin
    of_pairs = max(sum(drift(column)) for column in columns[5:15])
    unseen = np.log(100) / 500
    assert found.bound == pytest.approx((max(of_k, of_pairs) + unseen) / (1 - found.memory))


def test_one_sweep_shows_no_memory_and_so_gives_no_bound():
    found = long_run(0.0, sweeps=1)
    assert (found.one_look, found.memory, found.bound, found.length) == (True, 1, 1, 0.5)
    assert found.next_run(0.05)[1] == 10
    assert not long_run(0.0, sweeps=2).one_look


def test_an_idle_kernel_has_a_frozen_event():
    found = long_run(1.0)
    assert (found.moved, found.unfaded, found.memory, found.bound) == (False, False, 1, 1)
    assert isinstance(found.obstacle, FrozenEvent)
    assert found.obstacle.probability == pytest.approx(0.5, abs=0.06)
    assert found.length == pytest.approx(1 / 2000, rel=0.02)


@pytest.mark.parametrize(("chains", "seen"), [(70, False), (90, True)])
def test_a_line_counts_once_40_crossings_were_due(chains, seen):
    assert bool(long_run(1.0, chains).obstacle) == seen


def test_a_line_that_is_never_crossed_is_named():
    found = long_run(0.0, within=K > 2)
    assert isinstance(found.obstacle, GapInK)
    assert [side.tolist() for side in found.obstacle] == [[3, 4, 5], [1, 2]]
    assert (found.unfaded, found.next_run(0.05)[1]) == (True, 200)
    odd = np.arange(len(K)) % 3 == 0
    found = long_run(0.0, within=odd)
    assert isinstance(found.obstacle, ClosedSets)
    assert found.obstacle == pytest.approx((PROBABILITIES @ ~odd, PROBABILITIES @ odd), abs=0.035)


def test_parts_that_stay_apart_count_only_as_far_as_the_chains_move():
    odd = np.arange(len(K)) % 3 == 0
    paths = lazy(0.0, within=odd)
    lively = 1 / LongRun(EXACT, batch_of(paths), 0.001).length
    paths[1000:] = paths[1000:, :1]
    assert 1 / LongRun(EXACT, batch_of(paths), 0.001).length == pytest.approx(lively / 4, rel=0.01)


def test_where_nothing_is_uncertain_the_bound_is_what_no_chain_saw():
    certain = replace(EXACT, mean=STATISTICS[3])
    found = LongRun(certain, batch_of(np.full((100, 4), 3)), 0.01)
    assert (found.uncertain, found.memory) == (False, 0)
    assert found.bound == pytest.approx(np.log(100) / 100)
    assert found.next_run(0.02) == pytest.approx((100 * 1.2 * found.bound / 0.02, 3))


def test_the_sweeps_advised_are_enough_and_half_of_them_are_not():
    first = long_run(0.97, 8000)
    chains, sweeps = first.next_run(0.05)
    assert (first.bound > 0.05, chains) == (True, 8000), first.bound
    assert sweeps == first.sweeps_to_pass(0.05)

    def predicted(sweeps):
        """For a right kernel, from the variance of a chain's average given its start."""
        lags = np.linspace(0, sweeps * first.length / 10, 1001)[1:]
        memory = np.exp(-lags).mean()
        variance = np.exp(-np.abs(lags - lags[:, None])).mean() - memory**2
        drift = (2.5 + stats.norm.isf(0.001)) * np.sqrt(variance / 4 / 8000) + np.log(1000) / 8000
        return drift / (1 - memory)

    assert 0.85 * 0.05 * 0.95 < predicted(sweeps) < 0.85 * 0.05 * 1.01
    assert first.sweeps_to_pass(0.9) == pytest.approx(15, rel=0.06)


@pytest.mark.parametrize("stay", [0.3, 0.9])
def test_too_few_chains_are_told_to_add_chains(stay):
    first = long_run(stay, 100)
    chains, sweeps = first.next_run(0.05)
    assert first.sweeps_to_pass(0.05) is None
    if stay < 0.5:
        assert (chains, sweeps) == pytest.approx((100 * (1.2 * first.bound / 0.05) ** 2, 10))
    else:
        assert sweeps == pytest.approx(30 / first.length)
    assert 0.015 < long_run(stay, round(chains), round(sweeps), seed=1).bound < 0.05
