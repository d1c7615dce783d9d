"""Three Student's t components for the galaxies. Running this file makes galaxies-student.nc."""

from pathlib import Path

import numpy as np
import pymc as pm

HERE = Path(__file__).parent


def build():
    velocity = np.loadtxt(HERE / "galaxies.csv", skiprows=1)
    with pm.Model() as model:
        w = pm.Dirichlet("w", np.ones(3))
        nu = pm.Gamma("nu", 2, 0.1)
        ordered = pm.distributions.transforms.ordered
        mu = pm.Normal("mu", 0, 2, shape=3, transform=ordered, initval=[-1, 0, 1])
        scale = pm.LogNormal("scale", -1, 0.7, shape=3)
        pm.Mixture("y", w, pm.StudentT.dist(nu, mu=mu, sigma=scale), observed=velocity)
    return model


if __name__ == "__main__":
    fit = pm.sample(model=build(), chains=4, random_seed=1)
    fit.sample_stats = fit.sample_stats[["lp", "diverging"]]
    fit.to_netcdf(HERE / "galaxies-student.nc")
