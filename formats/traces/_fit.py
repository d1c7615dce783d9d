"""All that a sampler saved, by chain and draw, before any of it has been given a meaning."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError, listing

Chains: TypeAlias = Sequence[Array]
"""An array for each chain, with its draws first."""
DENSITY = re.compile(
    r"lp(__)?|log_p__|logp|logjoint|log_?(prob|post|posterior)|(.+\.)?potential_energy", re.I
)
"""What Stan, PyMC, nutpie, Turing, emcee and NumPyro call each draw's log density."""
WEIGHT = re.compile(
    r"\.?((log|ln|importance|imp|is|sample|particle|norm\w*?)[_. -]?)*(weights?|wts?)_*"
    r"|\.?(log|ln|l)[_.]?w",
    re.I,
)
WARMING = re.compile(r"\.?(is_)?(tune|tuning|warm_?up|burn_?in)", re.I)
"""A flag on each draw of the warm-up."""
GENERATED = re.compile(
    r".*__|lprior|logprior|deviance|energy|diverging|log_?lik.*|.*_?(rep|pred|ppc|tilde|new|sim)"
    r"|acceptance_rate|(max_)?hamiltonian_energy(_error)?|is_accept|log_density|n_steps"
    r"|(nom_)?step_size|numerical_error|tree_depth|(is_)?(tune|tuning|warm_?up)",
    re.I,
)
"""What tools and their users compute from the draws. Most of the longer names are Turing's."""
_MOST_NUMBERS = 2000
"""In each draw of a variable that is read unasked."""
_MOST_SLOT_NUMBERS = 60
"""With more than this, a size that is a multiple of the items' is taken to be for each item."""
FOR_EACH_ITEM, HAS_NO_NUMBERS = "has numbers for each item", "has no numbers"


class Axis(NamedTuple):
    """Of one draw of a variable, as far as the source describes it."""

    name: Any = None
    keys: Sequence[Any] = ()


class Variable(NamedTuple):
    chains: Chains
    axes: Sequence[Axis] = ()

    @property
    def size(self) -> int:
        """The numbers in one draw."""
        return int(np.prod(self.chains[0].shape[1:]))

    def in_order(self, orders: Sequence[Sequence[str]]) -> "Variable":
        """With any axis that is headed by the names of one of these orders put in that order."""
        chains, axes = self.chains, list(self.axes)
        for at, axis in enumerate(self.axes):
            if keys := _as_ordered(list(axis.keys), orders):
                places = list(map(list(axis.keys).index, keys))
                chains = [chain.take(places, axis=at + 1) for chain in chains]
                axes[at] = axis._replace(keys=keys)
        return Variable(chains, axes)


