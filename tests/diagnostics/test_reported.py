"""Accuracy in parameters and memberships, and estimates from matched slots.

An interval misses at a rate under 0.001, and means are held to 5 standard errors.
"""

import numpy as np
import pytest
from known_errors import own_priors, separated, shared_sd
from scipy import stats
from uncollapsed import Mixture, gibbs, shown

import exactcheck
from exactcheck.core.labels import canonical
from exactcheck.diagnostics import assert_accurate, check_invariance, check_trace
from exactcheck.diagnostics.display.estimates import cluster_rows
from exactcheck.diagnostics.posterior.reported import membership_error, parameter_error
from exactcheck.diagnostics.posterior.states import Matched
from exactcheck.models import Model, draw_state
from exactcheck.models.drawing.ordered import in_order
from exactcheck.models.likelihoods.distributions import Beta, Gamma, Normal
from exactcheck.samplers import run_chains
from exactcheck.samplers.run import whole_state

pytestmark = pytest.mark.filterwarnings("ignore:these data test almost nothing")


def checked(known, **options):
    result = check_trace(known.model, **known.options, independent=True, diagnose=False, **options)
    low, high = getattr(result, f"{known.key}_interval")
    assert low <= known.error <= high
    assert getattr(result, known.key) == pytest.approx(known.error, abs=0.035)
    return result


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize(
    ("fault", "word"),
    [
        ({}, ""),
        ({"shift": 0.5}, "high"),
        ({"shift": -0.5}, "low"),
        ({"stretch": 0.2}, "narrow"),
        ({"stretch": 2.5}, "wide"),
    ],
)
def test_a_parameter_that_is_off_is_named_with_its_direction(fault, word, method):
    result = checked(separated(np.random.default_rng(0), sizes=(6, 4, 3), **fault), method=method)
    assert result.accuracy == ("inaccurate" if fault else "accurate")
    assert result.run_error < 0.01
    assert result.membership_error is None
    if fault:
        assert f"is too {word}:" in result.accuracy_reasons[-1]
        assert result.accuracy_reasons[-1].startswith(
            "The 90% interval of `mean` in the cluster of item 1"
        )


@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_a_shared_parameter_counts_too(shift):
    result = checked(shared_sd(np.random.default_rng(1), shift=shift))
    assert result.accuracy == ("inaccurate" if shift else "accurate")


def test_importance_weights_count_in_the_parameters():
    rng = np.random.default_rng(2)
    known = separated(rng, 8000, stretch=1.8, sizes=(5, 3))
    means = known.options["parameters"]["mean"].max(axis=1)
    y, precision = known.model.table["x1"][5:], 3 + 1 / 2500
    scores = (means - y.sum() / precision) * precision**0.5
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores, 0, 1.8)
    assert assert_accurate(known.model, **known.options, weights=weights).parameter_error < 0.06
    with pytest.raises(AssertionError, match="too wide"):
        assert_accurate(known.model, **known.options)


@pytest.mark.parametrize(("swapped", "accuracy"), [(0.0, "accurate"), (0.3, "inaccurate")])
def test_exchanged_components_are_inaccurate_though_the_partitions_are_right(swapped, accuracy):
    result = checked(own_priors(np.random.default_rng(3), swapped=swapped))
    assert (result.accuracy, result.run_error < 0.03) == (accuracy, True)
    assert ("too seldom" in " ".join(result.accuracy_reasons)) == bool(swapped)


def test_components_that_are_alike_are_summed_and_have_no_meaning_alone():
    known = own_priors(np.random.default_rng(4), centres=(2.0, 2.0, -2.0))
    labels = known.options["trace"]
    labels[:] = np.where(labels[:, -1:] == 1, np.array([1, 0, 2])[labels], labels)
    assert checked(known).accuracy == "accurate"
    alike = own_priors(np.random.default_rng(4), centres=(0.0, 0.0))
    assert check_trace(alike.model, **alike.options).membership_error is None


