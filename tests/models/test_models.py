import math

import naive
import numpy as np
import pytest
from scipy import integrate, stats

from exactcheck.models import (
    CustomPrior,
    DirichletProcessGamma,
    InputError,
    Model,
    RandomComponents,
    load_model,
    save_model,
    simulate,
)
from exactcheck.models.drawing.simulate import draw_partition
from exactcheck.models.priors import as_prior
from exactcheck.oracle import exact_posterior


def prior_only(n, prior):
    return Model.from_log_f(n, np.zeros(2**n), prior)


@pytest.mark.parametrize("n", [1, 2, 7])
@pytest.mark.parametrize(
    "prior",
    [
        *naive.PRIORS,
        "dp:theta=1e12",
        "dp-gamma:shape=0.001,rate=0.001",
        "dp-gamma:shape=0.3,rate=1e-6",
        "dp-gamma:shape=1e6,rate=5e5",
        "pitman-yor:theta=-0.3,discount=0.5",
        "finite:components=1",
        "mfm:rate=300,gamma=0.01",
        "components:p=[0.2,0,0.5,0.3],gamma=1.4",
    ],
)
def test_prior_sums_to_one(prior, n):
    assert np.exp(prior_only(n, prior).log_joint(naive.partitions(n))).sum() == pytest.approx(
        1, abs=1e-10
    )


@pytest.mark.parametrize("prior", [p for p in naive.PRIORS if "uniform" not in p])
def test_prior_is_consistent_at_large_n(prior):
    """Summing out the last item gives the prior for one item fewer."""
    prior, n, k = as_prior(prior), 300, 2
    log_c = prior.log_cohesion(n + 1)
    joining = sum(np.exp(log_c[m] - log_c[m - 1]) for m in (100, 200))
    ratios = np.exp(prior.log_v(n + 1)[k - 1 : k + 1] - prior.log_v(n)[k - 1])
    assert ratios @ [joining, np.exp(log_c[0])] == pytest.approx(1, abs=1e-9)


def test_dp_gamma_is_the_integral():
    def integrand(theta, k):
        return theta**k / np.prod(theta + np.arange(6)) * stats.gamma.pdf(theta, 2.4, scale=1 / 1.3)

    expected = [integrate.quad(integrand, 0, np.inf, (k,), epsabs=0)[0] for k in range(1, 7)]
    assert np.exp(DirichletProcessGamma(2.4, 1.3).log_v(6)) == pytest.approx(expected, rel=1e-8)


def test_mfm_is_a_poisson_number_of_components():
    explicit = RandomComponents(stats.poisson.pmf(np.arange(60), 2.2), 0.6)
    assert as_prior("mfm:rate=2.2,gamma=0.6").log_v(9) == pytest.approx(explicit.log_v(9))


def test_the_papers_prior_figures():
    uniform = exact_posterior(prior_only(18, "uniform-partitions")).p_k
    assert uniform[5] / uniform[2] == pytest.approx(110_687_251_039 / 64_439_010)  # S(18,6)/S(18,3)
    assert exact_posterior(prior_only(18, "dp:theta=1")).p_k.argmax() + 1 == 3


@pytest.mark.parametrize("spec", naive.LIKELIHOODS)
def test_marginal_likelihood_is_the_product_of_predictives(spec):
    drawn = simulate(10, "dp", spec, seed=1).model
    likelihood, data = drawn.terms[0].likelihood, drawn.terms[0].values(drawn.table)
    if not likelihood.whole_row:
        data[1, 0] = data[9, 1] = np.nan
    levels = [len(set(column[~np.isnan(column)])) for column in data.T]
    model = Model(data, "uniform-k", spec)
    table = model.log_f_table()
    for items in [(1,), (9,), (0, 1), (1, 8, 9), (2, 3, 5, 8), tuple(range(10))]:
        expected = naive.log_marginal(likelihood, data[list(items)], levels)
        assert model.log_f(items) == pytest.approx(expected, abs=1e-10)
        assert table[sum(1 << i for i in items)] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("spec", ["normal-gamma:tau=1e-18,mu=0", "normal:sigma=1,mu=0,sigma0=1e9"])
def test_clusters_far_apart_keep_their_precision(spec):
    data = np.array([[0.25], [-0.5], [1e8 + 0.25], [1e8 - 0.5], [1e8 + 1]])
    model = Model(data, "uniform-k", spec)
    for items in ([0, 1], [2, 3, 4]):
        expected = naive.log_marginal(model.terms[0].likelihood, data[items])
        assert model.log_f(items) == pytest.approx(expected, abs=1e-6)


