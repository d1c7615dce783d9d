"""Honest uses that invite a false verdict, each with a control.

Every function takes a seed and whether to be the control, and returns a check. The tests run one
seed of each, and benchmarks/verdicts.py runs twenty.
"""

import itertools
import math
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numba import njit

from exactcheck.diagnostics import check_invariance, check_short_chains, check_trace, problem
from exactcheck.models import CustomPrior, InputError, Model
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import Gibbs, SplitMerge, run_chains

MODEL = problem("dp-normal").model
SEPARATED = Model([-9, -9.1, -8.9, 9, 9.1, 8.9], "dp:theta=1e-4", "normal:sigma=1,sigma0=9")
TWO_MODES = Model([[-1.1] * 4] * 4 + [[1.1] * 4] * 4, "dp:theta=0.1", "normal:sigma=1,sigma0=10")
_FACTORS = np.array(list(itertools.product([0, 1], repeat=2))).repeat(5, axis=0)
CROSSED = Model(
    1.35 * (2 * _FACTORS.repeat(2, axis=1) - 1) + 0.25 * np.random.RandomState(0).randn(20, 4),
    "finite:components=2",
    "normal:sigma=1,sigma0=3",
)
posterior_of = cache(lambda model: exact_posterior(model, tables=True))
USES = {}


def use(verdicts, control):
    """Register a use with the verdicts that are right for it, and those for its control."""

    def register(function):
        USES[function.__name__] = function, verdicts.split(), control.split()
        return function

    return register


def with_prior(prior, model=MODEL):
    return Model(model.table, prior, model.terms)


def gibbs_on(model, kernel=None):
    chain = (kernel or Gibbs()).bind(model)
    return lambda start, sweeps, rng: chain(start, sweeps, rng).labels


def lazy(chain, every):
    def slow(start, sweeps, rng):
        done = np.cumsum(rng.random(sweeps) < 1 / every)
        return np.vstack([start, chain(start, done[-1], rng)])[done]

    return slow


def short_chains(chain, model, seed, count=3000, sweeps=6):
    starts, rng = posterior_of(model).sample(count, seed), np.random.default_rng([seed, 1])
    return starts, np.array([chain(start, sweeps, rng) for start in starts])


@use("fail", control="pass")
def wrong_kernel_on_one_sweep_in_300(seed, control):
    chain = gibbs_on(MODEL if control else with_prior("dp:theta=3.2"))
    return check_invariance(lazy(chain, 300), MODEL, seed=seed)


@njit
def gibbs_and_wrong_splits(log_f, masks, rng, out):
    """For θ = 1. `masks` holds each cluster's items as bits, and zeros for free slots."""
    n, weights = out.shape[1], np.empty(len(masks))
    for labels in out:
        for i in range(n):
            masks &= ~(1 << i)
            for c, members in enumerate(masks):
                gain = log_f[members | 1 << i] - (log_f[members] if members else 0.0)
                weights[c] = gain - math.log(rng.exponential()) if members else -np.inf
            weights[masks.argmin()] = log_f[1 << i] - math.log(rng.exponential())
            masks[weights.argmax()] |= 1 << i
        i = int(rng.random() * n)
        j = (i + 1 + int(rng.random() * (n - 1))) % n
        a, b = (masks >> i & 1).argmax(), (masks >> j & 1).argmax()
        whole, size = masks[a] | masks[b], 0
        part = (int(rng.random() * 2**n) & whole | 1 << j) & ~(1 << i) if a == b else masks[b]
        for item in range(n):
            size += whole >> item & 1
        # The two anchors are not free, so this should be size − 2.
        odds = log_f[part] + log_f[whole - part] - log_f[whole] + size * math.log(2)
        if -rng.exponential() < (odds if a == b else -odds):
            masks[a], masks[masks.argmin() if a == b else b] = (
                (whole - part, part) if a == b else (whole, 0)
            )
        for item in range(n):
            labels[item] = (masks >> item & 1).argmax()
    return out


@use("fail inconclusive", control="pass")
def wrong_rare_splits_on_sticky_data(seed, control):
    model = problem("sticky").model
    log_f = model.log_f_table()

    def wrong(start, sweeps, rng):
        masks = np.bincount(start, 1 << np.arange(18), 19).astype(int)
        return gibbs_and_wrong_splits(log_f, masks, rng, np.empty((sweeps, 18), int))

    sampler = SplitMerge() if control else wrong
    return check_invariance(sampler, posterior_of(model), seed=seed, diagnose=False)


