"""Hyperparameters and the likelihoods without a closed form, against SciPy's own quadrature."""

import itertools
import pickle
from dataclasses import replace

import naive
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp, multigammaln

from exactcheck.core.labels import canonical
from exactcheck.models import (
    DirichletProcess,
    IndependentNormalInverseWishart,
    InputError,
    Model,
    Normal,
    draw_state,
    load_model,
    save_model,
    simulate,
)
from exactcheck.models.hyperparameters.laws import as_law
from exactcheck.oracle import (
    _enumeration,
    _hierarchical,
    exact_posterior,
    load_posterior,
    save_posterior,
)


class Truncated:
    def __init__(self, law, low, high):
        self.law, self.below, self.kept = law, law.cdf(low), law.cdf(high) - law.cdf(low)

    def logpdf(self, x):
        return self.law.logpdf(x) - np.log(self.kept)

    def cdf(self, x):
        return ((self.law.cdf(x) - self.below) / self.kept).clip(0, 1)

    def ppf(self, u):
        return self.law.ppf(self.below + self.kept * u)


LAWS = {
    "gamma(2.5,1.7)": stats.gamma(2.5, scale=1 / 1.7),
    "inverse-gamma(4.2,2.6)": stats.invgamma(4.2, scale=2.6),
    "normal(0.4,1.3)": stats.norm(0.4, 1.3),
    "lognormal(0.3,0.6)": stats.lognorm(0.6, scale=np.exp(0.3)),
    "uniform(1.2,4)": stats.uniform(1.2, 2.8),
    "beta(2,3.5)": stats.beta(2, 3.5),
    "exponential(0.7)": stats.expon(scale=1 / 0.7),
    "half-normal(1.8)": stats.halfnorm(scale=1.8),
    "half-cauchy(0.9)": stats.halfcauchy(scale=0.9),
    "half-normal(1,low=0.3)": stats.truncnorm(0.3, np.inf),
    "normal(1,2,low=0)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "normal(0,1,high=-6)": stats.truncnorm(-np.inf, -6),
    "normal(2,3,low=1,high=1.2)": stats.truncnorm(-1 / 3, -0.8 / 3, 2, 3),
    "exponential(0.7,high=2)": stats.truncexpon(1.4, scale=1 / 0.7),
    "uniform(0,9,low=1.2,high=4)": stats.uniform(1.2, 2.8),
    "student-t(3.5,0.4,1.3)": stats.t(3.5, 0.4, 1.3),
    "student-t(1,0,0.9,low=0)": stats.halfcauchy(scale=0.9),
    "student-t(3,0,2.5,low=0)": Truncated(stats.t(3, 0, 2.5), 0, np.inf),
    "student-t(4,6,0.5,low=0)": Truncated(stats.t(4, 6, 0.5), 0, np.inf),
    "student-t(4,-1,2,low=0.3,high=9)": Truncated(stats.t(4, -1, 2), 0.3, 9),
    "student-t(2,1,2,low=-1)": Truncated(stats.t(2, 1, 2), -1, np.inf),
}
Y = np.array([0.6, -1.7, 2.4, -0.3, 1.1])


