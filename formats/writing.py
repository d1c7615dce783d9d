"""Data and labels as we write them. Each file has a record of how it was made, in PATH.json."""

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core import VERSION, Array
from ..core.errors import InputError
from ..core.files import Content, PathLike, require_suffix, write_content, write_files
from ..core.threads import spans
from .table import Table

TRACE_FORMAT, TRACE_FORMAT_VERSION = "exactcheck-trace", 2
STATES_FORMAT, STATES_FORMAT_VERSION = "exactcheck-states", 1
STARTS_FORMAT, STARTS_FORMAT_VERSION = "exactcheck-starts", 1
DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
DATA_SUFFIXES = (*DELIMITERS, ".npy")
TRACE_SUFFIXES = (*DATA_SUFFIXES, ".nc")
FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[-=+@])")
"""Where a spreadsheet would start to run a cell. It may also split at a semicolon or a tab."""
_CELLS_PER_WRITE = 1 << 18
_MOST_RECORD_BYTES = 50_000_000


def record_path(path: PathLike) -> str:
    return f"{path}.json"


def record_beside(path: PathLike) -> dict[str, Any]:
    """The record of a file that we wrote. It is empty if the file has been changed since.

    Those of release 0.4 have no hash, and so may be stale.
    """
    with suppress(OSError, ValueError, RecursionError):
        if Path(record_path(path)).stat().st_size < _MOST_RECORD_BYTES:
            record = json.loads(Path(record_path(path)).read_bytes())
            ours = isinstance(record, dict) and {"format", "schema_version"} & record.keys()
            if ours and ("sha256" not in record or record["sha256"] == _digest(Path(path))):
                return record
    return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_with_record(
    path: PathLike,
    content: Content,
    record: Mapping[str, Any],
    beside: Mapping[str, str] | None = None,
) -> None:
    """The record gets the file's hash, by which it is later known to be of this very file."""
    digest = {}

    def write(file: BinaryIO) -> None:
        write_content(file, content)
        file.flush()
        digest["sha256"] = _digest(Path(file.name))

    def write_record(file: BinaryIO) -> None:
        write_content(file, json.dumps({**record, **digest}, indent=1) + "\n")

    write_files({path: write, record_path(path): write_record, **(beside or {})})


def write_labels(
    path: PathLike,
    content: Content,
    record: Mapping[str, Any],
    beside: Mapping[str, str] | None = None,
) -> None:
    head = {"format": TRACE_FORMAT, "format_version": TRACE_FORMAT_VERSION, "version": VERSION}
    write_with_record(path, content, {**head, **record}, beside)


def states_file(states: Sequence[Mapping[str, Any]]) -> str:
    """Labels count from 1, as in the file of starts."""
    head = {"format": STATES_FORMAT, "format_version": STATES_FORMAT_VERSION, "version": VERSION}
    counted = [{**state, "labels": [label + 1 for label in state["labels"]]} for state in states]
    return json.dumps(head | {"states": counted}, allow_nan=False) + "\n"


def write_starts(path: PathLike, starts: Sequence[Mapping[str, Any]]) -> None:
    """Tools refuse names that they do not know, so the version is in a record beside it."""
    head = {"format": STARTS_FORMAT, "format_version": STARTS_FORMAT_VERSION, "version": VERSION}
    entries = ",\n".join(json.dumps(start, allow_nan=False) for start in starts)
    write_with_record(path, f"[\n{entries}\n]\n", head)


def label_file(labels: Array, suffix: str, beside: Mapping[str, Array] | None = None) -> Content:
    """Chains by draws by items, or just draws by items. Text counts from 1, as R and JAGS do, and
    may have other variables `beside` the labels."""
    if suffix == ".npy":
        return lambda file: np.save(file, labels)
    *counted, n = labels.shape
    delimiter, rows = DELIMITERS[suffix], labels.reshape(-1, n)
    names = [*(["chain", "draw"] if len(counted) == 2 else []), *_cells("z", (n,))]
    formats, others = ["%d"] * len(names), []
    for key, values in (beside or {}).items():
        names += _cells(key, values.shape[len(counted) :])
        others.append(values.reshape(len(rows), -1))
    formats += ["%.17g"] * (len(names) - len(formats))

    def write(file: BinaryIO) -> None:
        quoted = (f'"{name}"' if delimiter in name else name for name in names)
        file.write(f"{delimiter.join(quoted)}\n".encode())
        for start, stop in spans(len(rows), max(1, _CELLS_PER_WRITE // len(names))):
            places = np.unravel_index(np.arange(start, stop), counted) if len(counted) == 2 else ()
            numbered = np.column_stack([*places, rows[start:stop]]) + 1
            cells = np.hstack([numbered, *(values[start:stop] for values in others)])
            np.savetxt(file, cells, formats, delimiter)

    return write


def _cells(name: str, shape: tuple[int, ...]) -> list[str]:
    indices = (",".join(str(at + 1) for at in index) for index in np.ndindex(shape))
    return [f"{name}[{index}]" if index else name for index in indices]


def plain_rows(table: Table) -> list[list[str | int | float]]:
    def plain(cell: Any) -> str | int | float:
        if isinstance(cell, str):
            return cell
        return int(cell) if cell == np.round(cell) and abs(cell) < 1e15 else float(cell)

    return [list(map(plain, row)) for row in zip(*table.columns.values(), strict=True)]


def data_file(names: Sequence[str], rows: Sequence[Sequence[Any]], path: PathLike) -> Content:
    suffix = require_suffix(path, DATA_SUFFIXES)
    if suffix != ".npy":
        return data_text(names, rows, DELIMITERS[suffix])
    if any(isinstance(cell, str) for cell in rows[0]):
        raise InputError("categorical columns are text: write them to .csv, not .npy")
    return lambda file: np.save(file, np.array(rows))


def data_text(names: Sequence[str], rows: Sequence[Sequence[Any]], delimiter: str = ",") -> str:
    # Escaping a name would part the data from their model, which names the columns.
    for cell in {cell for row in (names, *rows) for cell in row if isinstance(cell, str)}:
        if FORMULA.search(cell):
            raise InputError(f"a spreadsheet would run {cell!r} as a formula: rename that column")
    return csv_text([names, *rows], delimiter)


def csv_text(rows: Iterable[Iterable[Any]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()
