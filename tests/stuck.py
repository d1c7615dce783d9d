"""Honest runs whose hidden state, order, storage or reference invites a false verdict.

Every use takes a seed and whether to be the control, and says whether the outcome is right. A right
sampler fails with probability 0.001. The tests run one seed, and benchmarks/verdicts.py twenty.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numba import njit
from uncollapsed import STORAGE, Mixture, gibbs, shown

from exactcheck.diagnostics import check_trace, reference_run
from exactcheck.models import Model
from exactcheck.samplers import run_chains

USES = {}
RUNS = Path(__file__).parent / "diagnostics/runs"


def use(function):
    USES[function.__name__] = function
    return function


@cache
def problem(mixture, n, clusters, columns):
    y = mixture.data(n, clusters, columns, np.random.default_rng(1))
    return y, reference_run(mixture.model(y), mcse=0.02)


def sticks_run(seed, tempering=1.0, what="labels"):
    """From random labels, the clusters settle on late sticks with empty ones before them."""
    mixture = Mixture("normal", 20, sticks=True)
    y, reference = problem(mixture, 150, 3, 4)
    run = gibbs(mixture, y, 1, 3000, np.random.default_rng(seed), tempering=tempering)
    return check_trace(reference, warmup=500, diagnose=False, **shown(mixture, run, what))


@use
def stick_order(seed, control):
    return (sticks_run(seed, 0.7 if control else 1.0).verdict == "fail") == control


@use
def ordered_means(seed, control):
    """Three ordered components for two clusters, with no labels. The control has sigma0 wrong."""
    mixture = Mixture("normal", 3, 0.5)
    y, reference = problem(mixture, 100, 2, 4)
    run = gibbs(mixture, y, 1, 3000, np.random.default_rng(seed), "column")
    stated = Model(y, reference.model.prior, "normal:sigma0=8") if control else reference
    result = check_trace(stated, warmup=500, diagnose=False, **shown(mixture, run, "no labels"))
    return (result.verdict == "fail") == control


def particles(y, count, theta, rng):
    """A particle filter for a DP mixture of N(mean, 1), with means from N(0, 3²)."""
    labels, rows = np.zeros((count, len(y)), int), np.arange(count)
    sizes, sums = np.zeros((2, count, len(y)))
    for item, value in enumerate(y):
        variance, prior = 1 / (1 / 9 + sizes), sizes.copy()
        prior[rows, np.count_nonzero(sizes, axis=1)] = theta
        density = np.exp(-((value - variance * sums) ** 2) / (2 + 2 * variance)) / np.sqrt(
            1 + variance
        )
        below = (prior * density).cumsum(axis=1)
        parents = rng.choice(count, count, p=below[:, -1] / below[:, -1].sum())
        labels, sizes, sums, below = (x[parents] for x in (labels, sizes, sums, below))
        labels[:, item] = (below < rng.random((count, 1)) * below[:, -1:]).sum(axis=1)
        sizes[rows, labels[:, item]] += 1
        sums[rows, labels[:, item]] += value
    return labels


@use
def two_particle_runs(seed, control):
    y, rng = 2.5 * np.random.default_rng(3).normal(size=16), np.random.default_rng(seed)
    runs = [particles(y, 5000, 3.0 if control else 1.0, rng) for _ in range(2)]
    result = check_trace(Model(y, "dp", "normal:sigma0=3"), runs, seed=seed, diagnose=False)
    return (result.verdict == "fail") == control


@cache
def cycling_states(n=100):
    """A hidden Markov model that can only stay, or go on from 0 to 1 to 2 to 0."""
    moves, rng, states = (
        0.93 * np.eye(3) + 0.07 * np.roll(np.eye(3), 1, axis=1),
        np.random.default_rng(1),
        [0],
    )
    for _ in range(n - 1):
        states.append(rng.choice(3, p=moves[states[-1]]))
    fit = -(((1.5 * np.array(states) + rng.normal(size=n))[:, None] - 1.5 * np.arange(3)) ** 2) / 2
    log_moves = np.log(moves, out=np.full((3, 3), -np.inf), where=moves > 0)

    @njit
    def log_density(z):
        total = fit[0, z[0]]
        for t in range(1, n):
            total += log_moves[z[t - 1], z[t]] + fit[t, z[t]]
        return total

    return moves, fit, Model.from_log_density(n, log_density, components=3)


@use
def cyclic_hmm(seed, control, draws=8000):
    """Exact draws, under which our reference cannot insert a cycle. The control is tempered."""
    moves, fit, model = cycling_states()
    filtered, rng = np.exp(fit * (0.7 if control else 1)), np.random.default_rng(seed)
    for t in range(1, model.n):
        filtered[t] *= filtered[t - 1] @ moves / filtered[t - 1].sum()
    labels, p = np.empty((draws, model.n), int), np.tile(filtered[-1], (draws, 1))
    for t in reversed(range(model.n)):
        labels[:, t] = (p / rng.exponential(size=p.shape)).argmax(axis=1)
        p = filtered[t - 1] * moves[:, labels[:, t]].T
    result = check_trace(model, labels.reshape(4, -1, model.n), seed=seed, reference_sweeps=30_000)
    return (
        result.verdict == "fail"
        if control
        else result.verdict != "fail" and result.accuracy != "inaccurate"
    )


@use
def six_digits(seed, control):
    """Under Beta(0.1, 0.1) many chances are stored as 1. The control's prior is Beta(0.2, 0.2)."""
    rng, z = np.random.default_rng(0), np.arange(60) % 2
    y = 1.0 * (rng.random((60, 10)) < rng.choice([0.01, 0.3, 0.7, 0.99], (2, 10))[z])
    rng, alpha, draws = np.random.default_rng(seed), 0.2 if control else 0.1, []
    for _ in range(4000):
        members = np.eye(2)[z].T
        yes, no = rng.gamma(alpha + members @ y), rng.gamma(alpha + members @ (1 - y))
        weights = rng.dirichlet(1 + members.sum(axis=1))
        draws.append((weights, yes / (yes + no)))
        logs = (
            np.log(weights)
            + y @ np.log(yes).T
            + (1 - y) @ np.log(no).T
            - np.log(yes + no).sum(axis=1)
        )
        z = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    store = STORAGE["float32" if seed % 2 else "6 digits"]
    weights, p = (store(np.array(values))[None] for values in zip(*draws, strict=True))
    model = Model(y, "finite:components=2", "beta-bernoulli:alpha=0.1,beta=0.1")
    result = check_trace(
        model, None, parameters={"weights": weights, "p": p}, warmup=200, diagnose=False
    )
    return (result.verdict == "fail") == control


