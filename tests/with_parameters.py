"""Samplers that keep their parameters, for the tests and benchmarks/parameters.py."""

from pathlib import Path

import numpy as np

from exactcheck.models import Model, draw_state, simulate

_ERUPTIONS = np.genfromtxt(
    Path(__file__).parents[1] / "examples/faithful.csv", delimiter=",", names=True
)["eruptions"]
Y = (_ERUPTIONS - _ERUPTIONS.mean()) / _ERUPTIONS.std()
NAMES = {"mean": "mu", "precision": "r", "weights": "w"}
FAULTS = {
    "variance for sd": "mean",
    "mean not drawn": "mean",
    "shape and rate not halved": "precision",
    "weights not drawn": "weights",
}
LIKELIHOODS = {
    "normal:sigma=0.8,sigma0=2": 2,
    "normal:sigma~gamma(4,4),sigma0=2": 1,
    "normal-gamma:alpha=2.5,beta=0.8,tau=0.3": 2,
    "independent-normal:sigma0=2,sd=half-normal(1)": 1,
    "independent-normal-gamma:alpha=2.5,beta=0.8,sigma0=2": 1,
    "normal-inverse-wishart:kappa=0.3,nu=5,psi=2": 2,
    "independent-normal-inverse-wishart:sigma0=2,nu=5,psi=2": 2,
    "regression:response=x1,alpha=2.5,beta=0.8,tau=0.5": 2,
    "independent-regression:response=x1,sigma0=2,sd=student-t(3,0,1,low=0)": 2,
    "independent-regression:response=x1,mu=0.5,sigma0=2,sd=0.8": 2,
    "gamma-poisson:alpha=2,beta=0.5": 2,
    "gamma-exponential:alpha=3,beta=2": 2,
    "beta-bernoulli:alpha=0.6,beta=0.9": 4,
    "beta-binomial:trials=5,alpha=0.6,beta=0.9": 2,
    "dirichlet-categorical:alpha=0.7": 2,
    "dirichlet-multinomial:alpha=0.7": 4,
}


def two_normals(y=Y):
    return Model(y, "finite:components=2,gamma=1", "normal-gamma:alpha=2,beta=0.5,mu=0,tau=0.1")


def gibbs(sweeps, rng, fault=None, *, y=Y, start=None, order=None, inertia=0.0):
    """For `two_normals`. The slots' `order` may be "sorted" or "random".

    With `inertia`, the means take autoregressive steps, which keep their conditional but crawl.
    """
    z, draws, warmup = (y > 0) * 1 if start is None else start, [], 100 * (start is None)
    noise = rng.normal(size=2)
    for _ in range(warmup + sweeps):
        counts, sums = np.bincount(z, minlength=2), np.bincount(z, y, 2)
        centres, tau = sums / (counts + 0.1), counts + 0.1
        shape, rate = 2 + counts / 2, 0.5 + (np.bincount(z, y**2, 2) - sums * centres) / 2
        doubling = 1 + (fault == "shape and rate not halved")
        if inertia and draws:
            mu, r = draws[-1][1:3]
            noise = (mu - centres) * np.sqrt(tau * r)
        else:
            r = rng.gamma(doubling * shape) / (doubling * rate)
        noise = inertia * noise + np.sqrt(1 - inertia**2) * rng.normal(size=2)
        power = {"variance for sd": 1.0, "mean not drawn": 9.0}.get(fault, 0.5)
        mu = centres + noise / (tau * r) ** power
        if inertia:
            squares = np.bincount(z, (y - mu[z]) ** 2, 2) + 0.1 * mu**2
            r = rng.gamma(shape + 0.5) / (0.5 + squares / 2)
        w = (
            (counts + 1) / (len(y) + 2)
            if fault == "weights not drawn"
            else rng.dirichlet(counts + 1)
        )
        odds = np.exp(np.diff(np.log(w**2 * r) - r * (y[:, None] - mu) ** 2)[:, 0].clip(max=99) / 2)
        draws.append((z, mu, r, w))
        z = 1 * (rng.random(len(y)) * (1 + odds) > 1)
    z, mu, r, w = map(np.array, zip(*draws[warmup:], strict=True))
    swap = {"sorted": w[:, 0] > w[:, 1], "random": rng.random(sweeps) < 0.5}.get(order, False)
    swap = np.broadcast_to(swap, sweeps)[:, None]
    mu, r, w = (np.where(swap, values[:, ::-1], values) for values in (mu, r, w))
    return {"z": z ^ swap, "mu": mu, "r": r, "w": w}


def small_model(likelihood, prior="finite:components=3,gamma=0.8"):
    return simulate(7, prior, likelihood, features=LIKELIHOODS[likelihood], seed=1).model


def exact_states(posterior, draws, seed, stay=0.0, **options):
    """A right sampler that keeps its whole state with probability `stay`, and else starts anew."""
    rng = np.random.default_rng(seed)
    which = np.cumsum(rng.random(draws) >= stay)
    states = [
        draw_state(posterior.model, z, rng, **options) for z in posterior.sample(which[-1] + 1, rng)
    ]
    rows = [
        {"z": state.labels, "weights": state.weights, **state.parameters, **state.hyperparameters}
        for state in states
    ]
    return {key: np.array([row[key] for row in rows])[which] for key in rows[0]}


def options_for(model, run):
    """One key for each parameter, and the hyperparameters."""
    hyperparameters = [hyper.name for hyper in model.kind.hyperparameters]
    keys = run.keys() - {"z", "variance", "precision", *hyperparameters}
    return {
        "parameters": {key: key for key in sorted(keys)},
        "hyperparameters": {key: key for key in hyperparameters},
    }
