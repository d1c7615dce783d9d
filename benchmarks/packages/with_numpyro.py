"""NUTS with the labels summed out. NumPyro's default is one chain, and its examples keep 2,000
draws after 1,000."""

import json
import sys
import time
from pathlib import Path

import jax
import numpy as np
import numpyro
from numpyro import distributions as dist

numpyro.enable_x64()
folder = Path(sys.argv[1])
problem = json.loads((folder / "problem.json").read_text())
y, count, kappa, nu, psi = np.array(problem["y"]), *map(problem.get, ("K", "kappa", "nu", "psi"))
d = y.shape[1]


def mixture() -> None:
    w = numpyro.sample("w", dist.Dirichlet(np.full(count, problem["gamma"])))
    with numpyro.plate("components", count):
        if d == 1:
            r = numpyro.sample("r", dist.Gamma(nu / 2, psi / 2))
            mu = numpyro.sample("mu", dist.Normal(0, (kappa * r) ** -0.5))
            components = dist.Normal(mu, r**-0.5)
        else:
            r = numpyro.sample("r", dist.Wishart(nu, scale_matrix=np.eye(d) / psi))
            prior = dist.Normal(np.zeros(d), problem["sigma0"]).to_event(1)
            components = dist.MultivariateNormal(numpyro.sample("mu", prior), precision_matrix=r)
    numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), components), obs=y.squeeze())


sampler = numpyro.infer.MCMC(
    numpyro.infer.NUTS(mixture), num_warmup=1000, num_samples=2000, progress_bar=False
)
seconds = []
for seed in problem["seeds"]:
    began = time.process_time()
    sampler.run(jax.random.key(seed))
    np.savez(folder / f"run{seed}.npz", **sampler.get_samples(group_by_chain=True))
    seconds.append(time.process_time() - began)
(folder / "done.json").write_text(json.dumps({"version": numpyro.__version__, "seconds": seconds}))
