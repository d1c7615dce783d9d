"""Labels in a table with headings: a column or a row for each item."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ._arrays import from_array
from ._cells import Block, Cells, take
from ._headings import (
    Variable,
    by_item,
    columns_by_item,
    names_the_items,
    places,
    variables,
)
from ._long import ITEM, from_long
from ._order import into_chains
from ._request import LAYOUTS, NotLabelsError, Request
from ._roles import Roles, gather

_MOST_LONG_COLUMNS = 10
_MOST_SAMPLED_ROWS = 2000


def from_table(names: Sequence[Any], blocks: Iterator[Block], request: Request) -> list[Array]:
    roles, first = Roles(names, request), next(blocks, None)
    if first is None or not len(first[0]) or not (roles.rest or roles.asked):
        raise request.error("there are no draws")
    counters = {*roles.chains, *roles.draws, *roles.rows}
    request.headings += [name for at, name in enumerate(names) if at not in counters]
    blocks, sample = itertools.chain([first], blocks), [run[:_MOST_SAMPLED_ROWS] for run in first]
    if not request.labelled and (
        request.variable or (not roles.asked and len(names) > _MOST_LONG_COLUMNS)
    ):
        raise request.no_lead(roles.names)
    if not request.labelled and roles.asked:
        cells = gather(blocks, roles.special or [0])
        labels = request.no_labels(len(next(iter(cells.values()))))
        return into_chains(labels, *roles.ordering(cells, request), request, roles.beside(cells))
    if not request.labelled:
        return from_long(roles, gather(blocks, range(len(names))), request)
    if not roles.rest:
        raise request.wrong_count("no variable holds labels")
    return _labelled(names, roles, blocks, sample, request)


def _labelled(
    names: Sequence[Any], roles: Roles, blocks: Iterator[Block], sample: Block, request: Request
) -> list[Array]:
    found, narrow = variables(names, request, roles.rest), len(names) <= _MOST_LONG_COLUMNS
    may_be_long = narrow and len(roles.rest) + len(roles.rows) > 1
    if may_be_long and any(ITEM.fullmatch(roles.names[j]) for j in roles.rest[:-1]) and roles.draws:
        return from_long(roles, gather(blocks, range(len(names))), request)
    try:
        columns, named = _label_columns(roles, found, sample, request)
    except NotLabelsError as error:
        if not (roles.chains or roles.draws or roles.grids) and (
            turned := _turned(roles, found, sample, request)
        ):
            return turned(blocks, error)
        melted = [roles.names[j] for j in roles.rest[:-1]] == ["Var1", "Var2"]  # As R heads them.
        if may_be_long and (melted or all(len(entry.columns) == 1 for entry in found.values())):
            return from_long(roles, gather(blocks, range(len(names))), request, error)
        raise
    labels = Cells(least=np.int16)
    cells = gather(blocks, roles.special, (labels, columns))
    square = len(labels) == request.n and not (named or roles.chains or roles.draws or roles.asked)
    if square and request.layout != LAYOUTS[0]:
        return from_array(labels.labels(request), request)
    return into_chains(
        labels.labels(request), *roles.ordering(cells, request), request, roles.beside(cells)
    )


def _label_columns(
    roles: Roles, found: dict[str, Variable], sample: Block, request: Request
) -> tuple[list[int], bool]:
    """In the items' order, and whether the headings leave no doubt that they stand for items."""

    def fits(columns: Sequence[int]) -> bool:
        return len(columns) == request.n and Cells(take(sample, columns)).could_be_labels()

    names = [roles.names[j] for j in roles.rest]
    unrelated = all(len(variable.columns) == 1 for variable in found.values())
    named = names_the_items(names, request)
    if request.variable is None and (unrelated or named) and fits(roles.rest):
        return [roles.rest[at] for at in by_item(names, request)], named or request.n == 1
    sizes = {name: len(variable.columns) for name, variable in found.items()}
    variable = found[request.choose(sizes, [name for name in found if fits(found[name].columns)])]
    if len(variable.columns) != request.n:
        raise request.wrong_count(f"{variable.name} has {len(variable.columns)} labels a draw")
    return columns_by_item(variable, request), variable.form in ("[]", "name")


def _turned(
    roles: Roles, found: dict[str, Variable], sample: Block, request: Request
) -> Callable[[Iterator[Block], NotLabelsError], list[Array]] | None:
    """If the columns could be draws, a function that reads the rows as the items."""
    draws, *others = found.values()
    row_names = [*roles.rows, *(j for other in others for j in other.columns)]
    numbered = all(h.indices and h.indices[0].isdecimal() for h in draws.headings)
    if len(row_names) > 2 or not numbered or len(sample[0]) > request.n or request.variable:
        return None
    columns = [draws.columns[at] for at in np.argsort([int(h.indices[0]) for h in draws.headings])]

    def read(blocks: Iterator[Block], error: NotLabelsError) -> list[Array]:
        labels = Cells()
        cells = gather(blocks, row_names, (labels, columns))
        if len(labels) != request.n:
            raise error
        return by_rows(labels, [of_column.keys for of_column in cells.values()], request)

    return read


def by_rows(labels: Cells, row_names: Sequence[Sequence[str]], request: Request) -> list[Array]:
    """A row for each item, perhaps with columns that name them."""
    array = labels.labels(request)
    if row_names:
        keys = next(
            (names for names in row_names if names_the_items(names, request)), row_names[-1]
        )
        array = array[places(keys, request)]
    return from_array(array, replace(request, layout=LAYOUTS[1]))
