"""A sweep of a plain blocked Gibbs sampler keeps the posterior only if its state was drawn rightly.

Each check of a right state has a false-alarm rate of 1e-4.
"""

import numpy as np
import pytest
from scipy import stats

from exactcheck.diagnostics import check_invariance
from exactcheck.models import InputError, Model, draw_state, simulate
from exactcheck.models.drawing.parameters import parameters_of
from exactcheck.models.hyperparameters import peaks
from exactcheck.oracle import exact_posterior


def normal(y, p, h):
    return stats.norm.logpdf(y[:, None], p["mean"], p["sd"] if "sd" in p else h["sigma"]).sum(2)


def wishart(y, p, h):
    gaps = y[:, None] - p["mean"]
    squares = np.einsum("nsi,sij,nsj->ns", gaps, np.linalg.inv(p["covariance"]), gaps)
    return -(squares + np.linalg.slogdet(p["covariance"])[1]) / 2


def regression(y, p, h):
    means = p["coefficients"][:, 0] + y[:, 1:] @ p["coefficients"][:, 1:].T
    return stats.norm.logpdf(y[:, :1], means, p["sd"])


def levels(y, p, h):
    return np.log(p["p"][:, np.arange(y.shape[1]), y.astype(int)]).sum(2).T


def counts(law, key, *given):
    return lambda y, p, h: law.logpmf(y[:, None], *given, p[key]).sum(2)


FINITE = "finite:components=3,gamma=0.7"
CASES = [
    ("dp:theta~gamma(3,3)", "normal:sigma~gamma(4,4),mu~normal(0,1),sigma0=1", normal),
    ("pitman-yor:theta=1,discount~uniform(0,0.2)", "normal-gamma:alpha=3,tau=0.4", normal),
    ("mfm:rate~gamma(4,2),gamma=0.7", "independent-normal-gamma:alpha=3,beta=2", normal),
    (FINITE, "independent-normal:sd=uniform(0.3,2)", normal),
    (FINITE, "normal-inverse-wishart:nu=4,kappa=0.5,mu=[1,-1],psi=[[2,0.5],[0.5,1]]", wishart),
    (FINITE, "independent-normal-inverse-wishart:nu=4,sigma0=[2,0.5],mu=[1,-1],psi=0.6", wishart),
    ("finite:components=3,gamma=inf", "independent-normal:sd=half-normal(1,low=0.5)", normal),
    (FINITE, "regression:response=y,alpha=3,mu=[1,-1],tau=[0.5,2]", regression),
    (FINITE, "dirichlet-categorical:alpha=0.7,levels=5", levels),
    (FINITE, "dirichlet-multinomial:alpha=[1,2]", lambda y, p, h: y @ np.log(p["p"]).T),
    (FINITE, "beta-bernoulli:alpha=0.6,beta=1.7", counts(stats.binom, "p", 1)),
    (FINITE, "beta-binomial:trials=5,alpha=0.8,beta=1.7", counts(stats.binom, "p", 5)),
    (FINITE, "gamma-poisson:alpha=2,beta=0.6", counts(stats.poisson, "rate")),
]


def verdict(prior, likelihood, log_density, stated=None):
    model = simulate(5, prior, likelihood, seed=4).model
    y = model.terms[0].values(model.table)
    source = Model(model.table, stated or prior, likelihood)
    options = {"slots": 40, "sticks": True} if prior[0] in "dp" else {}

    def step(labels, rng):
        state = draw_state(source, labels, rng, **options)
        assert (naive_pairs(state.labels) == naive_pairs(labels)).all()
        logs = log_density(y, state.parameters, state.hyperparameters)
        return (logs + np.log(state.weights + 1e-300) + rng.gumbel(size=logs.shape)).argmax(axis=1)

    levels = {"tolerance": 1, "false_alarm_rate": 1e-4, "diagnose": False}
    return check_invariance(step, model, chains=400, sweeps=3, budget=1, **levels).verdict


def naive_pairs(labels):
    return labels[:, None] == labels


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case[1].partition(":")[0])
def test_the_state_follows_its_conditional(case):
    assert verdict(*case) != "fail"


def test_a_state_for_another_prior_is_caught():
    assert verdict(*CASES[-1], stated="finite:components=3,gamma=3") == "fail"


def test_sticks_have_their_priors_order():
    """Given one cluster of m items, it takes the first stick with probability m/(θ + m)."""
    model, rng = Model([0.0, 1, 2], "dp:theta=2", "normal"), np.random.default_rng(0)
    first = sum(draw_state(model, [0, 0, 0], rng, sticks=True).labels[0] == 0 for _ in range(1500))
    assert stats.binomtest(first, 1500, 3 / 5).pvalue > 1e-4 > stats.binomtest(first, 1500).pvalue
    state = draw_state(model, [0, 1, 0], rng, slots=6, sticks=True)
    assert (state.weights.sum(), state.parameters["mean"].shape) == (pytest.approx(1), (6, 1))
    with pytest.raises(InputError, match="only dp and pitman-yor have sticks"):
        draw_state(Model([0.0], FINITE, "normal"), [0], sticks=True)