@pytest.mark.parametrize("text", LAWS)
def test_laws_are_scipys(text):
    """The draws' test has a false-alarm rate of 1e-4, and doubled draws are its control."""
    law, t, rng = as_law(text), np.linspace(-2, 2, 9), np.random.default_rng(0)
    slope = (law.value(t + 1e-5) - law.value(t - 1e-5)) / 2e-5
    assert law.log_density(t) == pytest.approx(LAWS[text].logpdf(law.value(t)) + np.log(slope))
    assert np.ptp(law.log_kernel(law.value(t)) - LAWS[text].logpdf(law.value(t))) < 1e-9
    draws = np.array([law.draw(rng) for _ in range(2000)])
    assert stats.kstest(2 * draws, LAWS[text].cdf).pvalue < 1e-4
    assert stats.kstest(draws, LAWS[text].cdf).pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("specs", "law"),
    [
        ("dp:theta{} normal", "half-normal(1.8)"),
        ("pitman-yor:theta{},discount=0.3 normal", "exponential(0.7)"),
        ("pitman-yor:theta=0.5,discount{} normal", "beta(2,3.5)"),
        ("finite:components=3,gamma{} normal", "lognormal(0.3,0.6)"),
        ("mfm:rate{},gamma=0.6 normal", "gamma(2.5,1.7)"),
        ("mfm:rate=2,gamma{} normal", "inverse-gamma(4.2,2.6)"),
        ("components:p=[0.2,0,0.8],gamma{} normal", "gamma(2.5,1.7)"),
        ("dp normal:variance{},mu=0.3", "inverse-gamma(4.2,2.6)"),
        ("dp normal:sigma=0.7,sigma0{}", "half-cauchy(0.9)"),
        ("dp normal:sigma=0.4,sigma0=0.3,mu{}", "normal(0.4,1.3)"),
        ("dp normal-gamma:alpha{},tau=0.4", "gamma(2.5,1.7)"),
        ("dp beta-bernoulli:alpha=0.6,beta{}", "exponential(0.7)"),
        ("dp beta-binomial:trials=m,alpha{}", "lognormal(0.3,0.6)"),
        ("dp gamma-poisson:alpha=2,beta{}", "gamma(2.5,1.7)"),
        ("dp dirichlet-categorical:levels=7,alpha{}", "gamma(2.5,1.7)"),
        ("dp dirichlet-multinomial:alpha{}", "gamma(2.5,1.7)"),
        ("dp normal-inverse-wishart:nu{},psi=[[2,0.5],[0.5,1]]", "uniform(1.2,4)"),
        ("dp normal-inverse-wishart:nu=4,mu=[1,2],psi{}", "gamma(2.5,1.7)"),
        ("dp normal-inverse-wishart:nu=4,kappa=0.4,mu{}", "normal(0.4,1.3)"),
        ("dp regression:response=y,alpha=3,tau{}", "gamma(2.5,1.7)"),
        ("dp:theta{} normal", "exponential(0.7,high=2)"),
        ("dp normal:sigma{},sigma0=2", "half-normal(1,low=0.3)"),
        ("dp independent-normal-inverse-wishart:nu{},psi=[[2,0.5],[0.5,1]]", "uniform(1.2,4)"),
        ("dp independent-normal-inverse-wishart:nu=4,psi{}", "gamma(2.5,1.7)"),
        ("dp independent-normal-inverse-wishart:nu=4,mu=[1,2],sigma0{}", "normal(1,2,low=0)"),
        ("dp independent-normal-gamma:alpha=3,sigma0=1,mu{}", "normal(0.4,1.3)"),
        ("dp independent-normal:sd=lognormal(0,0.5),sigma0{}", "half-normal(1.8)"),
        ("dp normal:sigma=0.4,sigma0=0.3,mu{}", "student-t(3.5,0.4,1.3)"),
        ("dp independent-regression:response=y,sd=0.7,sigma0{}", "student-t(3,0,2.5,low=0)"),
    ],
)
def test_a_random_setting_is_integrated_out(specs, law):
    model = simulate(4, *specs.format(f"~{law}").split(), seed=1).model
    labels = naive.partitions(4)

    def weights(u):
        value = float(LAWS[law].ppf(u))
        p = np.exp(Model(model.table, *specs.format(f"={value}").split()).log_joint(labels))
        return np.append(p, p.sum() * np.array([value, value**2])) / scale

    posterior = exact_posterior(model)
    scale = np.exp(posterior.log_evidence)
    smooth = lambda s: weights(stats.logistic.cdf(s)) * stats.logistic.pdf(s)  # noqa: E731
    *p, mean, square = np.sum([0.125 * smooth(s) for s in np.arange(-22, 30, 0.125)], axis=0)
    assert posterior.probability(labels) == pytest.approx(p, abs=1e-7)
    assert np.exp(model.log_joint(labels[:3])) / scale == pytest.approx(p[:3], abs=1e-7)
    ((found, sd),) = posterior.hyperparameters.values()
    assert (found, sd) == pytest.approx((mean, np.sqrt(square - mean**2)), rel=1e-3)


