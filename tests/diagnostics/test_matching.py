"""Is the stated model the one that was run? By real fits, and by densities from SciPy."""

import json
import logging
import re
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from marks import slow_for
from reading import settled
from scipy import special, stats
from uncollapsed import Mixture, gibbs, significant

from exactcheck.diagnostics import check, check_trace
from exactcheck.diagnostics.matching import search
from exactcheck.models import InputError, Model, read_table
from exactcheck.samplers import run_chains

FITS = Path(__file__).with_name("fits")
CASES = json.loads((FITS / "cases.json").read_text(encoding="utf-8"))
CAUSES = {
    "numpyro-mean-of-logs": ("logs", []),
    "numpyro-student": ("components or data", []),
    "pymc-own-priors": ("prior", ["mu"]),
    "stan-galaxies": ("prior", ["sigma"]),
}


def match_of(model, trace, parameters, hyperparameters=None, density=None):
    options = {"parameters": parameters, "hyperparameters": hyperparameters}
    return settled(trace, model, log_density=density, **options).run.match


def saved(name):
    """Under a name that says which kind of tool saved the density, as its own file would."""
    arrays = dict(np.load(FITS / f"{name}.npz"))
    return {
        key.replace("lp", "potential_energy") if key == "lp" else key: x
        for key, x in arrays.items()
    }


def stated(name, **changes):
    case = CASES[name] | changes
    model = Model(FITS / f"{name}.csv", case["prior"], case["likelihood"])
    return model, match_of(model, saved(name), case["parameters"], case["hyperparameters"])


@pytest.mark.parametrize("name", slow_for(CASES, "stan", "numpyro"))
def test_real_fits_under_their_specs(name):
    (model, found), expected = stated(name), CASES[name]["expect"]
    if name in CAUSES:
        assert (found.word, found.found) == ("different", None)
        assert (found.cause, list(found.parts)) == CAUSES[name]
    else:
        assert found.word == ("unknown" if expected == "not different" else "same")
    for mistake in CASES[name].get("mistranslated", ()):
        corrected = stated(name, **mistake)[1]
        assert corrected.word == "different"
        assert corrected.found.to_dict() == model.to_dict()


@pytest.mark.parametrize("name", slow_for(CASES, "stan", "numpyro"))
def test_real_fits_with_no_options(name):
    case, table = CASES[name], read_table(FITS / f"{name}.csv")
    if case["expect"] in ("read", "same"):
        read = settled(saved(name), data=table).run
        assert read.model.to_dict() == Model(table, case["prior"], case["likelihood"]).to_dict()
        assert (read.options.parameters, read.options.hyperparameters) == (
            case["parameters"],
            case["hyperparameters"],
        )
    else:
        words = {"pymc-non-centred": "`g`", "stan-galaxies": "flat prior"}
        words["pymc-own-priors"] = "No spec fits.*a prior is off"
        with pytest.raises(InputError, match=words.get(name, "No spec fits")):
            settled(saved(name), data=table)


@pytest.mark.slow
def test_the_search_tries_no_wider_laws_once_a_flat_prior_fits(monkeypatch):
    tried, fitted = set(), search.fitted

    def noting(difference, start, *rest, **options):
        tried.add(str(start.statement.terms[0].likelihood))
        return fitted(difference, start, *rest, **options)

    monkeypatch.setattr(search, "fitted", noting)
    assert stated("stan-galaxies")[1].cause == "prior"
    assert [spec for spec in tried if "lognormal" in spec]
    assert not [spec for spec in tried if "student-t" in spec]


MIXTURE = Mixture("free sds", 2, 2.0)
Y = np.random.default_rng(0).normal(np.tile([-2.0, 3.0], 30), 0.9)
MODEL, NAMES = MIXTURE.model(Y), {"weights": "w", "mean": "mu", "sd": "sigma"}


