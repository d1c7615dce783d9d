"""Checks of right samplers here have the default false-alarm rate, 0.001, unless they say so."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from uses import (
    MODEL,
    SEPARATED,
    USES,
    gibbs_on,
    lazy,
    outcome,
    posterior_of,
    seeded_by,
    short_chains,
    with_prior,
)

from exactcheck.diagnostics import (
    PROBLEMS,
    WeakTestWarning,
    assert_invariant,
    check_invariance,
    check_short_chains,
    check_trace,
    problem,
    rank,
)
from exactcheck.models import InputError, Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import Gibbs, repeat_runs, run_chains

POSTERIOR = exact_posterior(MODEL)
NEAR_CERTAIN = Model([-9, -9.1, 9, 9.1], "dp:theta=1e-5", "normal:sigma=1,sigma0=9")
SAYS = {
    "wrong_kernel_on_one_sweep_in_300": "θ being larger",
    "kernel_that_never_crosses_from_3_to_4": "no chain ever went between k =",
    "sampler_that_seeds_itself": "its own seed",
    "importance_weighted_draws": "'weight'",
    "hidden_state_started_wrongly": "fit the model as stated",
}


@pytest.mark.slow
@pytest.mark.parametrize("control", [False, True], ids=["use", "control"])
@pytest.mark.parametrize("name", USES)
def test_honest_uses(name, control):
    verdict, result = outcome(name, 0, control)
    assert verdict in USES[name][1 + control], result
    if verdict == "pass":
        assert f"under {result.error_bound:.3f}" in result.reason
    elif not control:
        assert SAYS.get(name, "") in repr(result)
    assert "mixed" not in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("traces/*")), ids=lambda p: p.stem
)
def test_real_samplers(path):
    with np.load(path) as case:
        model = Model(case["data"], str(case["prior"]), str(case["likelihood"]))
        truth = case["truth"]
    result = check_trace(model, path, variable="z")
    assert result.verdict == ("fail" if truth == "biased" else "pass")
    if "fixed_theta" in path.stem:
        best = result.explanations[0]
        assert best.kind == "new-cluster-weight"
        assert abs(best.estimate - np.sqrt(2 * np.pi)) < 3.3 * best.standard_error
    elif "dpmmlearn" in path.stem or "pymc" in path.stem:
        assert not result.explanations


def test_errors_are_those_of_the_draws():
    draws = POSTERIOR.sample(500)
    result = check_trace(POSTERIOR, [draws[:200], draws[200:]])
    p_k = np.bincount(draws.max(axis=1), minlength=8) / 500
    error = np.abs((draws[:, :, None] == draws[:, None]).mean(axis=0) - POSTERIOR.cooccurrence)
    assert result.p_k_total_variation == pytest.approx(np.abs(p_k - POSTERIOR.p_k).sum() / 2)
    assert result.cooccurrence_max_error == pytest.approx(error.max()) == error[result.worst_pair]
    assert result.cooccurrence_rms_error == pytest.approx(np.sqrt((error**2).sum() / 56))
    assert result.running_error[-1] == pytest.approx(max(error.max(), result.p_k_total_variation))


def test_monte_carlo_errors_see_autocorrelation():
    """Repeating each of 4,000 draws ten times adds no information."""
    result = check_trace(POSTERIOR, np.repeat(POSTERIOR.sample(4000), 10, axis=0))
    p = POSTERIOR.cooccurrence[0, 1]
    assert result.cooccurrence_mcse[0, 1] == pytest.approx(np.sqrt(p * (1 - p) / 4000), rel=0.2)
    assert result.convergence.ess["k"] == pytest.approx(4000, rel=0.25)


@pytest.mark.slow
def test_false_alarm_rates_hold_in_both_modes():
    """At a stated rate of 0.2, more failures than the limit have probability 1e-4."""
    seeds, limit = range(60), stats.binom.isf(1e-4, 60, 0.2)

    def failures(model):
        options = {"false_alarm_rate": 0.2, "diagnose": False}
        traces = [run_chains(model, draws=500, seed=seed) for seed in seeds]
        chain, short = gibbs_on(model), options | {"chains": 150}
        return (
            sum(check_trace(POSTERIOR, run, **options).verdict == "fail" for run in traces),
            sum(
                check_invariance(chain, POSTERIOR, seed=s, **short).verdict == "fail" for s in seeds
            ),
        )

    assert max(failures(MODEL)) <= limit
    seeds = range(5)
    assert failures(with_prior("dp:theta=3")) == (5, 5)


def test_chains_that_show_too_little_are_inconclusive():
    draws = POSTERIOR.sample(20_000)
    by_k = draws[np.argsort(draws.max(axis=1), kind="stable")]
    for trace, words in [
        (draws[:50], "too short"),
        (draws[:1], "too short"),
        ([draws] * 4, "its own seed"),
        (draws[:600], "cannot be ruled out"),
        (np.tile(POSTERIOR.mode.labels, (30_000, 1)), "stuck"),
        (by_k.reshape(4, -1, 8), "not mixed"),
        (draws[draws[:, 0] == draws[:, 1]], "may have missed"),
    ]:
        result = check_trace(POSTERIOR, trace, independent=True)
        assert result.verdict == "inconclusive", result
        assert words in result.reason


def test_sitting_on_a_near_certain_partition_is_right():
    with pytest.warns(WeakTestWarning):
        assert check_trace(NEAR_CERTAIN, np.tile([0, 0, 1, 1], (5000, 1))).verdict == "pass"
    assert check_trace(NEAR_CERTAIN, np.tile([0, 1, 1, 1], (5000, 1))).verdict == "inconclusive"
    with pytest.warns(WeakTestWarning, match="test almost nothing"):
        assert_invariant(Gibbs(), NEAR_CERTAIN, chains=1000)


def test_an_unlikely_first_draw_is_not_a_failure():
    trace = np.tile([0, 0, 1, 1], (4, 5000, 1))
    trace[:, 0] = 0
    with pytest.warns(WeakTestWarning):
        assert check_trace(NEAR_CERTAIN, trace).verdict == "pass"


def test_an_impossible_draw_fails_at_once():
    finite = problem("finite-binary").model
    result = check_trace(finite, [[0] * 8, [0, 1, 2, 3] * 2])
    assert result.verdict == "fail"
    assert "Draw 2 of chain 1" in result.reason
    assert check_trace(finite, [[0, 1, 2, 3] * 2, [0] * 8], warmup=1).verdict == "inconclusive"
    result = check_invariance(lambda labels, rng: np.arange(8), finite)
    assert (result.verdict, result.chains) == ("fail", 5)


def test_a_failure_explains_itself_and_stops_early():
    with pytest.raises(AssertionError, match=r"(?s)does not keep.*too high.*θ acts [12]\.\d+"):
        assert_invariant(gibbs_on(with_prior("dp:theta=3.2")), MODEL)
    far, near = (
        check_invariance(gibbs_on(with_prior(f"dp:theta={theta}")), MODEL, diagnose=False)
        for theta in (3.2, 1.68)
    )
    assert far.draws < 2000
    assert near.verdict == "fail"


def test_a_kernel_that_does_nothing_never_passes():
    with pytest.raises(AssertionError, match="stuck"):
        assert_invariant(lambda labels, rng: labels, MODEL, chains=2000, sweeps=2)


@pytest.mark.slow
def test_a_slow_step_that_writes_in_place_passes_and_says_what_it_could_miss():
    chain = gibbs_on(MODEL)

    def step(labels, rng, model):
        assert model is MODEL
        if rng.random() < 0.05:
            labels[:] = chain(labels, 1, rng)[0] + 7
        return labels

    result = assert_invariant(step, MODEL, chains=4000, sweeps=3)
    assert f"under {result.error_bound:.3f}" in result.reason
    assert "in the long run" in result.reason


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (lambda labels: labels, "must take"),
        (lambda labels, rng: None, "returned None"),
        (lambda labels, rng: labels[1:], r"shape \(8,\)"),
        (lambda labels, rng: labels + 0.5, "whole numbers"),
    ],
)
def test_misshapen_samplers_are_told_so(sampler, message):
    with pytest.raises(InputError, match=message):
        check_invariance(sampler, MODEL)


def test_short_chains_need_matching_exact_starts():
    starts = POSTERIOR.sample(3000)
    with pytest.raises(InputError, match="3,000 starts but 2,999"):
        check_short_chains(POSTERIOR, starts, starts[1:])
    with pytest.raises(InputError, match="not exact draws"):
        check_short_chains(with_prior("dp:theta=4"), starts, starts)


@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_the_problems_are_diffuse(case):
    assert case.data.shape[0] == 8
    assert exact_posterior(case.model).mode.probability < 0.25


def test_ranking_prefers_the_sampler_that_escapes():
    model = problem("sticky").model
    ranking = rank(
        exact_posterior(model), [repeat_runs(model, s, 2) for s in ("gibbs", "split-merge")]
    )
    better, worse = ranking.ranked
    assert (better.name, better.check.verdict) == ("split-merge", "pass")
    assert (worse.check.verdict, worse.seconds_to(0.02)) == ("inconclusive", None)
    assert better.true_ess > 10 * worse.true_ess


def test_ranking_flags_good_diagnostics_on_a_wrong_answer():
    """Independent draws have a true ESS near their number. False-alarm rate under 1e-3."""
    wrong = run_chains(MODEL, gibbs_on(with_prior("dp:theta=2.5")), draws=2000)
    ranking = rank(
        POSTERIOR, [wrong, repeat_runs(MODEL, "exact", 20, draws=250)], false_alarm_rate=2e-5
    )
    assert [score.misleading_runs for score in ranking.scores] == [1, 0]
    assert 600 < ranking.scores[1].true_ess < 1700
    assert "look fine while the answer is wrong" in " ".join(ranking.remarks())


def test_the_default_gibbs_reaches_a_verdict_on_overlapping_groups():
    model = problem("overlapping").model
    assert check_trace(model, run_chains(model)).verdict == "pass"


def test_the_draws_that_an_inconclusive_check_asks_for_settle_it():
    first = check_trace(POSTERIOR, POSTERIOR.sample(600))
    assert f"about {first.more_draws:,} more draws" in first.reason
    assert first.more_draws < 10_000
    assert check_trace(POSTERIOR, POSTERIOR.sample(600 + first.more_draws)).verdict == "pass"
    slow = lazy(gibbs_on(MODEL), 20)
    first = check_short_chains(MODEL, *short_chains(slow, MODEL, 0, count=4000, sweeps=5))
    assert "about {chains:,} of {sweeps:,} sweeps".format(**first.next_run) in first.reason
    chains = short_chains(slow, MODEL, 1, *first.next_run.values())
    assert check_short_chains(MODEL, *chains).verdict == "pass"


def test_the_budget_bounds_the_work():
    result = check_invariance(lazy(gibbs_on(MODEL), 50), MODEL, chains=2000, budget=4)
    assert result.verdict == "inconclusive"
    assert result.draws <= 4 * 2000 * 10
    assert result.error_bound > result.tolerance


def test_closed_sets_are_found_where_every_statistic_moves():
    """The kernel keeps the parity of the largest cluster's size."""

    def parity(draws):
        return np.max([(draws == label).sum(axis=-1) for label in range(8)], axis=0) % 2

    def chain(start, sweeps, rng):
        draws = POSTERIOR.sample(4 * sweeps + 60, rng)
        return draws[parity(draws) == parity(start)][:sweeps]

    result = check_invariance(chain, POSTERIOR, chains=1500)
    assert result.verdict == "inconclusive"
    assert "two sets of partitions" in result.reason