@pytest.mark.parametrize(
    ("prior", "likelihood"),
    [
        ("dp:theta~gamma(0.001,0.001)", "normal:precision~gamma(0.001,0.001),sigma0=3"),
        (
            "finite:components=3",
            "normal:variance~inverse-gamma(0.001,0.001),mu~normal(0,1000),sigma0=1",
        ),
    ],
)
def test_vague_laws(prior, likelihood):
    """With μ integrated out by hand, rows are jointly normal given the variance."""
    model = Model(Y[:4], prior, likelihood)
    of_mu, of_mean = (1e6, 1.0) if "mu~" in likelihood else (0.0, 9.0)
    labels, logs = naive.partitions(4), []
    t = np.arange(-12, 70, 0.1)  # The log variance.
    log_law = -0.001 * t - 0.001 * np.exp(-t) + 0.001 * np.log(0.001) - np.log(999.4237724845955)
    for z in labels:
        sizes, axes = np.linalg.eigh(of_mu + of_mean * (z[:, None] == z))
        total = sizes.clip(0) * (sizes > 1e-6) + np.exp(t)[:, None]
        log_normal = -(np.log(2 * np.pi * total) + (Y[:4] @ axes) ** 2 / total).sum(axis=1) / 2
        logs.append(logsumexp(log_law + log_normal, b=0.1))
    logs += Model.from_log_f(4, np.zeros(16), prior).log_joint(labels)
    posterior = exact_posterior(model)
    assert posterior.log_evidence == pytest.approx(logsumexp(logs), abs=1e-6)
    assert posterior.log_probability(labels) == pytest.approx(logs - logsumexp(logs), abs=1e-5)


def test_two_vague_laws_keep_their_ridge():
    """As α and β vanish, their ratio is still the chance that a cluster is all ones."""
    model = Model([1, 1, 0], "dp", "beta-bernoulli:alpha~gamma(0.002,1),beta~gamma(0.001,1)")
    # α/(α + β) is Beta(0.002, 0.001), and a mixed cluster has next to no weight.
    expected = stats.beta(0.002, 0.001).moment(1) - stats.beta(0.002, 0.001).moment(2)
    assert np.exp(model.log_joint([0, 0, 1])) == pytest.approx(expected / 6, rel=0.01)


def test_moments_that_do_not_exist_are_none():
    model = Model(Y, "dp:theta~half-cauchy(1)", "normal:sigma~half-cauchy(1)")
    found = exact_posterior(model).hyperparameters
    assert found["theta"] == (None, None)
    assert found["sigma"].sd > 0  # The data tame this tail.
    assert exact_posterior(Model(Y[:1], "dp", model.terms)).hyperparameters["sigma"].sd is None


@pytest.mark.parametrize(("m", "gap"), [(1, 0), (2, 40), (5, 1), (60, 12), (2000, 0.5)])
@pytest.mark.parametrize(
    ("spec", "law", "power"),
    [
        ("independent-normal-gamma:alpha=2.5,beta=1.7", "gamma(2.5,1.7)", -1),
        ("independent-normal:precision=gamma(2.5,1.7)", "gamma(2.5,1.7)", -1),
        ("independent-normal:sd=half-cauchy(0.9)", "half-cauchy(0.9)", 2),
        ("independent-normal:sd=half-normal(1.8)", "half-normal(1.8)", 2),
        ("independent-normal:variance=uniform(1.2,4)", "uniform(1.2,4)", 1),
        ("independent-normal:sd=half-normal(1,low=0.3)", "half-normal(1,low=0.3)", 2),
        ("independent-normal:sd=normal(1,2,low=0)", "normal(1,2,low=0)", 2),
        ("independent-normal:precision=exponential(0.7,high=2)", "exponential(0.7,high=2)", -1),
        ("independent-normal-inverse-wishart:nu=5,psi=3.4", "gamma(2.5,1.7)", -1),
    ],
)
def test_independent_priors(spec, law, power, m, gap):
    y, (low, high) = gap + np.random.default_rng(m).normal(size=m), LAWS[law].support()
    t = np.linspace(np.log(max(low, 1e-11)), np.log(min(high, 1e11)), 400_001)
    v = np.exp(power * t)
    logs = stats.norm.logpdf(y.mean(), 0.2, np.sqrt(0.64 + v / m)) - m * y.var() / (2 * v)
    logs += LAWS[law].logpdf(np.exp(t).clip(low + 1e-14, high - 1e-14)) + t
    logs -= ((m - 1) * np.log(2 * np.pi * v) + np.log(m)) / 2
    expected = logs.max() + np.log(integrate.simpson(np.exp(logs - logs.max()), x=t))
    model = Model(y, "uniform-k" if m < 100 else "dp", f"{spec},mu=0.2,sigma0=0.8")
    assert model.log_f(range(m)) - model.log_cohesion[m] == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(("m", "gap", "scale"), [(1, 0, 1), (3, 9, 1), (40, 4, 1), (6, 1, 1e6)])
