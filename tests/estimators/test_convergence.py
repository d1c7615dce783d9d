"""ESS and R-hat, against ArviZ's own."""

import arviz
import numpy as np
import pytest

from exactcheck.diagnostics.statistics.convergence import convergence
from exactcheck.models import Model
from exactcheck.samplers import run_chains

MODEL = Model(np.random.default_rng(0).normal(np.arange(30) % 3 * 2.0), "dp", "normal:sigma0=3")


@pytest.mark.parametrize(("chains", "draws"), [(2, 41), (4, 500), (3, 3001)])
@pytest.mark.parametrize("sampler", ["gibbs", "sams:gibbs=0", "exact-block"])
def test_they_are_arvizs(sampler, chains, draws):
    run = run_chains(MODEL, sampler, chains=chains, draws=draws)
    ours, posterior = convergence(MODEL, run.labels), run.to_arviz().posterior
    for name in ours.ess:
        values = posterior[name].values
        assert ours.ess[name] == pytest.approx(float(arviz.ess(values)), rel=1e-3)
        assert ours.rhat[name] == pytest.approx(float(arviz.rhat(values)), rel=1e-3)
