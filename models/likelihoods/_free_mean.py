"""The one integral left when a normal's mean is independent of its conjugate spread.

With s ~ Gamma(a, 1), it is E[∏_j (1 + 2s/λ_j)^(−1/2) · exp(−s·u_j²/(λ_j + 2s))]. In units of the
mean's prior sd, λ is the posterior scale over m, and u the rows' mean less μ along its axes.
"""

import math
from typing import Any

import numpy as np

from ...core.compilation import inline

_NEGLIGIBLE = 27.0
_MOST_NODES = 20_000
"""Only a cluster whose likelihood is under exp(−1e8) has its peak further off."""


@inline
def log_integral(shape: float, spreads: Any, gaps: Any, d: int) -> float:
    """Over t = log(s/a), of that product times exp(a·(t − expm1 t)), to about 1e-10.

    The expectation is this times a^a·e^(−a)/Γ(a). The product falls with s, so there is no peak
    above t = 0, though a far mean makes a second one below.
    """
    step, best, total = 1 / math.sqrt(1.4 * shape + 6), -np.inf, 0.0
    for side in (1, -1):
        for node in range(side < 0, _MOST_NODES):
            t = side * node * step
            ratio = math.exp(t)
            series = -t * t / 2 * (1 + t / 3 * (1 + t / 4 * (1 + t / 5 * (1 + t / 6))))
            value = envelope = shape * (series if abs(t) < 0.01 else t + 1 - ratio)
            s, shrink = shape * ratio, 1.0
            for j in range(d):
                inverse = 1 / (spreads[j] + 2 * s)
                value -= s * gaps[j] ** 2 * inverse
                shrink *= spreads[j] * inverse
                if shrink < 1e-100:  # Many columns would make it underflow.
                    value, shrink = value + math.log(shrink) / 2, 1.0
            if value > best:
                total, best = total * math.exp(best - value) + math.sqrt(shrink), value
            elif value > best - 10 * _NEGLIGIBLE:
                total += math.exp(value - best) * math.sqrt(shrink)
            rest = (value if side > 0 else envelope) - best + _NEGLIGIBLE
            if not rest > 0 and not math.exp(rest) > total:
                break
    return best + math.log(total * step)
