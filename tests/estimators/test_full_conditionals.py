"""The conditionals of an uncollapsed state, against SciPy, enumeration and exact draws.

Each Kolmogorov–Smirnov test is at the level 1e-5, and there are about 100.
"""

import itertools

import numpy as np
import pytest
import with_parameters
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from exactcheck.core.labels import canonical, sizes_of
from exactcheck.diagnostics.statistics.features import Conditioner
from exactcheck.diagnostics.statistics.slot_conditionals import GivenSlots
from exactcheck.models import DirichletProcess, FiniteMixture, Law, Model, PitmanYor, draw_state
from exactcheck.models.drawing.parameters import on_natural_scale, parameters_of
from exactcheck.models.drawing.uncollapsed import FullConditionals, SlotState, draw_slots
from exactcheck.models.drawing.weights import Sticks, Symmetric
from exactcheck.models.likelihoods.distributions import Tabulated

LEVEL = 1e-5
LABELS = np.array([0, 0, 1, 0, 1, 0, 0])
FIXED = [spec for spec in with_parameters.LIKELIHOODS if "~" not in spec]


def exact_conditionals(model, draws, rng):
    """Of states that `draw_state` makes by another route: marginally, and not one by one."""
    states = [draw_state(model, LABELS, rng) for _ in range(draws)]
    known = {p.term is None or p.natural: p for p in parameters_of(model).values()}
    values = {
        p: np.array([s.weights if p.term is None else s.parameters[p.key] for s in states])
        for p in known.values()
    }
    state = SlotState.of(len(model.terms), np.array([s.labels for s in states]), values, {})
    return FullConditionals(model, model.statement, Symmetric(model.prior), state), values


def ranks(conditionals, parameter, natural):
    law = conditionals.of_parameter(parameter.term, parameter.natural)
    with np.errstate(all="ignore"):
        found = law.by_entry(natural).cdf(natural)
    return found.reshape(len(found), -1).T, law


@pytest.mark.parametrize("spec", FIXED)
def test_exact_parameters_and_our_own_draws_have_uniform_ranks(spec):
    rng, model = np.random.default_rng(0), with_parameters.small_model(spec)
    conditionals, values = exact_conditionals(model, 400, rng)
    for parameter, stored in values.items():
        found, law = ranks(conditionals, parameter, on_natural_scale(parameter, stored))
        for each in (found, ranks(conditionals, parameter, law.draw(rng))[0]):
            live = each[~np.isnan(each).all(axis=1)]
            assert min(stats.kstest(row, "uniform").pvalue for row in live) > LEVEL / len(live)
        shifted = ranks(conditionals, parameter, 0.6 * law.draw(rng) + 0.3 * law.draw(rng))[0]
        assert np.nanmin([stats.kstest(row, "uniform").pvalue for row in shifted]) < 0.01


def log_prior_by_scipy(name, s, p):
    """Of one slot, under the settings `s`."""
    r = p.get("precision")
    if name in ("normal-inverse-wishart", "independent-normal-inverse-wishart"):
        spread = np.linalg.inv(r) / s["kappa"] if "kappa" in s else s["sigma0"] ** 2
        of_mean = stats.multivariate_normal.logpdf(p["mean"], np.full(2, s["mu"]), spread)
        return of_mean + stats.wishart.logpdf(r, s["nu"], np.eye(2) / s["psi"])
    if name.startswith("dirichlet"):
        rows = (row[row > 0] for row in np.atleast_2d(p["p"]))
        return sum(stats.dirichlet.logpdf(row, np.full(len(row), s["alpha"])) for row in rows)
    if "p" in p:
        return stats.beta.logpdf(p["p"], s["alpha"], s["beta"]).sum()
    positive = p.get("rate", r)
    total = (
        stats.gamma.logpdf(positive, s["alpha"], scale=1 / s["beta"]).sum() if "alpha" in s else 0
    )
    if "mu" in s:
        sd = (s["tau"] * r) ** -0.5 if "tau" in s else s["sigma0"]
        total += stats.norm.logpdf(p.get("mean", p.get("coefficients")), s["mu"], sd).sum()
    return total


@pytest.mark.parametrize("spec", FIXED)
def test_each_hyperparameters_conditional_is_scipys_prior_density(spec):
    model = with_parameters.small_model(spec)
    conditionals, _ = exact_conditionals(model, 1, np.random.default_rng(0))
    likelihood, state = model.terms[0].likelihood, conditionals.state
    keys = {"alpha", "beta", "mu", "tau", "sigma0", "kappa", "nu", "psi"} & vars(likelihood).keys()
    stated = {key: getattr(likelihood, key) for key in keys}
    by_slot = [{key: x[0, slot] for key, x in state.parameters[0].items()} for slot in range(3)]
    for key in keys:
        nodes = stated[key] + np.array([0.0, 0.7])
        given = state.parameters[0] | {key: nodes[:, None, None, None]}
        ours = likelihood.log_joint(conditionals._summaries[0], given).sum(axis=(1, 2))
        theirs = [
            sum(log_prior_by_scipy(likelihood.name, stated | {key: x}, p) for p in by_slot)
            for x in nodes
        ]
        assert_allclose(np.diff(ours), np.diff(theirs), err_msg=key)