def test_a_mean_apart_from_its_covariance(m, gap, scale):
    """Against a grid over the mean. Rescaling a column changes only the Jacobian."""
    y, psi = gap + np.random.default_rng(m).normal(size=(m, 2)), np.array([[2, 0.5], [0.5, 1]])
    means = np.stack(np.meshgrid(*[np.arange(-6, 13, 0.04)] * 2), axis=-1).reshape(-1, 2)
    gaps = y.mean(axis=0) - means
    scales = psi + m * np.cov(y.T, bias=True) + m * gaps[:, None] * gaps[..., None]
    logs = stats.norm.logpdf(means, 0.2, [0.8, 0.5]).sum(1)
    logs += 2 * np.linalg.slogdet(psi)[1] - (4 + m) / 2 * np.linalg.slogdet(scales)[1]
    logs += multigammaln((4 + m) / 2, 2) - multigammaln(2, 2) - m * np.log(np.pi * scale)
    units = np.array([scale, 1])
    likelihood = IndependentNormalInverseWishart(
        mu=0.2 * units, sigma0=[0.8, 0.5] * units, nu=4, psi=psi * np.outer(units, units)
    )
    found = Model(y * units, "uniform-k", likelihood).log_f(range(m))
    assert found == pytest.approx(logsumexp(logs, b=0.04**2), abs=1e-8)


@pytest.mark.parametrize(
    ("likelihood", "bound"),
    [
        ("independent-normal:sd=half-normal(1)", "low=0.02"),
        ("independent-normal:variance=exponential(1)", "low=0.0005"),
        ("independent-normal:precision=half-cauchy(1)", "high=2000"),
        ("normal:sigma~half-cauchy(1)", "low=0.02"),
    ],
)
def test_an_improper_posterior_is_refused_with_a_spec_that_works(likelihood, bound):
    """Whole minutes, standardised and rounded again. Such rounding has an sd of 1/(13.6·√12)."""
    y = np.round((np.array([54, 54, 54, 54, 78, 78, 83]) - 70.9) / 13.6, 4)
    with pytest.raises(InputError, match=f"improper.*{bound}") as refusal:
        exact_posterior(Model(y, "finite:components=3", likelihood))
    spec = str(refusal.value).split("'")[-2]
    assert np.isfinite(exact_posterior(Model(y, "finite:components=3", spec)).log_evidence)


def test_equal_weights_give_every_labelling_one_probability():
    model, rng = Model(Y, "finite:components=3,gamma=inf", "normal"), np.random.default_rng(0)
    labellings = canonical(list(itertools.product(range(3), repeat=5)))
    partitions, counts = np.unique(labellings, axis=0, return_counts=True)
    prior = Model.from_log_f(5, np.zeros(32), model.prior)
    assert np.exp(prior.log_joint(partitions)) == pytest.approx(counts / 3**5)
    assert draw_state(model, [0, 0, 1, 1, 0], rng).weights == pytest.approx([1 / 3] * 3)
    shares = np.bincount(simulate(3000, model.prior, "normal").labels) / 3000
    assert shares == pytest.approx([1 / 3] * 3, abs=0.04)  # 4.6 standard errors.


@pytest.mark.parametrize(
    ("prior", "likelihood"),
    [
        ("finite:components=2,gamma=inf", "normal"),
        ("dp:theta~gamma(2,1,high=3)", "normal"),
        ("dp", "independent-normal-inverse-wishart:nu=3"),
    ],
)
def test_limits_and_equal_weights_survive_a_model_file(prior, likelihood, tmp_path):
    save_model(model := Model(Y, prior, likelihood), tmp_path / "m.toml")
    again = load_model(tmp_path / "m.toml", Y)
    assert (again.prior, again.terms) == (model.prior, model.terms)


def test_regression_binomial_and_declared_levels_are_their_formulas():
    data = {"x": Y, "w": Y**2, "y": [1.0, 2, 0, 4, 3], "m": [4, 2, 9, 4, 3], "c": list("aabab")}

    def log_f(spec):
        return Model(data, "uniform-k", spec).log_f(range(5))

    x = np.column_stack([np.ones(5), Y, Y**2])
    shape = 0.6 / 2.5 * (np.eye(5) + x / [0.4, 2, 0.7] @ x.T)
    assert log_f("regression:response=y,alpha=2.5,beta=0.6,mu=[1,2,-1],tau=[0.4,2,0.7]@x,w") == (
        pytest.approx(stats.multivariate_t.logpdf(data["y"], x @ [1, 2, -1], shape, 5))
    )
    y, m = np.array(data["y"]), np.array(data["m"])
    before = np.cumsum(y) - y, np.cumsum(m - y) - (m - y)
    expected = stats.betabinom.logpmf(y, m, 0.7 + before[0], 1.3 + before[1]).sum()
    assert log_f("beta-binomial:trials=m,alpha=0.7,beta=1.3@y") == pytest.approx(expected)
    expected = stats.dirichlet_multinomial.logpmf([3, 2, 0, 0], [0.5] * 4, 5) - np.log(10)
    assert log_f("dirichlet-categorical:alpha=0.5,levels=4@c") == pytest.approx(expected)
    both = Model(data, "uniform-k", ["regression:response=y@x", "normal@x"])
    assert both.log_f(range(5)) == pytest.approx(
        log_f("regression:response=y@x") + log_f("normal@x")
    )


