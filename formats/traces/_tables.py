"""A table with headings: a row for each draw, or for each item, or for each of both."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ._arrays import from_array
from ._cells import Block, Cells, distinct_values, gather, take
from ._fit import DENSITY, HAS_NO_NUMBERS, Axis, Chains, Fit, Variable, why_unread
from ._headings import Group, by_item, columns_by_item, grid_of, groups, names_the_items, places
from ._long import ITEM, pivoted
from ._order import Roles, runs_of
from ._request import LAYOUTS, NotDrawsError, Request

_MOST_LONG_COLUMNS = 10
_MOST_SAMPLED_ROWS = 2000
_MOST_UNASKED = 200
"""Variables. A table with more has a column for each item, under names that we cannot group."""


def from_table(names: Sequence[Any], blocks: Iterator[Block], request: Request) -> Fit:
    roles, first = Roles(names, request), next(blocks, None)
    if first is None or not len(first[0]) or not roles.values:
        raise request.error("there are no draws")
    blocks, sample = itertools.chain([first], blocks), [run[:_MOST_SAMPLED_ROWS] for run in first]
    found = groups(names, request.items, roles.rest)
    may_be_long = len(names) <= _MOST_LONG_COLUMNS and len(roles.rest) + len(roles.rows) > 1
    if may_be_long and roles.draws and any(ITEM.fullmatch(roles.names[j]) for j in roles.rest[:-1]):
        return _from_long(roles, blocks, request)
    labels = _label_columns(roles, found, sample, request) if request.labelled else {}
    has_draws = any(name in request.wanted for name in [*found, *roles.names])
    if not (labels or has_draws or any(map(DENSITY.fullmatch, roles.names))) and found:
        if not (roles.chains or roles.draws) and (turned := _turned(roles, found, sample, request)):
            return turned(blocks)
        melted = [roles.names[j] for j in roles.rest[:-1]] == ["Var1", "Var2"]  # As R heads them.
        if may_be_long and (melted or all(len(group.columns) == 1 for group in found.values())):
            return _from_long(roles, blocks, request)
    return _from_wide(names, roles, labels, blocks, sample, request)


def _from_long(roles: Roles, blocks: Iterator[Block], request: Request) -> Fit:
    names, wide, request = pivoted(roles, gather(blocks, range(len(roles.names))), request)
    return from_table(names, wide, request)


def _label_columns(
    roles: Roles, found: dict[str, Group], sample: Block, request: Request
) -> dict[str, list[int] | InputError]:
    """For each variable that could be the labels, its columns in the items' order."""

    def fits(columns: Sequence[int]) -> bool:
        return len(columns) == request.n and Cells(take(sample, columns)).could_be_labels()

    if (variable := request.variable) not in (None, "*"):
        if variable not in found:
            raise request.not_draws(f"no variable {variable!r}; it has {listing(found)}")
        if (size := len(found[variable].columns)) != request.n:
            raise request.wrong_count(f"{variable} has {size} labels a draw")
        return {variable: columns_by_item(found[variable], request)}
    names = [roles.names[j] for j in roles.rest]
    unrelated = all(len(group.columns) == 1 for group in found.values())
    if (unrelated or names_the_items(names, request)) and fits(roles.rest):
        return {"": [roles.rest[at] for at in by_item(names, request)]}
    labels: dict[str, list[int] | InputError] = {}
    for name, group in found.items():
        if name not in request.wanted and fits(group.columns):
            try:
                labels[name] = columns_by_item(group, request)
            except NotDrawsError:
                continue
            except InputError as error:
                labels[name] = error
    return labels