@pytest.mark.slow
def test_settings_on_a_ridge_are_drawn_from_their_posterior():
    """α and β of a precision are known almost only by their ratio."""
    y = np.random.default_rng(0).normal(size=(4, 12))
    model = Model(y, "dp", "normal-gamma:alpha~gamma(1,0.05),beta~gamma(1,0.05)")
    posterior = exact_posterior(model)
    values = model.kind.draw_hyperparameters(posterior.sample(6000), np.random.default_rng(1))
    assert np.corrcoef(np.log(values).T)[0, 1] > 0.9
    for draws, (mean, _) in zip(values.T, posterior.hyperparameters.values(), strict=True):
        assert (
            stats.ttest_1samp(draws, mean).pvalue
            > 1e-4
            > stats.ttest_1samp(draws, 1.1 * mean).pvalue
        )


def test_a_vague_setting_returns_from_far_out_in_its_tail():
    """Given one cluster, log θ is about −1,000. Given two, the draw must have forgotten that."""
    model = Model([0.0, 1, 2], "dp:theta~gamma(0.001,0.001)", "normal")
    draws = np.tile([[0, 0, 0], [0, 0, 1]], (3000, 1))
    logs = np.log(model.kind.draw_hyperparameters(draws, np.random.default_rng(0))[:, 0])
    t = np.linspace(-30, 12, 5000)
    density = np.exp(1.001 * t - 0.001 * np.exp(t)) / (1 + np.exp(t)) / (2 + np.exp(t))
    cdf = np.cumsum(density) / density.sum()
    assert stats.kstest(logs[1::2], lambda x: np.interp(x, t, cdf)).pvalue > 1e-4
    far = stats.binomtest(int((logs[::2] < -100).sum()), 3000, np.exp(-0.1))
    assert far.pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("centre", "clusters"), [(500, 2), (650, 3), (1230, 10)])
def test_settings_with_two_peaks_are_drawn_from_both(centre, clusters, monkeypatch):
    """Against a grid over μ and log σ0, at a false-alarm rate of 1e-4. Slices alone fail."""
    z = np.arange(2 * clusters) // 2
    y = centre + np.sin(3 * z) + 0.1 * np.cos(np.arange(len(z)))
    mu = np.union1d(
        np.linspace(-600, centre + 300, 1500), centre + np.sinh(np.linspace(-6, 6, 900))
    )
    t = np.linspace(-9, 12, 400)[:, None]
    logs = stats.norm.logpdf(mu, 0, 100) + np.log(np.gradient(mu)) - np.logaddexp(t, -t)
    for mean in y.reshape(-1, 2).mean(axis=1):
        logs = logs + stats.norm.logpdf(mean, mu, np.sqrt(np.exp(2 * t) + 0.2**2 / 2))
    weights = np.exp(logs - logs.max()).sum(axis=0)
    near_data = weights[mu > centre / 2].sum() / weights.sum()

    def p_value():
        model = Model(y, "dp", "normal:sigma=0.2,mu~normal(0,100),sigma0~half-cauchy(1)")
        rng = np.random.default_rng(0)
        drawn = [draw_state(model, z, rng).hyperparameters["mu"] for _ in range(600)]
        return stats.binomtest(int(np.sum(np.array(drawn) > centre / 2)), 600, near_data).pvalue

    assert 0.05 < near_data < 0.95
    assert p_value() > 1e-4
    monkeypatch.setattr(peaks, "with_landmarks", lambda walk, *_: walk)
    assert p_value() < 1e-4


@pytest.mark.parametrize(
    ("likelihood", "key", "shape"),
    [
        ("normal-inverse-wishart:kappa~gamma(4,4),nu=5", "covariance", (2, 2)),
        ("independent-normal-inverse-wishart:sigma0~gamma(4,4),nu=5", "covariance", (2, 2)),
        ("regression:response=x1,alpha~gamma(4,4)", "coefficients", (2,)),
        ("independent-normal:sigma0~gamma(4,4),sd=half-normal(1)", "sd", (2,)),
    ],
)
def test_parameters_have_their_shapes_under_a_hyperparameter(likelihood, key, shape):
    y = np.random.default_rng(0).normal(size=(5, 2))
    assert parameters_of(Model(y, "dp", likelihood))[key].shape == shape


def test_a_spread_with_two_peaks_far_apart_is_drawn_from_both():
    """Either the mean leaves its prior, or the sd covers the distance. The limit is 4 errors."""
    noise = np.random.default_rng(0).normal(size=100)
    y = 33.87 + 0.1 * (noise - noise.mean()) / noise.std()
    likelihood = Model(y, "dp", "independent-normal:sd=lognormal(0,3)").terms[0].likelihood
    sds = likelihood.draw_parameters(y[:, None], np.ones((4000, 100)), np.random.default_rng(0))
    log_sd = np.linspace(-4, 5, 20_001)
    v = np.exp(2 * log_sd)
    logs = -(log_sd**2) / 18 - 99 * log_sd - 0.5 / v
    logs -= (np.log(v / 100 + 1) + y.mean() ** 2 / (v / 100 + 1)) / 2
    share = np.average(log_sd > 0, weights=np.exp(logs - logs.max()))
    assert 0.02 < share < 0.98
    assert np.mean(sds["sd"] > 1) == pytest.approx(
        share, abs=4 * (share * (1 - share) / 4000) ** 0.5
    )
