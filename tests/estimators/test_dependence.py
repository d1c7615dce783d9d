"""Shared seeds, draws with no order, missed modes, and what ArviZ is asked."""

import numpy as np
import pytest
from synthetic import MODEL, PARTITIONS, POSTERIOR, PROBABILITIES, autoregression, sticky

from exactcheck.diagnostics.statistics.convergence import Convergence, convergence
from exactcheck.diagnostics.statistics.modes import most_missed
from exactcheck.diagnostics.statistics.order import looks_independent
from exactcheck.diagnostics.statistics.seeds import in_step, replayed, zigzags


@pytest.mark.parametrize(("shared", "found"), [(0.0, False), (0.05, False), (0.14, True)])
def test_chains_are_in_step_from_6_standard_errors(shared, found):
    """The steps' correlation is `shared`, and has a standard error of 0.0125."""
    noise = np.random.default_rng(0).normal(size=(3, 2, 10_000))
    chains = np.sqrt(1 - shared) * noise[:2] + np.sqrt(shared) * noise[2] * [[0], [1]]
    assert in_step([chains[0], np.pad(chains[1], ((0, 0), (0, 9)))]) == found


def test_constant_chains_and_a_single_one_are_not_in_step():
    assert not in_step(np.ones((3, 2, 50)))
    assert not in_step(np.random.default_rng(0).normal(size=(1, 2, 500)))


def paths(chains, sweeps, alike, rng):
    """All start alike, and each repeats the last one's path with this probability."""
    fresh = rng.integers(1, len(PARTITIONS), size=(chains + 1, 1 + sweeps))
    fresh[:, 0] = 0
    return PARTITIONS[fresh[np.cumsum(rng.random(chains) >= alike)]]


@pytest.mark.parametrize(
    ("chains", "sweeps", "alike", "found"),
    [
        (2000, 12, 0.15, False),
        (2000, 12, 0.25, True),
        (2000, 3, 0.45, False),
        (2000, 3, 0.57, True),
        (8, 12, 1.0, False),
        (9, 12, 1.0, True),
    ],
)
def test_chains_that_meet_and_go_on_alike_are_replays(chains, sweeps, alike, found):
    assert replayed(paths(chains, sweeps, alike, np.random.default_rng(0))) == found


def test_replays_are_seen_after_different_starts_but_idle_chains_are_none():
    same = paths(40, 6, 1.0, np.random.default_rng(0))
    same[:, 0] = PARTITIONS[:40]
    assert replayed(same)
    assert not replayed(PARTITIONS[np.zeros((50, 7), int)])


@pytest.mark.parametrize("seed", range(3))
def test_a_mean_that_turns_is_a_zigzag_and_a_smooth_drift_is_none(seed):
    rng = np.random.default_rng(seed)
    uniforms = rng.random((1000, 9, 60))
    uniforms[..., :50] = 1  # These never change.

    def events(p):
        return uniforms < np.broadcast_to(p, 9)[:, None]

    assert zigzags(events(0.5 + 0.02 * (-1) ** np.arange(9)))
    assert not zigzags(events(0.5))
    assert not zigzags(events(np.linspace(0.3, 0.7, 9)))
    assert not zigzags(events(0.0))


@pytest.mark.parametrize(
    ("rho", "draws", "independent"),
    [
        (0.0, 20_000, True),
        (0.07, 20_000, True),
        (0.13, 20_000, False),
        (0.15, 200, True),
        (0.5, 200, False),
    ],
)
def test_serial_dependence_counts_beyond_chance_and_a_tenth(rho, draws, independent):
    rng = np.random.default_rng(0)
    series = [1e9 + rng.normal(size=draws), autoregression(rho, draws, rng), np.ones(draws)]
    assert looks_independent(np.array(series)) == independent


@pytest.mark.parametrize(("rho", "independent"), [(0.2, True), (0.5, False)])
def test_dependence_at_longer_lags_counts_from_a_time_of_2(rho, independent):
    """The times are 1.5 and 3."""
    interleaved = autoregression(rho, (4, 20_000), np.random.default_rng(0)).T.ravel()
    assert looks_independent(interleaved[None]) == independent


def test_interleaved_chains_and_constants_do_not_look_independent():
    interleaved = autoregression(0.6, (4, 2000), np.random.default_rng(0)).T.ravel()
    assert not looks_independent(interleaved[None])
    noise = np.random.default_rng(1).normal(size=len(interleaved))
    assert not looks_independent(np.array([interleaved, noise]))
    assert not looks_independent(np.ones((2, 100)))


@pytest.mark.parametrize("region", [PARTITIONS.max(axis=1) < 9, PARTITIONS.max(axis=1) < 3])
def test_the_bound_on_missed_mass_holds_and_is_tight(region):
    mass, rng = PROBABILITIES @ region, np.random.default_rng(0)
    chains = [PARTITIONS[sticky(3000, 0.5, rng, PROBABILITIES * region / mass)] for _ in range(2)]
    assert 1 - mass - 1e-9 <= most_missed(POSTERIOR, chains) < 1 - mass + 0.02


def test_the_bound_on_missed_mass_by_its_formula():
    """Each sixth of the chain visits partition 0 and one other, which the rest never do."""
    rng = np.random.default_rng(0)
    sixths = [np.where(rng.permutation(100) < 50, 0, 1 + sixth) for sixth in range(6)]
    share = 0.5 + 3 * np.sqrt(0.25 / 500) + 9 / 500
    expected = 1 - (PROBABILITIES[0] + PROBABILITIES[1:7].min()) / share
    assert most_missed(POSTERIOR, [PARTITIONS[np.hstack(sixths)]]) == pytest.approx(
        expected, abs=0.003
    )


@pytest.mark.parametrize("chains", [1, 3])
def test_arviz_sees_label_free_series_of_one_length(chains):
    rng = np.random.default_rng(0)
    draws = [PARTITIONS[sticky(6001 + 50 * chain, 0.6, rng)] for chain in range(chains)]
    found = convergence(MODEL, draws)
    assert found.ess == pytest.approx(dict.fromkeys(found.ess, chains * 1500), rel=0.25)
    assert found.looks_fine
    draws[0][:3000] = 0
    assert convergence(MODEL, draws).worst_rhat > 1.1
    assert set(convergence(MODEL, [draws[0][:3000]]).ess.values()) == {None}
    assert [convergence(MODEL, [PARTITIONS[:count]]).ess["k"] is None for count in (7, 8)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("ess", "rhat", "converged", "fine"),
    [
        (400, 1.01, True, True),
        (399, 1.01, True, False),
        (400, 1.011, False, False),
        (400, None, False, True),
        (None, None, False, False),
    ],
)
def test_the_usual_limits_for_rhat_and_ess(ess, rhat, converged, fine):
    found = Convergence(
        {"a": ess, "b": ess and 9000, "c": None}, {"a": rhat, "b": rhat and 1.0, "c": None}
    )
    assert (found.looks_converged, found.looks_fine) == (converged, fine)


def test_of_a_very_long_run_arviz_sees_the_end_and_its_ess_is_scaled(monkeypatch):
    chain = PARTITIONS[sticky(8000, 0.6, np.random.default_rng(0))]
    of_end = convergence(MODEL, [chain[-2000:]])
    monkeypatch.setattr("exactcheck.diagnostics.statistics.parts.ENOUGH_DRAWS", 2000)
    found = convergence(MODEL, [chain])
    assert found.rhat == of_end.rhat
    assert found.ess == pytest.approx({name: 4 * size for name, size in of_end.ess.items()})
