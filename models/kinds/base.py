"""What every kind of model offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.lanes import LANES
from ...core.threads import one_thread, spans
from ..compiled.statistics import Block
from ..hyperparameters.drawing import Drawn
from ..hyperparameters.hyperparameter import Hyperparameter
from ..hyperparameters.walk import Walk
from ..statement import Statement
from ..user_functions.function import Function
from .state import Target

_NANOSECONDS_PER_ITEM, _NANOSECONDS_PER_PLACE = 80.0, 4.0
_SWEEPS_PER_RESIDUALS = 1.5
_CELLS_PER_BLOCK = 1 << 16
"""Few enough to be in the processor's cache still when they are read."""


class Conditionals(NamedTuple):
    """Of each item given all the others, in each of some consecutive canonical draws.

    A draw's places are its k clusters and then a new one. An item that is alone is in the new
    cluster already: its own place stands for that. Any further places have no weight, and are
    there to make whole vectors.
    """

    first: int
    """The index of the first of these draws."""
    log_weights: Array
    """(draws, items, places), unnormalised."""
    gains: Array
    """The item's log predictive density in each place."""


class Kind(ABC):
    n: int
    log_v: Array
    """log V(k), indexed by k = 0..n."""
    log_cohesion: Array
    """log c(m), indexed by m = 0..n."""
    hyperparameters: tuple[Hyperparameter, ...] = ()
    blocks: Sequence[Block] = ()
    """The statistics that score its clusters, if it has any."""
    marginal_seconds = 0.0
    """Of one cluster's marginal likelihood, by a count of the work."""
    listed: Array | None = None
    """The log weight of every partition, in the order of `all_labels`, if that is what it is."""
    function: Function | None = None
    """A user's own, if it is called whenever a value is needed. A clock finds its cost."""
    components: int = 0
    """How many labels that function tells apart, if they have a meaning."""

    @abstractmethod
    def log_joint(self, draws: Array) -> Array:
        """log p(S, y) for each row of canonical labels."""

    @abstractmethod
    def conditionals(
        self, draws: Array, auxiliaries: Array | None = None
    ) -> Iterator[Conditionals]:
        """A block at a time, each overwriting the last. The draws have positive probability.

        `auxiliaries` has what else each draw is conditioned on: its hyperparameters, or where
        labels have a meaning, a naming of its clusters.
        """

    @abstractmethod
    def user_scores(self) -> Array:
        """What a user's function returns, in a model that has no likelihood: for every input if
        it was tabulated, and otherwise for some that are always the same."""

    @property
    def proxy(self) -> "Kind":
        """Itself, unless its `log_joint` is costly. Then it is a product model that rules out the
        same partitions, and serves for a V(k) and for a quick score of a draw."""
        return self

    def score(self, draws: Array) -> Array:
        """The proxy's log joint of each canonical draw, which is always quick."""
        return self.proxy.log_joint(draws)

    @property
    def score_is_exact(self) -> bool:
        return self.proxy is self

    def threads(self) -> AbstractContextManager[None]:
        """Within this, work uses as many cores as it can gain from."""
        return one_thread(self.function is not None and not self.function.compiled)

    @property
    def has_rough_marginal(self) -> bool:
        """Whether some marginal likelihood is a quadrature, and so has a quick approximation."""
        return any(block.routines.rough_marginal for block in self.blocks)

    @property
    def rough_alone(self) -> Array:
        """Each item's rough log marginal by itself, or NaN if hyperparameters change it."""
        return np.full(self.n, np.nan)

    @property
    def named(self) -> Any:
        """If its labels have a meaning, the `Density` that tells them apart, and otherwise None."""
        return None

    def allows(self, draws: Array) -> Array:
        """Whether a chain can start from each of some canonical draws."""
        return self.score(draws) > -np.inf

    def with_names(self, labels: Array, rng: np.random.Generator) -> Array:
        """Canonical labels, renamed by a draw from their conditional if labels have a meaning."""
        return labels

    def draw_hyperparameters(self, draws: Array, rng: np.random.Generator) -> Array:
        """(draws, hyperparameters), from their conditional given each of some canonical draws."""
        return np.empty((len(draws), 0))

    def typical_auxiliaries(self, draws: Array) -> Drawn:
        """Values to condition on, for each of some canonical draws."""
        return Drawn(*np.empty((2, len(draws), 0)))

    def place_probabilities(self, labels: Array, auxiliaries: Array) -> Array:
        """(items, places): the conditionals of one canonical partition. They may be rough."""
        (block,) = self.conditionals(labels[None], auxiliaries[None])
        weights = np.exp(block.log_weights[0] - block.log_weights[0].max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def restated(self, statement: Statement) -> "Kind":
        """The same data under another statement of the same kind."""
        raise InputError("a log density has no prior or likelihood to change")

    def suggestions(self) -> list[Array]:
        """Possible partitions that its data suggest."""
        return []

    def sweep_seconds(self, clusters: float, *, rough: bool = False) -> float:
        """Of a Gibbs sweep on one core, by a count of its work, which unlike a clock repeats."""
        per_place = sum(block.gain_cost(rough) for block in self.blocks) + _NANOSECONDS_PER_PLACE
        per_item = _NANOSECONDS_PER_ITEM * max(1, len(self.blocks)) + per_place * clusters
        return 1e-9 * self.n * per_item

    def conditionals_seconds(self, clusters: float) -> float:
        """Of one draw's residuals, with any hyperparameters that must be drawn for them."""
        return _SWEEPS_PER_RESIDUALS * self.sweep_seconds(clusters + 1)

    def target(self) -> Target | None:
        """What the compiled moves work on, if it scores one cluster at a time."""
        return None

    @property
    def walk(self) -> Walk | None:
        """How the moves update the hyperparameters that the target depends on, if there are any."""
        return None

    @property
    def possible_k(self) -> Array:
        return np.flatnonzero(np.isfinite(self.proxy.log_v))


def blocks_of_conditionals(draws: Array, width: int = 0) -> Iterator[tuple[slice, Conditionals]]:
    """Some of the draws at a time, and room for their conditionals. The caller may need a
    greater `width` for each item."""
    n = draws.shape[1]
    places = math.ceil((int(draws.max()) + 2) / LANES) * LANES
    most = min(len(draws), max(1, _CELLS_PER_BLOCK // (n * max(places, width))))
    log_weights, gains = np.empty((2, most, n, places))
    for start, stop in spans(len(draws), most):
        count = stop - start
        yield slice(start, stop), Conditionals(start, log_weights[:count], gains[:count])
