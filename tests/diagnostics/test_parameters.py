"""The clusters' parameters. A right sampler fails each check with probability 0.001."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading import draws_of
from scipy.io import savemat
from uses import gibbs_on, posterior_of, with_prior
from with_parameters import (
    FAULTS,
    LIKELIHOODS,
    NAMES,
    Y,
    exact_states,
    gibbs,
    options_for,
    small_model,
    two_normals,
)

from exactcheck.diagnostics import check_invariance, check_short_chains, check_trace, reference_run
from exactcheck.diagnostics.statistics import parameters as ranking
from exactcheck.models import InputError, Model, draw_state

FEW = Y[:10]
SMALL = two_normals(FEW)
WISHART = small_model("normal-inverse-wishart:kappa=0.3,nu=5,psi=2")


@cache
def reference():
    return reference_run(two_normals())


def chains(fault=None, labels=True, **options):
    rng = np.random.default_rng(0)
    runs = [gibbs(1000, rng, fault, **options) for _ in range(4)]
    return [{key: values for key, values in run.items() if labels or key != "z"} for run in runs]


@pytest.mark.parametrize("labels", [pytest.param(True, marks=pytest.mark.slow), False])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_update_fails_and_is_named(fault, labels):
    result = check_trace(reference(), chains(fault, labels), parameters=NAMES)
    assert (result.verdict, len(result.findings)) == ("fail", 1)
    assert f"(`{NAMES[FAULTS[fault]]}`) vary 0." in result.diagnosis()[0]
    if labels and fault == "shape and rate not halved":
        assert float(result.remarks[0].split("vary ")[1][:4]) == pytest.approx(0.5**0.5, abs=0.14)


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize("options", [{"order": "sorted"}, {"order": "random"}, {"inertia": 0.9999}])
def test_the_right_one_does_not(options, labels):
    result = check_trace(reference(), chains(labels=labels, **options), parameters=NAMES)
    assert result.verdict != "fail"
    assert result.parameters.keys() == NAMES.keys()


def test_equal_weights_of_draws_leave_the_parameters_checked():
    run, equal = chains("mean not drawn", labels=False), np.full((4, 1000), 0.25)
    result = check_trace(reference(), run, parameters=NAMES, weights=equal)
    assert (result.verdict, result.parameters.keys()) == ("fail", NAMES.keys())


def test_a_pass_says_what_it_covers():
    run = [gibbs(6000, np.random.default_rng(seed), y=FEW) for seed in range(4)]
    assert "`mean` and `precision` are within" in check_trace(SMALL, run, parameters=NAMES).reason
    assert "Its error in the partitions is under" in check_trace(SMALL, run).reason


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.slow
def test_another_scale_is_named(labels):
    named = {"mean": "mu", "variance": "r", "weights": "w"}
    result = check_trace(reference(), chains(labels=labels), parameters=named, diagnose=False)
    assert result.remarks == ("`r` fits as a precision, not as a variance",)


def test_a_chain_that_never_moves_does_not_fail_by_the_labels_that_we_draw():
    stuck = [
        {key: values[:1].repeat(1000, 0) for key, values in run.items()}
        for run in chains(labels=False)
    ]
    assert check_trace(reference(), stuck, parameters=NAMES).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_each_likelihood_gives_labels_and_is_checked(likelihood, monkeypatch):
    """Our labels must follow the oracle's posterior: 0.06 is over 4 standard errors."""
    monkeypatch.setattr(ranking.budget, "RIVALS", ranking.budget.RIVALS._replace(most=20))
    posterior = posterior_of(small_model(likelihood))
    run = exact_states(posterior, 1500, seed=0)
    options = options_for(posterior.model, run) | {"independent": True, "diagnose": False}
    result = check_trace(posterior, run, variable=False, **options)
    assert result.verdict != "fail", result
    assert result.run_error < 0.06
    key = next(key for key in options["parameters"] if key != "weights")
    wrong = check_trace(posterior, run | {key: np.roll(run[key], 1, axis=0)}, **options)
    assert wrong.verdict == "fail"
    assert key in str(wrong.findings[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "options"),
    [
        ("dp:theta~gamma(2,2)", {"slots": 7}),
        ("pitman-yor:theta=1,discount=0.2", {"slots": 7}),
        ("dp:theta=0.5", {"slots": 25, "sticks": True}),
    ],
)
def test_weights_under_other_priors(prior, options):
    posterior = posterior_of(small_model("gamma-poisson:alpha=2,beta=0.5", prior))
    run = exact_states(posterior, 2000, seed=0, **options)
    for factor in (1, 0.8):
        given = {"weights": factor * run["weights"]}
        result = check_trace(posterior, run["z"], parameters=given, independent=True)
        assert (result.verdict == "fail") == (factor < 1)


