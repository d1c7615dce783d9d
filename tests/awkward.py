"""Honest runs of awkward kinds, each with a control.

Every use takes a seed and whether to be the control, and says whether the outcome is right. A right
sampler fails with probability 0.001. The tests run one seed, and benchmarks/verdicts.py twenty.
"""

from functools import cache

import numpy as np
from numba import njit

from exactcheck.diagnostics import check_trace, problem
from exactcheck.models import Model, draw_state
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains

USES = {}
KNOWN = problem("dp-known-variance")
posterior_of = cache(lambda model: exact_posterior(model, tables=True))


def use(function):
    USES[function.__name__] = function
    return function


def mixture(y, slots, gamma, sigma0):
    """What the samplers here are for."""
    return Model(y, f"finite:components={slots},gamma={gamma}", f"normal:sigma=1,sigma0={sigma0}")


@njit(cache=True)
def _tallies(y, z, slots):
    sizes, sums = np.zeros(slots), np.zeros((slots, y.shape[1]))
    for i, slot in enumerate(z):
        sizes[slot] += 1
        sums[slot] += y[i]
    return sizes, sums


@njit(cache=True)
def _choose(logs, rng):
    for slot in range(len(logs)):
        logs[slot] -= np.log(rng.exponential())
    return logs.argmax()


@njit(cache=True)
def uncollapsed(y, start, slots, gamma, sigma0, sweeps, rng):
    """Weights and means given the labels, and then labels given those."""
    draws, z, logs = np.empty((sweeps, len(y)), np.int8), start, np.empty(slots)
    log_weights = np.empty(slots)
    for draw in draws:
        sizes, means = _tallies(y, z, slots)
        for slot, size in enumerate(sizes):
            log_weights[slot] = np.log(rng.gamma(gamma + size, 1.0) + 1e-300)
            precision = size + sigma0**-2
            for j in range(y.shape[1]):
                means[slot, j] = rng.normal(means[slot, j] / precision, precision**-0.5)
        for i in range(len(y)):
            logs[:] = log_weights
            for slot in range(slots):
                for j in range(y.shape[1]):
                    logs[slot] -= (y[i, j] - means[slot, j]) ** 2 / 2
            draw[i] = _choose(logs, rng)
        z = draw.astype(np.int64)
    return draws


@njit(cache=True)
def _log_marginal(size, squares, columns, sigma0):
    """From the squared length of a cluster's sum, up to a constant for each item."""
    return (squares / (size + sigma0**-2) - columns * np.log(1 + size * sigma0**2)) / 2


@njit(cache=True)
def collapsed(y, z, visited, slots, gamma, sigma0, power, rng):
    """One sweep over the `visited` items, in place. Returns the log likelihood."""
    (sizes, sums), logs, columns = _tallies(y, z, slots), np.empty(slots), y.shape[1]
    for i in visited:
        sizes[z[i]] -= 1
        sums[z[i]] -= y[i]
        for slot, size in enumerate(sizes):
            without = joined = 0.0
            for j in range(columns):
                without += sums[slot, j] ** 2
                joined += (sums[slot, j] + y[i, j]) ** 2
            gain = _log_marginal(size + 1, joined, columns, sigma0)
            gain -= _log_marginal(size, without, columns, sigma0)
            logs[slot] = np.log(size + gamma) + power * gain
        z[i] = _choose(logs, rng)
        sizes[z[i]] += 1
        sums[z[i]] += y[i]
    total = 0.0
    for slot, size in enumerate(sizes):
        total += _log_marginal(size, (sums[slot] ** 2).sum(), columns, sigma0)
    return total


@njit(cache=True)
def replica_exchange(y, sigma0, powers, sweeps, rng):
    """The draws of the first replica, with two slots."""
    states, logs = rng.integers(0, 2, (len(powers), len(y))), np.empty(len(powers))
    draws, everyone = np.empty((sweeps, len(y)), np.int8), np.arange(len(y))
    for sweep in range(sweeps):
        for rung, power in enumerate(powers):
            logs[rung] = collapsed(y, states[rung], everyone, 2, 1.0, sigma0, power, rng)
        for rung in range(sweep % 2, len(powers) - 1, 2):
            odds = (powers[rung] - powers[rung + 1]) * (logs[rung + 1] - logs[rung])
            if -rng.exponential() < odds:
                states[rung], states[rung + 1] = states[rung + 1].copy(), states[rung].copy()
        draws[sweep] = states[0]
    return draws


