"""The weights of a fixed number of slots, given how many items each holds.

`sizes` and `weights` are (draws, slots). `given` has the prior's hyperparameters by key, as
(..., draws, 1).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln

from ...core import Array
from ..likelihoods.distributions import Beta, Dirichlet
from ..priors import FiniteMixture
from ..priors.finite import has_equal_weights
from ..priors.stick_breaking import StickBreaking, process_of
from ..spec import typical

Given = Mapping[str, Array]
_RESOLVED = 100
"""What is left of the sticks must be this many times its rounding, for the next one to count."""
_ORDERS_TRIED, _RARE = 4000, 0.1


class Weights(ABC):
    @abstractmethod
    def expected(self, sizes: Array, given: Given) -> Array:
        """The chance that one more item joins each slot, and last that it joins none of them."""

    @abstractmethod
    def conditional(self, sizes: Array, weights: Array, given: Given) -> Beta:
        """Of each weight."""

    @abstractmethod
    def log_joint(self, sizes: Array, weights: Array | None, given: Given) -> Array:
        """Of each draw's labels and any weights, up to terms without the hyperparameters."""


@dataclass(frozen=True)
class Symmetric(Weights):
    prior: FiniteMixture

    def _gamma(self, given: Given) -> Array:
        return given.get("gamma", np.full(1, typical(self.prior.gamma)))

    def expected(self, sizes: Array, given: Given) -> Array:
        masses = (
            np.ones(sizes.shape) if has_equal_weights(self.prior) else self._gamma(given) + sizes
        )
        return np.concatenate(
            [masses / masses.sum(axis=-1, keepdims=True), 0 * masses[..., :1]], -1
        )

    def conditional(self, sizes: Array, weights: Array, given: Given) -> Beta:
        return Dirichlet(self._gamma(given) + sizes).by_entry(weights)

    def log_joint(self, sizes: Array, weights: Array | None, given: Given) -> Array:
        gamma = self._gamma(given) + 0 * sizes
        if weights is not None:
            return Dirichlet(gamma).log_density(weights)
        total = gamma.sum(axis=-1)
        of_slots = (gammaln(gamma + sizes) - gammaln(gamma)).sum(axis=-1)
        return of_slots + gammaln(total) - gammaln(total + sizes.sum(axis=-1))


@dataclass(frozen=True)
class Sticks(Weights):
    """Stick c = 1, 2, ... takes a Beta(1 − d, θ + c·d) share of what the earlier ones left."""

    prior: StickBreaking
    cut: bool
    """Whether the last one takes all that is left."""
    rounding: float = 0.0
    """Of a stored weight, at the most."""
    tail_counts: bool = True
    """False if hyperparameters were drawn without the sticks from the last cluster on."""

    def _process(self, given: Given) -> tuple[Array, Array]:
        stated = dict(zip(("theta", "discount"), map(typical, process_of(self.prior)), strict=True))
        theta, discount = (given.get(key, np.full(1, value)) for key, value in stated.items())
        return theta, discount

    def _shares(self, sizes: Array, given: Given) -> Beta:
        theta, discount = self._process(given)
        ranks = np.arange(1, sizes.shape[-1] + 1)
        return Beta(1 - discount + sizes, theta + ranks * discount + _after(sizes))

    def expected(self, sizes: Array, given: Given) -> Array:
        shares = self._shares(sizes, given).centre
        last = np.ones((*shares.shape[:-1], 1))
        shares = np.concatenate(
            [shares[..., :-1], last if self.cut else shares[..., -1:], last], -1
        )
        return shares * np.concatenate([last, np.cumprod(1 - shares[..., :-1], axis=-1)], -1)

    def _left(self, weights: Array) -> Array:
        """Before each stick, or NaN where rounding hides it or the stick is not free."""
        left, ranks = 1 - (weights.cumsum(axis=-1) - weights), np.arange(weights.shape[-1])
        resolved = np.logical_and.accumulate(left > _RESOLVED * self.rounding * ranks, axis=-1)
        return np.where(resolved & (ranks < len(ranks) - self.cut), left, np.nan)

    def conditional(self, sizes: Array, weights: Array, given: Given) -> Beta:
        """Given the earlier sticks."""
        shares, counts = self._shares(sizes, given), self.tail_counts | (_after(sizes) > 0)
        return Beta(shares.a, shares.b, np.where(counts, self._left(weights), np.nan))

    def log_joint(self, sizes: Array, weights: Array | None, given: Given) -> Array:
        """Sticks from the last cluster on are summed out, as what they leave may round to 0."""
        used = np.flatnonzero(sizes.any(axis=0))[-1] + 1
        free = min(used, sizes.shape[-1] - self.cut)
        before = self._shares(0 * sizes[:, :used], given)
        after = self._shares(sizes[:, :used], given)
        logs = betaln(after.a, after.b) - betaln(before.a, before.b)
        if weights is not None:
            left = self._left(weights)[:, :used]
            shown = (_after(sizes)[:, :used] > 0) & ~np.isnan(left)
            shares = np.minimum(weights[:, :used], left - self.rounding) / left
            logs = np.where(shown, before.log_density(shares), logs)
        return logs[..., :free].sum(axis=-1)

    def surplus_of_gaps(self, sizes: Array, given: Given) -> Array:
        """In each draw, of empty sticks where those are rare, over the number that is due."""
        theta, discount = self._process(given)
        items, clusters = (counts + _after(counts) for counts in (sizes, 1 * (sizes > 0)))
        passed = theta + discount * np.arange(sizes.shape[-1])
        due = (passed + discount * clusters) / (passed + items).clip(1e-300)
        return np.sum(((sizes == 0) - due) * ((items > 0) & (due < _RARE)), axis=-1)

    def chance_of_overflow(self, sizes: Array, given: Given, rng: np.random.Generator) -> float:
        """That uncut sticks would put one of a draw's clusters beyond this many slots.

        The sticks are the atoms in size-biased order (Pitman 1996), which is drawn here by an urn.
        """
        chosen = rng.integers(len(sizes), size=_ORDERS_TRIED)
        theta, discount = self._process({key: value[chosen] for key, value in given.items()})
        occupied = sizes[chosen] > 0
        rest = theta + discount * occupied.sum(axis=1, keepdims=True)
        waiting = np.hstack([(sizes[chosen] - discount) * occupied, rest])
        for _ in range(sizes.shape[1]):
            atom = (waiting / rng.exponential(size=waiting.shape)).argmax(axis=1)
            empty = atom == sizes.shape[1]
            waiting[~empty, atom[~empty]] = 0
            waiting[:, -1:] += empty[:, None] * discount
        return float(waiting[:, :-1].any(axis=1).mean())


def _after(sizes: Array) -> Array:
    """How many items are in later slots."""
    return sizes.sum(axis=-1, keepdims=True) - sizes.cumsum(axis=-1)