@use
def vague_precision(seed, control):
    """An empty slot's precision underflows to 0. The control's means have half their proper sd.

    Their short steps look like a slow chain's, so 13 of its draws count as one.
    """
    y, rng = (
        np.array([-3, -2.5, -3.6, -2, -2.8, 3, 2.2, 3.9, 2.7, 3.3]),
        np.random.default_rng(seed),
    )
    z, mean, draws = 1 * (y > 0), np.array([-3.0, 3, 0]), []
    for _ in range(6000):
        sizes, sums, squares = (np.bincount(z, x, 3) for x in (None, y, (y - mean[z]) ** 2))
        weights, precision = (
            rng.dirichlet(1 + sizes),
            rng.gamma(0.001 + sizes / 2) / (0.001 + squares / 2),
        )
        total = 0.01 + sizes * precision
        mean = rng.normal(precision * sums / total, total**-0.5 / (1 + control))
        p = weights * np.sqrt(precision) * np.exp(-precision * (y[:, None] - mean) ** 2 / 2)
        z = (p / rng.exponential(size=p.shape)).argmax(axis=1)
        draws.append([weights, mean, precision])
    model = Model(
        y, "finite:components=3", "independent-normal-gamma:alpha=0.001,beta=0.001,sigma0=10"
    )
    parameters = dict(
        zip(("weights", "mean", "precision"), np.swapaxes(draws, 0, 1)[:, None], strict=True)
    )
    return (
        check_trace(model, None, parameters=parameters, diagnose=False).verdict == "fail"
    ) == control


@use
def wine(seed, control):
    """The reference does not mix. The control is its own chains' draws, which it must not blame."""
    y = np.loadtxt(RUNS / "wine.csv", delimiter=",", skiprows=1)
    model = Model(
        (y - y.mean(axis=0)) / y.std(axis=0), "dp", "normal-inverse-wishart:nu=15,kappa=0.1,psi=1"
    )
    reference = reference_run(model, sweeps=20_000, seed=seed)
    starts = reference._record.partitions[::2] if control else None
    run = run_chains(
        model, "gibbs", chains=8 if control else 2, draws=1000, warmup=200, seed=seed, starts=starts
    )
    return (check_trace(reference, run, diagnose=False).accuracy == "inaccurate") != control


def together(draws):
    members = ((draws == slot).astype(np.float32) for slot in range(draws.max() + 1))
    return sum(inside.T @ inside for inside in members) / len(draws)


@cache
def many_items(n):
    """The truth is a long run's mean chance that two items share a slot, given the parameters."""
    rng, mixture = np.random.default_rng(1), Mixture("normal", 3)
    y = rng.normal(size=(n, 2)) + np.array([[0, 0], [3, 0], [0, 3.0]])[np.arange(n) % 3]
    run = {key: values[0, 200::4] for key, values in gibbs(mixture, y, 1, 4200, rng).items()}
    p = run["weights"][..., None] * np.exp(-((y - run["mean"][:, :, None]) ** 2).sum(axis=3) / 2)
    p = (p / p.sum(axis=1, keepdims=True)).reshape(-1, n).astype(np.float32)
    return (
        mixture,
        y,
        np.tril(3 * p.T @ p / len(p), -1),
        reference_run(mixture.model(y), mcse=0.004),
    )


@use
def worst_of_all_pairs(seed, control, n=1000):
    """The control is the worst of the pairs that are followed, which must fall short."""
    mixture, y, truth, reference = many_items(n)
    draws = gibbs(mixture, y, 1, 1200, np.random.default_rng(seed))["z"][0, 200:]
    errors = np.abs(np.tril(together(draws), -1) - truth)
    if control:
        return errors[reference.pairs[:, 1], reference.pairs[:, 0]].max() < errors.max()
    low, high = check_trace(
        reference, draws, layout="draws-by-items", diagnose=False
    ).run_error_interval
    return low <= errors.max() <= high
