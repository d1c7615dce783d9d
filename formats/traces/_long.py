"""Long tables, which have a row for each chain, draw and item."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import listing
from ...core.threads import spans
from ._cells import Block, Cells, distinct_values, name_of
from ._headings import by_item, groups, item_headings, names_the_items
from ._order import Counter, Roles
from ._request import Request

ITEM = re.compile(r"(item|obs\w*|unit|subject|point|parameter|variable|name|i|id)[_. ]?(id)?", re.I)
_LABEL = re.compile(r"\.?(label|value|z|c|s|cluster\w*|assign\w*|alloc\w*|component|group)", re.I)
_ROWS_PER_SORT = 1 << 19
_CELLS_PER_BLOCK = 1 << 18


def pivoted(
    roles: Roles, cells: dict[int, Cells], request: Request
) -> tuple[list[str], Iterator[Block], Request]:
    """The headings and rows of the table with a row for each draw, and how to read that."""
    item, keys, members = _keys(roles, cells, request)
    found = groups(keys, request.items, range(len(keys)))
    longest, kept = max(map(len, members)), list[int]()
    for name, group in found.items():
        short = [at for at in group.columns if len(members[at]) < longest]
        if short and (
            len(keys) == request.n or len(group.columns) == request.n or name in request.wanted
        ):
            raise request.error(
                f"{keys[short[0]]} lacks some draws, so the table may be cut off; mend it"
            )
        kept += [] if short else group.columns
    keys, members = [keys[at] for at in sorted(kept)], [members[at] for at in sorted(kept)]
    only_items = len(keys) == request.n and (
        names_the_items(keys, request)
        or not any(group.name for group in found.values() if group.form != "scalar")
    )
    value = _value_column(roles, cells, item, members[0] if only_items else None, request)
    request.notes.append(
        f"a row for each item ({roles.names[item]!r}) and draw is read as a long table"
    )
    if only_items:
        members = [members[at] for at in by_item(keys, request)]
        keys, request = item_headings(request)
    elif request.variable == roles.names[value]:
        request = replace(request, variable=None)

    if roles.draws:  # Row names then count the table's rows, and not the draws.
        cells = {j: of_column for j, of_column in cells.items() if j not in roles.rows}
    rows = _aligned(np.array(members), *roles.ordering(cells, request), request)
    beside = [j for j in cells if j not in roles.rest]

    def blocks() -> Iterator[Block]:
        for start, stop in spans(rows.shape[1], max(1, _CELLS_PER_BLOCK // len(rows))):
            part = rows[:, start:stop].T
            columns = [
                *(_values_at(cells[j], part[:, :1]) for j in beside),
                _values_at(cells[value], part),
            ]
            yield [column.decoded() for column in columns]

    return [*(roles.names[j] for j in beside), *keys], blocks(), request


def _keys(
    roles: Roles, cells: dict[int, Cells], request: Request
) -> tuple[int, list[str], list[Array]]:
    """The column that names the items or the variables' elements, those names, and their rows."""
    distinct = {j: distinct_values(cells[j].values) for j in roles.rest + roles.rows}
    could_be_items = [
        j
        for j, values in distinct.items()
        if roles.names[j] != request.variable
        and (len(values) == request.n or any("[" in word for word in cells[j].words))
    ]
    item = _one_of(could_be_items, ITEM, roles, against=_LABEL)
    if item is None:
        raise request.wrong_count(f"no column of {listing(roles.names)} names every item")
    words, codes = cells[item].words, cells.pop(item).values.ravel()
    keys = [words[code] if words else name_of(code) for code in distinct[item].tolist()]
    return item, keys, _rows_of_each(distinct[item], codes)


def _value_column(
    roles: Roles, cells: dict[int, Cells], item: int, of_labels: Array | None, request: Request
) -> int:
    """Some rows are known to be `of_labels`, if the table has nothing else."""
    others = [j for j in roles.rest if j != item]
    if request.variable in roles.names:
        others = [roles.names.index(request.variable)]
    possible = [
        j for j in others if of_labels is None or _values_at(cells[j], of_labels).could_be_labels()
    ]
    if (value := _one_of(possible, _LABEL, roles)) is None:
        names = listing(roles.names[j] for j in possible or others)
        raise request.error(f"which of {names} holds the labels? Name it with {option('variable')}")
    return value


def _rows_of_each(values: Array, column: Array) -> list[Array]:
    """A part at a time, as one sort of the whole would take more memory than the file has bytes."""
    parts, index_type = [], np.min_scalar_type(-len(column))
    for start, stop in spans(len(column), _ROWS_PER_SORT):
        order = start + np.argsort(column[start:stop], kind="stable")
        parts.append(np.split(order.astype(index_type), np.searchsorted(column[order], values[1:])))
    return list(map(np.concatenate, zip(*parts, strict=True)))


def _values_at(cells: Cells, rows: Array) -> Cells:
    return cells.with_values(cells.values.ravel()[rows])


def _one_of(
    columns: Sequence[int],
    usual: re.Pattern[str],
    roles: Roles,
    against: re.Pattern[str] | None = None,
) -> int | None:
    named = [j for j in columns if usual.fullmatch(roles.names[j])]
    left = named or [j for j in columns if not (against and against.fullmatch(roles.names[j]))]
    return left[0] if len(left) == 1 or (left and against and named) else None


def _aligned(rows: Array, chain: Array | None, counters: list[Counter], request: Request) -> Array:
    """Each item's rows, (items, draws), such that a column is one draw of one chain."""
    keys = [c.values for c in counters if c.sure or len(counters) == 1][::-1]
    keys += [] if chain is None else [chain]

    def agree() -> bool:
        due = [(key, key[rows[0]]) for key in keys]
        return all((key[row] == first).all() for key, first in due for row in rows[1:])

    if not agree():
        for draw_rows in rows:
            draw_rows[:] = draw_rows[np.lexsort([key[draw_rows] for key in keys])]
        if not agree():
            if not any(c.sure for c in counters) and chain is None:
                return np.sort(rows)  # The only counter was the table's row names.
            raise request.error("the items do not all have the same draws; mend the table")
    return rows