@pytest.mark.parametrize("form", ["jags", "npz", "matlab", "xarray", "chains", "arrays"])
def test_equal_weights_need_no_variable_to_draw_labels(form, tmp_path):
    model = Model(WISHART.table, "finite:components=3,gamma=inf", WISHART.terms)
    arrays = {name: written()[name] for name in ("mu", "Om")}
    named = {"mean": "mu", "precision": "Om"}
    given = {"mean": arrays["mu"], "precision": arrays["Om"]}
    if form == "arrays":
        found = read(None, given, model)
    else:
        found = read(saved(form, arrays, tmp_path), named, model)
    even = read(None, given | {"weights": np.full((2, 40, 3), 1 / 3)})
    assert np.array_equal(found.slots, even.slots)


@cache
def written():
    """Two chains of 40 draws, with 3 slots and 2 columns."""
    runs = [exact_states(posterior_of(WISHART), 40, seed, stay=0.6) for seed in range(2)]
    keys = {"z": "z", "w": "weights", "mu": "mean", "Om": "precision"}
    return {name: np.array([run[key] for run in runs]) for name, key in keys.items()}


def wide(arrays, heading):
    columns = {"chain": np.repeat([1, 2], 40), "draw": np.tile(np.arange(40), 2)}
    for name, values in arrays.items():
        for index in list(np.ndindex(values.shape[2:]))[::-1]:
            places = [str(at + 1) for at in index]
            columns[heading(name, places)] = values[:, :, *index].ravel() + (name == "z")
    return pd.DataFrame(columns)


def brackets(name, places):
    return f"{name}[{','.join(places)}]"


def saved(form, arrays, folder):
    slots_last = {k: v if k == "z" else np.moveaxis(v, 2, -1) for k, v in arrays.items()}
    path = folder / "trace"
    match form:
        case "jags":
            wide(slots_last, brackets).sample(frac=1, random_state=0).to_csv(path, index=False)
        case "stan":
            wide(arrays, lambda name, places: ".".join([name, *places])).to_csv(path, index=False)
        case "long":
            wide(arrays, brackets).melt(["chain", "draw"]).to_csv(path, index=False)
        case "coda":
            table = wide(arrays, brackets).set_index(["chain", "draw"])
            lines = (f"{name} {40 * at + 1} {40 * at + 40}\n" for at, name in enumerate(table))
            (path := folder / "CODAindex.txt").write_text("".join(lines))
            for chain in (1, 2):
                rows = table.loc[chain].melt(ignore_index=False)["value"]
                rows.to_csv(folder / f"CODAchain{chain}.txt", sep=" ", header=False)
        case "npz":
            np.savez(path := folder / "t.npz", **arrays)
        case "matlab":
            savemat(path := folder / "t.mat", slots_last)
        case "xarray":
            dims = {"z": ["item"], "w": ["k"], "mu": ["a", "k"], "Om": ["a", "b", "k"]}
            named = {k: (["chain", "draw", *dims[k]], v) for k, v in slots_last.items()}
            return xr.Dataset(named).transpose("draw", ...)
        case "chains":
            return [{name: values[chain] for name, values in arrays.items()} for chain in range(2)]
    return path


def read(source, named, model=WISHART):
    return draws_of(source, model, parameters=named).slots


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize(
    "form", ["jags", "stan", "long", "coda", "npz", "matlab", "xarray", "chains"]
)
def test_every_format_gives_the_same_numbers(form, labels, tmp_path):
    arrays = {name: values for name, values in written().items() if labels or name != "z"}
    named = {"weights": "w", "mean": "mu", "precision": "Om"}
    found = read(saved(form, arrays, tmp_path), named)
    for parameter, values in found.values.items():
        assert np.array(values) == pytest.approx(arrays[named[parameter.key]])
    assert not labels or np.array_equal(found.slots, arrays["z"])


def test_axes_that_look_alike_are_asked_about():
    model = Model(WISHART.table, "finite:components=2", WISHART.terms)
    run = exact_states(posterior_of(model), 30, 0)
    turned = {"z": run["z"], "mu": run["mean"].swapaxes(1, 2)}
    with pytest.raises(InputError, match=r"'mu\[slot,\]' or 'mu\[,slot\]'"):
        read(turned, {"mean": "mu"}, model)
    assert np.array_equal(
        *read(turned, {"mean": "mu[,slot]"}, model).values.values(), [run["mean"]]
    )


