"""Samplers and checks on wider models. A right sampler fails each check with probability 1e-4."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from exactcheck.diagnostics import check_invariance, check_trace, problem, read_trace
from exactcheck.models import InputError, Model, simulate
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains
from exactcheck.samplers.registry import make_sampler

Y = problem("dp-normal").data
RATE = {"false_alarm_rate": 1e-4}
SHORT = {"chains": 1000, "sweeps": 6, "tolerance": 0.15, "diagnose": False} | RATE
KINDS = {
    "random spread": ("dp:theta~gamma(2,1)", "normal:sigma~uniform(0.3,2),mu~normal(0,1),sigma0=1"),
    "random discount": ("pitman-yor:theta~gamma(2,2),discount~beta(2,3)", "normal-gamma"),
    "random gamma": ("mfm:rate=2,gamma~gamma(2,2)", "beta-bernoulli"),
    "independent": ("dp", "independent-normal-gamma:alpha=3,sigma0=2"),
    "binomial": ("dp", "beta-binomial:trials=m,alpha=0.7"),
    "regression": ("dp", "regression:response=y,alpha=3,mu=[1,-0.5,0.2],tau=[0.5,2,1]"),
}
COLLAPSED = ["gibbs", "sams:proposals=3,gibbs=0", "split-merge", "exact-block:groups=3"]
THETA = Model(Y, "dp:theta~gamma(3,2)", "normal")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_built_in_samplers_keep_each_kind_of_posterior(kind):
    model = simulate(6, *KINDS[kind], seed=2).model
    posterior, conjugate = exact_posterior(model), kind not in ("random spread", "independent")
    for name in [*COLLAPSED, *["neal8"] * conjugate]:
        result = check_invariance(make_sampler(name), posterior, **SHORT)
        assert result.verdict == "pass", (name, result)
    if not conjugate:
        with pytest.raises(InputError, match="neal8 needs a conjugate likelihood"):
            run_chains(model, "neal8")


@pytest.mark.parametrize("method", ["exact", "local"])
@pytest.mark.parametrize(("used", "verdict"), [("~gamma(4,4)", "pass"), ("=1", "fail")])
def test_a_sampler_that_never_updates_a_setting_fails(method, used, verdict):
    run = run_chains(Model(Y, "dp", f"normal:sigma{used},sigma0=2"), draws=4000)
    model = Model(Y, "dp", "normal:sigma~gamma(4,4),sigma0=2")
    assert check_trace(model, run, method=method, diagnose=False, **RATE).verdict == verdict


def test_a_log_density_works_with_both_tests():
    def density(weight):
        return Model.from_log_density(6, lambda z: weight * (z[1:] == z[:-1]).sum() - z.max())

    model = density(0.8)
    for source, verdict in ((model, "pass"), (density(1.1), "fail")):
        chain = make_sampler("gibbs").bind(source)
        step = lambda z, rng, chain=chain: chain(z, 1, rng).labels[0]  # noqa: E731
        assert check_invariance(step, model, **SHORT).verdict == verdict
        assert check_trace(model, run_chains(source), **RATE).verdict == verdict
    assert check_trace(model, run_chains(model, "exact"), **RATE).verdict == "pass"
    with pytest.raises(InputError, match="needs a product over clusters"):
        run_chains(model, "sams")


def with_theta(model=THETA, draws=8000):
    labels = exact_posterior(model).sample(draws)
    return labels, model.kind.draw_hyperparameters(labels, np.random.default_rng(1))[:, 0]


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda theta: theta, "pass"),
        (lambda theta: theta.round(), "pass"),
        (lambda theta: 1.1 * theta, "fail"),
        (lambda theta: np.sqrt(theta * np.median(theta)), "fail"),
        (lambda theta: 0 * theta + 1.5, "inconclusive"),
        (lambda theta: theta[::400].repeat(400), "inconclusive"),
    ],
    ids=["right", "rounded", "too large", "too narrow", "constant", "slow"],
)
def test_the_draws_of_a_setting(change, verdict):
    labels, theta = with_theta()
    result = check_trace(
        THETA, labels, hyperparameters={"theta": change(theta)}, independent=True, **RATE
    )
    assert result.verdict == verdict, result
    assert "theta" in repr(result)


def test_a_vague_setting_may_underflow():
    model = Model(Y / 4, "dp:theta~gamma(0.001,0.001)", "normal")
    labels, theta = with_theta(model, 20_000)
    theta[theta < 1e-49] = 0
    with pytest.warns(UserWarning, match="almost nothing"):
        assert check_trace(model, labels, hyperparameters={"theta": theta}).verdict == "pass"


def test_a_column_follows_its_labels_in_every_layout(tmp_path):
    z, theta = (x.reshape(2, 30, *x.shape[1:]) for x in with_theta(draws=60))
    names = [f"z[{i + 1}]" for i in range(8)]
    frame = pd.DataFrame(z.reshape(60, 8), columns=names).assign(
        chain=np.repeat([1, 2], 30), draw=np.tile(np.arange(30), 2), t=theta.ravel()
    )
    frame.sample(frac=1, random_state=0).to_csv(tmp_path / "wide.csv", index=False)
    frame.melt(["chain", "draw"], var_name="Parameter").to_csv(tmp_path / "long.csv", index=False)
    np.savez(tmp_path / "t.npz", z=z, t=theta.T)
    dataset = xr.Dataset({"z": (("chain", "draw", "i"), z), "t": (("draw", "chain"), theta.T)})
    index = [f"{name} {30 * j + 1} {30 * j + 30}\n" for j, name in enumerate([*names, "t"])]
    (tmp_path / "CODAindex.txt").write_text("".join(index))
    for chain in range(2):
        values = np.append(z[chain].T, theta[chain])
        np.savetxt(tmp_path / f"CODAchain{chain + 1}.txt", np.c_[np.tile(np.arange(30), 9), values])
    files = [tmp_path / name for name in ("wide.csv", "long.csv", "t.npz", "CODAindex.txt")]
    for source in [*files, frame, dataset]:
        trace = read_trace(source, THETA, columns=["t"])
        assert np.array_equal(trace.chains, z)
        assert np.allclose(trace.columns["t"], theta, rtol=1e-12)
        with pytest.raises(InputError, match="no variable 'u'"):
            read_trace(source, THETA, columns=["u"])
    with pytest.raises(InputError, match="'beta' is not a hyperparameter: those of this model"):
        check_trace(THETA, frame, hyperparameters={"beta": "t"})
    with pytest.raises(InputError, match="cannot give: name the right column"):
        check_trace(THETA, z, hyperparameters={"theta": np.log(theta)})


def test_the_shell_takes_hyperparameters_states_and_functions(cli):
    specs = "problem:dp-normal --prior dp:theta~gamma(3,2) --likelihood normal"
    labels, theta = with_theta()
    pd.DataFrame(labels).add_prefix("z").assign(a=theta, b=2 * theta).to_csv("t.csv", index=False)
    statuses = (
        cli(f"check {specs} t.csv --independent --hyperparameter theta={c}").status for c in "abc"
    )
    assert tuple(statuses) == (0, 1, 2)
    assert cli(f"exact {specs} --json").json["hyperparameters"]["theta"]["mean"] == pytest.approx(
        theta.mean(), abs=4 * theta.std() / np.sqrt(len(theta))
    )
    line = f"starts {specs} --chains 5 --output s.csv --state state.json --sticks --slots 30"
    assert cli(line).status == 0
    states = json.loads(Path("state.json").read_text())["states"]
    assert [state["labels"] for state in states] == pd.read_csv("s.csv").to_numpy().tolist()
    assert np.shape(states[0]["parameters"]["mean"]) == (30, 1)
    Path("own.py").write_text(
        "from exactcheck.models import Model\n"
        "def capped(data):\n"
        "    print('noise')\n"
        "    y = data['x1']\n"
        "    return Model.from_log_density(len(y), lambda z: 0.0 if z.max() < 2 else -1e999)\n"
        "def wrong(data):\n"
        "    return 3\n"
    )
    record = cli("compare problem:dp-normal --model own.py:capped --draws 200 --json").json
    assert record["exact"]["p_k"][:3] == pytest.approx([1 / 128, 127 / 128, 0])
    assert "must return a Model" in cli("exact problem:dp-normal --model own.py:wrong").err
    assert cli("exact problem:dp-normal --model own.py:capped --report own.py").status == 2
