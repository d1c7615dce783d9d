"""What an inaccurate run gets wrong, as plain data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..statistics.errors import Errors
from ..statistics.monte_carlo import Tally
from .evidence import Arrangement, StillChain

_SELDOM = 0.2
"""An outcome is all but missing if it comes up under this share of the time that is due."""
_MOST_OF_THE_ERROR = 0.5
"""Some draws are to blame if the error is under this share of itself without them."""
_WARMUPS = (0.05, 0.1, 0.2, 0.35, 0.5)
_STANDS_OUT = 3.0
"""How many times the best chain's error, or the later draws', marks draws that are astray."""


class NeverMoved(NamedTuple):
    chains: tuple[int, ...]


class ShortWarmup(NamedTuple):
    draws: int
    """More to drop from each chain."""
    error: float
    """That would be left."""


class MinorMode(NamedTuple):
    chains: tuple[int, ...]
    error: float
    """Of the other chains."""


class MissingK(NamedTuple):
    values: tuple[int, ...]
    sampled: float
    expected: float


class OffK(NamedTuple):
    value: int
    sampled: float
    expected: float


class OffPair(NamedTuple):
    items: tuple[str, str]
    sampled: float
    expected: float


Flaw = NeverMoved | Arrangement | ShortWarmup | MinorMode | MissingK | OffK | OffPair


def flaws(
    errors: Errors,
    still: tuple[StillChain, ...],
    tolerance: float,
    stuck: Arrangement | None = None,
) -> tuple[Flaw, ...]:
    """First any that lie in some of the draws, and then those of the whole."""
    found: list[Flaw | None] = [
        NeverMoved(tuple(stuck.chain for stuck in still)) if still else None
    ]
    if not errors.standard.trusted:  # All else is a matter of sizes.
        return tuple(filter(None, [*found, stuck]))
    found += [stuck, _short_warmup(errors) or (None if still else _minor_mode(errors))]
    return (*filter(None, found), *_of_the_whole(errors, tolerance))


def _error_of(errors: Errors, parts: Iterable[tuple[Tally, slice]]) -> float:
    """Of some batches of some chains."""
    sums, draws = np.zeros(len(errors.mean)), 0.0
    for tally, batches in parts:
        sums += tally.sums[batches].sum(axis=0)
        draws += tally.lengths[batches].sum()
    return float(max(errors.standard.errors(sums / draws))) if draws else np.inf


def _short_warmup(errors: Errors) -> ShortWarmup | None:
    tallies, whole = errors.averages.tallies, max(errors.size)
    left = []
    for share in _WARMUPS:
        cuts = [(tally, int(np.ceil(share * len(tally.sums)))) for tally in tallies]
        early = _error_of(errors, [(tally, slice(cut)) for tally, cut in cuts])
        late = _error_of(errors, [(tally, slice(cut, None)) for tally, cut in cuts])
        # Fewer draws have a larger error by chance too.
        if late < _MOST_OF_THE_ERROR * whole and early > _STANDS_OUT * late / np.sqrt(share):
            left.append(ShortWarmup(int(max(t.lengths[:c].sum() for t, c in cuts)), late))
    best = min((warmup.error for warmup in left), default=0.0)
    return next((warmup for warmup in left if _MOST_OF_THE_ERROR * warmup.error <= best), None)


def _minor_mode(errors: Errors) -> MinorMode | None:
    tallies = errors.averages.tallies
    each = np.array([_error_of(errors, [(tally, slice(None))]) for tally in tallies])
    astray = each > max(_STANDS_OUT * each.min(), max(errors.size))
    others = [tally for tally, lost in zip(tallies, astray, strict=True) if not lost]
    left = _error_of(errors, [(tally, slice(None)) for tally in others])
    if astray.any() and left < _MOST_OF_THE_ERROR * max(errors.size):
        return MinorMode(tuple(np.flatnonzero(astray).tolist()), left)
    return None


def _of_the_whole(errors: Errors, tolerance: float) -> Iterator[Flaw]:
    statistics, (of_k, of_pairs) = errors.statistics, errors.size
    sampled, expected = errors.mean[statistics.p_k], errors.standard.mean[statistics.p_k]
    if of_k >= tolerance:
        missing = (sampled < _SELDOM * expected) & (expected > tolerance / 10)
        if (expected - sampled)[missing].sum() > _MOST_OF_THE_ERROR * of_k:
            values = tuple((np.flatnonzero(missing) + 1).tolist())
            yield MissingK(values, sampled[missing].sum(), expected[missing].sum())
        else:
            worst = int(np.abs(sampled - expected).argmax())
            yield OffK(worst + 1, sampled[worst], expected[worst])
    if of_pairs >= tolerance:
        pairs = errors.standard.pair_results(errors.mean)
        worst = int(np.abs(pairs.errors).argmax())
        first, second = (statistics.model.items[item] for item in pairs.items[worst])
        due = pairs.expected[worst]
        yield OffPair((first, second), errors.mean[statistics.pairs][worst], due)
