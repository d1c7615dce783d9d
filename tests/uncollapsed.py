"""Right samplers that keep their weights and parameters, under any ordering of their slots.

They share no code with the product. benchmarks/false_alarms_uncollapsed.py draws them at random.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from exactcheck.models import Model

STORAGE = {
    "float64": lambda x: x,
    "float32": lambda x: x.astype(np.float32),
    "6 digits": lambda x: significant(x, 6),
    "4 digits": lambda x: significant(x, 4),
    "4 decimals": lambda x: x.round(4),
}
SPECS = {
    "normal": "normal:sigma=1,sigma0=3",
    "common sd": "normal:precision~gamma(4,4),sigma0=3",
    "free sds": "independent-normal-gamma:alpha=3,beta=2,sigma0=3",
    "counts": "gamma-poisson:alpha=2,beta=0.3",
    "classes": "beta-bernoulli:alpha=0.5,beta=0.5",
}
KEYS = {"counts": "rate", "classes": "p"}


def significant(x, digits):
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(x).clip(1e-200))))
    return np.round(x * scale) / scale


@dataclass(frozen=True)
class Mixture:
    family: str
    slots: int
    concentration: float | None = 1.0
    """γ, or for sticks θ, where None gives it a gamma(3,4) law."""
    sticks: bool = False
    discount: float = 0.0

    def data(self, n, clusters, columns, rng):
        z = np.arange(n) % clusters
        if self.family == "counts":
            return rng.poisson(rng.gamma(2, 1 / 0.3, (clusters, columns))[z]).astype(float)
        if self.family == "classes":
            return 1.0 * (
                rng.random((n, 3 * columns)) < rng.beta(0.5, 0.5, (clusters, 3 * columns))[z]
            )
        return rng.normal(3 * rng.normal(size=(clusters, columns))[z])

    def model(self, y):
        theta = f"theta={self.concentration}" if self.concentration else "theta~gamma(3,4)"
        prior = f"pitman-yor:{theta},discount={self.discount}" if self.discount else f"dp:{theta}"
        finite = f"finite:components={self.slots},gamma={self.concentration}"
        return Model(y, prior if self.sticks else finite, SPECS[self.family])

    @property
    def key(self):
        return KEYS.get(self.family, "mean")


def normal(mean, sd):
    return (lambda x: special.ndtr((x - mean) / sd)), (lambda u: mean + sd * special.ndtri(u))


def gamma(shape, rate):
    return (lambda x: special.gammainc(shape, rate * x.clip(0))), (
        lambda u: special.gammaincinv(shape, u) / rate
    )


def beta(a, b):
    return (lambda x: special.betainc(a, b, x.clip(0, 1))), (lambda u: special.betaincinv(a, b, u))


def in_order(values, law, rng):
    """(chains, slots): every other slot is drawn between its neighbours, and then the rest."""
    cdf, quantile = law
    for parity in (0, 1):
        padded = np.pad(values, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        low, high = cdf(padded[:, :-2]), cdf(padded[:, 2:])
        new = quantile(low + (high - low) * rng.random(values.shape))
        can_move = (high - low > 1e-10) & (np.arange(values.shape[1]) % 2 == parity)
        values = np.where(can_move, new.clip(padded[:, :-2], padded[:, 2:]), values)
    return values


def gibbs(mixture, y, chains, sweeps, rng, order=None, tempering=1.0):
    """From random labels. The `order` is of the "weights", or of the parameters' first "column".

    With `tempering`, the labels' update is wrong.
    """
    (n, d), slots, family = y.shape, mixture.slots, mixture.family
    z, draws = rng.integers(slots, size=(chains, n)), []
    first = np.sort(rng.uniform(0.2, 0.8, (chains, slots)))
    masses, precision = first + n / slots, np.ones((chains, slots, d))
    theta = np.full((chains, 1), mixture.concentration or 1.0)
    for _ in range(sweeps):
        members = 1.0 * (z[:, None] == np.arange(slots)[:, None])
        sizes, sums = members.sum(axis=2), members @ y
        counts = sizes[..., None] + 0 * sums

        if mixture.sticks:
            later = n - sizes.cumsum(axis=1) + mixture.discount * np.arange(1, slots + 1)
            taken, left = (
                rng.gamma(1 - mixture.discount + sizes),
                rng.gamma(theta + later).clip(1e-300),
            )
            left[:, -1] = 0
            kept = np.pad((left / (taken + left))[:, :-1], ((0, 0), (1, 0)), constant_values=1)
            weights = taken / (taken + left) * kept.cumprod(axis=1)
            if not mixture.concentration:
                theta = rng.gamma(3 + slots - 1, 1 / (4 - np.log(kept).sum(axis=1, keepdims=True)))
        else:
            ordered = order == "weights"
            masses = (
                in_order(masses, gamma(theta + sizes, 1), rng)
                if ordered
                else rng.gamma(theta + sizes)
            )
            weights = masses / masses.sum(axis=1, keepdims=True)

        if family == "counts":
            law, arguments = gamma, (2 + sums, 0.3 + counts)
            values = rng.gamma(arguments[0]) / arguments[1]
        elif family == "classes":
            law, arguments = beta, (0.5 + sums, 0.5 + counts - sums)
            values = rng.beta(*arguments)
        else:
            total = 1 / 9 + counts * precision
            law, arguments = normal, (precision * sums / total, total**-0.5)
            values = rng.normal(*arguments)
        if order == "column":
            first = values[..., 0] = in_order(first, law(*(x[..., 0] for x in arguments)), rng)
        draw = {"z": z, "weights": weights, mixture.key: values, "theta": theta[:, 0]}

        if family == "counts":
            logs = np.log(values) @ y.T - values.sum(axis=2, keepdims=True)
        elif family == "classes":
            logs = np.log(values) @ y.T + np.log((1 - values).clip(1e-300)) @ (1 - y.T)
        else:
            squares = members @ y**2 - 2 * values * sums + counts * values**2
            if family == "free sds":
                precision = rng.gamma(3 + counts / 2) / (2 + squares / 2)
                draw["sd"] = precision**-0.5
            elif family == "common sd":
                draw["precision"] = rng.gamma(4 + n * d / 2, 1 / (4 + squares.sum(axis=(1, 2)) / 2))
                precision = draw["precision"][:, None, None] + 0 * precision
            constant = (np.log(precision) - precision * values**2).sum(axis=2, keepdims=True)
            logs = (constant - precision @ y.T**2) / 2 + (precision * values) @ y.T
        draws.append(draw)
        p = (
            weights[..., None] * np.exp(tempering * (logs - logs.max(axis=1, keepdims=True)))
        ).cumsum(axis=1)
        z = (p[:, :-1] < p[:, -1:] * rng.random((chains, 1, n))).sum(axis=1)
    return {key: np.stack([draw[key] for draw in draws], axis=1) for key in draws[0]}


def shown(mixture, run, what, storage="float64"):
    """The arguments of `check_trace` for a trace that shows "labels", "all", "no labels", or
    "some": the labels and the first parameter."""
    stored = {key: STORAGE[storage](values) for key, values in run.items() if key != "z"}
    shared = {"precision": mixture.family == "common sd", "theta": not mixture.concentration}
    keys = {"labels": [], "some": [mixture.key]}.get(
        what, [key for key in stored if key not in shared]
    )
    return {
        "trace": None if what == "no labels" else run["z"],
        "parameters": {key: stored[key] for key in keys},
        "hyperparameters": {key: stored[key] for key in shared if shared[key] and len(keys) > 1},
        "layout": "chains-by-draws-by-items",
    }
