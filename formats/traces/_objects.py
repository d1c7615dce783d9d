"""Labels among Python objects, whether a user passed them or a library read them from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ..held import Posterior, Unreadable, Workspace, flat_frame
from ._arrays import from_array
from ._cells import blocks_of
from ._fits import Candidate, Path, Reading, grouped, in_order, name_of_path, without_copies
from ._headings import WEIGHT, names_the_items
from ._indexed import cut_like, lengths_by_lead
from ._named_axes import along_named_axes, from_named_axes
from ._request import LAYOUTS, NotLabelsError, Request
from ._roles import require_unweighted
from ._states import is_vector, stacked_states
from ._tables import from_table
from ._variables import (
    columns_in,
    has_headings,
    is_called,
    leaves_of,
    note_siblings,
    read_siblings,
    size_of,
)

_LAYOUTS = {"sims.array": "draws-by-chains-by-items"}
"""Of variables whose name says it, as in the fits of R2jags and R2WinBUGS."""


def from_object(value: Any, request: Request) -> list[Array]:
    if isinstance(value, Unreadable):
        raise NotLabelsError(f"{request.source} {value.problem}")
    if hasattr(value, "posterior") and not hasattr(value, "columns"):
        value = Posterior.of(getattr(value.posterior, "data_vars", value.posterior), value)
    if hasattr(value, "data_vars"):
        value = value.data_vars
    if isinstance(value, Mapping):
        return _from_variables(value, request)
    if hasattr(value, "to_frame") and getattr(getattr(value, "index", None), "nlevels", 1) > 1:
        value = value.to_frame(value.name or "label")
    if hasattr(value, "columns"):
        return _from_frame(
            flat_frame(value if hasattr(value, "index") else value.to_pandas()), request
        )
    if hasattr(value, "dims"):
        return from_named_axes(value, request)
    if getattr(getattr(value, "dtype", None), "names", None):
        return _from_columns({name: value[name] for name in value.dtype.names}, request)
    ragged = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    if (ragged or isinstance(value, list | tuple)) and len(value):
        if all(isinstance(entry, Mapping) for entry in value) and _is_state(value[0], request):
            request.notes.append("each entry of the list is read as the state after a sweep")
            return _from_variables(stacked_states(value), replace(request, layout=LAYOUTS[0]))
        if _holds_chains(value[0]):
            return [chain for entry in value for chain in from_object(entry, request)]
        if names := _shared_names(value, request):
            return from_table(names, blocks_of([_array(list(value), request)]), request)
    return from_array(_array(list(value) if ragged else value, request), request)


def _shared_names(draws: Sequence[Any], request: Request) -> list[Any]:
    """Of draws that are named vectors. The numbers that pandas gives any Series are no names."""

    def names_of(draw: Any) -> list[Any]:
        if hasattr(draw, "iloc"):
            return draw.index.tolist()
        return [name for index in getattr(draw, "indexes", {}).values() for name in index]

    names = names_of(draws[0])
    if len(names) < request.n or not (isinstance(names[0], str) or names_the_items(names, request)):
        return []
    if any(names_of(draw) != names for draw in draws):
        raise request.error("the draws differ in the names or the order of their labels")
    return names


def _holds_chains(entry: Any) -> bool:
    if isinstance(entry, list | tuple):
        return len(entry) > 0 and np.iterable(entry[0]) and not isinstance(entry[0], str)
    return isinstance(entry, Mapping) or hasattr(entry, "posterior") or np.ndim(entry) > 1


def _array(value: Any, request: Request) -> Array:
    try:
        masked = isinstance(value, list) and any(map(np.ma.is_masked, value))
        return np.ma.array(value) if masked else np.asanyarray(value)
    except ValueError:
        problem = "the draws differ in their number of labels"
        raise NotLabelsError(f"{request.source}: {problem}") from None


def _is_state(entry: Mapping[Any, Any], request: Request) -> bool:
    """Whether it has one sweep's values, and no chain of them."""
    leaves = dict(leaves_of({"": entry}, replace(request, labelled=True)))
    if not request.labelled:
        weights = [leaf for path, leaf in leaves.items() if path[-1] == request.lead]
        return bool(weights) and np.size(weights[0]) == (request.lead_size or len(weights[0]))
    if not any(is_vector(leaf, request.n) for leaf in leaves.values()):
        return False
    try:
        _from_variables(entry, request.afresh())
    except InputError as error:
        return isinstance(error, NotLabelsError)
    return False


