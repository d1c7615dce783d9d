"""Integrals over one hyperparameter, by the trapezoid rule on its law's line.

The rule converges geometrically on smooth integrands. Nodes are at t = centre + scale·sinh(u), for
evenly spaced u: close together under the peak, yet soon far out in a vague law's tail.
"""

from collections.abc import Callable

import numpy as np

from ...core import Array
from .laws import Law

NEGLIGIBLE = 23.0
"""How far a log mass may fall below the greatest and still count."""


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
    law: Law, log_likelihood: Callable[[Array], Array], rng: np.random.Generator
) -> float:
    """From one setting's posterior, by inverting its distribution on a fine grid."""
    scale = min(law.line.width, 1.0)
    ends = np.arcsinh(max(20 * law.line.reach, 300) / scale) * np.array([-1.0, 1.0])
    while True:
        u = np.linspace(ends[0], ends[1], 600)
        t, step = scale * np.sinh(u), u[1] - u[0]
        logs = log_likelihood(law.value(t)) + law.log_density(t) + np.log(np.cosh(u))
        used = u[logs >= logs.max() - NEGLIGIBLE]
        if len(used) > 300 or step < 1e-9:
            break
        ends = used[[0, -1]] + [-step, step]
    chosen = u[np.argmax(logs + rng.gumbel(size=len(u)))] + step * rng.uniform(-0.5, 0.5)
    return float(law.value(scale * np.sinh(chosen)))
