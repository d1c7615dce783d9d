"""Matching each draw's slots to clusters that keep their meaning from draw to draw.

This is the relabelling of Stephens (2000), with squared errors for his divergence. It sees a draw
only through its labels, so it treats a run and the posterior alike. See docs/methods/accuracy.md.
"""

from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from ...core.threads import spans

MOST_CLUSTERS = 100
"""The work grows with their square, and nobody reports more."""
_NEGLIGIBLE = 0.01
"""The share of the items that may lie outside the clusters, in the average draw."""
_DRAWS_TO_FIT = 200
_STARTS = 3
_ROUNDS = 5
"""The clusters need not be the best ones, as any give valid draws."""
_TIE = 1e-9
_CELLS_PER_PASS = 1 << 21


class Clusters(NamedTuple):
    probabilities: Array
    """(items, clusters): how often each item is in each."""
    kinds: Array | None = None
    """If slots have a meaning, a number for each that is equal where they are alike. There is then
    a cluster for each slot, of the same kind."""

    @classmethod
    def of(cls, slots: Array, kinds: Array | None = None) -> "Clusters":
        """From labels, as (draws, items). With no `kinds`, the largest comes first."""
        some = slots[:: -(-len(slots) // _DRAWS_TO_FIT)].astype(np.intp)
        sizes = sizes_of(some, int(some.max()) + 1 if kinds is None else len(kinds))
        count = _count(sizes) if kinds is None else len(kinds)
        fits = []
        for draw in np.argsort(np.abs((sizes > 0).sum(axis=1) - count), kind="stable")[:_STARTS]:
            first = np.argsort(-sizes[draw])[:count] if kinds is None else np.arange(count)
            fit = cls(1.0 * (some[draw][:, None] == first), kinds)
            for _ in range(_ROUNDS):
                matched = fit.slots_in(some, sizes.shape[1])
                fit = cls((some[:, :, None] == matched[:, None]).mean(axis=0), kinds)
            fits.append(fit.probabilities)
        best = max(fits, key=lambda probabilities: (probabilities**2).sum())
        order = np.argsort(-best.sum(axis=0), kind="stable")
        if kinds is not None:  # Each kind keeps its own places.
            places = np.argsort(kinds, kind="stable")
            by_kind = np.argsort(kinds[order], kind="stable")
            order[places] = order[by_kind]
        return cls(best[:, order], kinds)

    @property
    def number(self) -> int:
        return self.probabilities.shape[1]

    def slots_in(self, slots: Array, width: int) -> Array:
        """(draws, clusters): the slot of each, among `width` or as many as there are clusters.

        A cluster that is absent from a draw gets an empty slot.
        """
        from scipy.optimize import linear_sum_assignment  # Slow to import.
        from scipy.sparse import csc_array

        n, width = slots.shape[1], max(width, self.number)
        # Ties must be broken by the items, and never by the slots' own numbers.
        worth = self.probabilities + _TIE * (1 + np.random.default_rng(0).random((n, self.number)))
        barred = 0.0 if self.kinds is None else 2.0 * n * (self.kinds[:, None] != self.kinds)
        found = np.empty((len(slots), self.number), np.intp)
        for start, stop in spans(
            len(slots), max(1, _CELLS_PER_PASS // max(n, width * self.number))
        ):
            draws = stop - start
            rows = (slots[start:stop].T + width * np.arange(draws)).ravel()
            members = csc_array(
                (np.ones(len(rows)), rows, draws * np.arange(n + 1)), shape=(draws * width, n)
            )
            overlaps = (members @ worth).reshape(draws, width, self.number) - barred
            for draw, overlap in enumerate(overlaps, start):
                found[draw] = linear_sum_assignment(overlap.T, maximize=True)[1]
        return found

    def order_in(self, slots: Array, width: int) -> Array:
        """(draws, slots): the clusters' slots, and then the others from the largest.

        Absent clusters take the first of the empty slots, as the last may be padding.
        """
        sizes = sizes_of(slots, width)
        matched, rows = self.slots_in(slots, width), np.arange(len(slots))[:, None]
        present, spare = sizes[rows, matched] > 0, np.argsort(sizes > 0, axis=1, kind="stable")
        turn = (~present).cumsum(axis=1) - 1
        matched = np.where(present, matched, np.take_along_axis(spare, turn.clip(0), axis=1))
        keys = -sizes
        keys[rows, matched] = np.arange(-self.number, 0) - slots.shape[1]
        return np.argsort(keys, axis=1, kind="stable")

    def anchors(self) -> Array:
        """For each cluster, an item that is as surely in it as any. They differ, if they can."""
        from scipy.optimize import linear_sum_assignment

        found = self.probabilities.argmax(axis=0)
        items, clusters = linear_sum_assignment(self.probabilities, maximize=True)
        found[clusters] = items
        return found


def _count(sizes: Array) -> int:
    """Enough for the usual draw, and for all but a negligible share of the items."""
    falling = -np.sort(-sizes, axis=1)
    usual = ((falling > 0).mean(axis=0) >= 0.5).sum()
    outside = 1 - falling.mean(axis=0).cumsum() / sizes[0].sum()
    return int(min(max(usual, (outside >= _NEGLIGIBLE).sum() + 1), MOST_CLUSTERS))