def _from_wide(
    names: Sequence[Any],
    roles: Roles,
    labels: dict[str, list[int] | InputError],
    blocks: Iterator[Block],
    sample: Block,
    request: Request,
) -> Fit:
    usable = {name: columns for name, columns in labels.items() if isinstance(columns, list)}
    taken = {j for columns in usable.values() for j in columns}
    others = groups(names, (), [j for j in roles.values if j not in taken])
    grids, unread = _grids(roles, others, request)
    of_labels = {name: Cells() for name in usable}
    of_values = {name: Cells() for name in grids}
    cells = gather(
        blocks,
        roles.counters,
        *((of_labels[name], columns) for name, columns in usable.items()),
        *((of_values[name], grid.ravel().tolist()) for name, (grid, _) in grids.items()),
    )
    first = next(iter(of_labels.values()), None)
    count = max(map(len, [*cells.values(), *of_labels.values(), *of_values.values()]), default=0)
    square = count == request.n and request.layout != LAYOUTS[0]
    if first and square and _could_be_turned(names, roles, request):
        return from_array(first.labels(request), request)
    chain, counters = roles.ordering(cells, request)
    runs = runs_of(count, chain, counters, first.values if first else None, request)
    if len(runs) > (1 if chain is None else len(distinct_values(chain))):
        _require_one_fit(of_values, runs, request)

    def chains_of(name: str) -> Chains | InputError:
        try:
            values = of_labels[name].labels(request)
        except InputError as error:
            if name in ("", request.variable):
                raise
            return error
        return [values[rows] for rows in runs]

    variables = {}
    for name, (grid, axes) in grids.items():
        values = of_values[name].reals().reshape(count, *grid.shape)
        if np.isnan(values).all():
            unread[name] = HAS_NO_NUMBERS
        else:
            variables[name] = Variable([values[rows] for rows in runs], axes)
    return Fit(
        lengths=[len(np.arange(count)[rows]) for rows in runs],
        labels={
            name: x if isinstance(x, InputError) else chains_of(name) for name, x in labels.items()
        },
        labels_named=request.variable in labels,
        variables=variables,
        unread=unread,
        sizes=dict.fromkeys(usable, request.n) | {key: len(x.columns) for key, x in others.items()},
        source=request.source,
    )


def _could_be_turned(names: Sequence[Any], roles: Roles, request: Request) -> bool:
    """Whether the headings leave it open that the columns are draws and the rows are items."""
    if roles.chains or roles.draws or request.wanted or not 1 < request.n == len(roles.rest):
        return False
    forms = {group.form for group in groups(names, request.items, roles.rest).values()}
    named = names_the_items([roles.names[j] for j in roles.rest], request)
    return not (named or forms & {"[]", "name"})


def _grids(
    roles: Roles, found: dict[str, Group], request: Request
) -> tuple[dict[str, tuple[Array, Sequence[Axis]]], dict[str, str]]:
    """Each element's column, for the variables that are read; and why the others are not."""
    grids: dict[str, tuple[Array, Sequence[Axis]]] = {
        name: (np.array(j), ()) for j, name in enumerate(roles.names) if name in request.wanted
    }
    unread = {}
    for name, group in found.items():
        size, wanted = len(group.columns), name in request.wanted
        if size == 1 and (not wanted or group.form == "scalar"):
            name, shaped = roles.names[group.columns[0]], (np.array(group.columns[0]), ())
        else:
            shaped = grid_of(group)  # type: ignore[assignment]
        if not shaped:
            unread[name] = "lacks some of its elements, or has one twice"
        elif wanted or DENSITY.fullmatch(name):
            grids.setdefault(name, shaped)
        elif why := why_unread(name, size, request.n):
            unread[name] = why
        elif len(grids) < _MOST_UNASKED:
            grids[name] = shaped
        else:
            unread[name] = "was not read"
    return grids, unread


def _require_one_fit(columns: dict[str, Cells], runs: Sequence[Any], request: Request) -> None:
    """Where a counter starts again, a column of words that changes with it names the fits."""
    for name, cells in columns.items():
        by_run = [np.unique(cells.values[rows]) for rows in runs]
        if len(cells.words) > 1 and all(len(values) == 1 for values in by_run):
            raise request.error(
                f"the column {name!r} tells apart {listing(cells.words)}, which may be different "
                "fits: keep the rows of one, or drop that column if they are chains of one model"
            )


def _turned(
    roles: Roles, found: dict[str, Group], sample: Block, request: Request
) -> Callable[[Iterator[Block]], Fit] | None:
    """If the columns could be draws, a function that reads the rows as the items."""
    draws, *others = found.values()
    row_names = [*roles.rows, *(j for other in others for j in other.columns)]
    numbered = all(h.indices and h.indices[0].isdecimal() for h in draws.headings)
    if len(row_names) > 2 or not numbered or len(sample[0]) > request.n or not request.labelled:
        return None
    columns = [draws.columns[at] for at in np.argsort([int(h.indices[0]) for h in draws.headings])]

    def read(blocks: Iterator[Block]) -> Fit:
        labels = Cells()
        cells = gather(blocks, row_names, (labels, columns))
        if len(labels) != request.n:
            raise request.wrong_count(f"the labels are {len(labels)} by {len(columns)}")
        return by_rows(labels, [of_column.keys for of_column in cells.values()], request)

    return read


def by_rows(labels: Cells, row_names: Sequence[Sequence[str]], request: Request) -> Fit:
    """A row for each item, perhaps with columns that name them."""
    array = labels.labels(request)
    if row_names:
        keys = next(
            (names for names in row_names if names_the_items(names, request)), row_names[-1]
        )
        array = array[places(keys, request)]
    return from_array(array, replace(request, layout=LAYOUTS[1]))