@cache
def draws():
    run = gibbs(MIXTURE, Y[:, None], 3, 150, np.random.default_rng(1), order="column")
    run = {key: values[:, 50:] for key, values in run.items()}
    return run["z"], run["weights"], run["mean"][..., 0], run["sd"][..., 0]


def terms(y=Y, labels=None, sigma0=3, shape=3):
    """The log likelihood, the log prior of the precisions and the rest, and the usual Jacobian."""
    _, w, mu, sd = draws()
    logs = (
        stats.norm.logpdf(y[:, None], mu[..., None, :], sd[..., None, :]) + np.log(w)[..., None, :]
    )
    if labels is None:
        likelihood = special.logsumexp(logs, axis=-1).sum(axis=-1)
    else:
        likelihood = np.take_along_axis(logs, labels[..., None], axis=-1).sum(axis=(-1, -2))
    prior = stats.gamma.logpdf(sd**-2, shape, scale=1 / 2) + stats.norm.logpdf(mu, 0, sigma0)
    prior = prior.sum(axis=-1) + stats.beta.logpdf(w[..., 0], 2, 2)
    return likelihood, prior, np.log(w * sd**-2).sum(axis=-1)


def fit(density, name="lp__", store=lambda x: x, **more):
    _, w, mu, sd = draws()
    return {
        key: store(x) for key, x in {"w": w, "mu": mu, "sigma": sd, name: density}.items()
    } | more


def clipped(density):
    return np.where(np.arange(density.shape[1]) % 40, density, density + 7)


