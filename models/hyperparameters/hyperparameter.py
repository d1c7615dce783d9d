"""A model's hyperparameters: those of its settings that have a law in place of a value."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from .laws import Law

PRIOR = -1


class Hyperparameter(NamedTuple):
    name: str
    """Its key, and the number of its likelihood if several have that key: "beta.2"."""
    key: str
    law: Any
    """A `Law`, or the `Counts` of a number of components."""
    owner: int
    """The index of its likelihood, or PRIOR."""
    needs_nodes: bool
    partner: str | None
    """The name of another setting of that likelihood, if both have vague laws."""


def find_hyperparameters(
    laws: Sequence[Mapping[str, Law]], integrated: str | None
) -> tuple[Hyperparameter, ...]:
    """From the prior's laws and then each likelihood's. V(k) takes in the `integrated` key."""
    found = [
        (owner, *entry) for owner, of_owner in enumerate(laws, PRIOR) for entry in of_owner.items()
    ]
    keys = [key for _, key, _ in found]
    names = [key if keys.count(key) == 1 else f"{key}.{owner + 1}" for owner, key, _ in found]
    vague = {
        name: owner
        for name, (owner, _, law) in zip(names, found, strict=True)
        if law.is_vague and owner != PRIOR
    }
    partners = {a: b for a, b in itertools.permutations(vague, 2) if vague[a] == vague[b]}
    if len(partners) > 2:
        raise InputError(
            f"{listing(partners)} all have vague laws: give one of them a narrower law"
        )
    return tuple(
        Hyperparameter(
            name=name,
            partner=partners.get(name),
            key=key,
            law=law,
            owner=owner,
            needs_nodes=owner != PRIOR or key != integrated,
        )
        for name, (owner, key, law) in zip(names, found, strict=True)
    )


def partner_indices(hyperparameters: Sequence[Hyperparameter]) -> Array:
    names = [hyper.name for hyper in hyperparameters]
    return np.array(
        [names.index(hyper.partner or hyper.name) for hyper in hyperparameters],
        np.int64,
    )