@use("inconclusive", control="pass")
def idle_kernel_on_separated_data(seed, control):
    with warnings.catch_warnings(action="ignore"):
        step = Gibbs() if control else lambda labels, rng: labels
        return check_invariance(step, SEPARATED, seed=seed, chains=2000)


@use("inconclusive", control="pass")
def idle_chains_out_of_order(seed, control):
    chain = gibbs_on(MODEL) if control else lambda start, sweeps, rng: [start] * sweeps
    starts, chains = short_chains(chain, MODEL, seed, count=6000)
    return check_short_chains(MODEL, starts, chains[np.argsort(np.arange(1, 6001).astype(str))])


@use("inconclusive", control="pass")
def kernel_that_never_crosses_from_3_to_4(seed, control):
    def within(allowed):
        prior = CustomPrior(np.where(allowed, MODEL.log_v[1:], -np.inf), MODEL.log_cohesion[1:])
        return gibbs_on(with_prior(prior))

    k = np.arange(1, 9)
    few, many = within((k <= 3) | control), within((k > 3) | control)
    return check_invariance(
        lambda start, sweeps, rng: (few if start.max() < 3 else many)(start, sweeps, rng),
        MODEL,
        seed=seed,
    )


def seeded_by(seeds, model=MODEL):
    chain = gibbs_on(model)
    return lambda start, sweeps, rng: chain(start, sweeps, np.random.default_rng(next(seeds)))


