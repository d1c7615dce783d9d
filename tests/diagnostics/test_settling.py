"""A bad answer never rests on a guess, and more true information never makes a good answer bad.

The runs are of a Gibbs sampler that shares no code with the product, and their log densities are
SciPy's. Each check of a right run fails with a probability under 0.001.
"""

import itertools
import shlex
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import settled
from scipy import special, stats
from uncollapsed import Mixture, gibbs, significant

from exactcheck import check, compare
from exactcheck.diagnostics import SavedRun, write_trace
from exactcheck.models import InputError, Model
from exactcheck.samplers import run_chains

Y = np.array([-2.9, -2.1, -1.7, -1.2, -0.3, 0.4, 1.1, 1.9, 2.2, 3.0])
MIXTURE = Mixture("normal", 2, 2.0)
MODEL, ROLES = MIXTURE.model({"y": Y}), {"weights": "w", "mean": "mu"}
SPECS = {"prior": "finite:components=2,gamma=2", "likelihood": "normal:sigma=1,sigma0=3"}


@cache
def state(gamma=2.0):
    sweeps = 1600 if gamma == 2 else 6100  # Ten items say little about the weights' prior.
    run = gibbs(Mixture("normal", 2, gamma), Y[:, None], 4, sweeps, np.random.default_rng(3))
    return run["z"][:, 100:], run["weights"][:, 100:], run["mean"][:, 100:, :, 0]


def terms(w, mu):
    return np.log(w)[..., None, :] + stats.norm.logpdf(Y[:, None], mu[..., None, :])


def density(w, mu, *, gamma=2.0, jacobian=True, of_means=stats.norm(0, 3)):  # noqa: B008
    prior = stats.beta.logpdf(w[..., 0], gamma, gamma) + of_means.logpdf(mu).sum(axis=-1)
    return (
        special.logsumexp(terms(w, mu), axis=-1).sum(axis=-1)
        + prior
        + jacobian * np.log(w).sum(axis=-1)
    )


def generated():
    z, w, mu = state()
    replicated = np.random.default_rng(0).poisson(1.0, z.shape)
    return {"z": z + 1, "best": terms(w, mu).argmax(axis=-1) + 1, "y_rep": replicated}


def fit_of(*extras, name="lp__", **options):
    _, w, mu = state(options.get("gamma", 2.0))
    return {"w": w, "mu": mu, name: density(w, mu, **options)} | {x: generated()[x] for x in extras}


def as_arviz(fit, bad_start=0):
    """Its first draws are far off, and are flagged as tuning."""
    fit = {key: np.concatenate([x[:, :bad_start], x], axis=1) for key, x in fit.items()}
    fit["mu"][:, :bad_start] += 9
    variables = {key: (("chain", "draw", f"{key}_0")[: x.ndim], x) for key, x in fit.items()}
    tuning = np.broadcast_to(np.arange(fit["w"].shape[1]) < bad_start, fit["lp__"].shape)
    statistics = {"lp": variables.pop("lp__"), "tune": (("chain", "draw"), tuning)}
    return xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset(variables, attrs={"inference_library": "pymc"}),
            "sample_stats": xr.Dataset(statistics),
            "observed_data": xr.Dataset({"y": ("item", Y)}),
        }
    )


TRUTHS = {"data": {"y": Y}, "parameters": ROLES, "warmup": 50, **SPECS}


@settings(max_examples=25)
@given(
    extras=st.sets(st.sampled_from(["z", "best", "y_rep"])),
    told=st.sets(st.sampled_from(list(TRUTHS))),
)
def test_any_true_information_leaves_a_right_run_its_good_answers(extras, told):
    result = check(as_arviz(fit_of(*sorted(extras)), 50), **{key: TRUTHS[key] for key in told})
    assert (result.model_match, result.accuracy) == ("same", "accurate")
    assert result.verdict != "fail"
    assert (result.model.to_dict(), result.draws) == (MODEL.to_dict(), 6000)
    for key in ("prior", "likelihood", "parameters"):
        assert result.sources[key] == ("stated" if key in told else "inferred")
    assert result.sources["warmup"] == ("stated" if "warmup" in told else "recorded")
    assert ("labels" in result.sources) == ("z" in extras)
    assert "stated" not in repr(result) or {"prior", "likelihood"} & told


@pytest.mark.parametrize("name", ["best", "z"])
def test_each_items_likeliest_slot_is_left_out_whatever_it_is_called(name):
    fit = fit_of() | {name: generated()["best"]}
    result = check(fit, MODEL, parameters=ROLES)
    assert (result.accuracy, result.verdict != "fail") == ("accurate", True)
    assert f"variable='{name}' has it tested" in result.notes[-1]
    assert check(fit, MODEL, parameters=ROLES, variable=name, diagnose=False).verdict == "fail"


