"""Draws among Python objects, whether a user passed them or a library read them from a file."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError
from ..held import Posterior, Unreadable, flat_frame, padded
from ._arrays import from_array
from ._cells import blocks_of
from ._choosing import Path
from ._fit import DENSITY, WARMING, Fit, joined
from ._headings import names_the_items
from ._named_axes import from_named_axes
from ._nested import from_leaves
from ._request import LAYOUTS, NotDrawsError, Request
from ._tables import from_table


def from_object(value: Any, request: Request) -> Fit:
    if isinstance(value, Unreadable):
        raise NotDrawsError(f"{request.source} {value.problem}")
    if Posterior.is_in(value):
        value = Posterior.of(value)
    if isinstance(value, Posterior):
        return _from_arviz(value, request)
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
        return _from_list(list(value), request)
    return from_array(_array(value, request), request)


def _from_arviz(posterior: Posterior, request: Request) -> Fit:
    statistics = {
        name: values
        for name, values in posterior.statistics.items()
        if name in request.wanted or DENSITY.fullmatch(name) or WARMING.fullmatch(name)
    }
    fit = _from_variables({**posterior, **statistics, **posterior}, request)
    return replace(fit, observed=posterior.observed, tool=posterior.tool, record=posterior.record)


def _from_list(entries: list[Any], request: Request) -> Fit:
    if all(isinstance(entry, Mapping) for entry in entries) and _is_state(entries[0], request):
        request.notes.append("each entry of the list is read as the state after a sweep")
        return _from_variables(_stacked_states(entries), replace(request, layout=LAYOUTS[0]))
    if _holds_chains(entries[0]):
        parts = [from_object(entry, request) for entry in entries]
        in_file = request.source != Request.source  # A list that the user made is meant as one run.
        if in_file and request.variable != "*" and sum(len(x.lengths) > 1 for x in parts) > 1:
            raise request.error(
                f"it holds {len(parts)} fits of several chains each: save one by itself, or say "
                f"{option('variable', '*')} if all are of one model"
            )
        return joined(parts)
    if names := _shared_names(entries, request):
        return from_table(names, blocks_of([_array(entries, request)]), request)
    return from_array(_array(entries, request), request)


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
        raise request.not_draws("the draws differ in their number of labels") from None


def _is_state(entry: Mapping[Any, Any], request: Request) -> bool:
    """Whether it has one sweep's values, and no chain of them."""
    shapes = {
        path[-1]: (len(leaf),) if isinstance(leaf, list) else getattr(leaf, "shape", ())
        for path, leaf in _leaves_of(entry, request)
    }
    if any(DENSITY.fullmatch(name) and np.prod(shape) == 1 for name, shape in shapes.items()):
        return True
    if request.lead in shapes and not _columns_in(entry, request):
        shape = shapes[request.lead]
        if np.prod(shape) == (request.lead_size or max(shape, default=1)):
            return True
    if not any(np.prod(shape) == request.n in shape for shape in shapes.values()):
        return False
    try:
        return not _from_variables(entry, replace(request, notes=[])).lengths
    except InputError as error:
        return isinstance(error, NotDrawsError)


def _stacked_states(states: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """Each variable's draws."""
    return {key: _stacked([state.get(key) for state in states]) for key in states[0]}


def _stacked(values: list[Any]) -> Any:
    """Numbers are padded, as some sweeps have fewer clusters."""
    if all(isinstance(value, Mapping) for value in values):
        return _stacked_states(values)
    if hasattr(values[0], "dims"):  # Its names may be the items'.
        return values
    try:
        array = padded(list(map(np.atleast_1d, values)))
    except (TypeError, ValueError):
        return values
    return array.reshape(len(array), -1) if array[0].size in array.shape[1:] else array


def _from_variables(variables: Mapping[Any, Any], request: Request) -> Fit:
    if isinstance(variables.get("posterior"), Mapping) and "." not in (request.variable or ""):
        return from_object(variables["posterior"], request)
    if columns := _columns_in(variables, request):
        return _from_columns(columns, request)
    return from_leaves(dict(_leaves_of(variables, request)), from_object, request)


def _leaves_of(
    variables: Mapping[Any, Any], request: Request, above: Path = ()
) -> Iterator[tuple[Path, Any]]:
    """A mapping that is a table is a leaf."""
    for key, value in variables.items():
        if isinstance(value, Mapping) and not _columns_in(value, request):
            yield from _leaves_of(value, request, (*above, str(key)))
        else:
            yield (*above, str(key)), value


def _columns_in(variables: Mapping[Any, Any], request: Request) -> dict[Any, Any]:
    """Its vectors of one length, if they are a table's: named as elements, or one for each item,
    or all that it has and longer than one draw of labels."""
    shapes: dict[Any, Any] = {
        name: getattr(value, "shape", ()) for name, value in variables.items()
    }
    lengths = Counter(shape for shape in shapes.values() if len(shape) == 1)
    for shape, count in lengths.most_common(1):
        columns = {name: variables[name] for name in shapes if shapes[name] == shape}
        all_of_it = count == len(shapes) and shape[0] > request.n
        is_table = all_of_it or count >= request.n or any("[" in str(name) for name in columns)
        if count > 1 and is_table and max(map(len, shapes.values())) == 1:
            return columns
    return {}


def _from_columns(columns: Mapping[Any, Any], request: Request) -> Fit:
    runs = [np.asarray(values).reshape(-1, 1) for values in columns.values()]
    return from_table(list(columns), blocks_of(runs), request)


def _from_frame(frame: Any, request: Request) -> Fit:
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