def clock(seed, chains_per_tick):
    return (10**6 * seed + count // chains_per_tick for count in itertools.count())


@use("inconclusive", control="fail")
def sampler_that_seeds_itself(seed, control):
    wrong = seeded_by(clock(seed, 1), with_prior("dp:theta=2.2"))
    sampler = wrong if control else seeded_by(itertools.repeat(seed))
    return check_invariance(sampler, MODEL, seed=seed, diagnose=False)


@use("inconclusive pass", control="fail")
def files_seeded_from_the_clock(seed, control):
    model = with_prior("dp:theta=2.2") if control else MODEL
    chain = seeded_by(clock(seed, 1 if control else 40), model)
    return check_short_chains(MODEL, *short_chains(chain, MODEL, seed))


@use("inconclusive", control="fail")
def one_chain_in_one_mode(seed, control):
    wider = Model(CROSSED.table, CROSSED.prior, "normal:sigma=1.3,sigma0=3")
    options = {"draws": 30_000, "chains": 1, "starts": [_FACTORS[:, 0]], "seed": seed}
    run = run_chains(wider if control else CROSSED, **options)
    return check_trace(posterior_of(CROSSED), run, diagnose=False)


def slow_run(seed, control, chains):
    model = with_prior("dp:theta=3.2") if control else MODEL
    sampler = lazy(gibbs_on(model), 8)
    return run_chains(model, sampler, draws=96_000 // chains, chains=chains, seed=seed).labels


@use("pass", control="fail")
def draws_shuffled_with_their_index(seed, control):
    draws = xr.DataArray(slow_run(seed, control, 4), dims=("chain", "draw", "item"), name="z")
    stacked = draws.stack(sample=("chain", "draw"))  # As `az.extract` gives them.
    return check_trace(MODEL, stacked.isel(sample=np.random.default_rng(seed).permutation(96_000)))


@use("pass", control="fail")
def chains_interleaved_with_their_index(seed, control):
    labels = slow_run(seed, control, 32).swapaxes(0, 1)
    index = pd.MultiIndex.from_product(map(range, labels.shape[:2]), names=["draw", "chain"])
    return check_trace(MODEL, pd.DataFrame(labels.reshape(-1, 8), index))


@use("refused", control="fail")
def importance_weighted_draws(seed, control):
    proposal = posterior_of(with_prior("dp:theta=3"))
    draws = proposal.sample(5000, seed)
    table = pd.DataFrame(draws, columns=[f"z[{i + 1}]" for i in range(8)])
    weights = posterior_of(MODEL).probability(draws) / proposal.probability(draws)
    with tempfile.TemporaryDirectory() as folder:
        table.assign(weight=1 if control else weights).to_csv(Path(folder, "t.csv"), index=False)
        return check_trace(MODEL, Path(folder, "t.csv"))


def step_that_needs_gapless_labels(model):
    log_f, bits = model.log_f_table(), 1 << np.arange(model.n)

    def step(labels, rng):
        i, k = rng.integers(model.n), len(set(labels))
        masks = np.bincount(labels, bits * (bits != bits[i]), k + 1).astype(int)[: k + 1]
        occupied = np.count_nonzero(masks[:k])
        logs = log_f[masks[:k] | bits[i]] - np.where(masks[:k], log_f[masks[:k]], np.inf)
        opening = log_f[bits[i]] + model.log_v[occupied + 1] - model.log_v[occupied]
        labels[i] = np.argmax(np.append(logs, opening) + rng.gumbel(size=k + 1))
        return labels

    return step


@use("pass", control="fail")
def gapless_step_that_returns_gaps(seed, control):
    step = step_that_needs_gapless_labels(with_prior("dp:theta=2.5") if control else MODEL)
    return check_invariance(step, MODEL, seed=seed, chains=1500, tolerance=0.15, diagnose=False)


def stick_breaking(model, sticks):
    """Blocked Gibbs for a DP mixture of normals with known variance. Its labels are the sticks."""
    y, theta, h = model.table.columns["x1"], model.prior.theta, model.terms[0].likelihood

    def step(labels, rng):
        z = np.minimum(labels, sticks - 1)
        sizes = np.bincount(z, minlength=sticks)
        v = np.append(rng.beta(1 + sizes, theta + len(y) - sizes.cumsum())[:-1], 1)
        weights = v * np.append(1, (1 - v[:-1]).cumprod())
        variance = 1 / (h.sigma0**-2 + sizes / h.sigma**2)
        centre = variance * (h.mu / h.sigma0**2 + np.bincount(z, y, sticks) / h.sigma**2)
        means = centre + np.sqrt(variance) * rng.standard_normal(sticks)
        p = (weights * np.exp(-(((y[:, None] - means) / h.sigma) ** 2) / 2)).cumsum(axis=1)
        return (p > rng.random((len(y), 1)) * p[:, -1:]).argmax(axis=1)

    return step


STICKS = with_prior("dp:theta=3", problem("dp-known-variance").model)


@use("fail", control="pass inconclusive")
def stick_breaking_cut_at_5(seed, control):
    step = stick_breaking(STICKS, 50 if control else 5)
    return check_trace(STICKS, run_chains(STICKS, step, draws=4000, seed=seed))


@use("fail", control="pass")
def hidden_state_started_wrongly(seed, control):
    """Neal's algorithm 2, whose cluster means start at the prior mean."""
    model = problem("dp-known-variance").model
    y, h = model.table.columns["x1"].tolist(), model.terms[0].likelihood
    spread = math.hypot(h.sigma, h.sigma0)
    alone = [0.7 * h.sigma / spread * math.exp(-(((x - h.mu) / spread) ** 2) / 2) for x in y]

    def draw_mean(values, noise):
        variance = 1 / (h.sigma0**-2 + len(values) / h.sigma**2)
        return variance * (h.mu / h.sigma0**2 + sum(values) / h.sigma**2) + variance**0.5 * noise

    def chain(start, sweeps, rng):
        z, means, draws = start.tolist(), [h.mu] * 8, []
        for sweep, (uniforms, noise) in enumerate(
            zip(
                rng.random((sweeps, 8)).tolist(),
                rng.normal(size=(sweeps, 16)).tolist(),
                strict=True,
            )
        ):
            for c in set(z) if sweep or control else ():
                means[c] = draw_mean(
                    [x for x, label in zip(y, z, strict=True) if label == c], noise[c]
                )
            for i, x in enumerate(y):
                z[i] = -1
                w = [
                    z.count(c) * math.exp(-(((x - means[c]) / h.sigma) ** 2) / 2) for c in range(8)
                ]
                free = next(c for c in range(8) if c not in z)
                w[free] = alone[i]
                z[i] = sum(total <= uniforms[i] * sum(w) for total in itertools.accumulate(w))
                if z[i] == free:
                    means[free] = draw_mean([x], noise[8 + i])
            draws.append(list(z))
        return draws

    return check_invariance(chain, model, seed=seed, chains=2500, sweeps=4, tolerance=0.1)


def outcome(name, seed, control=False):
    """The verdict or "refused", and the check or the error."""
    try:
        result = USES[name][0](seed, control)
    except InputError as error:
        return "refused", error
    return result.verdict, result