def test_likelihoods_by_column_multiply():
    data = {"a": [0, 1, 1], "b": [0.5, np.nan, 2.0], "c": ["u", "v", "u"]}
    specs = {"a": "beta-bernoulli:alpha=2", "b": "normal", "c": "dirichlet-categorical"}
    parts = [Model(data, "uniform-k", spec, columns=[name]) for name, spec in specs.items()]
    expected = sum(part.log_f_table() for part in parts)
    assert Model(data, "uniform-k", specs).log_f_table() == pytest.approx(expected)
    rest = Model(
        data, "uniform-k", ["beta-bernoulli:alpha=2@a", "normal", "dirichlet-categorical@c"]
    )
    assert rest.log_f_table() == pytest.approx(expected)


def test_kinds_are_inferred_and_the_model_file_repeats_them(tmp_path):
    data = {
        "flag": [0, 1] * 4,
        "size": [1.5, 2, 3, 4, 5, 6, 7, 9],
        "eggs": [0, 2, 3, 1] * 2,
        "site": list("abab") * 2,
        "year": [2007, 2008] * 4,
    }
    model = Model(data, "mfm:rate=2")
    assert {term.columns: term.likelihood.name for term in model.terms} == {
        ("flag",): "beta-bernoulli",
        ("size",): "normal-gamma",
        ("eggs",): "gamma-poisson",
        ("site", "year"): "dirichlet-categorical",
    }
    standardised = model.terms[1].values(model.table)
    assert (standardised.mean(), standardised.std(ddof=1)) == pytest.approx((0, 1))
    save_model(model, tmp_path / "m.toml")
    again = load_model(tmp_path / "m.toml", data)
    assert (again.prior, again.terms) == (model.prior, model.terms)


@pytest.mark.parametrize(
    ("prior", "likelihood", "message"),
    [
        ("crp", "normal", "unknown prior 'crp'"),
        ("dp:alpha=1", "normal", "no setting 'alpha'"),
        ("dp:theta=-1", "normal", "theta must be above 0"),
        ("dp:theta=1,5", "normal", "cannot read theta=1,5"),
        ("dp:theta=1e999", "normal", "finite"),
        ("dp:theta=1,theta=2", "normal", "twice"),
        ("finite", "normal", "needs components"),
        ("finite:components=2.5", "normal", "whole number"),
        ("pitman-yor:theta=1,discount=1", "normal", "discount"),
        ("dp", "normal:mu=[1,2,3]", "3 values for 2 columns"),
        ("dp", "beta-bernoulli", "row 2, column 'x1' holds 2, but"),
        ("dp", "dirichlet-multinomial", "row 3, column 'x2' is missing"),
        ("dp", "normal@nope", "no column 'nope'"),
        ("dp", "normal-inverse-wishart:nu=3,psi=-1@x1", "positive definite"),
    ],
)
def test_bad_models_name_the_cause(prior, likelihood, message):
    with pytest.raises(InputError, match=message):
        Model([[0, 1], [2, 0], [1, np.nan]], prior, likelihood)


@pytest.mark.parametrize("prior", [*naive.PRIORS, CustomPrior(lambda k: -k, math.sqrt)], ids=str)
def test_simulated_partitions_follow_the_prior(prior):
    """False-alarm rate 1e-4 each. The control is the same draws against another prior."""
    model, rng = prior_only(4, prior), np.random.default_rng(0)
    tabulated = CustomPrior(model.log_v[1:], model.log_cohesion[1:])
    draws = np.array([draw_partition(tabulated, 4, rng) for _ in range(1500)])
    assert naive.Enumeration(4, model.log_joint).fit(draws) > 1e-4
    assert naive.Enumeration(4, prior_only(4, "dp:theta=5").log_joint).fit(draws) < 1e-4


@pytest.mark.parametrize("spec", naive.LIKELIHOODS)
def test_simulated_data_follow_the_likelihood(spec):
    """Under the model, a pair's posterior of sharing a cluster averages to its prior, 1/2.

    False-alarm rate 1e-4 each. The control pairs every item with one from its own cluster.
    """
    model = simulate(3600, "dp", spec, labels=np.arange(3600) // 2, seed=2).model

    def z_score(pairs):
        odds = [model.log_f([a, b]) - model.log_f([a]) - model.log_f([b]) for a, b in pairs]
        p = stats.logistic.cdf(odds)
        return (p.mean() - 0.5) / stats.sem(p)

    together = [(i, i + 1) for i in range(0, 3600, 2)]
    apart = [(i, i + 2) for i in range(1200, 3600, 4)]
    assert abs(z_score(together[:600] + apart)) < 3.9 < z_score(together)