def test_shared_seeds_excuse_neither_a_constant_nor_the_all_but_impossible():
    assert check_invariance(lambda z, rng: 0 * z, MODEL, diagnose=False).verdict == "fail"
    wrong = seeded_by(itertools.repeat(0), with_prior("dp:theta=1e7", SEPARATED))
    assert check_invariance(wrong, SEPARATED, diagnose=False).verdict == "fail"


def test_steps_that_seed_themselves_and_traces_that_share_a_seed():
    chain = seeded_by(itertools.repeat(1))

    def step(labels, rng):
        return chain(labels, 1, rng)[0]

    assert "own seed" in check_invariance(step, MODEL).reason
    files = short_chains(
        lambda z, sweeps, rng: [z := step(z, rng) for _ in range(sweeps)], MODEL, 0
    )
    assert "own seed" in check_short_chains(MODEL, *files).reason
    assert "own seed" in check_trace(MODEL, run_chains(MODEL, chain, chains=16, draws=500)).reason


def test_wrong_weights_between_modes_fail_though_each_mode_is_right():
    model = problem("sticky").model
    wrong = run_chains(with_prior("dp:theta=3", model), "split-merge")
    assert check_trace(posterior_of(model), wrong, diagnose=False).verdict == "fail"


def test_a_mode_that_was_only_glimpsed_is_no_failure():
    model = problem("sticky").model
    draws = posterior_of(model).sample(40_000)
    together, apart = draws[draws.max(axis=1) == 0], draws[draws.max(axis=1) > 0]
    apart[5000:5003] = together[:3]
    assert check_trace(posterior_of(model), apart).verdict == "inconclusive"


def test_ranking_diagnoses_only_the_run_that_it_shows():
    runs = [run_chains(with_prior("dp:theta=4"), draws=1000, seed=seed) for seed in range(3)]
    (score,) = rank(POSTERIOR, [runs]).scores
    assert [check.verdict for check in score.checks] == ["fail"] * 3
    assert [bool(check.explanations) for check in score.checks] == [True, False, False]
