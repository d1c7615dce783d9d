"""Anyone's trace, read for a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing, require_count
from ...formats.traces import NotLabelsError, Request, Trace, cut_like, read_labels
from ...models import Model
from ...models.parameters import WEIGHTS, Parameter
from ...samplers import Run
from ..slots import (
    Named,
    arranged,
    from_zero,
    named_parameters,
    require_valid,
    slots_due,
    suggestion,
    with_labels,
)
from ..statistics.parameters import Slots
from .weights import Weights


@dataclass(frozen=True, eq=False)
class Draws:
    """A trace without its warm-up."""

    chains: list[Array]
    settings: dict[str, list[Array]]
    """Its own draws of random settings, cut like the chains."""
    warmup: int
    gaps: bool
    """Whether it is our run of a step whose labels had gaps."""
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

    @property
    def most_k(self) -> int:
        return max(int(chain.max()) for chain in self.chains) + 1


def read_trace(
    source: Any,
    model: Model,
    *,
    variable: str | None = None,
    layout: str | None = None,
    header: bool | None = None,
    match: str | None = None,
    columns: Sequence[str] = (),
    unweighted: bool = False,
) -> Trace:
    """Labels from paths, arrays, a list of chains, a DataFrame, an ArviZ object or a `Run`.

    Where there is more than one reading, name the `variable`; give the `layout`, such as
    "items-by-draws" or "draws-by-chains-by-items"; say whether a first line of numbers is a
    `header`; or `match` the items by "name" or by "position". `columns` names other variables,
    of one number a draw, to read beside the labels. Any other that is named like a weight is
    refused, unless the draws are declared `unweighted`.
    """
    request = request_for(
        model,
        variable=variable,
        layout=layout,
        header=header,
        match=match,
        columns=columns,
        unweighted=unweighted,
    )
    return read_labels(_unwrapped(source), request)


def request_for(model: Model, **choices: Any) -> Request:
    most = int(model.kind.possible_k.max(initial=0))
    return Request(items=model.items, most_clusters=most, **choices)


def _unwrapped(source: Any) -> Any:
    if isinstance(source, list | tuple) and any(isinstance(entry, Run) for entry in source):
        return list(map(_unwrapped, source))
    return Trace(tuple(source.labels)) if isinstance(source, Run) else source


class Beside(NamedTuple):
    """What the user says that a trace has beside its labels, by name or as numbers."""

    hyperparameters: Mapping[str, Any]
    parameters: Sequence[Named]
    weights: Weights

    @classmethod
    def of(
        cls,
        model: Model,
        hyperparameters: Mapping[str, Any] | None,
        parameters: Mapping[str, Any] | None,
        weights: Weights,
    ) -> "Beside":
        require_random(model, list(hyperparameters or {}))
        return cls(hyperparameters or {}, named_parameters(model, parameters or {}), weights)

    def read(self, source: Any, model: Model, variable: Any = None, **choices: Any) -> Trace:
        """`variable=False` says that there are no labels, as does a `source` of None."""
        request = self.request(model, False if source is None else variable, **choices)
        if source is None:
            source = {own.name: own.array for own in self.parameters}
            request = replace(request, arrays=[WEIGHTS], slot_weights=WEIGHTS)
        if not (request.labelled or request.slot_weights):
            raise InputError("with no labels, the trace needs --parameter weights=VARIABLE")
        try:
            return read_labels(_unwrapped(source), request)
        except NotLabelsError as error:
            given = [own.name for own in self.parameters]
            if not (error.variables and (options := suggestion(model, [*given, *error.variables]))):
                raise
            found = listing(f"{name} has {size}" for name, size in error.variables.items())
            raise InputError(
                f"no variable of the trace has labels for {model.n} items ({found}). If they were "
                f"summed out, its names suggest the same command with: {options}"
            ) from None

    def request(self, model: Model, variable: Any = None, **choices: Any) -> Request:
        named = {own.parameter.key: own.name for own in self.parameters if own.array is None}
        columns = [name for name in self.hyperparameters.values() if isinstance(name, str)]
        return request_for(
            model,
            variable=variable or None,
            labelled=variable is not False,
            columns=columns + self.weights.columns,
            arrays=list(named.values()),
            keep_slots=bool(self.parameters),
            slot_weights=named.get(WEIGHTS),
            unweighted=self.weights.declared,
            **choices,
        )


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
    lengths = _lengths(trace)
    if min(lengths) <= warmup:
        raise InputError(f"a warm-up of {warmup} leaves nothing of a chain of {min(lengths)} draws")

    def column(name: str, own: Any) -> list[Array]:
        whole = trace.columns[own] if isinstance(own, str) else _as_columns(own, lengths, name)
        return [part[warmup:] for part in whole]

    settings = {name: column(name, own) for name, own in beside.hyperparameters.items()}
    for name, own in settings.items():
        if not all(np.isfinite(part).all() for part in own):
            raise InputError(f"a draw of {name} is missing or is not a finite number")
    slots = None
    if beside.parameters:
        slots = _slots(model, trace, beside.parameters, settings, warmup, seed)
    draws = Draws(
        chains=list(slots.chains) if slots else [chain[warmup:] for chain in trace.chains],
        settings=settings,
        warmup=warmup,
        gaps=isinstance(source, Run) and source.gaps,
        independent=independent or isinstance(source, Run),
        slots=slots,
        variables={own.parameter.key: own.name for own in beside.parameters},
        labels_drawn=not trace.chains,
    )
    if not beside.weights.given:
        return draws
    if trace.chains and (settings or slots):
        raise InputError("settings and parameters cannot be checked with weights: leave one out")
    return _weighted(draws, beside.weights.normalised(column("weights", beside.weights.source)))


def _lengths(trace: Trace) -> list[int]:
    return list(map(len, trace.chains or next(iter(trace.columns.values()))))


def arranged_parameters(
    model: Model, trace: Trace, parameters: Sequence[Named]
) -> dict[Parameter, list[Array]]:
    """The weights come first, as they show the number of slots."""
    count, values = slots_due(model), {}
    for named in sorted(parameters, key=lambda own: len(own.parameter.shape)):
        chains: Sequence[Array] = trace.columns.get(named.name, ())
        if named.array is not None:
            chains = cut_like(named.array, _lengths(trace), named.name, request_for(model))
        axis = trace.slot_axes.get(named.name) if named.slot_axis is None else named.slot_axis
        values[named.parameter] = arranged(named._replace(slot_axis=axis), chains, count)
        count = values[named.parameter][0].shape[1]
    return values


def _slots(
    model: Model,
    trace: Trace,
    parameters: Sequence[Named],
    settings: Mapping[str, Sequence[Array]],
    warmup: int,
    seed: int,
) -> Slots:
    def place(chain: int, draw: int) -> str:
        return f"draw {warmup + draw + 1} of chain {chain + 1}"

    values = {
        parameter: [own[warmup:] for own in chains]
        for parameter, chains in arranged_parameters(model, trace, parameters).items()
    }
    given = None
    if trace.chains:
        chains, slots = ([own[warmup:] for own in each] for each in (trace.chains, trace.slots))
        given = from_zero(model, Slots(chains, slots, values))
    for named in parameters:
        all_slots = not given or slots_due(model) is not None
        require_valid(named, values[named.parameter], given and given.slots, all_slots, place)
    return given or with_labels(model, values, settings, seed)


def _weighted(draws: Draws, weights: Sequence[Array]) -> Draws:
    """A draw of no weight goes, as it may well be impossible."""
    pairs = zip(draws.chains, weights, strict=True)
    kept = [(chain[own > 0], own[own > 0]) for chain, own in pairs if own.any()]
    equal = np.ptp(np.concatenate(weights)) == 0
    return replace(
        draws,
        chains=[chain for chain, _ in kept],
        settings={},
        slots=None,
        weights=None if equal else [own for _, own in kept],
    )


def require_random(model: Model, names: Sequence[str]) -> None:
    known = [random.name for random in model.kind.randoms]
    for name in names:
        if name not in known:
            have = f"those of this model are {listing(known)}" if known else "write key~law(a,b)"
            raise InputError(f"{name!r} is not a random setting: {have}")


def _as_columns(draws: Any, lengths: list[int], name: str) -> list[Array]:
    """A user's array, or list of them, cut like the chains."""
    try:
        parts = [np.asarray(own, float) for own in (draws if np.ndim(draws[0]) else [draws])]
    except (TypeError, ValueError, IndexError, KeyError):
        parts = []
    if [own.shape for own in parts] == [(sum(lengths),)]:
        return np.split(parts[0], np.cumsum(lengths)[:-1])
    if [own.shape for own in parts] != [(length,) for length in lengths]:
        raise InputError(
            f"{name} needs a column's name, or a number for each draw of each chain: "
            f"{listing(lengths)}"
        )
    return parts
