"""Anyone's trace, read as its owner describes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError, listing, require_count
from ...core.labels import canonical
from ...formats.traces import Chains, Fit, Opened, Request, Variable, cut_like
from ...models import Model
from ...models.drawing.parameters import WEIGHTS
from ...models.priors.finite import has_equal_weights
from ...samplers import Run
from ..slots import first_labels, name_and_axis, named_parameters, slots_due
from .weights import Weights


@dataclass(frozen=True, eq=False, kw_only=True)
class TraceOptions:
    """What a user says of a trace.

    Attributes
    ----------
    warmup, variable, layout, trace_header, match, parameters, hyperparameters
        As in `check_trace`.
    weights, log_weights, independent, log_density
        Also as in `check_trace`.
    """

    warmup: int = 0
    variable: str | Literal[False] | None = None
    layout: str | None = None
    trace_header: bool | None = None
    match: str | None = None
    parameters: Mapping[str, Any] | None = None
    hyperparameters: Mapping[str, Any] | None = None
    weights: Any = None
    log_weights: Any = None
    independent: bool = False
    log_density: Any = None

    def __post_init__(self) -> None:
        require_count("warmup", self.warmup, 0)
        Weights.of(self.weights, self.log_weights)


def names_in(options: TraceOptions) -> list[str]:
    """The variables of the trace that they give a role."""
    sources = [
        name_and_axis(x)[0] for x in (options.parameters or {}).values() if isinstance(x, str)
    ]
    others = [*(options.hyperparameters or {}).values(), options.weights, options.log_weights]
    return sources + [x for x in (*others, options.log_density) if isinstance(x, str)]


@dataclass(frozen=True, eq=False)
class Trace:
    """Draws as `read_trace` found them.

    Attributes
    ----------
    chains : tuple of ndarray
        Draws by items, for each chain. Clusters count from 0 by first appearance.
    notes : tuple of str
        Every choice that was made in reading it.
    columns : dict
        Any other variables that were asked for, chain by chain.
    slots : tuple of ndarray
        The labels as they were written.
    variable : str
        What the source calls its labels.
    warmup : int
        The leading draws of each chain that the source flags as warm-up. A check drops them.
    """

    chains: tuple[Array, ...]
    notes: tuple[str, ...] = ()
    columns: dict[str, tuple[Array, ...]] = field(default_factory=dict, kw_only=True)
    slots: tuple[Array, ...] = field(default=(), kw_only=True)
    variable: str = field(default="z", kw_only=True)
    warmup: int = field(default=0, kw_only=True)

    @property
    def first_label(self) -> int:
        """Whether the labels seem to count from 0 or from 1."""
        return max(first_labels(self.slots or self.chains), default=0)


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
    """Read draws of labels. What is not given is detected, and what is ambiguous is refused.

    Parameters
    ----------
    source : path, array or other
        Paths, arrays, a list of chains, a DataFrame, an ArviZ object or a `Run`.
    model : Model
        It gives the items.
    variable : str, optional
        The name of the labels.
    layout : str, optional
        The order of the axes, such as "items-by-draws" or "draws-by-chains-by-items".
    header : bool, optional
        Whether a first line of numbers is a header.
    match : str, optional
        Whether items are matched by "name" or by "position".
    columns : sequence of str
        Other variables to read, of one number a draw.
    unweighted : bool
        A variable that is named like a weight is refused, unless this is true.

    Returns
    -------
    Trace
    """
    options = TraceOptions(variable=variable, layout=layout, trace_header=header, match=match)
    fit = opened(source).read(replace(request_for(options, model.items, model), wanted=columns))
    name = only_labels(fit, list(fit.labels), model.n)
    written = labels_of(fit, name)
    if not unweighted:
        fit.require_unweighted(columns)
    return Trace(
        tuple(canonical(chain, model.n) for chain in written),
        (*fit.notes, *note_of_pick(fit, name)),
        columns={key: tuple(fit.column(key)) for key in columns},
        slots=tuple(written),
        variable=name or "z",
        warmup=fit.warmup,
    )


def opened(source: Any) -> Opened:
    entries = source if isinstance(source, list | tuple) else [source]
    if any(isinstance(entry, Run | Trace) for entry in entries):
        return Opened(list(map(_as_fit, entries)))
    return Opened(source)


def _as_fit(source: Any) -> Any:
    if isinstance(source, Run):
        source = Trace(tuple(source.labels))
    if not isinstance(source, Trace):
        return source
    return Fit(
        lengths=list(map(len, source.chains)),
        labels={source.variable: source.slots or source.chains},
        labels_named=True,
        variables={name: Variable(chains) for name, chains in source.columns.items()},
        sizes=dict.fromkeys(source.columns, 1),
        warmup=source.warmup,
    )


def request_for(options: TraceOptions, items: Sequence[str], model: Model | None) -> Request:
    """A `model` that is known already helps to tell an array's axes apart."""
    sources = {key: x for key, x in (options.parameters or {}).items() if isinstance(x, str)}
    lead, size = sources.get(WEIGHTS), None
    if model and sources and has_equal_weights(model.prior):
        first = named_parameters(model, sources)[0]
        lead, size = first.name, int(np.prod([slots_due(model) or 1, *first.parameter.shape]))
    return Request(
        items=items,
        variable=options.variable or None,
        labelled=options.variable is not False,
        layout=options.layout,
        header=options.trace_header,
        match=options.match,
        wanted=names_in(options),
        lead=lead and name_and_axis(lead)[0],
        lead_size=size,
        most_clusters=int(model.kind.possible_k.max(initial=0)) if model else None,
    )