@pytest.mark.parametrize("base", [0, 1])
def test_labels_that_leave_an_end_slot_empty_are_placed_by_the_parameters(base):
    run, model = chains()[0], Model(Y, "finite:components=3", two_normals().terms)
    means = np.insert(run["mu"], 2 * base, 7.0, axis=1)
    found = read({"z": run["z"] + 1, "mu": means}, {"mean": "mu"}, model)
    assert np.array_equal(found.slots[0], run["z"] + 1 - base)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("r", -1.0, "r is not positive in slot 2 of draw 8 of chain 1"),
        ("mu", np.nan, "mu is missing or not finite in slot 2 of draw 8"),
        ("w", 2.0, r"w sums to 2\.\d+, not 1, in draw 8"),
        ("z", 5, "labels run from 0 to 5"),
    ],
)
def test_a_bad_value_is_named_with_its_draw(name, value, words):
    run = gibbs(20, np.random.default_rng(0))
    run[name][7, 1] = value
    with pytest.raises(InputError, match=words):
        check_trace(two_normals(), run, parameters=NAMES, warmup=3, variable="z")


@pytest.mark.parametrize(
    ("named", "options", "words"),
    [
        ({"mean": "nu"}, {}, "no variable 'nu'"),
        ({"rate": "mu"}, {}, "'rate' is not a parameter"),
        ({"sd": "r", "precision": "r"}, {}, "give only one"),
        ({"mean": np.zeros((20, 3))}, {}, "mean is 3 in each draw, but mean is 2 slots"),
        ({"mean": np.zeros((19, 2))}, {}, "does not fit 1 chain"),
        ({"mean": "mu", "weights": "w"}, {"variable": False}, "needs sd or variance"),
        ({"mean": "mu"}, {"variable": False}, "name the weights with parameters="),
    ],
)
def test_what_is_missing_or_misshapen(named, options, words):
    with pytest.raises(InputError, match=words):
        check_trace(two_normals(), gibbs(20, np.random.default_rng(0)), parameters=named, **options)


def test_the_shell_suggests_options_that_work(cli):
    run = gibbs(5000, np.random.default_rng(0), y=FEW)
    np.savez("t.npz", w=run["w"], mu=run["mu"], sigma=run["r"] ** -0.5)
    pd.DataFrame({"y": FEW}).to_csv("y.csv", index=False)
    line = f"check y.csv t.npz --prior {SMALL.prior} --likelihood {SMALL.terms[0].likelihood}"
    refused = cli(line)
    options = " ".join(refused.err.split()).split("check with: ")[1]
    record = cli(f"{line} {options} --json").json
    assert (refused.status, record["accuracy"]) == (2, "accurate")
    assert record["parameters"].keys() == {"weights", "mean", "sd"}
    arrays = {key: run[name] for key, name in NAMES.items()}
    assert check_trace(SMALL, None, parameters=arrays).run_error == pytest.approx(
        record["run_error"]
    )


def with_state(fault):
    def chain(start, sweeps, rng):
        run = gibbs(sweeps, rng, fault, y=FEW, start=start)
        return {"labels": run["z"]} | {key: run[name] for key, name in NAMES.items()}

    return chain


@pytest.mark.parametrize("fault", [None, "weights not drawn"])
def test_from_exact_starts(fault):
    options = {"chains": 1500, "sweeps": 3, "tolerance": 0.3, "diagnose": False}
    result = check_invariance(with_state(fault), SMALL, **options)
    assert result.verdict == ("fail" if fault else "pass")
    assert (
        "with weights in the tails" if fault else "no drift in mean, precision, weights"
    ) in repr(result)


def test_from_exact_starts_in_files(cli):
    starts, rng = posterior_of(SMALL).sample(1500), np.random.default_rng(0)
    runs = [gibbs(2, rng, y=FEW, start=start) for start in starts]
    arrays = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    np.savez("t.npz", **arrays, wide=3 * arrays["mu"])
    pd.DataFrame(starts + 1).add_prefix("z").to_csv("s.csv", index=False)
    pd.DataFrame({"y": FEW}).to_csv("y.csv", index=False)
    specs = f"--prior {SMALL.prior} --likelihood {SMALL.terms[0].likelihood} --tolerance 0.9"
    line = f"check y.csv t.npz --starts s.csv {specs} --parameter mean="
    assert cli(line + "mu").status != 1
    assert cli(line + "wide").status == 1
    halved = {"precision": arrays["r"] / 2}
    assert check_short_chains(SMALL, starts, arrays["z"], parameters=halved).verdict == "fail"


def test_a_setting_that_is_never_updated_is_named():
    model = with_prior("dp:theta~gamma(3,2)")
    kernels = cache(lambda theta: gibbs_on(with_prior(f"dp:theta={theta}")))

    def frozen(start, sweeps, rng):
        theta = max(0.05, round(draw_state(model, start, rng).hyperparameters["theta"], 1))
        return [{"labels": z, "theta": theta} for z in kernels(theta)(start, sweeps, rng)]

    result = check_invariance(frozen, model, chains=500)
    assert (result.verdict, result.more_draws) == ("inconclusive", None)
    assert "theta never moved" in result.reason