def test_labels_that_may_have_been_renumbered_are_never_called_inaccurate():
    def result_of(centres):
        known = own_priors(np.random.default_rng(5), centres=centres)
        return check_trace(known.model, canonical(known.options["trace"]), independent=True)

    surely, perhaps = result_of((1.0, -1.0, 0.0)), result_of((1.0, -1.0))
    assert (surely.accuracy, surely.membership_error) == ("accurate", None)
    assert perhaps.accuracy == "unknown"
    assert "renumbered" in perhaps.next_step


def one_value(values, lengths):
    return Matched(lengths, np.ones((len(values), 0), bool), {}, {"x": values}, None)


def test_the_margins_cover_at_their_rate_and_half_of_them_would_not():
    """Our side is a slow chain. Each upper limit should miss 1 time in 20."""
    rng, misses = np.random.default_rng(6), np.zeros((2, 2))
    theirs, error = stats.norm.ppf(np.linspace(0, 1, 2002)[1:-1]), 2 * stats.norm.cdf(0.5) - 1
    for _ in range(300):
        ours = 1 + rng.normal(size=400).repeat(5)
        sizes = (
            parameter_error(one_value(theirs, [2000]), one_value(ours, [2000]), 0.05).size,
            membership_error(np.array([[0.5 + error]]), [(ours > 1)[:, None, None]], 0.05).size,
        )
        for at, (value, low, high) in enumerate(sizes):
            misses[at] += not low <= error <= high, not value + low <= 2 * error <= value + high
    assert (misses[:, 0] <= stats.binom.isf(1e-3, 300, 0.1)).all()
    assert (misses[:, 1] > stats.binom.isf(1e-3, 300, 0.1)).all(), misses


def test_estimates_agree_with_their_formulas_although_the_labels_switch():
    known = separated(np.random.default_rng(7), sizes=(6, 4, 3), centre=1.7e9)
    result, y = check_trace(known.model, **known.options), known.model.table["x1"] - 1.7e9
    assert [cluster.size for cluster in result.estimates] == [6, 4, 3]
    for cluster, values in zip(result.estimates, np.split(y, [6, 10]), strict=True):
        size, precision = len(values), len(values) + 1 / 2500
        laws = {
            "mean": stats.norm(1.7e9 + values.sum() / precision, precision**-0.5),
            "weights": stats.beta(1 + size, 15 - size),
        }
        for key, law in laws.items():
            for side in (cluster.run, cluster.posterior):
                assert side[key][0] == pytest.approx(
                    law.mean(), abs=5 * law.std() / 1000**0.5, rel=0
                )
            for side in (cluster.run_interval, cluster.posterior_interval):
                assert law.cdf(np.ravel(side[key])) == pytest.approx([0.05, 0.95], abs=0.035)
    assert cluster_rows(result)[1]["posterior"].startswith(("1699999999.", "1700000000."))


def test_overlapping_clusters_keep_their_rows_and_the_weights_sum_to_one():
    y = np.random.default_rng(8).normal(np.repeat([0.0, 5.9, 6.6], [40, 60, 50]), 0.5)
    model = Model(y, "finite:components=3,gamma=4", "normal:sigma=0.5,sigma0=10")
    found = check_trace(model, run_chains(model, draws=100)).estimates
    assert sum(x.posterior["weights"][0] for x in found) == pytest.approx(1, abs=0.005)
    assert sorted(x.posterior["mean"][0] for x in found) == pytest.approx([0, 5.9, 6.6], abs=0.25)


@pytest.mark.parametrize("prior", ["finite:components=3", "dp:theta=0.3", "mfm"])
def test_our_own_draws_have_matched_slots_and_the_same_partitions(prior):
    y = np.array([9.0, 0.2, -0.1, 9.3, 0.3, 0.0, 8.8, -0.4])
    model = Model(y, prior, "normal:sigma=0.3,sigma0=8")
    posterior = exactcheck.sample(model, draws=300).posterior
    means = posterior["mean"].values.reshape(1200, -1)[:, :2]
    assert means.mean(axis=0) == pytest.approx([0, 9.03], abs=0.05)
    assert means.std(axis=0) == pytest.approx(0.3 / np.sqrt([5, 3]), rel=0.2)
    np.testing.assert_array_equal(
        canonical(posterior["z"]), run_chains(model, "auto", draws=300).labels
    )