def variants():
    (z, _, mu, sd), (likelihood, prior, jacobian) = draws(), terms()
    whole, earlier = likelihood + prior + jacobian, np.roll(z, 1, axis=1)
    return {
        "as it is": (fit(whole), "same"),
        "with a constant for each chain": (fit(whole + np.array([[5], [-90], [0]])), "same"),
        "as an energy": (fit(-whole, "potential_energy"), "same"),
        "as an energy by the wrong name": (fit(-whole), "same"),
        "ordered": (fit(whole + np.log(np.diff(mu)[..., 0])), "same"),
        "in single precision": (fit(whole, store=np.float32), "same"),
        "to six digits": (fit(whole, store=lambda x: significant(x, 6)), "same"),
        "to two digits": (
            fit(whole, store=lambda x: significant(x, 2 + 2 * (x.max() < 1))),
            "unknown",
        ),
        "with a few clipped": (fit(clipped(whole)), "same"),
        "with most clipped": (
            fit(np.where(np.arange(whole.shape[1]) % 5 < 2, whole, whole - 3 * sd[..., 1])),
            "unknown",
        ),
        "with generated quantities": (fit(whole, variance=sd**2, log_lik=z + 0.5), "same"),
        "of the labels too": (fit(terms(labels=z)[0] + prior + jacobian, z=z + 1), "same"),
        "of the labels before": (fit(terms(labels=earlier)[0] + prior + jacobian, z=z), "same"),
        "of labels that were not saved": (
            fit(
                terms(labels=z ^ (np.random.default_rng(2).random(z.shape) < 0.02))[0]
                + prior
                + jacobian,
                z=z,
            ),
            "unknown",
        ),
        "with a tempered likelihood": (fit(whole - 0.3 * likelihood), "unknown"),
        "tempered by chain": (fit(whole * np.array([[1], [0.5], [0.25]])), "unknown"),
        "of the likelihood alone": (fit(likelihood), "unknown"),
        "of other draws": (fit(whole[:, ::-1]), "unknown"),
        "with a far bound": (fit(whole + np.log1p(-sd / 1000).sum(axis=-1)), "unknown"),
        "with a variable that has no role": (
            fit(whole - mu[::-1, :, 0] ** 2, raw=mu[::-1]),
            "unknown",
        ),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", variants())
def test_the_right_model_is_never_different(name):
    trace, word = variants()[name]
    assert match_of(MODEL, trace, NAMES).word == word


def test_a_density_of_the_users_own_may_have_no_jacobian():
    likelihood, prior, _ = terms()
    trace = fit(likelihood + prior, "score")
    assert match_of(MODEL, trace, NAMES).cause == "no density"
    assert match_of(MODEL, trace, NAMES, density="score").word == "same"
    assert match_of(MODEL, fit(sum(terms())), NAMES, density=False).cause == "no density"
    arrays = {key: trace[name] for key, name in NAMES.items()}
    assert match_of(MODEL, None, arrays, density=likelihood + prior).word == "same"
    wrong = match_of(MODEL, fit(sum(terms(sigma0=7)[:2]), "score"), NAMES, density="score")
    assert str(wrong.found.terms[0].likelihood).endswith("alpha=3,beta=2,mu=0,sigma0=7")
    with pytest.raises(InputError, match="'other'"):
        match_of(MODEL, trace, NAMES, density="other")


def test_a_shape_differs_only_if_every_variable_is_accounted_for():
    density = sum(terms(shape=5))
    assert "alpha=5" in str(match_of(MODEL, fit(density), NAMES).found.terms[0].likelihood)
    assert match_of(MODEL, fit(density, raw=draws()[2][::-1]), NAMES).cause == "unaccounted"


def test_a_variable_on_another_scale_is_named():
    found = match_of(MODEL, fit(sum(terms())), {"weights": "w", "mean": "mu", "variance": "sigma"})
    assert (found.word, found.parameters) == ("different", NAMES)


def test_other_data_are_named_with_whether_standardising_would_do():
    y = (Y - Y.mean()) / Y.std(ddof=1)
    raw = match_of(MIXTURE.model(40 + 7 * Y), fit(sum(terms(y))), NAMES)
    assert raw.found.terms[0].center == pytest.approx([40 + 7 * Y.mean()])
    assert raw.found.terms[0].scale == pytest.approx([7 * Y.std(ddof=1)])
    assert match_of(MIXTURE.model(40 + 7 * Y), fit(sum(terms())), NAMES).cause == "data"


def test_a_collapsed_samplers_marginal_likelihood_is_tested():
    def model(theta=1.5, beta=2.0):
        return Model(Y[:14], f"dp:theta={theta}", f"normal-gamma:beta={beta}")

    z = run_chains(model(), draws=200, chains=1).labels[0]
    k, joint = z.max(axis=1) + 1, model().log_joint(z)
    assert match_of(model(), z, {}, density=joint + 3).word == "same"
    assert match_of(model(), z, {}, density=joint - special.gammaln(k + 1)).word == "same"
    assert match_of(model(), z, {}, density=joint / 2).cause == "tempered"
    found = match_of(model(beta=0.5), {"z": z, "joint": joint}, {}, density="joint").found
    assert found.to_dict() == model().to_dict()
    lacks_a_factor = match_of(model(), z, {}, density=joint + k * np.log(2)).found
    assert lacks_a_factor.prior.theta == 3
    assert match_of(model(), z, {}, density=joint + (z[:, 0] == z[:, 2])).cause == "marginal"


def as_arviz(path, density):
    _, w, mu, sd = draws()
    axes = "chain", "draw", "slot"
    groups = {
        "posterior": xr.Dataset(
            {"w": (axes, w), "mu": (axes, mu), "sigma": (axes, sd)},
            attrs={"inference_library": "pymc"},
        ),
        "sample_stats": xr.Dataset({"lp": (axes[:2], density)} if density is not None else {}),
        "observed_data": xr.Dataset({"y": ("item", Y)}),
    }
    (tree := xr.DataTree.from_dict(groups)).to_netcdf(path, engine="h5netcdf")
    return tree


def test_a_difference_is_said_first_and_nobody_is_blamed(caplog, tmp_path):
    tree = as_arviz(tmp_path / "fit.nc", sum(terms()))
    wrong = Model(Y, MODEL.prior, "independent-normal-gamma:alpha=3,beta=2,sigma0=0.1")
    with caplog.at_level(logging.INFO, "exactcheck"):
        result = check_trace(wrong, tree, parameters=NAMES, reference_sweeps=3000)
    assert "Your fit has sigma0 = 3, and you stated 0.1" in caplog.messages[0]
    assert repr(result).startswith("The model    DIFFERENT. Your fit has sigma0 = 3, and you")
    assert result.model_found == MODEL.to_dict()
    assert "about the model that you stated" in result.reason
    assert (result.more_draws, result.draws_for_accuracy, result.explanations) == (None, None, ())
    assert "mend" not in repr(result)
    names = {"check": check, "data": Y, "fit": tree}
    assert eval(result.next_step.partition("was run: ")[2], names).model_match == "same"


@pytest.mark.slow
def test_the_command_reads_a_fit_and_its_printed_commands_work(cli):
    as_arviz("fit.nc", sum(terms()))
    read = cli("check fit.nc --json --save-model model.toml --reference-sweeps 2000").json
    assert read["model"]["likelihood"] == [
        {"spec": str(MODEL.terms[0].likelihood), "columns": ["y"]}
    ]
    assert (read["model_match"], read["model_found"], read["inferred"]) == ("same", None, False)
    stating = shlex.split(read["notes"][0].partition("states it: exactcheck ")[2])
    assert cli("", *stating, "--json").json["model"] == read["model"]
    roles = "--parameter weights=w --parameter mean=mu --parameter sd=sigma"
    assert cli(f"check fit.nc --model model.toml {roles} --json").json["model_match"] == "same"

    Path("data.csv").write_text("y\n" + "\n".join(map(str, Y)))
    assert cli("check data.csv fit.nc --json").json["model"] == read["model"]
    wrong = f"--prior finite:components=2 --likelihood {MODEL.terms[0].likelihood} {roles}"
    shown = cli(f"check data.csv fit.nc {wrong}").out
    assert "The model    DIFFERENT. Your fit has gamma = 2, and you stated 1." in shown
    assert cli("", *shlex.split(shown.splitlines()[-1])[1:], "--json").json["model_match"] == "same"
    (saved,) = cli(f"compare data.csv --trace a=fit.nc {wrong} --json").json["samplers"]
    assert saved["model_found"] == read["model"]
    assert (
        "exactcheck check data.csv fit.nc --prior finite:components=2,gamma=2" in saved["next_step"]
    )


def test_a_fit_without_a_density_or_data_says_what_to_do(cli):
    as_arviz("fit.nc", None)
    assert 'extra_fields=("potential_energy",)' in cli("check fit.nc").err
    np.savez("fit.npz", **fit(sum(terms())))
    refused = cli("check fit.npz")
    assert (refused.status, "check DATA TRACE" in refused.err) == (2, True), refused


@pytest.mark.parametrize(
    ("spec", "meant"),
    [
        ("normal:mu~normal(1,5)", "normal:sigma=1,mu=1,sigma0=5"),
        (
            "normal-gamma:alpha=2,mu~normal(0,5)",
            "independent-normal-gamma:alpha=2,beta=1,mu=0,sigma0=5",
        ),
        ("regression:response=x1,mu~normal(0,5)", "response=x1,mu=0,sigma0=5,precision=gamma(1,1)"),
        ("normal:mu~normal(1,5),sigma0=1", None),
        ("normal-gamma:tau~gamma(1,1),mu~normal(0,5)", None),
    ],
)
def test_a_hyperprior_that_may_be_meant_as_the_prior_is_refused_with_both_specs(spec, meant):
    if not meant:
        assert Model(Y[:5], "dp", spec).kind.hyperparameters
        return
    with pytest.raises(InputError, match="could mean two things") as refusal:
        Model(Y[:5], "dp", spec)
    as_prior, as_hyperprior = re.findall(r"write '(.*?)'", str(refusal.value))
    assert as_prior.endswith(meant)
    assert [
        hyper.name for hyper in Model(np.c_[Y, -Y][:5], "dp", as_hyperprior).kind.hyperparameters
    ] == ["mu"]