@pytest.mark.parametrize("count", [0, 3, 5000])
@pytest.mark.parametrize("shape", [0.5, 3.0])
def test_a_tabulated_law_is_the_conjugate_one(shape, count):
    exact = stats.gamma(shape + count, scale=1 / (2 + 7 * count))
    shares = np.linspace(0.001, 0.999, 4000)

    def table(power):
        return Tabulated(
            Law("gamma", (shape, 2)), lambda x: count * (np.log(x) - 7 * x), (4000,), power
        )

    assert_allclose(table(1).cdf(exact.ppf(shares)), shares, atol=0.002)
    assert_allclose(table(-2).cdf(exact.ppf(shares) ** -2), 1 - shares, atol=0.002)
    assert_allclose(exact.cdf(table(1).centre), 0.5, atol=0.003)
    assert stats.kstest(table(1).draw(np.random.default_rng(0)), exact.cdf).pvalue > LEVEL


def log_of_sticks(z, theta, discount, count, cut):
    """Ishwaran and James's probability of labels, with the sticks integrated out."""
    total = 0.0
    for c in range(count - cut):
        a, b = 1 - discount, theta + (c + 1) * discount
        total += special.betaln(a + np.sum(z == c), b + np.sum(z > c)) - special.betaln(a, b)
    return total


@pytest.mark.parametrize("cut", [True, False])
def test_sticks_by_their_formula(cut):
    law, z = Sticks(PitmanYor(0.7, 0.2), cut, 1e-16), np.array([1, 1, 3, 1, 0])
    sizes, here = sizes_of(z[None], 4), log_of_sticks(z, 0.7, 0.2, 4, cut)
    chances = [np.exp(log_of_sticks(np.append(z, c), 0.7, 0.2, 4, cut) - here) for c in range(4)]
    assert_allclose(law.expected(sizes, {})[0], [*chances, 1 - sum(chances)], atol=1e-12)
    assert_allclose(
        law.log_joint(sizes, None, {"theta": np.array([[2.0]])}), log_of_sticks(z, 2, 0.2, 4, cut)
    )
    weights, shares = (
        np.array([[0.5, 0.1, 0.1, 0.3 if cut else 0.15]]),
        [0.5, 0.2, 0.25, np.nan if cut else 0.5],
    )
    expected = stats.beta.cdf(shares, 0.8 + sizes[0], 0.7 + 0.2 * np.arange(1, 5) + [4, 1, 1, 0])
    assert_allclose(law.conditional(sizes, weights, {}).cdf(weights)[0], expected)
    of_shown = stats.beta.logpdf(shares[:3], 0.8, 0.7 + 0.2 * np.arange(1, 4)).sum()
    of_last = 0 if cut else np.log(0.8 / (0.8 + 1.5))
    assert_allclose(law.log_joint(sizes, weights, {}), of_shown + of_last)


def test_sticks_that_rounding_hides_or_that_theta_was_drawn_without_have_no_rank():
    weights, sizes = np.array([[0.9, 0.09, 0.009, 0.0009, 0.0001]]), np.array([[5, 1, 0, 0, 0]])
    for rounding, tail, free in ((1e-16, True, 4), (1e-5, True, 3), (1e-16, False, 1)):
        found = Sticks(DirichletProcess(), True, rounding, tail).conditional(sizes, weights, {})
        assert np.isfinite(found.cdf(weights)).sum() == free


def test_the_chance_of_overflow_is_by_enumeration():
    """Of 4,000 orders, so within 0.032 but for 1 time in 10,000."""
    labelled = itertools.permutations(range(40), 2)
    masses = {
        (a, b): np.exp(log_of_sticks(np.array([a, a, a, b]), 1.5, 0.1, 40, False))
        for a, b in labelled
    }
    beyond = sum(p for slots, p in masses.items() if max(slots) >= 4) / sum(masses.values())
    found = Sticks(PitmanYor(1.5, 0.1), True).chance_of_overflow(
        np.array([[0, 3, 1, 0]]), {}, np.random.default_rng(0)
    )
    assert found == pytest.approx(beyond, abs=0.032)


def test_what_a_trace_lacks_is_drawn_from_its_conditional():
    y, draws = np.array([0.3, -1.0, 2.0]), 3000
    model = Model(y, "finite:components=2,gamma~gamma(2,1)", "normal:precision~gamma(3,2)")
    known = parameters_of(model)
    values = {
        known["weights"]: np.tile([0.9, 0.1], (draws, 1)),
        known["mean"]: np.tile([[0.5], [1.0]], (draws, 1, 1)),
    }
    state = SlotState.of(len(model.terms), np.tile([0, 0, 1], (draws, 1)), values, {})
    conditionals = FullConditionals(model, model.statement, Symmetric(model.prior), state)
    conditionals.complete({}, np.random.default_rng(0))
    drawn, rate = conditionals.state.hyperparameters, 2 + (0.2**2 + 1.5**2 + 1) / 2
    assert stats.kstest(drawn["precision"], stats.gamma(4.5, scale=1 / rate).cdf).pvalue > LEVEL
    grid = np.linspace(1e-6, 30, 5000)
    below = integrate.cumulative_trapezoid(
        stats.gamma.pdf(grid, 2) * stats.beta.pdf(0.9, grid, grid), initial=0
    )
    assert (
        stats.kstest(drawn["gamma"], lambda x: np.interp(x, grid, below / below[-1])).pvalue > LEVEL
    )
    assert state.hyperparameters == {}
    sizes, gamma = np.array([[2, 1]]), {"gamma": np.array([[0.7]])}
    assert_allclose(
        Symmetric(model.prior).log_joint(sizes, None, gamma),
        np.log(0.7 * 1.7 * 0.7 / (1.4 * 2.4 * 3.4)),
    )


