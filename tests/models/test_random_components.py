"""The generalised gamma process, and mixtures whose number of components is random.

Each verdict has the default false-alarm rate of 0.001, and each mean is held to 4 standard errors.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

from exactcheck import Model, check, exact_posterior
from exactcheck.diagnostics import check_invariance, reference_run
from exactcheck.models import InputError, NormalisedGeneralisedGamma, draw_state, simulate
from exactcheck.oracle import load_posterior, save_posterior

CASES = Path(__file__).parents[1] / "oracle/cases"
Y = np.array([0.6, -1.7, 2.4, -0.3, 3.3, -2.2, 1.1, -0.9, 5.0, 0.1, -3.0])
NORMAL = "normal:sigma=0.8,sigma0=2.5"
P = [0.1, 0.0, 0.5, 0.15, 0.25]


@pytest.mark.parametrize("name", ["priors-dynamic", "priors-ngg"])
def test_cases_by_enumeration(name):
    case = json.loads((CASES / f"{name}.json").read_text())
    found = exact_posterior(Model(CASES / f"{name}.csv", case["prior"], case["likelihood"]))
    for key in case.keys() & {"log_evidence", "p_k", "cooccurrence", "p_components"}:
        ours = np.atleast_1d(getattr(found, key))[: np.size(case[key])]
        assert ours == pytest.approx(np.atleast_1d(case[key]), abs=1e-9)


def by_finite_mixtures(y, gamma_of):
    """The joint probability of the data and each K of `P`, and the co-occurrence."""
    each = [
        exact_posterior(Model(y, f"finite:components={count},gamma={gamma_of(count)}", NORMAL))
        for count in range(1, len(P) + 1)
    ]
    joint = P * np.exp([x.log_evidence for x in each])
    return joint, np.average([x.cooccurrence for x in each], 0, joint)


@pytest.mark.parametrize("n", [6, 11])
@pytest.mark.parametrize("key", ["gamma", "alpha"])
def test_it_is_the_sum_of_its_finite_mixtures(n, key, tmp_path):
    joint, together = by_finite_mixtures(Y[:n], lambda count: 1.3 / count ** (key == "alpha"))
    model = Model(Y[:n], f"components:p={P},{key}=1.3", NORMAL)
    save_posterior(exact_posterior(model), tmp_path / "p.json")
    found = load_posterior(tmp_path / "p.json", model)
    assert found.log_evidence == pytest.approx(np.log(joint.sum()), abs=1e-10)
    assert found.p_components == pytest.approx(joint / joint.sum(), abs=1e-10)
    assert found.cooccurrence == pytest.approx(together, abs=1e-10)


@pytest.mark.parametrize("key", ["gamma", "alpha"])
def test_with_a_law_on_the_dirichlet_parameter(key):
    nodes, weights = special.roots_genlaguerre(30, 7)
    joint = sum(
        weight * by_finite_mixtures(Y[:4], lambda count, x=x: x / 6 / count ** (key == "alpha"))[0]
        for x, weight in zip(nodes, weights, strict=True)
    )
    found = exact_posterior(Model(Y[:4], f"components:p={P},{key}~gamma(8,6)", NORMAL))
    assert found.p_components == pytest.approx(joint / joint.sum(), abs=1e-6)


def test_a_gamma_law_on_the_rate_makes_the_count_negative_binomial():
    listed = f"components:p={stats.nbinom.pmf(np.arange(90), 3, 2 / 3).tolist()}"
    ours, theirs = (
        exact_posterior(Model(Y[:6], prior, NORMAL)).p_components
        for prior in ("mfm:rate~gamma(3,2)", listed)
    )
    assert ours[:90] == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("spec", ["mfm:gamma=1,alpha=2", "mfm:rate~gamma(2,1),alpha=2"])
def test_what_alpha_cannot_go_with_is_refused(spec):
    with pytest.raises(InputError, match="alpha"):
        Model(Y, spec, NORMAL)


@pytest.mark.parametrize("sampler", ["gibbs", "split-merge:gibbs=0,proposals=4", "auto:sweeps=1"])
def test_our_samplers_keep_the_posterior(sampler):
    model = Model(Y[:6], "mfm:rate=3,alpha~gamma(3,2)", NORMAL)
    assert check_invariance(sampler, model, chains=1500, sweeps=4, budget=1).verdict != "fail"


def test_a_reference_has_the_posterior_of_the_count():
    model = Model(Y[:8], "mfm:rate=3,alpha=1.5", NORMAL)
    ours, exact = reference_run(model).p_components, exact_posterior(model).p_components
    assert ours == pytest.approx(exact[: len(ours)], abs=0.02)


@pytest.mark.parametrize("key", ["gamma", "alpha"])
def test_a_samplers_own_draws_of_the_count_are_tested(key):
    """Each K is drawn here from Bayes' rule, by the joint of its own finite mixture."""
    model, rng = Model(Y[:6], f"components:p={P},{key}=1.3", NORMAL), np.random.default_rng(0)
    draws, counts = exact_posterior(model).sample(6000), np.flatnonzero(P) + 1
    finite = (f"finite:components={K},gamma={1.3 / K ** (key == 'alpha')}" for K in counts)
    logs = np.array([Model(Y[:6], prior, NORMAL).log_joint(draws) for prior in finite]).T

    def verdict(log_prior):
        drawn = counts[(logs + log_prior + rng.gumbel(size=logs.shape)).argmax(axis=1)]
        options = {"hyperparameters": {"components": drawn}, "independent": True}
        return check(draws, model, **options, diagnose=False).verdict

    assert verdict(np.log(np.take(P, counts - 1))) != "fail"
    assert verdict(0.0) == "fail"


