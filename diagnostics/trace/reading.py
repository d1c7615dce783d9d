"""Anyone's trace, read for a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ...formats.traces import NotLabelsError, Request, Trace, cut_like, read_labels
from ...models import Model
from ...models.drawing.parameters import WEIGHTS, Parameter
from ...models.priors.finite import has_equal_weights
from ...models.priors.stick_breaking import StickBreaking
from ...samplers import Run
from ..slots import (
    Named,
    Stored,
    how_stored,
    named_parameters,
    slots_due,
    suggestion,
)
from .weights import Weights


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
    request = request_for(
        model,
        variable=variable,
        layout=layout,
        header=header,
        match=match,
        columns=columns,
        unweighted=unweighted,
        keep_slots=_labels_have_meaning(model),
    )
    return read_labels(_unwrapped(source), request)


def _labels_have_meaning(model: Model) -> bool:
    return bool(model.kind.components) or isinstance(model.prior, StickBreaking)


def request_for(model: Model, **choices: Any) -> Request:
    most = int(model.kind.possible_k.max(initial=0))
    orders = [order for term in model.terms for order in term.orders(model.table)]
    return Request(items=model.items, most_clusters=most, orders=orders, **choices)


def _unwrapped(source: Any) -> Any:
    if isinstance(source, list | tuple) and any(isinstance(entry, Run) for entry in source):
        return list(map(_unwrapped, source))
    return Trace(tuple(source.labels)) if isinstance(source, Run) else source


class Beside(NamedTuple):
    """What the user says that a trace has beside its labels, by name or as numbers."""

    hyperparameters: Mapping[str, Any]
    parameters: Sequence[Named]
    weights: Weights
    density: Any = None
    """None if it may have a usual name, and False if none is to be used."""

    @classmethod
    def of(
        cls,
        model: Model,
        hyperparameters: Mapping[str, Any] | None,
        parameters: Mapping[str, Any] | None,
        weights: Weights,
        density: Any = None,
    ) -> "Beside":
        require_hyperparameters(model, list(hyperparameters or {}))
        return cls(
            hyperparameters or {}, named_parameters(model, parameters or {}), weights, density
        )

    def read(self, source: Any, model: Model, variable: Any = None, **choices: Any) -> Trace:
        """`variable=False` says that there are no labels, as does a `source` of None."""
        request = self.request(model, False if source is None else variable, **choices)
        if source is None:
            source = {entry.name: entry.array for entry in self.parameters}
            named = self._replace(
                parameters=[entry._replace(array=None) for entry in self.parameters]
            )
            lead = named._lead(model)
            request = replace(request, arrays=list(filter(None, [lead["lead"]])), **lead)
        if not (request.labelled or request.lead):
            key = "KEY" if has_equal_weights(model.prior) else WEIGHTS
            raise InputError(f"with no labels, the trace needs --parameter {key}=VARIABLE")
        try:
            return read_labels(_unwrapped(source), request)
        except NotLabelsError as error:
            given = [entry.name for entry in self.parameters]
            if not (error.variables and (options := suggestion(model, [*given, *error.variables]))):
                raise
            found = listing(f"{name} has {size}" for name, size in error.variables.items())
            refusal = NotLabelsError(
                f"no variable of the trace has labels for {model.n} items ({found}). If they were "
                f"summed out, its names suggest the same command with: {options}"
            )
            refusal.variables = error.variables
            raise refusal from None

    def request(self, model: Model, variable: Any = None, **choices: Any) -> Request:
        named = {
            entry.parameter.key: entry.name for entry in self.parameters if entry.array is None
        }
        columns = [name for name in self.hyperparameters.values() if isinstance(name, str)]
        return request_for(
            model,
            variable=variable or None,
            labelled=variable is not False,
            columns=columns + self.weights.columns,
            arrays=list(named.values()),
            keep_slots=bool(self.parameters) or _labels_have_meaning(model),
            unweighted=self.weights.declared,
            density=self.density if isinstance(self.density, str) else self.density is None,
            **self._lead(model),
            **choices,
        )

    def _lead(self, model: Model) -> dict[str, Any]:
        """For the labels, if there are none: the weights, or under equal ones any parameter."""
        for named in (entry for entry in self.parameters if entry.array is None):
            if named.parameter.key == WEIGHTS:
                return {"lead": named.name}
            if has_equal_weights(model.prior):
                size = np.prod([slots_due(model) or 1, *named.parameter.shape])
                return {"lead": named.name, "lead_size": int(size)}
        return {"lead": None}


def lengths_of(trace: Trace) -> list[int]:
    return list(map(len, trace.chains or next(iter(trace.columns.values()))))


def arranged_parameters(
    model: Model, trace: Trace, parameters: Sequence[Named], layout: str | None = None
) -> dict[Parameter, list[Array]]:
    found = stored_parameters(model, trace, parameters, layout)
    return {parameter: chains for parameter, (_, chains) in found.items()}


def stored_parameters(
    model: Model, trace: Trace, parameters: Sequence[Named], layout: str | None = None
) -> dict[Parameter, tuple[Stored, list[Array]]]:
    """The weights come first, as they show the number of slots."""
    count, found = slots_due(model), {}
    for named in sorted(parameters, key=lambda named: len(named.parameter.shape)):
        chains: Sequence[Array] = trace.columns.get(named.name, ())
        if named.array is not None:
            chains = cut_like(
                named.array,
                lengths_of(trace),
                named.name,
                request_for(model, layout=layout, draws_last=False),
            )
        axis = trace.slot_axes.get(named.name) if named.slot_axis is None else named.slot_axis
        stored = how_stored(named._replace(slot_axis=axis), chains, count)
        by_slot = [stored.arranged(chain, named.parameter.shape) for chain in chains]
        found[named.parameter], count = (stored, by_slot), by_slot[0].shape[1]
    return found


def require_hyperparameters(model: Model, names: Sequence[str]) -> None:
    known = [hyper.name for hyper in model.kind.hyperparameters]
    for name in names:
        if name not in known:
            have = f"those of this model are {listing(known)}"
            have = have if known else "to make a setting random, write key~law(a,b) in its spec"
            raise InputError(f"{name!r} is not a hyperparameter: {have}")
