"""The sampler auto, runs with their parameters, estimates, starts and advice.

Means are held to 5 standard errors, so the whole file fails by chance under 1 time in 1,000.
"""

import json
import shlex
from pathlib import Path

import gallery
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from exactcheck.diagnostics import (
    assert_invariant,
    check_trace,
    problem,
    save_starts,
    write_trace,
)
from exactcheck.diagnostics.posterior import predictive
from exactcheck.diagnostics.posterior.partitions import spread_over_modes
from exactcheck.models import InputError, Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains
from exactcheck.samplers.run import whole_state

Y = np.array([-2.4, -1.9, -2.2, 0.3, 2.1, 2.6, 1.8])
FINITE = Model(Y, "finite:components=3,gamma=2", "normal:sigma=0.8,sigma0=3")
ROLES = {"weights": "weights", "mean": "mean"}
SEPARATED = "separated modes: two, equal"
KINDS = {
    "finite": FINITE,
    "hyperparameters": Model(Y, "dp:theta~gamma(2,2)", "normal:sigma~gamma(4,4),sigma0=3"),
    "quadrature": Model(Y, "finite:components=3", "independent-normal-gamma:alpha=3,sigma0=3"),
    "wishart": Model(np.column_stack([Y, Y[::-1]]), "mfm", "normal-inverse-wishart:nu=4"),
    "mixed": Model(
        {"y": Y, "x": Y[::-1] ** 2, "level": list("aabcbca")},
        "pitman-yor:theta=1,discount=0.2",
        ["regression:response=y@y,x", "dirichlet-categorical@level"],
    ),
}


def balanced(labels):
    return -0.7 * np.ptp(np.bincount(labels)) - labels.max()


@pytest.mark.parametrize("kind", [*list(KINDS)[:3], "density"])
def test_auto_keeps_the_posterior(kind):
    model = KINDS.get(kind) or Model.from_log_density(5, balanced)
    assert_invariant("auto:sweeps=1", model, chains=2000, sweeps=5)


def test_auto_crosses_between_modes_where_gibbs_cannot():
    model = gallery.answer(SEPARATED).model
    posterior = exact_posterior(model)
    ours, control = (
        check_trace(posterior, run_chains(model, name, draws=1000, chains=3), diagnose=False)
        for name in ("auto", "gibbs")
    )
    assert (ours.accuracy, control.accuracy) == ("accurate", "inaccurate")
    assert "Use the sampler auto" in control.next_step


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "csv"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_with_its_parameters_is_read_back_and_is_right(kind, suffix, tmp_path):
    model, path = KINDS[kind], tmp_path / f"run.{suffix}"
    run = run_chains(model, "gibbs", draws=300, chains=2)
    write_trace(run, path, with_parameters=True)
    keys = [key for key in whole_state(run) if key.split(".")[0] not in ("sd", "precision")]
    names = [hyper.name for hyper in model.kind.hyperparameters]
    result = check_trace(
        model,
        path,
        parameters={key: key for key in keys if key not in ("z", *names)},
        hyperparameters={name: name for name in names},
    )
    assert result.verdict != "fail", result
    assert result.p_k == pytest.approx(check_trace(model, run).p_k)
    assert check_trace(model, path).p_k == pytest.approx(result.p_k)


def test_parameters_that_are_not_the_runs_fail():
    state = whole_state(run_chains(FINITE, "gibbs", draws=1000, chains=2))
    state["mean"] += 0.2
    assert check_trace(FINITE, state, parameters=ROLES, diagnose=False).verdict == "fail"


def test_the_axes_are_named_and_a_bare_array_is_refused(cli):
    mean = run_chains(KINDS["wishart"], draws=5).to_arviz(with_parameters=True).posterior["mean"]
    assert mean.dims == ("chain", "draw", "slot", "column")
    assert cli("sample problem:dp-normal --draws 9 --with-parameters --output t.nc").status == 0
    with xr.open_dataset("t.nc", group="posterior", engine="h5netcdf") as saved:
        assert saved["weights"].dims == ("chain", "draw", "slot")
    refused = cli("sample problem:dp-normal --with-parameters --output t.npy")
    assert (refused.status, ".nc or .csv" in refused.err, Path("t.npy").exists()) == (2, 1, 0)


@pytest.mark.parametrize(
    ("model", "density"),
    [
        (Model([1.0], "dp:theta=1", "normal:sigma=0.05,mu=1,sigma0=0.01"), None),
        (Model([0, 1, 9, 30], "finite:components=1", "gamma-poisson"), stats.nbinom(41, 5 / 6).pmf),
    ],
    ids=["measurements", "counts"],
)
def test_the_predictive_density_follows_its_formula(model, density):
    grid, rng = predictive.grid_for(model), np.random.default_rng(0)
    found = predictive.density(
        model, grid, predictive.states_given(model, np.zeros((1500, model.n), int), rng)
    )
    expected = (density or stats.norm(1, np.hypot(0.05, 0.01)).pdf)(grid.axes[0])
    assert found == pytest.approx(expected, abs=0.03 * expected.max())


