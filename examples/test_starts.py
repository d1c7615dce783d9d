"""The manual's recipes for starts, each run in its own tool, whose chains must begin there."""

import json
import re
import shutil
import subprocess
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import exactcheck

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
PAGE = Path(__file__).parents[1] / "docs/check-your-run.md"
Y = np.array([-30.2, -29.5, -30.9, 0.3, -0.4, 30.1, 29.2, 31.0])
MODEL = exactcheck.Model(Y, "finite:components=3", "normal:sigma0=30")
CHAINS = pytest.mark.parametrize("chains", [1, 3])


def recipe(tool):
    return re.search(rf"```\w+\n(# {tool}.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]


@cache
def starts_for(chains):
    """The clusters are so far apart that a chain keeps the slots that it starts with."""
    ours = exactcheck.sample(MODEL, draws=200).posterior
    fit = {
        "z": ours["z"].values + 1,
        "w": ours["weights"].values,
        "mu": ours["mean"].values[..., 0],
    }
    roles = {"weights": "w", "mean": "mu"}
    return exactcheck.check(fit, MODEL, parameters=roles).starts(chains)


def assert_kept(means, chains):
    expected = np.array([start["mu"] for start in starts_for(chains)])
    assert np.reshape(means, expected.shape) == pytest.approx(expected, abs=4)


@CHAINS
def test_pymc(chains, monkeypatch):
    pm = pytest.importorskip("pymc")
    with pm.Model() as model:
        pm.NormalMixture(
            "y", pm.Dirichlet("w", np.ones(3)), pm.Normal("mu", 0, 30, shape=3), 1, observed=Y
        )
    monkeypatch.setattr(pm, "sample", partial(pm.sample, 20, tune=0, cores=1, random_seed=0))
    names = {"pm": pm, "np": np, "model": model, "starts": starts_for(chains)}
    exec(recipe("PyMC"), names)
    assert_kept(names["fit"].posterior["mu"][:, -1].values, chains)


@CHAINS
def test_numpyro_with_computed_weights(chains):
    numpyro, jax = pytest.importorskip("numpyro"), pytest.importorskip("jax")
    dist = numpyro.distributions

    def model(y):
        masses = numpyro.sample("masses", dist.Exponential(np.ones(3)))
        w = numpyro.deterministic("w", masses / masses.sum())
        parts = dist.Normal(numpyro.sample("mu", dist.Normal(np.zeros(3), 30)))
        numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), parts), obs=y)

    names = vars(numpyro.infer) | vars(numpyro.infer.util) | {"jax": jax, "jnp": jax.numpy}
    names |= {"model": model, "args": (Y,), "key": jax.random.key(0), "starts": starts_for(chains)}
    exec(recipe("NumPyro").replace("1000", "1"), names)
    assert_kept(names["mcmc"].get_samples()["mu"], chains)


@CHAINS
def test_cmdstanpy(chains, tmp_path_factory):
    cmdstanpy = pytest.importorskip("cmdstanpy")
    if not cmdstanpy.cmdstan_version():
        pytest.skip("needs CmdStan")
    source = tmp_path_factory.getbasetemp() / "starts.stan"
    if not source.exists():
        source.write_text(
            "data { vector[8] y; } parameters { simplex[3] w; vector[3] mu; } model { "
            "mu ~ normal(0, 30); for (x in y) target += log_sum_exp(log(w) - square(x - mu) / 2); }"
        )
    model = cmdstanpy.CmdStanModel(stan_file=source)
    model.sample = partial(
        model.sample, iter_warmup=0, adapt_engaged=False, step_size=0.1, iter_sampling=1
    )
    names = {"model": model, "data": {"y": Y}, "starts": starts_for(chains)}
    exec(recipe("CmdStanPy"), names)
    assert_kept(names["fit"].stan_variable("mu"), chains)


@CHAINS
def test_rjags(chains, tmp_path):
    def rscript(code):
        return subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)

    if not shutil.which("Rscript") or rscript("library(rjags); library(jsonlite)").returncode:
        pytest.skip("needs R, with rjags and jsonlite")
    (tmp_path / "starts.json").write_text(json.dumps(starts_for(chains)))
    (tmp_path / "model.bug").write_text(
        "model { w ~ ddirch(c(1, 1, 1)); for (k in 1:3) { mu[k] ~ dnorm(0, 1 / 900) }\n"
        "for (i in 1:8) { z[i] ~ dcat(w); y[i] ~ dnorm(mu[z[i]], 1) } }"
    )
    (tmp_path / "run.R").write_text(
        f"data <- list(y = c{tuple(Y.tolist())})\n{recipe('rjags')}\n"
        "write(unlist(lapply(fit$state(), `[[`, 'mu')), 'means.txt', 1)"
    )
    assert rscript("source('run.R')").returncode == 0
    assert_kept(np.loadtxt(tmp_path / "means.txt"), chains)
