"""One partition can show that a whole run missed the posterior.

The log mass of what a run explored is its mean log joint plus its entropy. Under any way of naming
the clusters, that entropy is at most the sum of the items' own.
"""

import numpy as np

from ...core import Array
from ...core.errors import InputError
from .result import Reference, record_of

_MARGIN, _SPREADS = 5.0, 3.0
"""In nats, and in standard deviations of the log joint: the mean is that of a few draws."""


def outweighs(partitions: Array, reference: Reference) -> bool:
    """Whether any of these is by itself more probable than all that the reference explored."""
    kind, explored = reference.model.kind, record_of(reference).partitions
    if kind.components and kind.proxy is not kind:  # There are too many namings to sum.
        return False
    try:
        logs, best = kind.log_joint(explored), kind.log_joint(partitions).max()
    except InputError:  # A quadrature that does not settle shows nothing.
        return False
    return bool(best > logs.mean() + _SPREADS * logs.std() + _MARGIN + _most_entropy(explored))


def _most_entropy(draws: Array) -> float:
    """With each draw's clusters named after those of the first, as far as they match."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    names, items = int(draws.max()) + 1, np.arange(draws.shape[1])
    counts = np.zeros((len(items), names))
    for labels in draws:
        overlaps = np.zeros((names, names))
        np.add.at(overlaps, (labels, draws[0]), 1)
        counts[items, linear_sum_assignment(overlaps, maximize=True)[1][labels]] += 1
    shares = counts[counts > 0] / len(draws)
    for_few_draws = (len(shares) - len(items)) / len(draws)  # Twice Miller and Madow's correction.
    return float(for_few_draws - shares @ np.log(shares))
