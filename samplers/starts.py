"""Dispersed starting partitions."""

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..core.labels import canonical
from ..models import Model
from ..oracle import exact_posterior

_MOST_CLUSTERS = 30  # n singletons would make the first sweep cost n².
_ATTEMPTS = 50


class NoStartError(InputError):
    pass


def dispersed_start(model: Model, chain: int, rng: np.random.Generator) -> Array:
    """The fewest clusters for chain 0, the most for chain 1, and a random number for the rest."""
    possible = model.kind.possible_k
    if not len(possible):
        raise InputError("V(k) is zero for every k")
    possible = possible[possible <= max(_MOST_CLUSTERS, possible[0])]
    for attempt in range(_ATTEMPTS):
        k = possible[-chain] if chain < 2 and not attempt else rng.choice(possible)
        labels = rng.permutation(np.append(np.arange(k), rng.integers(k, size=model.n - k)))
        labels = canonical(labels)
        if model.kind.allows(labels[None]):
            return labels
    # A custom model can rule out nearly every partition.
    if not model.kind.function:
        return exact_posterior(model, tables=True).sample(1, rng)[0]
    counts = np.unique([*possible, model.kind.possible_k[-1]])[::-1]
    in_runs = canonical(np.arange(model.n) * counts[:, None] // model.n)
    if not (allowed := in_runs[model.kind.allows(in_runs)]).size:
        raise NoStartError(
            "the model's function ruled out every start that was tried, whether random or in runs "
            "of consecutive items: give run_chains its `starts`"
        )
    return allowed[chain % len(allowed)]


def checked_start(model: Model, labels: Array) -> Array:
    start = canonical(labels, model.n)
    if start.ndim != 1 or start.max() + 1 not in model.kind.possible_k:
        raise InputError(
            "a start must be one partition, with a number of clusters the prior allows"
        )
    return start
