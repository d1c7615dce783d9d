"""The draws that a check judges: a trace without its warm-up, with all that goes with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, require_count
from ...core.labels import require_room
from ...formats.traces import SavedDensity, Trace, cut_like
from ...models import Model
from ...models.drawing.parameters import Parameter
from ...samplers import Run
from ..matching.outcome import NO_DENSITY, Match
from ..matching.sample import Sample
from ..matching.stated import match
from ..posterior.starts import NAMELESS, Naming
from ..slots import (
    Named,
    Stored,
    from_zero,
    require_valid,
    with_labels,
)
from ..statistics.parameters import Slots
from .reading import Beside, lengths_of, request_for, stored_parameters

_LABELLINGS_WANTED, _MOST_LABELS = 20_000, 2e7
"""For a trace with none of its own. With that many, our noise in the worst pair is about 0.01."""


@dataclass(frozen=True, eq=False)
class Draws:
    chains: list[Array]
    hyperparameters: dict[str, list[Array]]
    """Its own draws of hyperparameters, cut like the chains."""
    warmup: int
    gaps: bool
    """Whether it is our run of a step whose labels had gaps."""
    ours: bool = False
    """Whether we ran it."""
    independent: bool = False
    """Whether they are as independent as they look: the user says so, or we ran them."""
    weights: list[Array] | None = None
    """Positive, unequal, and with a mean of 1."""
    slots: Slots | None = None
    """Its own draws of the clusters' parameters."""
    variables: dict[str, str] = field(default_factory=dict)
    """What it calls each of those."""
    labels_drawn: bool = False
    """By us, from those."""
    redrawn: Sequence[Sequence[Array]] = ()
    """More copies of such chains. Means are taken over all, so that the error is not ours."""
    written: Sequence[Array] = ()
    """The labels as they were written, if they may be components or sticks."""
    match: Match = NO_DENSITY
    """What its log density says of the stated model."""
    naming: Naming = NAMELESS

    @property
    def most_k(self) -> int:
        return max(int(chain.max()) for chain in self.every_copy) + 1

    @property
    def every_copy(self) -> list[Array]:
        """The chains, and then each copy of them."""
        return [chain for copy in (self.chains, *self.redrawn) for chain in copy]


def read_draws(
    source: Any,
    model: Model,
    beside: Beside,
    warmup: int,
    independent: bool,
    seed: int,
    **choices: Any,
) -> Draws:
    require_count("warmup", warmup, 0)
    trace = beside.read(source, model, **choices)
    lengths, layout = lengths_of(trace), choices.get("layout")
    require_room(sum(lengths), 0)  # Their labels are held already.
    if min(lengths) <= warmup:
        raise InputError(f"a warm-up of {warmup} leaves nothing of a chain of {min(lengths)} draws")

    def column(name: str, given: Any) -> list[Array]:
        return [part[warmup:] for part in _column(model, trace, name, given, layout)]

    hyperparameters = {name: column(name, given) for name, given in beside.hyperparameters.items()}
    for name, by_chain in hyperparameters.items():
        if not all(np.isfinite(part).all() for part in by_chain):
            raise InputError(f"a draw of {name} is missing or is not a finite number")
    stored = stored_parameters(model, trace, beside.parameters, layout)
    by_slot = {parameter: chains for parameter, (_, chains) in stored.items()}
    slots, copies = None, list[Slots]()
    if beside.parameters:
        slots, *copies = _slots(
            model, trace, beside.parameters, by_slot, hyperparameters, warmup, seed
        )
    naming = _naming(trace, beside, {key: how for key, (how, _) in stored.items()}, slots)
    draws = Draws(
        chains=list(slots.chains) if slots else [chain[warmup:] for chain in trace.chains],
        hyperparameters=hyperparameters,
        warmup=warmup,
        gaps=isinstance(source, Run) and source.gaps,
        ours=isinstance(source, Run),
        independent=independent or isinstance(source, Run),
        slots=slots,
        variables={named.parameter.key: named.name for named in beside.parameters},
        labels_drawn=not trace.chains,
        naming=naming,
        redrawn=[copy.chains for copy in copies],
        match=_match(model, trace, beside, by_slot, naming.hyperparameters, warmup, layout),
        written=[chain[warmup:] for chain in trace.slots] if not slots else (),
    )
    if not beside.weights.given:
        return draws
    if trace.chains and (hyperparameters or slots):
        raise InputError(
            "hyperparameters and parameters cannot be checked with weights: leave one out"
        )
    return _weighted(draws, beside.weights.normalised(column("weights", beside.weights.source)))


