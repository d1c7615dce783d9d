"""`pm.sample`'s defaults on four cores: 4 chains of 1,000, after as many to tune.

The labels are summed out, as PyMC's manual advises.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pymc as pm

folder = Path(sys.argv[1])
problem = json.loads((folder / "problem.json").read_text())
y, count, seconds = np.ravel(problem["y"]), problem["K"], []

for seed in problem["seeds"]:
    with pm.Model():
        w = pm.Dirichlet("w", np.full(count, problem["gamma"]))
        r = pm.Gamma("r", problem["nu"] / 2, problem["psi"] / 2, shape=count)
        mu = pm.Normal("mu", 0, tau=problem["kappa"] * r)
        pm.NormalMixture("y", w, mu, tau=r, observed=y)
        fit = pm.sample(
            chains=4, cores=1, random_seed=seed, progressbar=False, compute_convergence_checks=False
        )
    fit.to_netcdf(folder / f"run{seed}.nc")
    seconds.append(fit.posterior.attrs["sampling_time"])
(folder / "done.json").write_text(json.dumps({"version": pm.__version__, "seconds": seconds}))
