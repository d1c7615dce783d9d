"""Integrals over one hyperparameter, by the trapezoid rule on its law's line.

The rule converges geometrically on smooth integrands. Nodes are at t = centre + scale·sinh(u), for
evenly spaced u: close together under the peak, yet soon far out in a vague law's tail.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...core import Array
from .laws import Law
from .lines import value_and_log_density

NEGLIGIBLE = 23.0
"""How far a log mass may fall below the greatest and still count."""
_NODES, _ENTRIES_PER_PASS = 300, 64


def separately(law: Law, log_integrands: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """Integrals of several functions with one peak each, all to full relative precision.

    Returns their logarithms, the nodes' values, and (nodes, functions) shares of each integral.
    """
    scale, step, before = min(law.line.width, 1.0), 0.25, np.inf
    high = np.arcsinh(max(20 * law.line.reach, 300) / scale)
    low = -high
    while True:
        u = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        t = scale * np.sinh(u)
        values = law.value(t)
        logs = log_integrands(values) + (law.log_density(t) + np.log(np.cosh(u)))[:, None]
        top = logs.max(axis=0)
        shares = np.exp(logs - top)
        total = top + np.log(shares.sum(axis=0) * step * scale)
        if (np.abs(total - before) < 1e-8 + 1e-14 * np.abs(top)).all() or len(u) > 100_000:
            return total, values, shares / shares.sum(axis=0)
        # The second moment has the longer tail.
        heavier = logs + law.moments * np.log1p(np.abs(values / (law.typical or 1)))[:, None]
        used = u[((shares > 1e-20) | (heavier > heavier.max(axis=0) - 40)).any(axis=1)]
        low, high, before, step = used[0] - step, used[-1] + step, total, step / 2


def draw_given(
    law: Law, log_likelihood: Callable[..., Array], given: Sequence[Array], rng: np.random.Generator
) -> Array:
    """From the posterior of one setting, for each entry along the last axis of what is `given`.

    `log_likelihood(values, *given)` gets (nodes, entries) values. Each entry's grid closes in on
    the places that have any mass, until those span half of it.
    """
    scale, count = min(law.line.width, 1.0), given[0].shape[-1]
    end = np.arcsinh(max(20 * law.line.reach, 300) / scale)
    first, step = np.full(count, -end), np.full(count, 2 * end / (_NODES - 1))
    drawn, waiting = np.empty(count), np.arange(count)
    while len(waiting):
        now, waiting = waiting[:_ENTRIES_PER_PASS], waiting[_ENTRIES_PER_PASS:]
        u = first[now] + step[now] * np.arange(_NODES)[:, None]
        with np.errstate(invalid="ignore"):  # An end of the line has a value, and no density.
            values, logs = value_and_log_density(law.line, scale * np.sinh(u))
        logs += log_likelihood(values, *(x[..., now] for x in given)) + np.log(np.cosh(u))
        logs -= logs.max(axis=0)
        below = np.exp(logs).cumsum(axis=0)
        node = (below < below[-1] * rng.random(len(now))).sum(axis=0)
        drawn[now] = first[now] + step[now] * (node + rng.uniform(-0.5, 0.5, len(now)))

        before, after = ((side >= -NEGLIGIBLE).argmax(axis=0) for side in (logs, logs[::-1]))
        waiting = np.append(waiting, now[(before + after > _NODES / 2) & (step[now] > 1e-9)])
        first[now] += step[now] * (before - 1)
        step[now] *= (_NODES + 1 - before - after) / (_NODES - 1)
    return law.value(scale * np.sinh(drawn))
