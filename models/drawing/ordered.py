"""Draws of one value for each slot, given that the values rise from slot to slot.

An ordering can hold two slots together far out in both their tails, where rejection would never
end. So the values are put on a grid, and drawn by filtering forwards and sampling backwards.
"""

from dataclasses import fields

import numpy as np
from scipy.special import expit, log_expit, logit

from ...core import Array
from ..likelihoods.distributions import Beta, Distribution, Gamma, MultiNormal, Normal

Ordered = Normal | Gamma | Beta
_DRAWS_TO_PLACE = 16
_NEAR_EACH = np.linspace(-5, 5, 17)
"""In sds. The grid has these nodes about each slot's centre, and then about its first draw too."""
_BETWEEN = np.linspace(0, 1, 48)
_FAR_OUT = 200.0
"""On a log or logit scale, where a vague law's draws underflow."""


def draw_with_order(law: Distribution, entry: int, rng: np.random.Generator) -> Array:
    """As (draws, slots, entries), with one entry in order. Laws of other kinds are drawn freely."""
    values = law.draw(rng)
    if isinstance(law, MultiNormal):
        covariance = np.linalg.inv(law.precision)[..., entry]
        mean, variance = (covariance * law.pull).sum(axis=-1), covariance[..., entry]
        shift = in_order(Normal(mean, 1 / variance), rng) - values[..., entry]
        return values + covariance * (shift / variance)[..., None]
    if isinstance(law, Ordered):
        settings = (np.broadcast_to(getattr(law, x.name), values.shape) for x in fields(law))
        values[..., entry] = in_order(type(law)(*(x[..., entry] for x in settings)), rng)
    return values


def in_order(law: Ordered, rng: np.random.Generator) -> Array:
    """The law has the shape (draws, slots), and so has the result."""
    some = _to_line(law, np.array([law.draw(rng) for _ in range(_DRAWS_TO_PLACE)]))
    centres, sds = some.mean(axis=0), some.std(axis=0)
    low, high = centres.min(axis=1), centres.max(axis=1)
    nodes = low + np.multiply.outer(_BETWEEN, high - low)  # (nodes, draws)
    for _ in range(2):
        near = centres + np.multiply.outer(_NEAR_EACH, sds)
        nodes = np.sort(np.vstack([nodes, *np.moveaxis(near, 2, 0)]), axis=0)
        centres = _on_grid(law, nodes, rng)
    return _from_line(law, centres)[0]


def _on_grid(law: Ordered, nodes: Array, rng: np.random.Generator) -> Array:
    edges = np.vstack([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    widths, draws = np.diff(edges, axis=0), np.arange(nodes.shape[1])
    values, log_slopes = _from_line(law, (edges[:-1] + widths / 2)[..., None])
    # logs[node, draw, slot] becomes the mass of this slot there, with the earlier ones below it.
    logs = law.log_density(values) + log_slopes + np.log(widths.clip(1e-300))[..., None]
    for slot in range(1, logs.shape[2]):
        below = np.logaddexp.accumulate(logs[..., slot - 1], axis=0)
        # Two values in one cell are in order half of the time.
        logs[..., slot] += below + np.log1p(-np.exp(logs[..., slot - 1] - below) / 2)
    cells, top = np.empty(logs.shape[1:], int), np.full(len(draws), len(nodes))
    for slot in reversed(range(logs.shape[2])):
        allowed = (1 + np.sign(top - np.arange(len(nodes))[:, None])) / 2
        masses = np.where(allowed > 0, logs[..., slot], -np.inf)
        masses = (allowed * np.exp(masses - masses.max(axis=0))).cumsum(axis=0)
        cells[:, slot] = top = (masses < masses[-1] * rng.random(len(draws))).sum(axis=0)
    within = widths[cells, draws[:, None]] * rng.random(cells.shape)
    return np.sort(edges[cells, draws[:, None]] + within, axis=1)


def _to_line(law: Ordered, values: Array) -> Array:
    if isinstance(law, Normal):
        return values
    return (np.log(values) if isinstance(law, Gamma) else logit(values)).clip(-_FAR_OUT, _FAR_OUT)


def _from_line(law: Ordered, points: Array) -> tuple[Array, Array | float]:
    """The values, and the log of their slope."""
    if isinstance(law, Normal):
        return points, 0.0
    points = points.clip(-_FAR_OUT, _FAR_OUT)
    if isinstance(law, Gamma):
        return np.exp(points), points
    return expit(points), log_expit(points) + log_expit(-points)