def read_fit(
    source: Opened | None, options: TraceOptions, request_of: Callable[[TraceOptions], Request]
) -> tuple[Fit, TraceOptions]:
    """Numbers that the options hold become variables of the fit, and the options then name them.

    With no `source`, the parameters are all that there is.
    """
    parameters = dict(options.parameters or {})
    arrays = {key: x for key, x in parameters.items() if not isinstance(x, str)}
    named = replace(options, parameters=parameters | {key: f"{key}[slot]" for key in arrays})
    if source is None:
        named = options = replace(named, variable=False)
        source, arrays = Opened(arrays), {}
    request = request_of(options)
    fit = source.read(request)
    variables = dict(fit.variables)

    def name_of(name: str, given: Any, last: bool | None = None) -> Any:
        if given is None or isinstance(given, str | bool):
            return given
        if not fit.lengths:
            raise no_labels(fit, request.n)
        variables[name] = Variable(cut_like(given, fit.lengths, name, request, last))
        return name

    for key, array in arrays.items():
        name_of(key, array, last=False)
    named = replace(
        named,
        hyperparameters={
            key: name_of(key, x) for key, x in (options.hyperparameters or {}).items()
        },
        weights=name_of("importance weights", options.weights),
        log_weights=name_of("log_weights", options.log_weights),
        log_density=name_of("log_density", options.log_density),
    )
    return replace(fit, variables=variables), named


def only_labels(fit: Fit, names: Sequence[str], n: int) -> str:
    """The one of these that holds the labels."""
    if not names:
        raise no_labels(fit, n)
    if len(names) > 1:
        raise InputError(
            f"{fit.source}: {listing(names)} could each be the labels: name one with "
            f"{option('variable')}, or put a * in that name if they are chains of one run"
        )
    return names[0]


def labels_of(fit: Fit, name: str) -> Chains:
    if isinstance(chains := fit.labels[name], InputError):
        raise chains
    return chains


def note_of_pick(fit: Fit, name: str) -> list[str]:
    """A note of the choice, if there was one."""
    chosen = name and not fit.labels_named and len(fit.sizes) > 1
    return [f"the labels are the variable {name!r}"] if chosen else []


def no_labels(fit: Fit, n: int, advice: str = "") -> InputError:
    found = listing(f"{name or 'the table'} has {size}" for name, size in fit.sizes.items())
    return InputError(
        f"{fit.source}: no variable has {n} whole-number labels a draw ({found}), and the data "
        f"have {n} items. {advice or 'Check that the two match'}"
    )
