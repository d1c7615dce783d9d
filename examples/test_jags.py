"""JAGS on a finite mixture of normals, tested from exact starts through files.

JAGS keeps labelled components and their parameters, which `starts --state` draws from their
conditional. To save on starting JAGS, one model holds 20 independent chains.
"""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not shutil.which("jags"), reason="jags is not on the path")

Y = np.array([0.6, -1.7, 2.4, -0.3, 3.3, -2.2, 1.1, -0.9])
K, GAMMA, ALPHA, BETA, MU, TAU = 4, 0.6, 2.2, 0.7, 0.5, 0.35
CHAINS, BATCH, SWEEPS = 2000, 20, 5
OPTIONS = [
    f"--prior=finite:components={K},gamma={GAMMA}",
    f"--likelihood=normal-gamma:alpha={ALPHA},beta={BETA},mu={MU},tau={TAU}",
]
MODEL = f"""model {{ for (c in 1:{BATCH}) {{
  w[c, 1:{K}] ~ ddirch(gamma)
  for (j in 1:{K}) {{
    r[c, j] ~ dgamma({ALPHA}, {BETA})
    m[c, j] ~ dnorm({MU}, {TAU} * r[c, j])
  }}
  for (i in 1:{len(Y)}) {{
    z[c, i] ~ dcat(w[c, ])
    y[c, i] ~ dnorm(m[c, z[c, i]], r[c, z[c, i]])
  }}
}} }}"""
SCRIPT = f"""model in model.bug
data in data.R
compile
parameters in start.R
initialize
monitor z
update {SWEEPS}
coda z
exit
"""


def dump(**arrays):
    """R's dump format, which is column-major."""
    return "".join(
        f"{name} <- structure(c({','.join(map(str, np.ravel(values, 'F')))}), "
        f".Dim=c({','.join(map(str, np.shape(values)))}))\n"
        for name, values in arrays.items()
    )


def exactcheck(folder, *arguments):
    command = [sys.executable, "-m", "exactcheck.cli", *arguments, *OPTIONS]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def run_jags(folder, states, rng):
    z, w = ([state[key] for state in states] for key in ("labels", "weights"))
    r, m = (
        np.array([s["parameters"][key] for s in states])[..., 0] for key in ("precision", "mean")
    )
    seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {rng.integers(1, 2**30)}\n'
    (folder / "start.R").write_text(dump(z=z, w=w, r=r, m=m) + seed)
    subprocess.run(["jags", "run.cmd"], cwd=folder, capture_output=True, check=True, timeout=60)
    # CODA lists z[1,1], z[2,1], ..., each with all its sweeps.
    return np.loadtxt(folder / "CODAchain1.txt", usecols=1).reshape(len(Y), -1).T


def check_jags(folder, gamma):
    np.savetxt(folder / "y.csv", Y)
    exactcheck(
        folder, "starts", "y.csv", f"--chains={CHAINS}", "--output=starts.csv", "--state=state.json"
    )
    states = json.loads((folder / "state.json").read_text())["states"]
    (folder / "data.R").write_text(dump(y=np.tile(Y, (BATCH, 1)), gamma=np.full(K, gamma)))
    (folder / "model.bug").write_text(MODEL)
    (folder / "run.cmd").write_text(SCRIPT)
    rng = np.random.default_rng(0)
    labels = [run_jags(folder, states[at : at + BATCH], rng) for at in range(0, CHAINS, BATCH)]
    np.savetxt(folder / "chains.txt", np.vstack(labels), "%d")
    return exactcheck(
        folder, "check", "y.csv", "chains.txt", "--starts=starts.csv", "--tolerance=0.1"
    )


@pytest.mark.slow
def test_jags_keeps_the_posterior(tmp_path):
    result = check_jags(tmp_path, GAMMA)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.slow
def test_a_dirichlet_weight_divided_by_k_is_caught(tmp_path):
    result = check_jags(tmp_path, GAMMA / K)
    assert result.returncode == 1, result.stderr
    assert "FAIL" in result.stdout
