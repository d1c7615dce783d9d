"""Labels in a table with headings: a column or a row for each item, or a row for each label."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import listing
from ._arrays import from_array
from ._cells import Block, Cells, distinct_values, name_of, take
from ._headings import (
    CHAIN,
    DRAW,
    ROW,
    WEIGHT,
    Variable,
    by_item,
    columns_by_item,
    names_the_items,
    variables,
)
from ._order import Counter, into_chains
from ._request import LAYOUTS, NotLabelsError, Request

_ITEM = re.compile(
    r"(item|obs\w*|unit|subject|point|parameter|variable|name|i|id)[_. ]?(id)?", re.I
)
_LABEL = re.compile(r"\.?(label|value|z|c|s|cluster\w*|assign\w*|alloc\w*|component|group)", re.I)
_MOST_LONG_COLUMNS = 10
_MOST_SAMPLED_ROWS = 2000


class _Roles:
    """Which columns number the chains and the draws, and which could hold anything else."""

    def __init__(self, names: Sequence[Any], request: Request) -> None:
        taken = {*request.items, request.variable, *request.columns}
        self.names = [name_of(name) for name in names]
        free = [j for j, name in enumerate(self.names) if name not in taken]
        self.chains, self.draws, self.rows, self.weights = (
            [j for j in free if pattern.fullmatch(self.names[j])]
            for pattern in (CHAIN, DRAW, ROW, WEIGHT)
        )
        self.asked = [j for j, name in enumerate(self.names) if name in request.columns]
        self.special = [*self.chains, *self.draws, *self.rows, *self.weights, *self.asked]
        self.rest = sorted(set(range(len(names))) - set(self.special))

    def ordering(
        self, cells: dict[int, Cells], request: Request, rows: Array | slice = slice(None)
    ) -> tuple[Array | None, list[Counter]]:
        """The chain of each row, and its counters."""
        for j in self.weights:
            require_unweighted(self.names[j], cells[j].values, request)
        chain, counters = None, []
        for j in self.chains:
            if (counts := cells[j].counts()) is None:
                raise request.error("the chain column has a missing or damaged cell; mend it")
            own = counts[rows]
            chain = own if chain is None else chain.astype(np.int64) * (int(own.max()) + 1) + own
        for j in self.draws + self.rows:
            if j in cells and (counts := cells[j].counts()) is not None:
                counters.append(Counter(self.names[j], counts[rows], sure=j in self.draws))
        return chain, counters

    def beside(
        self, cells: dict[int, Cells], rows: Array | slice = slice(None)
    ) -> dict[str, Array]:
        return {self.names[j]: cells[j].reals()[rows] for j in self.asked}


def require_unweighted(name: str, weights: Array, request: Request) -> None:
    if (weights != weights.flat[0]).any():
        raise request.error(
            f"{name!r} looks like a weight for each draw, and only unweighted draws can be judged: "
            "resample them by it, or if it is something else, rename or drop it"
        )


def from_table(names: Sequence[Any], blocks: Iterator[Block], request: Request) -> list[Array]:
    roles, first = _Roles(names, request), next(blocks, None)
    if first is None or not len(first[0]) or not roles.rest:
        raise request.error("there are no draws")
    blocks, sample = itertools.chain([first], blocks), [run[:_MOST_SAMPLED_ROWS] for run in first]
    found, narrow = variables(names, request, roles.rest), len(names) <= _MOST_LONG_COLUMNS
    may_be_long = narrow and len(roles.rest) + len(roles.rows) > 1
    if (
        may_be_long
        and any(_ITEM.fullmatch(roles.names[j]) for j in roles.rest[:-1])
        and roles.draws
    ):
        return _from_long(roles, _gather(blocks, range(len(names))), request)
    try:
        columns, named = _label_columns(roles, found, sample, request)
    except NotLabelsError as error:
        if (
            not roles.chains
            and not roles.draws
            and (turned := _turned(roles, found, sample, request))
        ):
            return turned(blocks, error)
        if may_be_long and all(len(variable.columns) == 1 for variable in found.values()):
            return _from_long(roles, _gather(blocks, range(len(names))), request, error)
        raise
    labels = Cells(least=np.int16)
    cells = _gather(blocks, roles.special, (labels, columns))
    square = len(labels) == request.n and not (named or roles.chains or roles.draws or roles.asked)
    if square and request.layout != LAYOUTS[0]:
        return from_array(labels.labels(request), request)
    return into_chains(
        labels.labels(request), *roles.ordering(cells, request), request, roles.beside(cells)
    )


def _gather(
    blocks: Iterator[Block], singles: Sequence[int], *groups: tuple[Cells, Sequence[int]]
) -> dict[int, Cells]:
    cells = {j: Cells() for j in singles}
    wanted = [(own, np.array(columns)) for own, columns in groups]
    wanted += [(own, np.array([j])) for j, own in cells.items()]
    for block in blocks:
        for own, columns in wanted:
            own.add(take(block, columns))
    return cells


def _label_columns(
    roles: _Roles, found: dict[str, Variable], sample: Block, request: Request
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


def _turned(roles: _Roles, found: dict[str, Variable], sample: Block, request: Request) -> Any:
    """If the columns could be draws, a function that reads the rows as the items."""
    draws, *others = found.values()
    row_names = [*roles.rows, *(j for other in others for j in other.columns)]
    numbered = all(h.indices and h.indices[0].isdecimal() for h in draws.headings)
    if len(row_names) > 2 or not numbered or len(sample[0]) > request.n or request.variable:
        return None
    columns = [draws.columns[at] for at in np.argsort([int(h.indices[0]) for h in draws.headings])]

    def read(blocks: Iterator[Block], error: NotLabelsError) -> list[Array]:
        labels = Cells()
        cells = _gather(blocks, row_names, (labels, columns))
        if len(labels) != request.n:
            raise error
        return by_rows(labels, [own.keys for own in cells.values()], request)

    return read


def by_rows(labels: Cells, row_names: Sequence[Sequence[str]], request: Request) -> list[Array]:
    """A row for each item, perhaps with columns that name them."""
    array = labels.labels(request)
    if row_names:
        keys = next((own for own in row_names if names_the_items(own, request)), row_names[-1])
        array = array[_places(keys, request)]
    return from_array(array, replace(request, layout=LAYOUTS[1]))


def _places(keys: Sequence[str], request: Request) -> list[int]:
    """Where each item stands among keys that name or number the items, or are headings."""
    found = variables(keys, request, range(len(keys)))
    sizes = {name: len(variable.columns) for name, variable in found.items()}
    fitting = [name for name, size in sizes.items() if size == request.n]
    if len(keys) == request.n and (not fitting or names_the_items(keys, request)):
        return list(by_item(keys, request))
    asked = replace(request, variable=request.variable if request.variable in found else None)
    variable = found[asked.choose(sizes, fitting)]
    if len(variable.columns) != request.n:
        raise request.wrong_count(f"{variable.name} has {len(variable.columns)} labels a draw")
    return columns_by_item(variable, request)


def _from_long(
    roles: _Roles, cells: dict[int, Cells], request: Request, error: NotLabelsError | None = None
) -> list[Array]:
    """A row for each chain, draw and item."""
    distinct = {j: distinct_values(cells[j].values) for j in roles.rest + roles.rows}
    could_be_items = [
        j
        for j, values in distinct.items()
        if roles.names[j] != request.variable
        and (len(values) == request.n or any("[" in word for word in cells[j].words))
    ]
    item = _one_of(could_be_items, _ITEM, roles, against=_LABEL)
    if item is None:
        raise error or request.wrong_count(f"no column of {listing(roles.names)} names every item")
    words, codes = cells[item].words, cells.pop(item).values.ravel()
    keys = [words[code] if words else name_of(code) for code in distinct[item].tolist()]
    by_code = np.argsort(codes, kind="stable")
    members = np.split(by_code, np.searchsorted(codes[by_code], distinct[item][1:]))
    rows = [members[at] for at in _places(keys, request)]
    if len(set(map(len, rows))) > 1:
        short = request.items[int(np.argmin(list(map(len, rows))))]
        raise request.error(f"item {short} lacks some draws, so the table may be cut off; mend it")

    others = [j for j in roles.rest if j != item]
    if request.variable in roles.names:
        others = [roles.names.index(request.variable)]
    could_be_labels = [j for j in others if _values_at(cells[j], rows[0]).could_be_labels()]
    if (label := _one_of(could_be_labels, _LABEL, roles)) is None:
        names = listing(roles.names[j] for j in could_be_labels or others)
        raise request.error(f"which of {names} holds whole-number labels? Name it with --variable")
    request.notes.append(
        f"a row for each item ({roles.names[item]!r}) and draw is read as a long table"
    )

    asked = [
        key
        for key, own in zip(keys, members, strict=True)
        if key in request.columns and len(own) == len(rows[0])
    ]
    rows += [members[keys.index(key)] for key in asked]
    if roles.draws:  # Row names then count the table's rows, and not the draws.
        cells = {j: own for j, own in cells.items() if j not in roles.rows}
    table = _aligned(np.array(rows), *roles.ordering(cells, request), request)
    labels = _values_at(cells[label], table[: request.n].T).labels(request)
    beside = roles.beside(cells, table[0])
    for key, own in zip(asked, table[request.n :], strict=True):
        beside[key] = _values_at(cells[label], own).reals()
    return into_chains(labels, *roles.ordering(cells, request, table[0]), request, beside)


def _values_at(cells: Cells, rows: Array) -> Cells:
    return cells.with_values(cells.values.ravel()[rows])


def _one_of(
    columns: Sequence[int], usual: re.Pattern[str], roles: _Roles, against: Any = None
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
        return all((key[own] == first).all() for key, first in due for own in rows[1:])

    if not agree():
        for own in rows:
            own[:] = own[np.lexsort([key[own] for key in keys])]
        if not agree():
            if not any(c.sure for c in counters) and chain is None:
                return np.sort(rows)  # The only counter was the table's row names.
            raise request.error("the items do not all have the same draws; mend the table")
    return rows
