"""A true explanation is withheld, or misses by 3.9 standard errors, about 2 times in 100."""

from itertools import cycle

import naive
import numpy as np
import pytest
from scipy.special import gammaln, logsumexp
from uses import MODEL, gibbs_on, lazy, short_chains, with_prior

from exactcheck.diagnostics import check_short_chains, check_trace, problem
from exactcheck.diagnostics.diagnosis import search
from exactcheck.diagnostics.statistics import budget
from exactcheck.diagnostics.statistics.features import Conditioner
from exactcheck.models import CustomPrior, Model, simulate
from exactcheck.oracle import exact_posterior

POSTERIOR = exact_posterior(MODEL)
SIZES = np.arange(1, 9)


@pytest.mark.parametrize(
    ("kind", "value", "power", "log_cohesion"),
    [
        ("tempering", 0.6, 0.6, gammaln(SIZES)),
        ("size-factor", 1.0, 1, gammaln(SIZES + 1)),
        ("size-power", -0.5, 1, gammaln(SIZES) / 2),
    ],
)
@pytest.mark.slow
def test_a_change_of_model_is_named_and_estimated(kind, value, power, log_cohesion):
    likelihood = power * MODEL.log_f_table(cohesion=False)
    wrong = exact_posterior(
        Model.from_log_f(8, likelihood, CustomPrior(MODEL.log_v[1:], log_cohesion))
    )
    results = [
        check_trace(POSTERIOR, wrong.sample(40_000, seed), independent=True) for seed in range(3)
    ]
    named = [result.explanations[0] for result in results if result.explanations]
    assert len(named) >= 2
    for best in named:
        assert best.kind == kind
        assert abs(best.estimate - value) < 3.9 * best.standard_error


@pytest.mark.parametrize(
    ("name", "right", "wrong", "setting", "value"),
    [
        ("pitman-yor-normal", "discount=0.3", "discount=0", "discount", 0),
        ("finite-binary", "gamma=0.8", "gamma=2.4", "gamma", 2.4),
        ("finite-normal", "components=4", "components=3", "components", 3),
        ("dp-known-variance", "mu=-0.4", "mu=1.5", "mu", 1.5),
        ("dp-wishart", "0.5],[0.5", "-0.5],[-0.5", "psi[1,2]", -0.5),
    ],
)
def test_a_slip_in_a_setting_is_named_and_estimated(name, right, wrong, setting, value):
    case = problem(name)
    specs = (spec.replace(right, wrong) for spec in (case.prior, case.likelihood))
    slipped = exact_posterior(Model(case.data, *specs))
    results = (
        check_trace(case.model, slipped.sample(30_000, seed), independent=True) for seed in range(2)
    )
    best = next(result for result in results if result.explanations).explanations[0]
    assert (best.kind, best.setting) == ("setting", setting)
    assert abs(best.estimate - value) <= 3.9 * best.standard_error


def explained(target, truth, draws=20_000):
    result = check_trace(target, exact_posterior(truth).sample(draws), independent=True)
    assert result.verdict == "fail"
    return {found.setting or found.kind: found for found in result.explanations}, result


def test_two_slips_at_once_are_both_named_and_three_get_none():
    likelihood = "normal-gamma:alpha=2.2,beta=0.2,mu={},tau=0.35"
    found, result = explained(POSTERIOR, Model(MODEL.table, "dp:theta=3", likelihood.format(0.5)))
    assert found.keys() == {"theta", "beta"}
    for name, truth in (("theta", 3 / MODEL.prior.theta), ("beta", 0.2)):
        assert abs(found[name].estimate - truth) < 3.9 * found[name].standard_error
    assert "at once" in result.remarks[0]
    assert not explained(POSTERIOR, Model(MODEL.table, "dp:theta=3", likelihood.format(2)))[0]


def test_ctrl_c_in_a_long_search_loses_only_the_cause(monkeypatch, caplog):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "is_long", lambda _: True)
    monkeypatch.setattr(search, "_narrowed_down", interrupted)
    with caplog.at_level("INFO", "exactcheck"):
        found, result = explained(POSTERIOR, with_prior("dp:theta=5"), 2000)
    assert "this run is INACCURATE, and the sampler FAILS" in caplog.text
    assert not found
    assert result.accuracy == "inaccurate"
    assert "stopped" in " ".join(result.diagnosis())