def outlier_run(seed, gamma=0.1, n=60):
    """Hops between two groups are easy, but the first item needs a cluster of its own."""
    rng, groups = np.random.default_rng(seed), np.arange(n) % 2
    y = rng.normal(size=(n, 10))
    y[:, 0] += 3.5 * groups - 1.75
    y[0, [0, 5]] = 0.3, 8
    chains = [uncollapsed(y, groups, 5, gamma, 10.0, 3000, rng)[500:] for _ in range(4)]
    return y, chains


@use
def one_outlier(seed, control):
    y, chains = outlier_run(seed)
    model = mixture(1.3 * y if control else y, 5, 0.1, 10)
    return (check_trace(model, chains, seed=seed, diagnose=False).verdict == "fail") == control


@use
def replicates(seed, control):
    """The posterior groups each specimen's three measurements. The control starts so, and mixes."""
    rng, specimens = np.random.default_rng(seed), np.arange(40).repeat(3)
    y = rng.normal(size=(40, 2))[specimens] + rng.normal(0, 0.005, (120, 2))
    model = Model(y, "dp:theta=1", "normal:sigma~half-cauchy(1),sigma0=30")
    sampler = "sams" if control else "gibbs"
    run = run_chains(
        model, sampler, draws=1500, warmup=200, seed=seed, starts=[specimens * control] * 4
    )
    result, found = check_trace(model, run, seed=seed), run.labels[:, -1].max(axis=1) > 20
    if found.all():
        return result.accuracy == "accurate" and result.verdict != "fail"
    return not control and (result.accuracy, result.verdict) == ("inaccurate", "inconclusive")


@cache
def _heights(theta):
    likelihood = "normal:sigma=3,mu~normal(0,40),sigma0~half-cauchy(1)"
    return exact_posterior(Model([171, 168, 175, 180, 163], f"dp:theta={theta}", likelihood))


@use
def two_peaks(seed, control):
    """Given a partition, the settings have one peak near the prior and one near the data."""
    draws = _heights(2 if control else 1).sample(5000, seed)
    result = check_trace(_heights(1), draws, seed=seed, independent=True, diagnose=False)
    return (result.verdict == "fail") == control


@use
def two_peaks_state(seed, control):
    """By quadrature, mu is near the data with probability 0.713. 0.06 is 4.2 standard errors."""
    likelihood = f"normal:sigma=0.2,mu~normal(0,{90 if control else 100}),sigma0~half-cauchy(1)"
    model = Model([500.1, 500.3, 499.8, 501.5, 501.7], "dp", likelihood)
    rng = np.random.default_rng(seed)
    mu = [draw_state(model, [0, 0, 0, 1, 1], rng).hyperparameters["mu"] for _ in range(1000)]
    return (abs(np.mean(np.greater(mu, 250)) - 0.713) > 0.06) == control


