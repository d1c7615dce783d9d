"""Refusing, before any long work, an output that cannot be written or would destroy a file."""

import json
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError
from ..core.files import require_writable
from ..formats.writing import STARTS_FORMAT, TRACE_FORMAT, record_beside, record_path

_HEAD_BYTES, _MOST_PARSED_BYTES = 4096, 50_000_000
PAGE, IMAGE, POSTERIOR, MODEL = "a page", "an image", "a saved posterior", "a model file"
STATES, REFERENCE = "a file of starting states", "a saved reference"
INITIAL_VALUES = "a file of initial values"
LABELS, SIMULATION, RECORD = "a trace of ours", "simulated data", "a record of ours"
BENCHMARK, TABLE, RUNS = "a benchmark's results", "a benchmark's table", "a benchmark's runs"
_OPENINGS = {
    BENCHMARK: rb'\{"format": "exactcheck-benchmark"',
    TABLE: rb"(\\begin\{tabular\}\S*\s*\\toprule\s*|\| )?problem[ ,&|]+sampler[ ,&|]+rank",
    RUNS: rb"problem,sampler,repeat,seed,",
    PAGE: rb"\s*<(!doctype html|html)",
    IMAGE: rb"\x89PNG|%PDF|\xff\xd8\xff|\s*(<\?xml[^>]*>\s*)?<(!doctype )?svg",
    POSTERIOR: rb'\{"format": "exactcheck-posterior"',
    REFERENCE: rb'\{"format": "exactcheck-reference"',
    STATES: rb'\{"format": "exactcheck-states"',
}


class Output(NamedTuple):
    option: str
    path: str | None
    kind: str


def with_record(path: str | None, kind: str, option: str = "--output") -> list[Output]:
    return [Output(option, path, kind), Output(option, path and record_path(path), RECORD)]


def require_outputs(outputs: Iterable[Output], inputs: Iterable[str | None]) -> None:
    taken = {_identity(path) for path in inputs if path}
    for option, path, kind in outputs:
        if not path:
            continue
        require_writable(path)
        if _identity(path) in taken:
            raise InputError(f"{path} is already an input or an output: choose another name")
        taken.add(_identity(path))
        if not _may_replace(Path(path), kind):
            raise InputError(
                f"{option} would overwrite {path}, which is not {kind}: put a new name after "
                f"{option}, or remove that file first"
            )


def _identity(path: str) -> object:
    """The same for every name and link of one file."""
    with suppress(OSError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return Path(path).resolve()


def _may_replace(path: Path, kind: str) -> bool:
    try:
        return not path.exists() or not path.stat().st_size or _kind_of(path) == kind
    except OSError:
        return False


def _kind_of(path: Path) -> str | None:
    """A record beside a file speaks for it only with its hash, as one may be stale."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for kind, opening in _OPENINGS.items():
        if re.match(opening, head, re.I):
            return kind
    record = record_beside(path)
    if "sha256" in record:
        return _described_by(record)
    if "likelihood" in (document := _document(path)):
        return MODEL
    return RECORD if _described_by(document) else None


def _described_by(record: dict[str, object]) -> str | None:
    if record.get("format") == TRACE_FORMAT:
        return LABELS
    if record.get("format") == STARTS_FORMAT:
        return INITIAL_VALUES
    return SIMULATION if {"schema_version", "labels"} <= set(record) else None


def _document(path: Path) -> dict[str, object]:
    if path.is_file() and path.stat().st_size < _MOST_PARSED_BYTES:
        for parse in (json.loads, tomllib.loads):
            with suppress(ValueError, RecursionError):
                found = parse(path.read_text(encoding="utf-8-sig"))
                return found if isinstance(found, dict) else {"": found}
    return {}
