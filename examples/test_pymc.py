"""PyMC: its CategoricalGibbsMetropolis from exact starts, and a run of NUTS with no labels."""

import warnings
from contextlib import suppress

import numpy as np
import pytest

from exactcheck.diagnostics import (
    assert_accurate,
    assert_invariant,
    check_invariance,
    check_trace,
    problem,
)
from exactcheck.models import Model

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # PyMC's own notices on import.
    # On a day's first import ArviZ writes a file, and of two test workers one may lose the race.
    with suppress(ImportError, FileNotFoundError):
        import arviz  # noqa: F401
    pm = pytest.importorskip("pymc", reason="needs the pymc extra")
    import pytensor.tensor as pt

pytestmark = pytest.mark.filterwarnings("ignore:::pytensor", "ignore:::pymc")
PROBLEM = problem("finite-binary")
K, GAMMA, ALPHA, BETA = 3, 0.8, 0.55, 1.6


def pymc_chain(proposal, beta=BETA):
    y = PROBLEM.data
    with pm.Model():
        z = pm.Categorical("z", np.full(K, 1 / K), shape=len(y))
        members = pt.eq(pt.arange(K)[:, None], z)[:, :, None]
        counts, ones = members.sum(axis=1), (members * y).sum(axis=1)
        columns = pt.gammaln(ALPHA + ones) + pt.gammaln(beta + counts - ones)
        columns -= pt.gammaln(ALPHA + beta + counts)
        pm.Potential("collapsed", pt.gammaln(GAMMA + counts).sum() + columns.sum())
        step = pm.CategoricalGibbsMetropolis([z], proposal=proposal)

    def chain(start, sweeps, rng):
        step.rng = rng
        point, draws = {"z": rng.permutation(K)[start]}, []  # Clusters go to components at random.
        for _ in range(sweeps):
            point, _ = step.step(point)
            draws.append(point["z"].copy())
        return draws

    return chain


def test_the_uniform_proposal_keeps_the_posterior():
    assert_invariant(pymc_chain("uniform"), PROBLEM.model, chains=3000, sweeps=4)


def test_a_wrong_hyperparameter_is_caught():
    chain = pymc_chain("uniform", beta=ALPHA)
    assert check_invariance(chain, PROBLEM.model, diagnose=False).verdict == "fail"


@pytest.mark.skipif(pm.__version__ != "5.28.5", reason="the fault is known in PyMC 5.28.5")
def test_the_proportional_proposal_is_biased():
    chain = pymc_chain("proportional")
    assert check_invariance(chain, PROBLEM.model, diagnose=False).verdict == "fail"


def test_a_run_with_its_labels_summed_out():
    y = np.random.default_rng(0).normal(np.repeat([-1.5, 1.5], 25), 0.7)
    with pm.Model():
        weights, means = pm.Dirichlet("w", np.ones(2)), pm.Normal("mu", 0, 3, shape=2)
        pm.NormalMixture("y", weights, means, 0.7, observed=y)
        run = pm.sample(
            chains=2, cores=1, random_seed=0, progressbar=False, compute_convergence_checks=False
        )
    named = {"weights": "w", "mean": "mu"}
    model = Model(y, "finite:components=2,gamma=1", "normal:sigma=0.7,sigma0=3")
    assert assert_accurate(model, run, parameters=named).verdict != "fail"
    narrow = Model(y, model.prior, "normal:sigma=0.7,sigma0=0.5")
    assert check_trace(narrow, run, parameters=named, diagnose=False).verdict == "fail"