def test_solving_node_by_node_agrees_with_the_list(monkeypatch):
    """The draws' tests have a false-alarm rate of 1e-4; the control is another model's draws."""
    model = Model(Y, "pitman-yor:theta~gamma(2,2),discount=0.2", "normal:sigma~gamma(3,3)")
    listed = exact_posterior(model)
    monkeypatch.setattr(_hierarchical, "MOST_LISTED", 0)
    by_node, labels = exact_posterior(model), naive.partitions(5)
    assert by_node.cooccurrence == pytest.approx(listed.cooccurrence, abs=1e-7)
    assert by_node.probability(labels) == pytest.approx(listed.probability(labels), abs=1e-7)
    assert by_node.cluster_probability([0, 4]) == pytest.approx(listed.cluster_probability([0, 4]))
    sent = pickle.loads(pickle.dumps(by_node))
    assert sent.probability(labels) == pytest.approx(by_node.probability(labels))
    assert by_node.hyperparameters["theta"] == pytest.approx(listed.hyperparameters["theta"])
    truth = naive.Enumeration(5, listed.log_probability)
    assert min(truth.fit(posterior.sample(20_000)) for posterior in (listed, by_node)) > 1e-4
    assert truth.fit(exact_posterior(Model(Y, model.prior, "normal")).sample(20_000)) < 1e-4
    with pytest.raises(InputError, match="finding the mode"):
        by_node.best_by_k()


def test_nodes_of_either_engine_count_in_the_rounding_error_by_their_share():
    model = Model(Y, "dp", "normal:sigma~gamma(3,3)")

    def solve(likelihood):
        summary = _enumeration.solve(likelihood, None).summary
        if likelihood.statement.terms[0].likelihood.sigma < 1:
            return summary
        return replace(summary, engine="fast", rounding_error=1e-9)

    summary, nodes, _ = _hierarchical.solve_by_node(model.kind, solve, None, None)
    share = nodes.integral.shares[nodes.integral.values[:, 0] >= 1].sum()
    assert 0.05 < share < 0.95
    assert summary.engine == "fast"
    assert summary.rounding_error / 1e-9 == pytest.approx(share, abs=1e-3)


def test_a_log_density_is_enumerated():
    def log_density(z):
        return -np.inf if z[0] == z[1] else np.sin(z @ np.arange(6)) - 0.3 * np.ptp(np.bincount(z))

    posterior = exact_posterior(Model.from_log_density(6, log_density))
    truth = naive.Enumeration(6, log_density)
    assert posterior.log_evidence == pytest.approx(truth.log_evidence)
    assert posterior.p_k == pytest.approx(truth.p_k)
    assert posterior.cooccurrence == pytest.approx(truth.cooccurrence)
    assert posterior.mode.probability == pytest.approx(truth.p.max())
    assert posterior.probability(5 - truth.labels) == pytest.approx(truth.p)
    assert truth.fit(posterior.sample(20_000)) > 1e-4
    for n, f, message in (
        (3, list, "one number"),
        (2, lambda z: np.nan, "NaN"),
    ):
        with pytest.raises(InputError, match=message):
            Model.from_log_density(n, f)


def test_wider_models_are_stored(tmp_path):
    model = Model(Y, DirichletProcess("gamma(2,4)"), Normal(precision="gamma(3,1)"))
    save_model(model, tmp_path / "m.toml")
    again, posterior = load_model(tmp_path / "m.toml", Y), exact_posterior(model)
    assert (again.prior, again.terms) == (model.prior, model.terms)
    save_posterior(posterior, tmp_path / "p.json")
    loaded = load_posterior(tmp_path / "p.json", again)
    assert loaded.to_dict() == posterior.to_dict()
    assert (loaded.sample(50) == posterior.sample(50)).all()
    first, second = (
        Model(Y, f"finite:components=3,gamma~gamma({a},{a})", "normal") for a in (2, 3)
    )
    save_posterior(exact_posterior(first), tmp_path / "p.json")
    with pytest.raises(InputError, match="another prior"):
        load_posterior(tmp_path / "p.json", second)