def _from_variables(variables: Mapping[Any, Any], request: Request) -> list[Array]:
    if isinstance(variables.get("posterior"), Mapping) and "." not in (request.variable or ""):
        variables = variables["posterior"]
    if isinstance(variables, Posterior):
        request.observed.update(variables.observed)
        unasked = variables.densities.keys() - {*variables, *request.columns}
        request.sizes |= {key: variables.densities[key].size for key in unasked}
        asked = {key: x for key, x in variables.densities.items() if key in request.columns}
        variables = asked | variables
    if columns := columns_in(variables, request):
        return _from_columns(columns, request)
    by_path = dict(leaves_of(variables, request))
    leaves = {name_of_path(path): value for path, value in by_path.items()}
    chains, parts = [], _chosen(by_path, request, isinstance(variables, Workspace))
    for path, found, of_part in parts:
        if isinstance(found, InputError):
            raise found
        chains += found
        request.notes += of_part.notes
        request.slots += of_part.slots
        request.chosen += of_part.chosen
        request.lowest_label += of_part.lowest_label
        request.beside += of_part.beside
        request.headings += of_part.headings
        note_siblings(path, by_path, request)
        missing = {*request.columns, *request.arrays} - dict(of_part.beside).keys()
        request.draws_last = of_part.draws_last
        read_siblings(
            name_of_path((*path[:-1], "")), missing, leaves, list(map(len, found)), request
        )
    if len(parts) > 1:
        request.notes.append(
            f"{listing(name_of_path(part.path) for part in parts)} are read as chains"
        )
    for path, value in by_path.items():
        if WEIGHT.fullmatch(path[-1]) and getattr(value, "size", 0) == sum(map(len, chains)):
            require_unweighted(name_of_path(path), np.asarray(value), request)
    return chains


def _draws_in(path: Path, value: Any, request: Request) -> list[Array]:
    """Labels, or without them the chains that the lead variable or a table with it has."""
    if request.labelled or not f".{name_of_path(path)}".endswith(f".{request.lead}"):
        if not (request.labelled or has_headings(value)):
            raise request.no_lead([])
        return from_object(value, request)
    assert request.lead
    if isinstance(value, Unreadable):
        raise request.error(f"{name_of_path(path)} {value.problem}")
    named = along_named_axes(request.lead, value, None, request)
    lengths = list(map(len, named)) or lengths_by_lead(value, request.lead, request)
    request.lead_values = named or cut_like(value, lengths, request.lead, request)
    return list(map(request.no_labels, lengths))


def _chosen(leaves: Mapping[Path, Any], request: Request, unrelated: bool) -> Candidate:
    """The objects at the top are `unrelated` if they are a workspace's."""
    asked = [path for path in leaves if is_called(path, request.variable)]
    in_full = len(asked) == 1 and len(asked[0]) > 1 and name_of_path(asked[0]) == request.variable
    readings, refusals = [], []
    for path, value in leaves.items():
        wanted = not request.variable or path in asked or (has_headings(value) and not in_full)
        if not wanted or (request.labelled and path[-1] in request.arrays):
            continue
        variable = None if path in asked else request.variable
        of_leaf = request.afresh(variable=variable, layout=request.layout or _LAYOUTS.get(path[-1]))
        try:
            readings.append(Reading(path, _draws_in(path, value, of_leaf), of_leaf))
        except NotLabelsError as error:
            if path in asked and isinstance(value, Unreadable):
                why = request.error(f"{name_of_path(path)} {value.problem}")
                refusals.append(Reading(path, why, of_leaf))
            elif path in asked and request.labelled:
                refusals.append(Reading(path, error, of_leaf))
        except InputError as error:
            readings.append(Reading(path, error, of_leaf))
    if "*" in (request.variable or "") and asked:
        return in_order(readings + refusals)
    if refusals and not readings:
        return refusals

    candidates = without_copies(grouped(readings, leaves, unrelated))
    candidates = [parts for parts in candidates if parts[0].path in asked] or candidates
    by_name = {
        " and ".join(name_of_path(part.path) for part in parts): parts for parts in candidates
    }
    if len(by_name) == 1 and (request.variable or len(candidates[0]) == len(leaves)):
        return candidates[0]
    sizes = {name_of_path(path): size_of(value) for path, value in leaves.items()}
    undecided = replace(request, variable=None) if by_name else request
    return by_name[undecided.choose(sizes, list(by_name))]


def _from_columns(columns: Mapping[Any, Any], request: Request) -> list[Array]:
    runs = [np.asarray(values).reshape(-1, 1) for values in columns.values()]
    return from_table(list(columns), blocks_of(runs), request)


def _from_frame(frame: Any, request: Request) -> list[Array]:
    index, names = frame.index, list(frame.columns)
    levels = ["" if name is None else name for name in index.names]
    if levels == ["", ""]:  # What `pd.concat(chains, keys=...)` gives.
        levels = ["chain", "draw"]
    runs = [index.get_level_values(level).to_numpy()[:, None] for level in range(len(levels))]
    if len(set(frame.dtypes)) == 1:
        runs.append(frame.to_numpy())
    else:
        runs += [column.to_numpy()[:, None] for _, column in frame.items()]
    if frame.columns.nlevels > 1:
        names = [name[0] if set(name[1:]) == {""} else name for name in names]
    return from_table([*levels, *names], blocks_of(runs), request)