@pytest.mark.parametrize("name", ["best", "z"])
def test_with_no_roles_to_test_it_by_a_doubtful_variable_gets_a_question(name):
    _, w, mu = state()
    with pytest.raises(InputError, match=f"we took '{name}' for the labels.*'mean': 'mu'"):
        check({"w": w, "mu": mu, name: generated()["best"]}, MODEL)


def test_a_wrong_sampler_still_fails_under_its_stated_model_and_is_asked_about_otherwise():
    z, w, mu = state()
    narrow = mu.mean(axis=(0, 1)).mean() + 0.6 * mu
    fit = {"w": w, "mu": narrow, "lp__": density(w, narrow)}
    for labels in ({}, {"z": z}):
        assert check(fit | labels, MODEL, diagnose=False).verdict == "fail"
    with pytest.raises(InputError, match="our reading is the likelier culprit") as refusal:
        check(fit, data={"y": Y})
    call = str(refusal.value).partition("state it: ")[2]
    assert eval(call, {"check": check, "fit": fit, "data": {"y": Y}}).verdict == "fail"


def test_our_default_prior_may_give_a_good_answer_but_never_a_bad_one():
    likelihood = SPECS["likelihood"]
    right, other = (
        run_chains(Model(Y, x, likelihood), "exact").labels for x in ("dp", "dp:theta=5")
    )
    assert check(right, data=Y, likelihood=likelihood).sources["prior"] == "inferred"
    with pytest.raises(InputError, match="no prior was stated"):
        check(other, data=Y, likelihood=likelihood)
    assert check(other, data=Y, likelihood=likelihood, prior="dp", diagnose=False).verdict == "fail"
    with pytest.raises(InputError, match=r"^theirs: the model .* is not known"):
        compare(Y, [SavedRun("theirs", other)])


@pytest.mark.parametrize(("gamma", "jacobian"), [(0.5, True), (1.1, False)])
def test_the_draws_choose_whether_an_unknown_tools_density_has_its_jacobian(gamma, jacobian):
    """The two have the very same density."""
    fit, model = (
        fit_of(name="log_prob", gamma=gamma, jacobian=jacobian),
        Mixture("normal", 2, gamma).model({"y": Y}),
    )
    with suppress(InputError) if jacobian else nullcontext():  # A question is no wrong answer.
        assert settled(fit, data={"y": Y}).run.model.to_dict() == model.to_dict()
    assert settled(fit, model).run.match.word == "same"
    with pytest.raises(InputError, match=r"Jacobians.*cannot tell them apart"):
        settled({key: x[:1, :400:5] for key, x in fit.items()}, data={"y": Y})


def test_a_model_that_fits_only_by_a_wrong_convention_is_not_called_the_same():
    wrong = Model({"y": Y}, "finite:components=2,gamma=1.5", SPECS["likelihood"])
    result = check(fit_of(name="lp", gamma=0.5), wrong, diagnose=False)
    assert (result.verdict, result.model_match) == ("fail", "unknown")


def test_a_multiplier_on_the_means_is_not_taken_for_another_prior_on_their_scale():
    """Its Jacobian makes gamma(3,1) look like gamma(5,1), so neither may be reported."""
    _, w, mu = state()
    tau = np.random.default_rng(0).gamma(3, 1, w.shape[:2])
    of_means = stats.norm(0, tau[..., None])
    lp = density(w, mu, of_means=of_means) + stats.gamma.logpdf(tau, 3) + 3 * np.log(tau)
    stated = Model({"y": Y}, SPECS["prior"], "normal:sigma0~gamma(1.5,1)")
    found = settled({"w": w, "mu": mu, "tau": tau, "lp__": lp}, stated).run.match
    assert (found.word, found.cause) == ("different", "several")


def test_more_items_than_the_limit_are_refused_before_the_draws_are_read():
    with pytest.raises(InputError, match="up to 50,000 items, and these data have 50,001"):
        check(np.zeros((2, 3)), Model(np.arange(50_001.0), "dp", "normal"))


def test_means_that_sum_to_zero_are_not_free():
    _, w, mu = state()
    mu = mu - mu.mean(axis=-1, keepdims=True)
    fit = {key: significant(x, 6) for key, x in {"w": w, "mu": mu, "lp__": density(w, mu)}.items()}
    assert settled(fit, MODEL).run.match.cause == "constrained"
    with pytest.raises(InputError, match="`mu` obey a constraint"):
        settled(fit, data={"y": Y})


def narrow_fit(**options):
    """As many items would leave it: the means hardly move."""
    _, w, mu = state()
    mu = np.array([-1.5, 2.0]) + 0.1 * (np.sort(mu) - np.sort(mu).mean(axis=(0, 1)))
    return {"w": w, "mu": mu, "lp__": density(w, mu, **options)}