@pytest.mark.parametrize(
    ("prior", "likelihood", "message"),
    [
        ("dp:theta~normal(1,1)", "normal", r"above 0, and normal\(1,1\) is not"),
        ("dp:theta=gamma(1,1)", "normal", r"write theta~gamma\(1,1\)"),
        ("dp:theta~gamma(1)", "normal", r"gamma\(shape,rate\)"),
        ("dp:theta~gamma(shape=1,rate=1)", "normal", "numbers in order"),
        ("dp:theta~gama(1,1)", "normal", "unknown law 'gama'"),
        ("dp:theta~uniform(2,1)", "normal", "high must be above 2"),
        ("finite:components~gamma(1,1)", "normal", "whole number"),
        ("pitman-yor:theta=1,discount~gamma(1,1)", "normal", r"in \[0, 1\)"),
        ("dp", "normal:sigma=1,variance=2", "one of sigma"),
        ("dp", "independent-normal:sd~gamma(1,1)", "each cluster to draw its own"),
        ("dp", "independent-normal:sd=half-cauchy(1)", "improper: 2 rows are tied"),
        ("dp", "normal:sigma~uniform(0,5)", "improper: tied rows"),
        ("dp", "gamma-poisson:alpha=0.01,beta~gamma(0.001,0.001)", "keep alpha above 0.2"),
        ("dp", "independent-normal:sd=normal(1,2,low=0)", "improper: 2 rows are tied"),
        ("dp:theta~gamma(1,1,low=2,high=1)", "normal", "no probability within"),
        ("dp:theta~beta(1,1,low=2)", "normal", "no probability within"),
        ("dp:theta~gamma(1,1,low=nan)", "normal", "finite number"),
        ("dp:theta~gamma(1,1,low=1,low=2)", "normal", "cannot read the law"),
        ("dp:theta=inf", "normal", "finite number"),
        ("mfm:gamma=inf", "normal", "finite number"),
        ("dp", "beta-binomial:trials=2", "row 4 has 3 successes"),
        ("dp", "beta-binomial:trials=m", "no column 'm'"),
        ("dp", "dirichlet-categorical:levels=2", "holds 3 different"),
        ("dp", "regression:response=x1,mu=[1,2]", "2 values for an intercept and 0"),
        (
            "finite:components=2,gamma~gamma(1,1)",
            "normal:sigma~gamma(9,9),mu~normal(0,1),sigma0~gamma(1,1)",
            "at most 3 settings",
        ),
    ],
)
def test_bad_wider_models_name_the_cause(prior, likelihood, message):
    with pytest.raises(InputError, match=message):
        exact_posterior(Model([0, 1, 1, 3], prior, likelihood))


@pytest.mark.parametrize(("within", "sigma0"), [(0.02, 3), (0.3, 1), (0.53, 8)])
def test_peaks_with_deep_valleys_between_are_all_found(within, sigma0):
    """In wide data, each likely partition has a narrow peak of its own in σ."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2, 100))[[0, 0, 1, 1]] + within * rng.normal(size=(4, 100))
    t, labels = np.arange(-4.5, 1, 0.02), naive.partitions(4)
    logs = [
        Model(y, "dp", Normal(np.exp(log_sigma), 0, sigma0)).log_joint(labels) for log_sigma in t
    ]
    expected = logsumexp(np.transpose(logs) + stats.norm.logpdf(t, 2, 2), b=0.02)
    found = exact_posterior(Model(y, "dp", Normal("lognormal(2,2)", 0, sigma0))).log_evidence
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("centre", ["mu=2", "mu=[1,5]", "mu=[1,5],sigma0=[2,3]"])
@pytest.mark.parametrize(
    "likelihood",
    [
        "independent-normal:sd=half-normal(1)",
        "independent-normal:variance=exponential(1)",
        "independent-normal:precision=half-cauchy(1)",
        "normal:sigma~half-normal(1)",
    ],
)
def test_the_spec_that_mends_tied_rows_works_with_lists(likelihood, centre):
    rows = [[1, 5], [1, 5], [1, 5], [3, 7.5], [1, 5], [1, 5]]
    with pytest.raises(InputError, match="improper") as refusal:
        exact_posterior(Model(rows, "dp", f"{likelihood},{centre}"))
    mended = Model(rows, "dp", str(refusal.value).split("'")[-2])
    assert np.isfinite(exact_posterior(mended).log_evidence)