@cache
def four_corners():
    """Data that two clusters may part either way, about as well."""
    item = np.arange(20)
    ways = np.column_stack([item % 2, item // 2 % 2])
    y = 4.5 * (ways - 0.5) + np.random.default_rng(1).normal(0, 0.5, (20, 2))
    stretched = [y * [1, factor] for factor in np.linspace(0.8, 1.2, 101)]
    return min(stretched, key=lambda value: np.ptp(mixture(value, 2, 1, 5).log_joint(ways.T)))


def tempered_run(seed, coldest=1.0, hottest=0.8):
    powers, rng = np.geomspace(coldest, coldest * hottest, 8), np.random.default_rng(seed)
    return replica_exchange(four_corners(), 5.0, powers, 11_000, rng)[1000:]


@use
def tempering(seed, control):
    """The ladder is too cool, so that swaps only look like crossings between the modes."""
    draws = tempered_run(seed, 0.3 if control else 1.0)
    result = check_trace(mixture(four_corners(), 2, 1, 5), draws, diagnose=False)
    return (result.verdict == "fail") == control


@cache
def _with_theta(theta):
    return posterior_of(Model(KNOWN.data, f"dp:theta={theta}", KNOWN.likelihood))


def importance_sample(seed, draws=20_000, theta=8):
    """Exact draws under another θ, and their log weights."""
    z = _with_theta(theta).sample(draws, seed)
    return z, posterior_of(KNOWN.model).log_probability(z) - _with_theta(theta).log_probability(z)


def resampled_run(seed):
    z, logs = importance_sample(seed)
    return np.random.default_rng(seed).choice(z, len(z), p=np.exp(logs) / np.exp(logs).sum())


@use
def resampled(seed, control):
    draws = importance_sample(seed)[0] if control else resampled_run(seed)
    result = check_trace(posterior_of(KNOWN.model), draws, diagnose=False)
    return (result.verdict == "fail") == control


TWO_GROUPS = np.random.default_rng(3).normal(size=(12, 2)) + 2.5 * (np.arange(12) % 2)[:, None]


def shuffled_run(seed, sigma0=10.0):
    """Slow chains, merged and shuffled as RStan's `extract` leaves them."""
    rng, start = np.random.default_rng(seed), np.arange(12) % 2
    chains = [uncollapsed(TWO_GROUPS, start, 5, 0.1, sigma0, 3000, rng)[500:] for _ in range(4)]
    return rng.permutation(np.vstack(chains))


@use
def shuffled(seed, control):
    draws = shuffled_run(seed, 1.0 if control else 10.0)
    result = check_trace(
        mixture(TWO_GROUPS, 5, 0.1, 10), draws, diagnose=False, independent=control
    )
    return (result.verdict == "fail") == control


@use
def frozen_item(seed, control, n=600):
    """A loop that misses the last item, which lies between two groups."""
    rng, groups = np.random.default_rng(seed), np.arange(n) % 8
    centres = 7.0 * np.column_stack([np.arange(8) // 2 - 1.5, np.arange(8) % 2 - 0.5])
    y = centres[groups] + rng.normal(size=(n, 2))
    y[-1] = centres[6:].mean(axis=0)
    chains, visited = np.empty((4, 1600, n), np.int8), np.arange(n if control else n - 1)
    for chain in chains:
        z = groups.copy()
        for draw in chain:
            collapsed(y, z, visited, 8, 5.0, 8.0, 1.0, rng)
            draw[:] = z
    result = check_trace(mixture(y, 8, 5, 8), chains[:, 100:], seed=seed)
    if control:
        return result.accuracy == "accurate" and result.verdict != "fail"
    named = str(n) in result.accuracy_reasons[-1]
    return result.accuracy == "inaccurate" and result.verdict != "pass" and named


@use
def two_slips(seed, control):
    """sigma0 = 3 is taken for a variance, and except in the control θ is doubled too."""
    y = np.random.default_rng(0).normal(1.3 * (np.arange(100) % 3 - 1), 0.4)
    truths = {"sigma0": 3**0.5} | ({} if control else {"theta": 2})
    actual = Model(y, f"dp:theta={truths.get('theta', 1)}", f"normal:sigma=0.4,sigma0={3**0.5}")
    run = run_chains(actual, "sams", chains=2, draws=2000, warmup=200, seed=seed)
    result = check_trace(Model(y, "dp:theta=1", "normal:sigma=0.4,sigma0=3"), run)
    found = {explanation.setting: explanation for explanation in result.explanations}
    if not found and not control:
        return result.verdict == "fail"
    return truths.keys() <= found.keys() and all(
        abs(found[name].estimate - truth) < 4 * found[name].standard_error
        for name, truth in truths.items()
    )


@use
def many_short_chains(seed, control):
    """Exact draws in 400 chains of 20. Any advice must be for longer chains."""
    draws = (_with_theta(2) if control else posterior_of(KNOWN.model)).sample(8000, seed)
    result = check_trace(posterior_of(KNOWN.model), list(draws.reshape(400, 20, 8)), diagnose=False)
    if control:
        return result.accuracy == "inaccurate"
    longer = "as chains of" in result.reason or "longer chains" in result.next_step
    return result.accuracy == "accurate" and (longer or result.verdict == "pass")