@pytest.mark.parametrize("law", [stats.cauchy(0, 10), stats.t(3, 0, 10)], ids=["Cauchy", "Student"])
def test_heavy_tails_do_not_pass_for_a_normal(law):
    stored = {key: significant(x, 6) for key, x in narrow_fit(of_means=law).items()}
    with pytest.raises(InputError, match="state the model"):
        settled(stored, data={"y": Y})
    control = {key: significant(x, 6) for key, x in narrow_fit().items()}
    assert settled(control, data={"y": Y}).run.model.to_dict() == MODEL.to_dict()


def test_far_bounds_on_the_means_do_not_make_the_true_model_different():
    fit = narrow_fit()
    fit["lp__"] += np.log((fit["mu"] + 12) * (17 - fit["mu"])).sum(axis=-1)
    assert (
        settled({key: significant(x, 6) for key, x in fit.items()}, MODEL).run.match.word
        == "unknown"
    )


def test_pymcs_densities_of_several_steps():
    tree = as_arviz(fit_of())
    lp = tree["sample_stats"]["lp"]
    tree["sample_stats"]["lp"] = xr.concat([lp + lp.shift(draw=1), lp], "step").transpose(
        ..., "step"
    )
    assert settled(tree, MODEL).run.match.word == "same"
    tree["sample_stats"] = xr.Dataset({"lp": 0 * lp, "hmc_state.potential_energy": -lp})
    assert settled(tree, MODEL).run.match.variable == "hmc_state.potential_energy"
    with pytest.raises(InputError, match="unless NUTS is the last"):
        settled(tree, data={"y": Y}, log_density="lp")


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_our_own_trace_has_its_model_on_record(tmp_path, suffix):
    wrong = run_chains(MODEL, lambda z, rng: rng.integers(2, size=10), draws=300)
    write_trace(wrong, path := tmp_path / f"t.{suffix}")
    result = check(path, data={"y": Y}, diagnose=False)
    assert (result.verdict, result.sources["likelihood"]) == ("fail", "recorded")
    with pytest.raises(InputError, match="a run on other data"):
        check(path, data={"y": 2 * Y})


def test_a_stale_record_says_nothing_of_the_file_and_does_not_let_us_replace_it(cli):
    cli("simulate -n 8 --output d.csv")
    assert [cli("sample d.csv --draws 50 --output posterior.csv").status for _ in "12"] == [0, 0]
    pd.read_csv("posterior.csv")[::2].to_csv("posterior.csv", index=False)
    theirs = Path("posterior.csv").read_bytes()
    assert "is not known" in cli("check d.csv posterior.csv").err
    assert cli("sample d.csv --draws 50 --output posterior.csv").status == 2
    assert Path("posterior.csv").read_bytes() == theirs


def test_advice_names_no_file_that_exists(cli):
    pd.DataFrame({"y": Y}).to_csv("y.csv", index=False)
    np.save("stuck.npy", np.tile(np.arange(10) % 2, (2, 50, 1)))
    for name in ("posterior.nc", "posterior-2.nc.json"):
        Path(name).write_text("mine")
    flags = itertools.chain.from_iterable((f"--{key}", x) for key, x in SPECS.items())
    advice = cli("check y.csv stuck.npy --json", *flags).json["next_step"]
    words = shlex.split(advice.rpartition(": exactcheck ")[2])
    assert (words[-1], cli("", *words).status) == ("posterior-3.nc", 0)


def test_a_fit_of_exponentials_is_read_checked_estimated_and_restarted():
    """Nothing outside its own file knows this likelihood."""
    rng = np.random.default_rng(5)
    y, w, rate, draws = rng.exponential(np.tile([0.2, 4.0], 7)), np.ones(2) / 2, np.ones(2), []
    for _ in range(4000):
        z = (np.log(w * rate) - y[:, None] * rate + rng.gumbel(size=(14, 2))).argmax(axis=1)
        sizes = np.bincount(z, minlength=2)
        w, rate = rng.dirichlet(2 + sizes), rng.gamma(2 + sizes, 1 / (1 + np.bincount(z, y, 2)))
        draws.append([w, rate])
    w, rate = np.moveaxis(np.reshape(draws, (2, 2000, 2, 2)), 2, 0)
    mixture = (w[..., None] * stats.expon.pdf(y, scale=1 / rate[..., None])).sum(axis=-2)
    lp = np.log(mixture).sum(axis=-1) + (stats.gamma.logpdf(rate, 2) + np.log(w**2 * rate)).sum(-1)
    result = check({"pi": w, "speed": rate, "lp__": lp}, data={"y": y}, warmup=20)
    assert str(result.model.terms[0].likelihood) == "gamma-exponential:alpha=2,beta=1"
    assert (result.accuracy, result.verdict != "fail") == ("accurate", True)
    for estimate in result.estimates:
        assert estimate.run["rate"] == pytest.approx(estimate.posterior["rate"], rel=0.15)
    assert result.starts()[0].keys() == {"pi", "speed"}
