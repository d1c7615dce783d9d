"""From a file, an array or a DataFrame to a `Table`."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core import Array
from ..core.arguments import option
from ..core.errors import InputError, listing
from ..core.files import PathLike
from ..core.memory import require_memory
from . import containers, text
from ._columns import assemble
from .encoding import decode
from .held import Posterior, Unreadable, flat_columns, flat_frame, frame_of
from .numbers import counts_rows, decimal_mark
from .sources import Source
from .table import Table, default_names, row_numbers
from .text import MAX_COLUMNS
from .top_rows import has_header, is_units, require_one_header

MAX_BYTES = 200_000_000


def read_table(
    path: PathLike,
    columns: Sequence[str] | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read data from a file. What is not given is detected, and what is ambiguous is refused.

    Parameters
    ----------
    path : path
        Delimited text, a workbook or a file of arrays. "-" is standard input.
    columns : sequence of str, optional
        The columns to keep.
    header : bool, optional
        Whether the first line names the columns.
    delimiter, decimal : str, optional
        The mark between cells, and the decimal mark.
    encoding : str, optional
        The text's encoding.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Table
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be . or , and not {decimal!r}")
    file = Source(path, MAX_BYTES)
    source, held = file.name, containers.load(file)
    if isinstance(held, containers.Workbook):
        content, notes = _sheet_as_text(held, sheet, source), list[str]()
        delimiter, decimal = "\t", decimal or "."
    elif held is not None:
        return _from_held(held, source, columns)
    else:
        raw = file.read()
        require_memory(40.0 * len(raw), f"reading {source}", "use part of it")
        content, notes = decode(raw, source, encoding)
    grid = text.cut(content, source, delimiter=delimiter)
    rows, notes = grid.rows, notes + grid.notes
    if has_header(rows, source, grid.delimiter) if header is None else header:
        names, rows = rows[0], rows[1:]
        if is_units(rows, source):
            notes.append("skipped the row of units under the header")
            rows = rows[1:]
        require_one_header([names, *rows[:200]], source)
    else:
        names = default_names(len(rows[0]))
        notes.append("there is no header, so the columns are called x1, x2, ...")
        counted = len(rows) > 4 and counts_rows([row[0] for row in rows])
        if len(names) > 1 and (counted or grid.quoted_numbers):
            names[0] = ""
    if not rows:
        fix = option("header", False, of="read_table")
        raise InputError(f"{source} has a header and no data; if it has no header, say {fix}")
    cells = [list(column) for column in zip(*rows, strict=True)]
    if decimal is None:
        decimal = decimal_mark(cells, grid.delimiter, source)
    return assemble(names, cells, columns, notes, decimal)


def _sheet_as_text(book: containers.Workbook, sheet: str | None, source: str) -> str:
    if sheet is None and len(book) == 1:
        (sheet,) = book
    if sheet not in book:
        found = f"has the sheets {listing(book)}: name one with {option('sheet', of='read_table')}"
        raise InputError(f"{source} {found if book else 'is empty'}")
    rows, content = book[str(sheet)], io.StringIO()
    if isinstance(rows, Unreadable):
        raise InputError(f"{source} {rows.problem}")
    used = [j for j in range(max(map(len, rows))) if any(j < len(row) and row[j] for row in rows)]
    cells = ([row[j] if j < len(row) else "" for j in used] for row in rows)
    csv.writer(content, delimiter="\t", lineterminator="\n").writerows(cells)
    return content.getvalue()


def observed_table(observed: Mapping[str, Array]) -> Table | None:
    """The data that an ArviZ fit holds, if any."""
    arrays = [entry for entry in observed.items() if entry[1].ndim]
    columns = {
        name: values
        for key, array in arrays
        if len(array) == len(arrays[0][1])
        for name, values in flat_columns(key, array)
    }
    return Table(columns, row_numbers(len(arrays[0][1]))) if arrays else None


def _from_held(held: Any, source: str, columns: Sequence[str] | None) -> Table:
    table = observed_table(held.observed) if isinstance(held, Posterior) else None
    if table and set(columns or ()) <= set(table.columns):
        return table.select(columns) if columns else table
    if isinstance(held, dict):
        if columns and all(name in held for name in columns):
            return _from_variables({name: held[name] for name in columns}, source)
        arrays = {name: value for name, value in held.items() if _could_be_data(value)} or held
        if len(arrays) != 1:
            fix = f"name those to use with {option('columns')}" if arrays else "save the data in it"
            raise InputError(f"{source} holds {listing(arrays) or 'nothing'}: {fix}")
        ((name, held),) = arrays.items()
        if not columns:
            return _from_variables(arrays, source)
        return _from_held(held, f"{name} in {source}", columns)
    if isinstance(held, Unreadable):
        if not (columns and set(columns) <= set(getattr(held.rest, "columns", ()))):
            raise InputError(f"{source} {held.problem}")
        held = held.rest
    if isinstance(held, list):
        if not (held and all(isinstance(record, dict) for record in held)):
            raise InputError(f"{source} holds more than one array: save the data by themselves")
        keys = dict.fromkeys(key for record in held for key in record)
        held = {key: [record.get(key) for record in held] for key in keys}
    if getattr(held, "ndim", 0) == 2 and hasattr(held, "to_pandas"):  # An R matrix with names.
        held = held.to_pandas()
    return as_table(held, columns)


def _could_be_data(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_could_be_data, value.values()))
    return len(value) > 1 if isinstance(value, list) else np.size(value) > 1


def _from_variables(variables: dict[str, Any], source: str) -> Table:
    """Side by side, unless there is one and it has columns of its own."""
    name, first = next(iter(variables.items()))
    if len(variables) == 1 and (isinstance(first, dict | list) or np.ndim(first) != 1):
        return _from_held(first, f"{name} in {source}", None)
    if len(
        {getattr(value, "shape", ())[:1] for value in variables.values()} - {()}
    ) != 1 or not all(getattr(value, "ndim", 0) for value in variables.values()):
        raise InputError(f"in {source}, {listing(variables)} are not arrays of one length")
    flat = [
        each for key, value in variables.items() for each in flat_columns(key, np.asarray(value))
    ]
    return as_table(frame_of(flat), [key for key, _ in flat])


def as_table(data: Any, columns: Sequence[str] | None = None) -> Table:
    """A table from a Table, a path, a DataFrame, a Series, or an array of items by columns."""
    if isinstance(data, Table):
        return data if columns is None else data.select(columns)
    if isinstance(data, str | os.PathLike):
        return read_table(data, columns)
    if isinstance(data, list) or (type(data) is np.ndarray and not data.dtype.names):
        matrix = _as_matrix(data)
        if matrix.dtype.kind in "biuf" and matrix.size and matrix.shape[1] <= MAX_COLUMNS:
            cells = list(np.array(matrix.T, float, order="C"))
            return assemble(default_names(len(cells)), cells, columns, [], ".")
    return _by_pandas(data, columns)


def _by_pandas(data: Any, columns: Sequence[str] | None) -> Table:
    import pandas as pd  # Slow to import, and plain numbers do without it.

    if isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    elif not isinstance(data, pd.DataFrame | pd.Series | dict):
        data = _as_matrix(data)
        data = pd.DataFrame(data, columns=default_names(data.shape[1]))
    frame = flat_frame(pd.DataFrame(data))
    if frame.empty or frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"the data need at least one row and 1 to {MAX_COLUMNS:,} columns")
    names = [str(name) for name in frame.columns]
    cells: list[Any] = []
    for _, series in frame.items():
        if series.dtype.kind in "biuf":
            cells.append(series.to_numpy(float, na_value=np.nan, copy=True))
        else:
            cells.append(["" if pd.isna(cell) else str(cell).strip() for cell in series])
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        names, cells = ["", *names], [[str(name) for name in frame.index], *cells]
    return assemble(names, cells, columns, [], ".")


def _as_matrix(data: Any) -> Array:
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise InputError("the rows of the data differ in length") from None
    if array.ndim not in (1, 2) or array.dtype.kind == "c":
        raise InputError(f"the data must be real and items by columns, not of shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array