def test_simulated_counts_and_those_of_a_state_have_their_law():
    rng, pairs = np.random.default_rng(0), []
    for _ in range(400):
        drawn = simulate(4, f"components:p={P},alpha=1.3", "normal", features=1, seed=rng)
        state = draw_state(drawn.model, drawn.labels, rng)
        pairs.append((drawn.hyperparameters["components"], len(state.weights)))
    for counts in np.array(pairs).T:
        assert counts.mean() == pytest.approx(3.45, abs=4 * 1.16 / 20)


def log_v(theta, discount, n):
    return NormalisedGeneralisedGamma(theta, discount).log_v(n)


def test_the_generalised_gamma_weights_are_their_integral():
    def integrand(u):
        return u**6 * (1 + u) ** (3 * 0.4 - 7) * np.exp(-0.9 * ((1 + u) ** 0.4 - 1) / 0.4)

    expected = 0.9**3 / special.gamma(7) * integrate.quad(integrand, 0, np.inf, epsrel=1e-12)[0]
    assert np.exp(log_v(0.9, 0.4, 7)[2]) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("theta", [1e-30, 1e-3, 2.0, 1e6])
@pytest.mark.parametrize("discount", [0.0, 1e-4, 0.3, 0.98])
@pytest.mark.parametrize("n", [1, 30, 700])
def test_one_more_item_joins_a_cluster_or_opens_one(theta, discount, n):
    now, after, k = log_v(theta, discount, n), log_v(theta, discount, n + 1), np.arange(1, n + 1)
    assert np.logaddexp(np.log(n - k * discount) + after[:-1], after[1:]) == pytest.approx(
        now, rel=1e-11, abs=1e-9
    )


@pytest.mark.parametrize(("theta", "discount"), [(0.9, 0.4), (30.0, 0.001), (0.05, 0.85)])
def test_its_weights_give_the_chances_of_the_next_two_items(theta, discount):
    model, rng = Model(Y[:4], f"ngg:theta={theta},discount={discount}"), np.random.default_rng(0)
    w = np.array([draw_state(model, [0, 0, 0, 1], rng, slots=3).weights for _ in range(1500)])
    now, one, two = (np.exp(log_v(theta, discount, n)) for n in (4, 5, 6))
    expected = [(3 - discount) * one[1], (1 - discount) * one[1], (1 - discount) * two[2]] / now[1]
    found = np.array([w[:, 0], w[:, 1], w[:, 2] * (1 - w[:, 0] - w[:, 1])])
    errors = found.std(axis=1) / np.sqrt(len(w))
    assert (np.abs(found.mean(axis=1) - expected) < 4 * errors).all()
