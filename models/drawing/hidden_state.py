"""The rest of a sampler's state, drawn from its conditional law given the partition."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import Array
from ...core.errors import InputError, require_count
from ...core.labels import canonical
from ...core.memory import require_memory
from ..model import Model, cells_of
from ..priors import Prior
from ..priors.base import WithWeights, draw_weights
from ..priors.finite import DirichletWeights, draw_components, has_equal_weights
from ..priors.stick_breaking import StickBreaking, process_of
from .parameters import at_hyperparameters

_MOST_SLOTS, _MOST_ORDERS = 100_000, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class HiddenState:
    """The state of a sampler that keeps weights and parameters, as `draw_state` returns it.

    Attributes
    ----------
    labels : ndarray
        Each item's slot, from 0. Slots index `weights` and `parameters`, and some may be empty.
    weights : ndarray or None
        They are None under a prior that has none. With `sticks` they are in the order of the
        sticks.
    parameters : dict of ndarray
        Each has the slots first, and then the columns. With several likelihoods, "mean.2" is the
        second one's mean.
    hyperparameters : dict of float
        The value of each setting that has a law.
    """

    labels: Array
    weights: Array | None
    parameters: dict[str, Array]
    hyperparameters: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        return {
            "labels": self.labels.tolist(),
            "weights": None if self.weights is None else self.weights.tolist(),
            "parameters": {key: value.tolist() for key, value in self.parameters.items()},
            "hyperparameters": self.hyperparameters,
        }


def draw_state(
    model: Model,
    labels: ArrayLike,
    rng: np.random.Generator | int = 0,
    *,
    slots: int | None = None,
    sticks: bool = False,
) -> HiddenState:
    """Draw hyperparameters, weights and cluster parameters given a partition.

    A finite mixture's clusters get components at random, and the empty ones get parameters from the
    prior. Under other priors the clusters are the first slots.

    Parameters
    ----------
    model : Model
        The model.
    labels : array_like
        One partition.
    rng : Generator or int
        A NumPy generator, or a seed.
    slots : int, optional
        The number of slots, including empty ones.
    sticks : bool
        Whether the slots are a stick-breaking sampler's. If it is cut at `slots`, the last stick
        takes the weight that is left.

    Returns
    -------
    HiddenState

    Examples
    --------
    >>> from exactcheck.models import Model, draw_state
    >>> model = Model([0.1, 0.3, 5.2], "finite:components=4", "normal")
    >>> draw_state(model, [0, 0, 1]).parameters["mean"].shape
    (4, 1)
    """
    partition, rng = canonical(labels, model.n), np.random.default_rng(rng)
    if partition.ndim != 1 or model.kind.score(partition[None])[0] == -np.inf:
        raise InputError("the labels must be one partition that the model allows")
    if slots is not None:
        require_count("slots", slots, int(partition.max()) + 1, _MOST_SLOTS)
    return next(draw_states(model, partition[None], rng, slots, sticks))


def draw_states(
    model: Model,
    draws: Array,
    rng: np.random.Generator,
    slots: int | None = None,
    sticks: bool = False,
) -> Iterator[HiddenState]:
    """For each of some canonical draws. The parameters of many are drawn at once."""
    values = cells_of(model)
    for hyperparameters, fixed, some in at_hyperparameters(model, draws, 1, rng):
        labels, weights, members = [], [], []
        for partition in some:
            places, masses = _arrange(fixed.prior, np.bincount(partition), slots, sticks, rng)
            count = max(slots or 0, len(places)) if masses is None else len(masses)
            require_memory(24.0 * count * model.n, f"drawing {count:,} slots", "ask for fewer")
            labels.append(places[partition])
            weights.append(masses)
            members.append(labels[-1] == np.arange(count)[:, None])
        ends, joined = [0, *accumulate(map(len, members))], np.concatenate(members, dtype=float)
        parameters = {
            key + fixed.suffix(index): drawn
            for index, term in enumerate(fixed.terms)
            for key, drawn in term.likelihood.draw_parameters(values[index], joined, rng).items()
        }
        for at, span in enumerate(pairwise(ends)):
            yield HiddenState(
                labels=model.kind.with_names(labels[at], rng),
                weights=weights[at],
                parameters={key: drawn[slice(*span)] for key, drawn in parameters.items()},
                hyperparameters=hyperparameters,
            )


def _arrange(
    prior: Prior, sizes: Array, slots: int | None, sticks: bool, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """Each cluster's slot, and the slots' weights."""
    k = len(sizes)
    if sticks:
        if not isinstance(prior, StickBreaking):
            raise InputError(f"only dp and pitman-yor have sticks, and the prior is {prior.name}")
        return _sticks(*process_of(prior), sizes, slots, rng)
    if not isinstance(prior, WithWeights):
        return np.arange(k), None
    if not isinstance(prior, DirichletWeights):
        return np.arange(k), draw_weights(prior, sizes[None], max(0, (slots or k) - k), rng)[0]
    count = int(draw_components(prior, int(sizes.sum()), k, 1, rng)[0])
    if slots not in (None, count) or count > _MOST_SLOTS:
        raise InputError(
            f"the slots are this mixture's {count:,} components, up to {_MOST_SLOTS:,}: drop slots"
        )
    places = rng.permutation(count)[:k]
    if has_equal_weights(prior):
        return places, np.full(count, 1 / count)
    return places, rng.dirichlet(prior.gamma + np.bincount(places, sizes, count))


def _sticks(
    theta: float, discount: float, sizes: Array, slots: int | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The sticks are the atoms in size-biased order. Orders that do not fit are drawn again."""
    k = len(sizes)
    for _ in range(_MOST_ORDERS if slots else 1):
        waiting = rng.dirichlet([*(sizes - discount), theta + k * discount])
        places, weights, atoms = np.full(k, -1), list[float](), k
        while len(weights) < (slots or _MOST_SLOTS) and (slots or places.min() < 0):
            chosen = rng.choice(k + 1, p=waiting / waiting.sum()) if places.min() < 0 else k
            if chosen < k:
                places[chosen], share = len(weights), 1.0
            else:
                atoms += 1
                share = rng.beta(1 - discount, theta + atoms * discount)
            weights.append(waiting[chosen] * share)
            waiting[chosen] -= weights[-1]
        if places.min() >= 0:
            weights[-1] += waiting[k] if slots else 0.0
            return places, np.array(weights)
    raise InputError(f"{k} clusters seldom fit in {slots or _MOST_SLOTS:,} sticks under this prior")
