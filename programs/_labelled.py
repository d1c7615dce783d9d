"""Programs that sample their labels, which we sum out.

A program's log density is a sum of many elements, one for each number of each variable. If its
items are independent, each element depends on one label at most, and an item's terms are the sums
of its elements with all the labels set to one slot.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.errors import InputError, listing


class Labels(NamedTuple):
    name: str
    shape: tuple[int, ...]
    slots: int

    @property
    def n(self) -> int:
        return int(np.prod(self.shape))


def only_labels(discrete: Mapping[str, Labels | None]) -> Labels:
    """From each discrete variable that is sampled, with None for those that are not categorical."""
    found = sorted((x for x in discrete.values() if x and x.n > 1), key=lambda x: -x.n)
    if others := [name for name in discrete if not found or name != found[0].name]:
        raise InputError(
            f"{listing(f'`{name}`' for name in others)} is discrete, and only the labels may be, "
            "as one categorical variable with an entry for each item: sum it out, or fix its "
            "value. For a hidden Markov model, use Model.from_log_density"
        )
    return found[0]


def items_of_elements(labels: Labels, elements: Callable[[Array], Array]) -> Array:
    """The item on whose label each element depends, or n for none. `elements` is of flat labels.

    Each bit of an item's number is found by moving all the items that have that bit.
    """
    numbers, rng = np.arange(1, labels.n + 1), np.random.default_rng(0)
    in_slots = np.array([elements(np.full(labels.n, slot)) for slot in range(labels.slots)])
    codes = np.zeros(in_slots.shape[1], int)
    for bit in range(labels.n.bit_length()):
        for slot in range(1, labels.slots):
            moved = elements(slot * (numbers >> bit & 1))
            codes |= ~np.isclose(moved, in_slots[0], 1e-12, 0, equal_nan=True) << bit
    items = np.where((codes > 0) & (codes <= labels.n), codes - 1, labels.n)
    for drawn in rng.integers(labels.slots, size=(3, labels.n)):
        expected = in_slots[np.append(drawn, 0)[items], np.arange(len(items))]
        if not np.allclose(elements(drawn), expected, 1e-9, 1e-9, equal_nan=True):
            raise InputError(
                f"the labels `{labels.name}` depend on each other given the parameters, as in a "
                "hidden Markov model or a collapsed mixture: state the model with "
                "Model.from_log_density"
            )
    return items


def require_proof(name: str, terms: Array, log_likelihood: float) -> None:
    """The terms are of one point."""
    total = np.logaddexp.reduce(terms, axis=1).sum()
    if not np.isclose(total, log_likelihood, 1e-8, 1e-6):
        raise InputError(
            f"the components of `{name}` do not add up to its likelihood, as when it is masked, "
            "scaled or seen in minibatches: observe the plain mixture"
        )


def require_one_mixture(names: Sequence[str], slots: Sequence[int]) -> None:
    if len(set(slots)) > 1:
        raise InputError(
            f"{listing(f'`{name}`' for name in names)} are mixtures of different sizes: check a "
            "program with one of them"
        )


def no_mixture(observed: Iterable[str], mixture: str) -> InputError:
    seen = listing(f"`{name}`" for name in observed) or "nothing"
    return InputError(
        f"there is no mixture in this program: it observes {seen}, and has no labels. Observe a "
        f"{mixture}, or sample the labels as one categorical variable"
    )
