"""What likelihoods of whole normal rows share.

The statistics are m, the mean, the scatter, and d × d of scratch.
"""

import math

import numpy as np

from ...core import Array
from ...core.compilation import hot
from ...core.memory import require_memory
from ..compiled.statistics import Doubles, combiner


def rows(values: Array, name: str, more_scratch: int = 0) -> Array:
    n, d = values.shape
    require_memory(64.0 * n * d * d, f"{name} on {d} columns", "use fewer columns")
    return np.hstack([np.ones((n, 1)), values, np.zeros((n, 2 * d * d + more_scratch))])


@combiner
def combine(a: Doubles, b: Doubles, sign: float, out: Doubles, d: int) -> None:
    count = a[0] + sign * b[0]
    share = sign * b[0] / max(count, 1.0)
    for i in range(d):
        for j in range(i + 1):
            at = 1 + d + i * d + j
            between = (b[1 + i] - a[1 + i]) * (b[1 + j] - a[1 + j]) * share * a[0]
            out[at] = a[at] + sign * b[at] + between if count > 1 else 0.0
    for i in range(1, d + 1):
        out[i] = a[i] + (b[i] - a[i]) * share if count > 0 else 0.0
    out[0] = count


@hot
def factor_scale(
    stats: Doubles, kappa: float, psi: Doubles, mu: float, first: int, d: int, root: Doubles
) -> None:
    """Write to `root`, which may be `psi`, the lower Cholesky factor of the posterior's Ψ.

    The prior mean is `mu` from the column `first` on, and zero before it.
    """
    for i in range(d):
        for j in range(i + 1):
            value = psi[i * d + j] + stats[1 + d + i * d + j]
            for k in range(j):
                value -= root[i * d + k] * root[j * d + k]
            root[i * d + j] = math.sqrt(value) if i == j else value / root[j * d + j]
    # The mean's distance from μ enters by rotations: added first, it could swamp the scatter.
    # The vector being rotated in lives in the factor's unused first row, save its first entry.
    weight = math.sqrt(kappa * stats[0] / (kappa + stats[0]))
    for i in range(1, d):
        root[i] = weight * (stats[1 + i] - mu * (i >= first))
    for j in range(d):
        entry = root[j] if j else weight * (stats[1] - mu * (first == 0))
        length = math.sqrt(root[j * d + j] ** 2 + entry**2)
        cosine, sine = root[j * d + j] / length, entry / length
        root[j * d + j] = length
        for i in range(j + 1, d):
            below = root[i * d + j]
            root[i * d + j] = cosine * below + sine * root[i]
            root[i] = cosine * root[i] - sine * below
