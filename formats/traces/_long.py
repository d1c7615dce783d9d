"""Long tables, which have a row for each chain, draw and item."""

import re
from collections.abc import Sequence

import numpy as np

from ...core import Array
from ...core.errors import listing
from ...core.threads import spans
from ._cells import Cells, distinct_values, name_of
from ._headings import places
from ._indexed import assembled, grids
from ._order import Counter, into_chains
from ._request import NotLabelsError, Request
from ._roles import Roles

ITEM = re.compile(r"(item|obs\w*|unit|subject|point|parameter|variable|name|i|id)[_. ]?(id)?", re.I)
_LABEL = re.compile(r"\.?(label|value|z|c|s|cluster\w*|assign\w*|alloc\w*|component|group)", re.I)
_ROWS_PER_SORT = 1 << 19


def from_long(
    roles: Roles, cells: dict[int, Cells], request: Request, error: NotLabelsError | None = None
) -> list[Array]:
    """A row for each chain, draw and item."""
    distinct = {j: distinct_values(cells[j].values) for j in roles.rest + roles.rows}
    could_be_items = [
        j
        for j, values in distinct.items()
        if roles.names[j] != request.variable
        and (len(values) == request.n or any("[" in word for word in cells[j].words))
    ]
    item = _one_of(could_be_items, ITEM, roles, against=_LABEL)
    if item is None:
        raise error or request.wrong_count(f"no column of {listing(roles.names)} names every item")
    words, codes = cells[item].words, cells.pop(item).values.ravel()
    keys = [words[code] if words else name_of(code) for code in distinct[item].tolist()]
    members = _rows_of_each(distinct[item], codes)
    of_items, found = places(keys, request) if request.labelled else [], grids(keys, request)
    asked = [at for at, key in enumerate(keys) if key in request.columns]
    wanted = [*of_items, *asked, *(at for grid in found.values() for at in grid.ravel().tolist())]
    if not wanted:
        raise request.error(f"no variable {request.arrays[0]!r} is in the table")
    rows = [members[at] for at in wanted]
    if len(set(map(len, rows))) > 1:
        at = int(np.argmin(list(map(len, rows))))
        short = f"item {request.items[at]}" if at < len(of_items) else keys[wanted[at]]
        raise request.error(f"{short} lacks some draws, so the table may be cut off; mend it")

    others = [j for j in roles.rest if j != item]
    if request.variable in roles.names:
        others = [roles.names.index(request.variable)]
    could_be_labels = [
        j for j in others if not of_items or _values_at(cells[j], rows[0]).could_be_labels()
    ]
    if (label := _one_of(could_be_labels, _LABEL, roles)) is None:
        names = listing(roles.names[j] for j in could_be_labels or others)
        raise request.error(f"which of {names} holds whole-number labels? Name it with --variable")
    request.notes.append(
        f"a row for each item ({roles.names[item]!r}) and draw is read as a long table"
    )

    if roles.draws:  # Row names then count the table's rows, and not the draws.
        cells = {j: of_column for j, of_column in cells.items() if j not in roles.rows}
    table = _aligned(np.array(rows), *roles.ordering(cells, request), request)
    labels = request.no_labels(table.shape[1])
    if of_items:
        labels = _values_at(cells[label], table[: request.n].T).labels(request)

    def column(at: int) -> Array:
        return _values_at(cells[label], table[wanted.index(at)]).reals()

    beside = roles.beside(cells, table[0]) | assembled(found, column)
    beside |= {keys[at]: column(at) for at in asked}
    return into_chains(labels, *roles.ordering(cells, request, table[0]), request, beside)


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
