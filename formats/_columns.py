"""From columns of cells to a `Table`: their types, and which name the items."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import Array
from ..core.arguments import option
from ..core.errors import InputError, listing
from .numbers import NUMBER, counts_rows, is_word, looks_numeric, number
from .table import Table, default_names, is_text, observed, require_distinct, row_numbers
from .text import MISSING

_INDEX_HEADING = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")
_DECIMAL = re.compile(r"[-+]?\d*\.\d+")
_TOTAL = re.compile(r"(grand )?totals?:?", re.I)
_NOT_MEASURED = re.compile(
    r"missing|unknown|n\.?\s?[adm]\.?|n/d|no data|not (measured|available|recorded)|-{2,}", re.I
)
_SENTINELS = (-99.0, -999.0, -9999.0)
_ID_HEADING = re.compile(r"#|no\.|(\w+[_. ])?id|index|row(\.?names)?|item", re.I)
_IDENTIFIER = re.compile(r"(\w+[_. -])?id|\w*(?-i:[a-z]I[dD])|id[_. -]\w+", re.I)
_SERIAL = re.compile(
    r"(subject|subj|patient|participant|sample|case|record|serial|row|index|key)"
    r"([_. -]?(id|no\.?|num|number))?",
    re.I,
)
"""It heads an identifier only if no two rows share a value."""
_ID_OR_COUNT = re.compile(r"(?-i:X)|no|obs", re.I)
_ROWS_TO_TELL_NAMES = 8
_NAME_HEADING = re.compile(r"name|\bid\b|_id|item|label|sample", re.I)
_COUNTER_HEADING = re.compile(r"(?-i:X|V1)|#|no\.?|id|index|row(\.?names)?|item|obs", re.I)


def _typed(name: str, cells: list[str] | Array, decimal: str, notes: list[str]) -> Array:
    if isinstance(cells, np.ndarray):
        return cells
    distinct = {cell for cell in set(cells) if cell.lower() not in MISSING}
    numbers = {cell: number(cell, decimal) for cell in distinct}
    words = sorted(cell for cell, value in numbers.items() if value is None)
    measured = any(NUMBER.match(cell) for cell in distinct.difference(words))
    if words and measured and all(map(_NOT_MEASURED.fullmatch, words)):
        notes.append(f"in column {name!r}, {listing(map(repr, words))} is read as missing")
        numbers = {cell: value for cell, value in numbers.items() if value is not None}
    elif words:
        return np.array([cell if cell in distinct else None for cell in cells], dtype=object)
    return np.array([numbers.get(cell, np.nan) for cell in cells])


def assemble(
    names: list[str], cells: list[Any], wanted: Sequence[str] | None, notes: list[str], decimal: str
) -> Table:
    n = len(cells[0])
    items, named = row_numbers(n), False
    if decimal == ",":
        notes.append("commas are read as decimal marks")
    while len(names) > 1 and names[0] not in (wanted or ()) and _is_index(names[0], cells[0]):
        index, heading = cells[0], names[0]
        names, cells = names[1:], cells[1:]
        if not counts_rows(index):
            items = tuple(c if isinstance(c, str) else f"{c:.15g}" for c in index)
            named = any(map(is_word, items))
        notes.append(f"the leading column {heading!r} labels the rows and is not a feature")
    names = [
        name or default for name, default in zip(names, default_names(len(names)), strict=True)
    ]
    require_distinct(names)
    columns = {
        name: _typed(name, column, decimal, notes)
        for name, column in zip(names, cells, strict=True)
    }
    texts = sum(map(is_text, columns.values()))
    for name, values in list(columns.items()):
        # In a handful of rows, a column of levels is often unique by chance.
        telling = n >= _ROWS_TO_TELL_NAMES or texts == 1 or _NAME_HEADING.search(name)
        measured = is_text(values) and any(map(_DECIMAL.fullmatch, filter(None, values)))
        telling = telling and (not measured or _NAME_HEADING.search(name))
        if telling and name not in (wanted or ()) and len(columns) > 1 and _are_names(values):
            del columns[name]
            notes.append(f"{name!r} holds unique names and is not a feature")
            if not named:
                items, named = tuple(values), True
    if named and _TOTAL.fullmatch(items[-1]):
        raise InputError(f"the last row, {items[-1]!r}, looks like a summary: remove or rename it")
    first, set_aside = next(iter(columns)), dict[str, str | None]()
    if len(columns) > 1 and first == names[0] and first not in (wanted or ()):
        set_aside = _numbers_that_name_rows(first, columns)
        if set_aside == {first: None}:
            notes.append(f"{first!r} holds numbers that name the rows, and is not a feature")
            items = items if named else tuple(f"{value:.15g}" for value in columns[first])
    for name in columns if wanted is None else ():
        if name not in set_aside and len(set_aside) + 1 < len(columns):
            set_aside |= _if_identifier(name, columns[name], notes)
    table = Table(columns, items, set_aside=set_aside)
    table = table if wanted is None else table.select(wanted)
    notes += [note for name, values in table.columns.items() for note in _oddities(name, values)]
    if missing := sum(int((~observed(values)).sum()) for values in table.columns.values()):
        notes.append(f"{missing:,} missing cell(s) are left out of their columns' likelihoods")
    return replace(table, notes=tuple(notes))


def _if_identifier(name: str, values: Array, notes: list[str]) -> dict[str, None]:
    if not (_IDENTIFIER.fullmatch(name) or _SERIAL.fullmatch(name)):
        return {}
    seen = values[observed(values)]
    measured = not is_text(seen) and (seen != np.round(seen)).any()
    if measured or not (_IDENTIFIER.fullmatch(name) or len(set(seen)) == len(values) > 2):
        return {}
    notes.append(f"{name!r} looks like an identifier, and is a feature only if you name it")
    return {name: None}


def _numbers_that_name_rows(name: str, columns: dict[str, Array]) -> dict[str, str | None]:
    """A first column of distinct whole numbers, as a subset of some larger table's rows has."""
    values = columns[name]
    if is_text(values) or len(values) < 3 or (values != np.round(values)).any():
        return {}
    if len(set(values)) < len(values) or values.min() < 0:
        return {}
    if _ID_HEADING.fullmatch(name):
        return {name: None}
    doubt = (
        f"the first column, {name!r}, could be row numbers or a feature: list the features with "
        + option("columns")
    )
    paired = {"x": "y", "no": "yes"}.get(name.lower()) in [other.lower() for other in columns]
    return {name: doubt} if _ID_OR_COUNT.fullmatch(name) and not paired else {}