def test_exact_draws_with_many_empty_slots_are_worth_their_number():
    model = Model([-1.0, 0.2, 0.5, 2.0, 2.4], "finite:components=50", "normal:sigma0=2")
    state = whole_state(run_chains(model, "exact", draws=2000, chains=4))
    assert (
        check_trace(model, state, parameters={"weights": "weights", "mean": "mean"}).verdict
        == "pass"
    )


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (
            Normal(np.array([0.5, 0.0, 0.0]), np.array([9.0, 0.1, 4.0])),
            stats.norm([0.5, 0, 0], [1 / 3, 0.1**-0.5, 0.5]),
        ),
        (Gamma(np.array([0.3, 9.0, 5.0]), np.ones(3)), stats.gamma([0.3, 9, 5])),
        (
            Beta(np.array([4.0, 0.5, 2.0]), np.array([4.0, 0.5, 3.0])),
            stats.beta([4, 0.5, 2], [4, 0.5, 3]),
        ),
    ],
)
def test_ordered_draws_agree_with_rejection(law, twin):
    rng = np.random.default_rng(9)
    tiled = type(law)(*(np.broadcast_to(x, (3000, 3)) for x in vars(law).values()))
    free = twin.rvs((300_000, 3), rng)
    ours, kept = in_order(tiled, rng), free[(np.diff(free) > 0).all(axis=1)]
    assert stats.ks_2samp(ours, kept).pvalue.min() > 1e-4
    assert stats.ks_2samp(np.sort(free[:3000]), kept).pvalue.min() < 1e-4


def test_two_values_that_an_ordering_holds_together_meet_between_their_centres():
    law = Normal(np.tile([3.0, 0.0], (2000, 1)), np.array([300.0, 100.0]))
    values = in_order(law, np.random.default_rng(10))
    assert stats.kstest(values.mean(axis=1), stats.norm(2.25, 0.05).cdf).statistic < 0.06


@pytest.mark.parametrize(("tempering", "verdict"), [(1.0, "inconclusive"), (0.5, "fail")])
def test_a_sampler_that_is_trapped_by_a_hidden_ordering_fails_only_if_it_is_wrong(
    tempering, verdict
):
    rng, mixture = np.random.default_rng(11), Mixture("normal", 2, 1.0)
    y = rng.normal(np.repeat([[1.5], [-1.5]], [120, 60], axis=0))
    runs = (gibbs(mixture, y, 1, 1500, rng, "weights", tempering) for _ in range(20))
    trapped = next(run for run in runs if run["mean"][0, -1, 0] > run["mean"][0, -1, 1])
    result = check_trace(mixture.model(y), warmup=200, **shown(mixture, trapped, "labels"))
    assert (result.verdict, result.accuracy) == (verdict, "inaccurate")
    assert ("in order of their weights" in repr(result)) == (tempering == 1)


@pytest.mark.parametrize(("jacobian", "fails"), [(1.0, False), (0.0, True)])
def test_a_slow_update_that_lacks_its_jacobian_fails_from_exact_starts(jacobian, fails):
    model = Model([0.1, 0.3, 2.2, 5.2], "dp:theta~gamma(2,1)", "normal:sigma0=3")

    def chain(start, sweeps, rng):
        def log_density(theta):
            return (
                (start.max() + 2 + jacobian) * np.log(theta)
                - theta
                - np.log(theta + np.arange(4)).sum()
            )

        thetas = [draw_state(model, start, rng).hyperparameters["theta"]]
        for _ in range(sweeps):
            new = thetas[-1] * np.exp(0.04 * rng.normal())
            thetas.append(
                new
                if -rng.exponential() < log_density(new) - log_density(thetas[-1])
                else thetas[-1]
            )
        return {"labels": np.tile(start, (sweeps, 1)), "theta": thetas[1:]}

    result = check_invariance(chain, model, chains=4000, sweeps=30, budget=1)
    assert (result.verdict == "fail") == fails
    assert ("after the last sweep" in result.reason) == fails