def test_a_search_that_is_short_of_work_uses_fewer_draws_and_stops_only_at_the_fewest(monkeypatch):
    whole = explained(POSTERIOR, with_prior("dp:theta=5"))[0]["theta"]
    monkeypatch.setattr(budget, "FITTING", budget.FITTING._replace(seconds=0.01))
    part = explained(POSTERIOR, with_prior("dp:theta=5"))[0]["theta"]
    assert 1.5 * whole.standard_error < part.standard_error
    assert abs(part.estimate - 5 / MODEL.prior.theta) < 3.9 * part.standard_error
    monkeypatch.setattr(budget, "MOST_SECONDS_TO_SEARCH", 0.01)
    found, result = explained(POSTERIOR, with_prior("dp:theta=5"), 2000)
    assert not found
    assert "stopped" in " ".join(result.diagnosis())


def test_a_cap_is_named_and_few_clusters_are_not_a_cap():
    capped = CustomPrior(np.where(SIZES <= 4, MODEL.log_v[1:], -np.inf), MODEL.log_cohesion[1:])
    found, _ = explained(POSTERIOR, with_prior(capped))
    assert [(kind, explanation.estimate) for kind, explanation in found.items()] == [("cap", 4)]
    assert "cap" not in explained(POSTERIOR, with_prior("dp:theta=0.05"))[0]


@pytest.mark.parametrize(
    ("specs", "setting", "stated", "truth"),
    [
        ("dp:theta~gamma(3,{}) normal:sigma0=2", "theta.rate", 2, 0.5),
        ("dp:theta=1 normal:sigma~gamma(4,{}),sigma0=2", "sigma.rate", 4, 12),
        ("dp:theta={} normal:sigma~gamma(4,4),sigma0=2", "theta", 1, 2.5),
        ("dp:theta=1 normal:sigma~gamma(4,8),sigma0={}", "sigma0", 1, 4),
    ],
)
@pytest.mark.slow
def test_a_cause_is_found_among_random_settings(specs, setting, stated, truth):
    target, actual = (Model(MODEL.table, *specs.format(value).split()) for value in (stated, truth))
    found = explained(target, actual)[0][setting]
    assert abs(found.estimate - truth) < 3.9 * found.standard_error


def test_short_chains_get_the_estimate_or_at_least_the_direction():
    wrong = gibbs_on(with_prior("dp:theta=0.8"))
    best = check_short_chains(MODEL, *short_chains(wrong, MODEL, 0, sweeps=10)).explanations[0]
    assert best.setting == "theta"
    assert abs(best.estimate - 0.5) < 3.9 * best.standard_error
    result = check_short_chains(MODEL, *short_chains(lazy(wrong, 20), MODEL, 0))
    assert result.explanations == ()
    assert "θ being smaller" in result.diagnosis()[0]


@pytest.mark.parametrize(("prior", "likelihood"), list(zip(cycle(naive.PRIORS), naive.LIKELIHOODS)))
def test_conditionals_against_enumeration(prior, likelihood):
    model = simulate(5, prior, likelihood, seed=2).model
    truth = naive.Enumeration(5, model.log_joint)
    draws, p = truth.labels[truth.p > 0].astype(np.int16), truth.p[truth.p > 0]
    found = Conditioner(model.kind).features(draws)
    assert np.abs(np.einsum("d,dif->if", p, found.residuals)).max() < 1e-12
    assert np.einsum("d,dif->if", p, found.residuals**2 - found.variances) == pytest.approx(
        0, abs=1e-10
    )
    for draw, log_probability in zip(draws[::7], found.log_probability[::7], strict=True):
        total = 0.0
        for item in range(5):
            places = [*set(np.delete(draw, item)), 9]
            moved = [np.where(np.arange(5) == item, place, draw) for place in places]
            total += model.log_joint(draw) - logsumexp(model.log_joint(moved))
        assert log_probability == pytest.approx(total)


@pytest.mark.slow
def test_a_value_that_only_some_draws_gave_is_not_rejected_by_all_of_them(monkeypatch):
    """It is lost at most 2% of the time, so two of the eight are lost in 1% of such tests."""
    monkeypatch.setattr(budget, "SCREENING", budget.SCREENING._replace(seconds=1e-4))
    wrong, named = exact_posterior(with_prior("dp:theta=2.1")), 0
    for seed in range(8):
        fits = search.explain(MODEL, [wrong.sample(100_000, seed)]).fits
        named += bool(fits) and fits[0].slip.setting == "theta"
    assert named >= 7