def _naming(
    trace: Trace, beside: Beside, stored: Mapping[Parameter, Stored], slots: Slots | None
) -> Naming:
    first_label = trace.first_label
    if slots and trace.chains:
        first_label = int(trace.slots[0][-1, 0] - slots.slots[0][-1, 0])
    return Naming(
        stored,
        {key: x if isinstance(x, str) else key for key, x in beside.hyperparameters.items()},
        trace.variable if trace.chains else None,
        first_label,
    )


def _match(
    model: Model,
    trace: Trace,
    beside: Beside,
    by_slot: Mapping[Parameter, Sequence[Array]],
    variables: Mapping[str, str],
    warmup: int,
    layout: str | None,
) -> Match:
    saved = trace.density

    def column(name: str, given: Any) -> list[Array]:
        return _column(model, trace, name, given, layout)

    if not isinstance(beside.density, str | bool | None):
        values = tuple(column("log_density", beside.density))
        saved = SavedDensity("log_density", values, labels=trace.slots or trace.chains)
    if not saved:
        return NO_DENSITY
    given = {variables[key]: column(key, x) for key, x in beside.hyperparameters.items()}
    named = []
    for each in beside.parameters:
        stored = by_slot[each.parameter] if each.array is not None else trace.columns[each.name]
        axis = trace.slot_axes.get(each.name) if each.slot_axis is None else each.slot_axis
        given[each.name] = list(stored)
        named.append(each._replace(slot_axis=axis))
    others = {key: x for key, x in saved.variables.items() if key not in beside.weights.columns}
    sample = Sample.of(saved._replace(variables=others), model.n, warmup, given)
    return match(model, sample, named, variables)


def _column(model: Model, trace: Trace, name: str, given: Any, layout: str | None) -> list[Array]:
    """By its name in the trace, or as the user's numbers."""
    if isinstance(given, str):
        return list(trace.columns[given])
    parts = cut_like(given, lengths_of(trace), name, request_for(model, layout=layout))
    if parts[0].size != len(parts[0]):
        raise InputError(f"{name} needs a column's name, or one number for each draw")
    return [part.ravel() for part in parts]


def _slots(
    model: Model,
    trace: Trace,
    parameters: Sequence[Named],
    by_slot: Mapping[Parameter, Sequence[Array]],
    hyperparameters: Mapping[str, Sequence[Array]],
    warmup: int,
    seed: int,
) -> list[Slots]:
    """With the trace's labels, or with several copies of ours."""

    def place(chain: int, draw: int) -> str:
        return f"draw {warmup + draw + 1} of chain {chain + 1}"

    values = {
        parameter: [chain[warmup:] for chain in chains] for parameter, chains in by_slot.items()
    }
    given = None
    if trace.chains:
        chains, slots = ([chain[warmup:] for chain in each] for each in (trace.chains, trace.slots))
        given = from_zero(model, Slots(chains, slots, values))
    require_valid(model, parameters, values, given and given.slots, place)
    if given:
        return [given]
    draws = sum(lengths_of(trace)) - warmup * len(lengths_of(trace))
    copies = max(1, int(min(_LABELLINGS_WANTED, _MOST_LABELS / model.n) / draws))
    return with_labels(model, values, hyperparameters, seed, copies)


def _weighted(draws: Draws, weights: Sequence[Array]) -> Draws:
    """A draw of no weight goes, as it may well be impossible."""
    if np.ptp(np.concatenate(weights)) == 0:
        return draws

    def kept(chains: Sequence[Array]) -> list[Array]:
        pairs = zip(chains, weights, strict=True)
        return [chain[of_chain > 0] for chain, of_chain in pairs if of_chain.any()]

    return replace(
        draws,
        chains=kept(draws.chains),
        redrawn=list(map(kept, draws.redrawn)),
        hyperparameters={},
        slots=None,
        weights=kept(weights),
    )
