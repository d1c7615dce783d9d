"""Whether a table's first rows are a header, units or items."""

import re

from ..core.arguments import option
from ..core.errors import InputError
from .numbers import is_word
from .text import MISSING, TRUTH

_DASHES = ("-", "–", "—")
_UNIT_HEADING = re.compile(r"|units?|[(\[].*[)\]]", re.I)
_PREFIXED = "[kMcdmµμun]?(m|g|s|[lL]|mol|Pa|Hz|V|W|J|N)"
_ONE_UNIT = rf"({_PREFIXED}|%|°\w?|K|h|min|ha|ppm|deg|days?|years?|yr)"
_UNIT = re.compile(rf"[(\[][^\d].*[)\]]|\[1\]|{_ONE_UNIT}([ /·*]{_ONE_UNIT}|\^?-?[123²³])*")


def has_header(rows: list[list[str]], source: str, delimiter: str) -> bool:
    first, body = rows[0], rows[1:200]
    below = [[row[j] for row in body] for j in range(len(first))]
    for heading, column in zip(first, below, strict=True):
        values = [cell for cell in column if cell.lower() not in MISSING]
        if is_word(heading) and 2 * sum(map(is_word, values)) < len(values):
            return True
        if heading.lower() in TRUTH and values and TRUTH.keys().isdisjoint(map(str.lower, values)):
            return True
    counted = first[1:] if first[0] == "" else first
    if counted == [str(j) for j in range(len(counted))]:  # What pandas calls unnamed columns.
        if first[0] == "" and all(below[0]) and len(set(below[0])) == len(body):
            return True
        if len(first) > 2 or not _likely_an_item(rows, source, delimiter):
            raise InputError(
                f"{source}: the first line, {' '.join(first[:3])} ..., could be column numbers or "
                f"an item; {_say_which()}"
            )
    if not all(is_word(cell) for cell in counted):
        return False
    # All text: a heading does not come again in its column, while a level usually does.
    recurring = sum(heading in column for heading, column in zip(first, below, strict=True))
    if 0 < 2 * recurring < len(first):
        raise InputError(f"{source}: the first line could be a header or an item; {_say_which()}")
    return not recurring


def _say_which() -> str:
    return f"say {option('header', True, of='read_table')} or {option('header', False)}"


def _likely_an_item(rows: list[list[str]], source: str, delimiter: str) -> bool:
    """For a first line of 0, or of 0 and 1."""
    first, body = rows[0], rows[1:200]
    if first[1:] and {cell for row in body for cell in row} <= {"0", "1"}:
        return True
    like_pandas = delimiter == "," if first[1:] else ".csv" in source.lower()
    return first in body and not like_pandas


def require_one_header(rows: list[list[str]], source: str) -> None:
    """pandas gives each level of its columns a row."""
    if len(rows) < 3:
        return
    first, second, *body = rows
    repeats = [
        at for at in range(1, len(first)) if first[at] == first[at - 1] and is_word(first[at])
    ]
    numeric = [at for at in range(len(first)) if not any(is_word(row[at]) for row in body[1:])]
    levels = repeats and all(second[at] != second[at - 1] for at in repeats)
    if levels or (numeric[1:] and body[1:] and all(is_word(second[at]) for at in numeric[1:])):
        raise InputError(
            f"{source} seems to have a header of two rows, as pandas writes for a MultiIndex: "
            "join them into one, or if the second is an item, mend it"
        )


def is_units(rows: list[list[str]], source: str) -> bool:
    """Whether the first of these rows has a unit or a dash over every column of numbers."""
    if len(rows) < 3:
        return False
    below = [[row[j] for row in rows[1:200]] for j in range(len(rows[0]))]
    numeric = [not any(map(is_word, cells)) for cells in below]
    over_numbers = [cell for cell, kind in zip(rows[0], numeric, strict=True) if kind]
    over_words = [cell for cell, kind in zip(rows[0], numeric, strict=True) if not kind]
    unit = [bool(_UNIT.fullmatch(cell) or cell in _DASHES) for cell in over_numbers]
    if not any(unit) or not all(u or not cell for u, cell in zip(unit, over_numbers, strict=True)):
        return False
    if not all(cell in _DASHES or _UNIT_HEADING.fullmatch(cell) for cell in over_words):
        return False
    if set(over_numbers) <= {*_DASHES, ""} and (
        len(rows[0]) == 1 or any(set(_DASHES) & set(c) for c in below)
    ):
        raise InputError(
            f"{source}: the dashes under the header could be a row of units or an item with no "
            "values: delete the row, or write NA in it"
        )
    return True