def test_starts_have_the_runs_names_shapes_scales_and_ordering(tmp_path):
    model = Model(np.column_stack([Y, Y[::-1]]), "finite:components=3", "normal-gamma:alpha=3")
    state = whole_state(run_chains(model, "exact", draws=200, chains=5))
    order = np.argsort(state["mean"][..., 1], axis=2)
    trace = {
        "S": np.take_along_axis(order.argsort(axis=2), state["z"], axis=2) + 1,
        "p": np.take_along_axis(state["weights"], order, axis=2),
        "mu": np.take_along_axis(state["mean"], order[..., None], axis=2).swapaxes(2, 3),
        "tau": np.take_along_axis(state["precision"], order[..., None], axis=2),
    }
    result = check_trace(
        model, trace, parameters={"weights": "p", "mean": "mu", "precision": "tau"}
    )
    save_starts(result, tmp_path / "s.json")
    saved = json.loads((tmp_path / "s.json").read_text())
    assert json.loads((tmp_path / "s.json.json").read_text())["format_version"] == 1
    assert [{key: np.shape(x) for key, x in start.items()} for start in saved] == 5 * [
        {key: values.shape[2:] for key, values in trace.items()}
    ]
    many = {key: np.array([x[key] for x in result.starts(1500)]) for key in trace}
    assert (np.diff(many["mu"][:, 1]) > 0).all()
    assert (many["S"].min(), many["S"].max()) == (1, 3)
    roles = {"weights": "p", "mean": "mu", "precision": "tau"}
    shuffled = {key: x[np.random.default_rng(0).permutation(1500)] for key, x in many.items()}
    options = {"independent": True, "diagnose": False}
    assert check_trace(model, shuffled, parameters=roles, **options).verdict != "fail"
    roles["variance"] = roles.pop("precision")
    assert check_trace(model, shuffled, parameters=roles, **options).verdict == "fail"
    with pytest.raises(InputError, match="json"):
        save_starts(result, tmp_path / "s.csv")


def test_a_lone_weight_and_a_hyperparameter_are_written_as_numbers():
    model = Model(Y, "finite:components=2", "normal:sigma~gamma(4,4),sigma0=3")
    state = whole_state(run_chains(model, draws=100, chains=3))
    trace = {"theta": state["weights"][..., 0], "mu": state["mean"][..., 0], "s": state["sigma"]}
    roles = {"parameters": {"weights": "theta", "mean": "mu"}, "hyperparameters": {"sigma": "s"}}
    start = check_trace(model, trace, **roles).starts()[0]
    assert {key: np.shape(x) for key, x in start.items()} == {"theta": (), "mu": (2,), "s": ()}


@pytest.mark.parametrize(("share", "chains", "due"), [(0.75, 4, 3), (0.5, 4, 2), (0.3, 10, 3)])
def test_modes_get_chains_in_proportion_to_their_mass(share, chains, due):
    rng = np.random.default_rng(0)
    first = np.arange(200) < 200 * share
    draws = np.where(rng.permutation(first)[:, None], np.arange(40) // 20, np.arange(40) % 2)
    draws[:, 2:] ^= rng.random((200, 38)) < 0.03
    chosen = draws[spread_over_modes(draws, chains)]
    assert (chosen[:, 0] == chosen[:, 1]).sum() == due


def test_following_the_advice_ends_in_an_accurate_answer(cli):
    cli("sample problem:sticky --draws 300 --chains 3 --output t.csv")
    shown = cli("check problem:sticky t.csv --save-starts s.json")
    assert "INACCURATE" in shown.out
    assert [len(start["z"]) for start in json.loads(Path("s.json").read_text())] == 3 * [
        problem("sticky").model.n
    ]
    assert cli("check problem:sticky t.csv --save-starts s.json").status == shown.status
    assert cli("", *shlex.split(shown.out.splitlines()[-1])[1:]).status == 0
    assert cli("check problem:sticky posterior.nc --parameter weights --judge run").status == 0


def test_no_restart_is_advised_where_modes_that_matter_are_separated():
    model = gallery.answer(SEPARATED).model
    advice = check_trace(model, run_chains(model, draws=1000, chains=1).labels).next_step
    assert "starts alone will not be enough" in advice
    draws = exact_posterior(FINITE).sample(10).repeat(100, axis=0)
    assert "starts alone" not in check_trace(FINITE, draws).next_step


def test_the_tables_of_z_scores_wait_for_verbose(cli):
    cli("sample problem:dp-normal --draws 200 --with-parameters --output t.nc")
    line = "check problem:dp-normal t.nc --parameter mean=mean"
    plain, verbose = cli(line).out, cli(f"{line} --verbose").out
    assert "Means and 90% intervals" in plain
    assert (" z\n" in plain, " z\n" in verbose) == (False, True)
