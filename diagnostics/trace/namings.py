"""The ways to read a trace's clusters as a model's components, where those have a meaning.

A right sampler agrees with its conditionals under its own labels, even if it never tries another
naming. If those labels were renumbered on the way, it agrees under namings that we draw.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...core import Array
from ...models.kinds import Density
from ..slots import first_labels

_DRAWS_TO_TELL = 20
_DECISIVE = 10.0
"""A gain in log density that a right draw all but never leaves to an exchange of two labels."""


def namings(
    kind: Density, chains: Sequence[Array], written: Sequence[Array], rng: np.random.Generator
) -> Iterator[list[Array]]:
    """Each is the `auxiliaries` of the canonical chains. None is given twice."""
    summed, seen = kind.score_is_exact, list[Array]()
    for first in first_labels(written, kind.components):
        named = [chain.astype(np.int64) - first for chain in written]
        possible = all((kind.log_weights(chain) > -np.inf).all() for chain in named)
        if possible and (summed or _keep_their_meaning(kind, chains, named)):
            seen.append(np.concatenate(named))
            yield list(map(kind.namings_in, named))
    if summed:
        drawn = [kind.draw_namings(chain, rng) for chain in chains]
        ours = np.take_along_axis(np.concatenate(drawn), np.concatenate(chains).astype(int), axis=1)
        if not any(np.array_equal(ours, theirs) for theirs in seen):
            yield drawn


def _keep_their_meaning(kind: Density, chains: Sequence[Array], named: Sequence[Array]) -> bool:
    """With no other reading to fall back on, labels that may have been renumbered are not used."""
    draws = np.concatenate(named)
    looks_renumbered = np.array_equal(draws, np.concatenate(chains))
    gains = kind.improve(draws[:: math.ceil(len(draws) / _DRAWS_TO_TELL)].copy())
    return bool(gains.max() <= 0 if looks_renumbered else np.median(gains) < _DECISIVE)