Y = np.array([-1.0, 0.2, 0.5, 2.0])
WEIGHTS, MEANS = np.array([0.5, 0.3, 0.15, 0.05]), np.array([0.0, 1.5, -2.0, 0.7])


@pytest.mark.parametrize("shown", ["", "weights", "mean", "weights mean"])
@pytest.mark.parametrize("prior", [DirichletProcess(1.3), FiniteMixture(4, 0.6)], ids=str)
def test_residuals_given_slots_have_mean_zero_whatever_is_shown(prior, shown):
    model, sticks = Model(Y, prior, "normal:sigma0=2"), isinstance(prior, DirichletProcess)
    slots = np.array(list(itertools.product(range(4), repeat=4)))
    if "weights" in shown:
        logs = np.log(WEIGHTS)[slots].sum(axis=1)
    elif sticks:
        logs = np.array([log_of_sticks(z, 1.3, 0, 4, True) for z in slots])
    else:
        logs = special.gammaln(0.6 + sizes_of(slots, 4)).sum(axis=1)
    if "mean" in shown:
        logs += stats.norm.logpdf(Y, MEANS[slots]).sum(axis=1)
    else:
        logs += [
            stats.multivariate_normal.logpdf(Y, cov=np.eye(4) + 4 * (z[:, None] == z))
            for z in slots
        ]
    arrays = {"weights": np.tile(WEIGHTS, (256, 1)), "mean": np.tile(MEANS[:, None], (256, 1, 1))}
    values = {parameters_of(model)[key]: arrays[key] for key in shown.split()}
    law = Sticks(prior, True) if sticks else Symmetric(prior)
    kind = GivenSlots(
        model, model.statement, law, SlotState.of(len(model.terms), slots, values, {})
    )
    found, p = Conditioner(kind).features(canonical(slots), np.arange(256)), special.softmax(logs)
    assert_allclose(np.tensordot(p, found.residuals, 1), 0, atol=1e-12)
    assert_allclose(np.tensordot(p, found.residuals**2 - found.variances, 1), 0, atol=1e-10)
    assert np.tensordot(p, found.variances, 1)[:, :5].min() > 1e-4
    if sticks and "weights" not in shown and "mean" not in shown:
        ranks = kind.ranks_of_openings(np.random.default_rng(0))
        assert np.isnan(ranks).tolist() == (sizes_of(slots, 4) != 1).tolist()
        z = np.array([1, 1, 1, 2])
        chances = np.exp([log_of_sticks(np.append(z[:3], c), 1.3, 0, 4, True) for c in (0, 2, 3)])
        low, high = chances.cumsum()[:2] / chances.sum()
        assert low < ranks[np.flatnonzero((slots == z).all(axis=1))[0], 2] < high


def test_labels_are_drawn_from_their_conditional_and_never_into_a_slot_that_underflowed():
    """Each of 16 shares is within 4.5 standard errors."""
    model, draws = Model(Y, "finite:components=4", "normal-gamma"), 20_000
    known, precisions = parameters_of(model), np.array([1.0, 0.3, 0.0, 2.0])
    given = {
        "weights": WEIGHTS,
        "mean": np.where(precisions, MEANS, np.inf)[:, None],
        "precision": precisions[:, None],
    }
    values = {known[key]: np.broadcast_to(x, (draws, *x.shape)) for key, x in given.items()}
    (slots,) = draw_slots(
        model.table,
        model.statement,
        SlotState.of(len(model.terms), None, values, {}),
        1,
        np.random.default_rng(0),
    )
    p = WEIGHTS * precisions**0.5 * np.exp(-precisions * (Y[:, None] - MEANS) ** 2 / 2)
    assert_allclose(sizes_of(slots.T, 4) / draws, p / p.sum(axis=1, keepdims=True), atol=0.016)
    assert 2 not in slots


def test_gaps_are_due_as_often_as_the_sticks_probabilities_say():
    slots = np.array(list(itertools.permutations(range(14), 2)))[:, [0] * 30 + [1] * 25]
    p = special.softmax([log_of_sticks(z, 1.2, 0.1, 14, False) for z in slots])
    surplus = Sticks(PitmanYor(1.2, 0.1), False).surplus_of_gaps(sizes_of(slots, 14), {})
    assert p @ surplus == pytest.approx(0, abs=1e-9)
    assert surplus.max() > 10