def _as_ordered(names: list[Any], orders: Sequence[Sequence[str]]) -> list[Any]:
    """One more name, such as an intercept, comes first. Numbers are positions, and not names."""
    if all(str(name).isdecimal() for name in names) or len(set(names)) < len(names):
        return []
    for order in orders:
        if len(order) > 1 and set(order) <= set(names) and len(names) <= len(order) + 1:
            return [name for name in names if name not in order] + list(order)
    return []


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    lengths: Sequence[int] = ()
    """Of the chains. There are none if nothing in the source shows which axes are the draws."""
    labels: Mapping[str, Chains | InputError] = field(default_factory=dict)
    """Each variable that has a whole number or a word for every item, in the items' order and as
    it was written, or what is wrong with it. A bare array or table has the name ""."""
    labels_named: bool = False
    """Whether the user named the one that is there."""
    variables: Mapping[str, Variable] = field(default_factory=dict)
    """The others, as real numbers. A missing one is NaN."""
    unread: Mapping[str, str] = field(default_factory=dict)
    """Why some others are not here, as in "mu is a function"."""
    sizes: Mapping[str, object] = field(default_factory=dict)
    """Of all that the source has, for messages."""
    observed: Mapping[str, Array] = field(default_factory=dict)
    """The data, where the source holds them."""
    warmup: int = 0
    """The leading draws of each chain that the source says are not of the posterior."""
    tool: str = ""
    """The library that the source says made it, in lower case."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """How we made it, if it is a trace of ours."""
    source: str = "the trace"
    notes: Sequence[str] = ()

    @classmethod
    def of_labels(cls, chains: Iterable[Array]) -> "Fit":
        chains = list(chains)
        return cls(lengths=list(map(len, chains)), labels={"": chains})

    def variable(self, name: str) -> Variable:
        if name in self.variables:
            return self.variables[name]
        problem = f"there is no variable {name!r}; it has {listing(self.sizes) or 'only labels'}"
        if name in self.unread:
            problem = f"{name} {self.unread[name]}"
        raise InputError(f"{self.source}: {problem}")

    def column(self, name: str) -> list[Array]:
        """A variable that must have one number in each draw."""
        if (found := self.variable(name)).size != 1:
            raise InputError(f"{self.source}: {name!r} has more than one number in each draw")
        return [chain.ravel() for chain in found.chains]

    @property
    def densities(self) -> list[str]:
        """The variables that are named like a log density. Those that vary come first."""
        names = [x for x in self.variables if DENSITY.fullmatch(x) and self.variables[x].size == 1]
        return sorted(names, key=lambda name: not varies(self.variables[name].chains))

    def require_unweighted(self, taken: Collection[str]) -> None:
        """Variables that are `taken` have another role."""
        for name, variable in self.variables.items():
            # Stan's draws have no weights, so one of that name is its model's own.
            of_stan = "lp__" in self.variables and not name.endswith("__")
            suspect = WEIGHT.fullmatch(name) and name not in taken and not of_stan
            if suspect and variable.size == 1 and varies(variable.chains):
                raise InputError(
                    f"{self.source}: {name!r} looks like a weight for each draw: name it with "
                    f"{option('weights')} or {option('log_weights')} if it is one, or say "
                    f"{option('weights', False)} if it is something else"
                )

    def in_order(self, orders: Sequence[Sequence[str]]) -> "Fit":
        """With the names of a model's columns and levels in its order."""
        variables = {name: each.in_order(orders) for name, each in self.variables.items()}
        return replace(self, variables=variables)


def varies(chains: Chains) -> bool:
    values = np.concatenate([chain.ravel() for chain in chains])
    return len(np.unique(values[~np.isnan(values)])) > 1


def why_unread(name: str, size: int, n: int) -> str | None:
    """Why a variable with this many numbers in each draw is not read unless it is named."""
    if size > _MOST_SLOT_NUMBERS and not size % n:
        return FOR_EACH_ITEM
    if size > _MOST_NUMBERS or (size > 1 and GENERATED.fullmatch(name)):
        return "was not read"
    return None


def joined(parts: Sequence[Fit]) -> Fit:
    """As the chains of one run, with the variables that all of them have."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if unlabelled := [part for part in parts if not part.labels]:
        if len(unlabelled) < len(parts):
            raise InputError(
                f"{unlabelled[0].source}: some chains have a label for each item and others do "
                "not; check that all are of one run"
            )
    elif all(len(part.labels) == 1 for part in parts) and not _shared(p.labels for p in parts):
        parts = [replace(part, labels={"": next(iter(part.labels.values()))}) for part in parts]

    def chains_of(name: str) -> Chains | InputError:
        found = list[Array]()
        for chains in (part.labels[name] for part in parts):
            if isinstance(chains, InputError):
                return chains
            found += chains
        return found

    variables = {
        name: Variable(
            [chain for part in parts for chain in _aligned(part.variables[name], like).chains],
            like.axes,
        )
        for name in _shared(part.variables for part in parts)
        for like in [first.variables[name]]
    }
    lacking = {name for part in parts for name in part.variables} - variables.keys()
    models = [part.record.get("model") for part in parts]
    return replace(
        first,
        lengths=[length for part in parts for length in part.lengths],
        labels={name: chains_of(name) for name in _shared(part.labels for part in parts)},
        variables=variables,
        unread={**first.unread, **dict.fromkeys(sorted(lacking), "is missing from some chains")},
        warmup=max(part.warmup for part in parts),
        record=first.record if models.count(models[0]) == len(parts) else {},
        notes=[note for part in parts for note in part.notes],
    )


def _aligned(variable: Variable, like: Variable) -> Variable:
    """Another chain may list the same columns or levels in another order."""
    return variable.in_order([axis.keys for axis in like.axes])


def _shared(mappings: Iterable[Mapping[str, Any]]) -> list[str]:
    first, *others = mappings
    return [name for name in first if all(name in other for other in others)]