def _oddities(name: str, values: Array) -> Iterator[str]:
    seen = set(values[observed(values)])
    if not seen:
        yield f"column {name!r} has no values at all"
    elif is_text(values):
        alike = defaultdict(list)
        for level in sorted(seen):
            alike["".join(level.casefold().split())].append(level)
        for levels in (levels for levels in alike.values() if len(levels) > 1):
            found = " and ".join(map(repr, levels))
            yield f"in column {name!r}, {found} differ only in case or spaces, and stay apart"
        for level in sorted(filter(_NOT_MEASURED.fullmatch, seen)):
            yield f"in column {name!r}, {level!r} is a level; write NA if it means missing"
    elif min(seen) in _SENTINELS:
        yield f"in column {name!r}, {min(seen):.0f} is a number; write NA if it means missing"


def _is_index(heading: str, cells: Sequence[Any]) -> bool:
    if _INDEX_HEADING.fullmatch(heading):
        return True
    least = 5 if heading == "V1" else 3  # V1 is more often data, so it needs a longer run.
    return bool(_COUNTER_HEADING.fullmatch(heading)) and len(cells) >= least and counts_rows(cells)


def _are_names(values: Array) -> bool:
    if not is_text(values) or not observed(values).all() or len(set(values)) < len(values):
        return False
    return 2 * sum(map(looks_numeric, values)) < len(values)
