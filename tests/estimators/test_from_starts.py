"""Running and observing short chains, for kernels that are given by a table of the partitions.

Right kernels fail at the rate 0.001.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import EXACT, MODEL, PARTITIONS, POSTERIOR, PROBABILITIES, tilted
from test_long_run import lazy

from exactcheck.diagnostics import check_invariance, check_short_chains
from exactcheck.diagnostics.starts.elsewhere import Submission, starts_for_test
from exactcheck.diagnostics.starts.observations import Observations, other_starts
from exactcheck.diagnostics.starts.states import States
from exactcheck.diagnostics.starts.trial import Trial
from exactcheck.models import InputError, Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers.sampler import as_sampler

CERTAIN = exact_posterior(Model([-9, -9.1, 9, 9.1], "dp:theta=1e-5", "normal:sigma=1,sigma0=9"))
pytestmark = pytest.mark.filterwarnings("ignore::exactcheck.diagnostics.WeakTestWarning")


def kernel(stay, q=PROBABILITIES, calls=None, shift=0):
    below = q.cumsum()

    def chain(start, sweeps, rng):
        calls is None or calls.append(sweeps)
        fresh = np.vstack([start, PARTITIONS[below.searchsorted(rng.random(sweeps) * below[-1])]])
        return fresh[np.cumsum(rng.random(sweeps) >= stay)] * (1 + shift)

    return chain


def trial(chain, chains, sweeps, budget=200, posterior=POSTERIOR, tolerance=0.05):
    found = Trial(as_sampler(chain), Observations(posterior, tolerance, 0.001), 0)
    found.run(chains, sweeps, budget)
    return found


def stages(calls):
    return list(dict.fromkeys(calls))


def test_a_quick_kernel_gets_one_stage_and_one_look(monkeypatch):
    calls, looks = [], []
    monkeypatch.setattr(
        "exactcheck.diagnostics.starts._betting.Bets.look_once",
        lambda bets, rate: looks.append((bets.count, rate)),
    )
    found = trial(kernel(0.0, calls=calls), 600, 10)
    evidence = found.evidence()
    assert (calls, looks, found.gaps) == ([10] * 600, [(600, 0.001)], False)
    assert (evidence.chains, evidence.sweeps, found.observations.draws) == (600, 10, 6000)
    assert (evidence.shared_seeds, evidence.run_elsewhere, evidence.sampled_pairs) == (
        False,
        False,
        None,
    )
    assert trial(kernel(0.0, shift=1), 20, 2).gaps


def test_a_slow_kernel_gets_longer_chains_within_its_budget():
    calls = []
    found = trial(kernel(0.97, calls=calls), 1000, 10, tolerance=0.1)
    assert found.evidence().bound < 0.1
    first, second = stages(calls)[:2]
    assert 5 * first < second < 25 * first
    looks = found.observations.batch.looks
    assert 16 <= looks.shape[1] <= 32
    assert np.mean((looks[:, 1:] == looks[:, :-1]).all(axis=2)) == pytest.approx(
        0.97 ** (calls[-1] / looks.shape[1]), abs=0.02
    )
    for budget, expected in ((2, [10]), (3, [10, 20])):
        calls.clear()
        trial(kernel(0.97, calls=calls), 1000, 10, budget, tolerance=0.1)
        assert stages(calls) == expected


def test_a_hopeless_kernel_is_given_up_and_a_wrong_one_stopped_early():
    calls = []
    trial(kernel(1.0, calls=calls), 1000, 10)
    assert stages(calls) == [10]
    calls.clear()
    found = trial(kernel(0.0, tilted("pair", 0.3), calls), 5000, 10)
    assert 5 <= len(calls) == found.observations.bets.count < 50
    assert not found.evidence().shared_seeds


def test_a_kernel_that_seeds_itself_is_told_so():
    def seeded(start, sweeps, rng):
        return kernel(0.0)(start, sweeps, np.random.default_rng(1))

    assert trial(seeded, 1000, 10).evidence().shared_seeds
    for constant in (PARTITIONS[0], PARTITIONS[-1]):
        assert not trial(lambda z, rng, end=constant: end, 1000, 10).evidence().shared_seeds


def test_where_nothing_is_uncertain_the_kernel_must_leave_other_starts():
    mode = np.array([0, 0, 1, 1])
    near = {
        (0, 0, 0, 0),
        (0, 1, 2, 3),
        (0, 1, 0, 0),
        (0, 1, 1, 1),
        (0, 0, 0, 1),
        (0, 0, 1, 0),
        (0, 1, 2, 2),
        (0, 0, 1, 2),
    }
    assert set(map(tuple, other_starts(CERTAIN))) == near
    calls = []

    def idle(start, sweeps, rng):
        calls.append(sweeps)
        return np.tile(start, (sweeps, 1))

    assert not trial(idle, 200, 2, posterior=CERTAIN).evidence().moved
    assert stages(calls) == [2, 60, 2000]
    assert trial(lambda z, rng: mode, 200, 2, posterior=CERTAIN).evidence().moved

    starts, others = starts_for_test(CERTAIN, 200, 0)
    assert (others, starts_for_test(CERTAIN, 50, 0)[1], starts_for_test(POSTERIOR, 200, 0)[1]) == (
        8,
        5,
        0,
    )
    assert_array_equal(starts[-8:], other_starts(CERTAIN))
    still, back = np.repeat(starts[:, None], 2, axis=1), np.broadcast_to(mode, (200, 2, 4))
    results = [check_short_chains(CERTAIN, starts, chains) for chains in (still, back)]
    assert [(result.verdict, result.chains) for result in results] == [
        ("inconclusive", 192),
        ("pass", 192),
    ]
    assert check_short_chains(CERTAIN, back[:, 0], back).verdict == "inconclusive"


def submitted(paths, **state):
    return Submission(
        Observations(POSTERIOR, 0.05, 0.001),
        PARTITIONS[paths[:, 0]],
        PARTITIONS[paths[:, 1:]],
        state,
    )


@pytest.mark.parametrize("stay", [0.0, 0.99])
def test_the_drift_leaves_out_the_starts_noise_only_where_the_chains_carry_it(stay):
    paths = lazy(stay, 300, 40)
    found = submitted(paths)
    batch, evidence = found.observations.batch, found.evidence()
    drift = batch.after.mean(axis=0) - (batch.before.mean(axis=0) if stay else EXACT.mean)
    assert_allclose(evidence.size, [np.abs(drift[:5]).sum() / 2, np.abs(drift[5:15]).max()])
    assert_array_equal(batch.looks, PARTITIONS[paths[:, 2::2]])
    assert (evidence.run_elsewhere, evidence.shared_seeds, evidence.sweeps) == (True, False, 40)


def test_chains_from_files_are_matched_to_their_starts():
    paths = lazy(0.0, 400, 3)
    starts, chains = PARTITIONS[paths[:, 0]], PARTITIONS[paths[:, 1:]]
    stacked = check_short_chains(POSTERIOR, starts, chains.reshape(-1, 5))
    assert stacked.log_e_value == check_short_chains(POSTERIOR, starts, chains).log_e_value
    for given, words in [
        ((starts[0], chains), "chains by items"),
        ((starts[1:], chains), "399 starts but 400 chains"),
        ((starts, chains.reshape(-1, 5)[1:]), "400 starts but 1,199 draws"),
        ((chains[:, 0] * 0, chains), "not exact draws"),
    ]:
        with pytest.raises(InputError, match=words):
            check_short_chains(POSTERIOR, *given)


def test_an_impossible_draw_is_located():
    posterior = exact_posterior(Model(MODEL.table, "finite:components=2", MODEL.terms))
    starts = posterior.sample(30)
    chains = np.repeat(starts[:, None], 3, axis=1)
    chains[17, 1] = np.arange(5)
    assert "draw 2 of chain 18" in check_short_chains(posterior, starts, chains).reason


@pytest.mark.parametrize(("stay", "kind"), [(0.0, "estimate"), (0.95, "direction")])
def test_a_cause_is_estimated_only_from_chains_that_forgot_their_starts(stay, kind):
    wrong = exact_posterior(Model(MODEL.table, "dp:theta=3", MODEL.terms)).probability(PARTITIONS)
    found = submitted(lazy(stay, 2000, 10, wrong)).diagnose()
    if kind == "direction":
        assert (found.fits, found.directions[0]) == ((), ("θ", True))
    else:
        assert found.fits[0].value == pytest.approx(3 / 1.3, abs=4 * found.fits[0].error)
        assert check_invariance(kernel(0.0, wrong), POSTERIOR).explanations[0].setting == "theta"


def with_means(spread, frozen=False):
    def chain(start, sweeps, rng):
        labels = kernel(0.0)(start, sweeps, rng)
        members = labels[:, None] == np.arange(5)[:, None]
        precision = members.sum(axis=2) / 0.64 + 1 / 2.25
        means = members @ np.ravel(MODEL.table) / 0.64 / precision
        means += spread * rng.normal(size=means.shape) / np.sqrt(precision)
        return {"labels": labels, "mean": means[[-1] * sweeps] if frozen else means}

    return chain


def test_returned_parameters_are_tested_and_take_their_share_of_the_rate():
    right, wrong, frozen = (trial(with_means(*how), 600, 2, 1) for how in ((1,), (0.5,), (1, True)))
    assert [found.observations.state_is_settled for found in (right, wrong, frozen)] == [
        False,
        True,
        True,
    ]
    assert [found.evidence().compared[0].moves for found in (right, frozen)] == [True, False]
    assert right.observations.rate == right.evidence().rate_of_labels == pytest.approx(0.0007)


def test_a_returned_state_must_make_sense():
    model = Model(MODEL.table, "dp:theta~gamma(2,1)", MODEL.terms)
    for state, words in [
        ({"theta": np.ones(3)}, "each of the 2 sweeps"),
        ({"alpha": np.ones(2)}, "choose from theta, weights, mean"),
        ({"theta": np.ones((2, 2))}, "one finite number"),
        ({"theta": np.array([1, np.nan])}, "one finite number"),
        ({"mean": np.full((2, 1), np.nan)}, "the last draw of chain 1"),
    ]:
        states = States(model)
        with pytest.raises(InputError, match=words):  # noqa: PT012
            states.add(PARTITIONS[[0, 0]], state)
            states.comparisons()
    states = States(model)
    for theta in (1.0, np.inf):
        states.add(PARTITIONS[[0, 0]], {"theta": np.array([1, theta])})
    with pytest.raises(InputError, match="one finite number"):
        states.comparisons()
    states = States(MODEL)
    for _ in range(5):
        states.add(PARTITIONS[[0, 0]], {"mean": np.array([[0.3, np.nan]] * 2)})
    assert not states.comparisons()[0].moves


def test_a_state_is_held_against_the_labels_of_its_own_sweep():
    assert not trial(with_means(1), 600, 4, 1).observations.state_is_settled


@pytest.mark.parametrize(("first", "excused"), [(20, True), (51, False)])
def test_shared_seeds_are_no_excuse_for_a_first_sweep_that_is_most_unlikely(first, excused):
    """Chains that replay one path are excused, unless its first k has a chance under rate/n."""
    posterior = exact_posterior(Model(MODEL.table, "dp:theta=0.05", MODEL.terms))
    assert posterior.p_k[4] < 0.001 / 5 < posterior.p_k[PARTITIONS[20].max()]
    chains = np.tile(PARTITIONS[[first, 71 - first, 3, 9]], (40, 1, 1))
    assert Observations(posterior, 0.05, 0.001).shares_seeds(PARTITIONS[:40], chains) == excused
