"""Traces as we write them. Each has its model, seed and version beside it, in PATH.json."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..models import InputError
from ..models._errors import listing
from ..models._files import VERSION, PathLike, atomic_path, write_text
from ..models._run import Run
from ..models._runtime import Array

FORMAT_VERSION = 1


def require_trace_suffix(
    path: PathLike, suffixes: Sequence[str] = (".csv", ".tsv", ".txt", ".npy", ".nc")
) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"cannot write labels to {path}: end the name in {listing(suffixes)}")
    return suffix


def write_trace(run: Run, path: PathLike, extra: Mapping[str, Any] | None = None) -> None:
    """Write a run in the format that the suffix names. `extra` is added to the record."""
    suffix = require_trace_suffix(path)
    chains, draws, n = run.labels.shape
    with atomic_path(path) as temporary:
        if suffix == ".nc":
            run.to_arviz().to_netcdf(str(temporary), engine="h5netcdf")
        elif suffix == ".npy":
            with temporary.open("wb") as file:
                np.save(file, run.labels)
        else:
            counters = np.indices((chains, draws), np.int32).reshape(2, -1).T
            _write_rows(
                temporary, np.hstack([counters, run.labels.reshape(-1, n)]), ["chain", "draw"]
            )
        _write_record(path, {**run.to_dict(), **(extra or {})})


def write_starts(starts: Array, path: PathLike, record: Mapping[str, Any]) -> None:
    with atomic_path(path) as temporary:
        _write_rows(temporary, starts, [])
        _write_record(path, record)


def _write_rows(path: Path, rows: Array, counters: Sequence[str]) -> None:
    """The counters and then z[1], z[2], ..., all counting from 1 as R and JAGS do."""
    delimiter = {".tsv": "\t", ".txt": " "}.get(path.suffix.lower(), ",")
    names = [*counters, *(f"z[{i + 1}]" for i in range(rows.shape[1] - len(counters)))]
    np.savetxt(path, rows + 1, "%d", delimiter, header=delimiter.join(names), comments="")


def _write_record(path: PathLike, record: Mapping[str, Any]) -> None:
    head = {"format": "exactcheck-trace", "format_version": FORMAT_VERSION, "version": VERSION}
    write_text(f"{path}.json", json.dumps({**head, **record}, indent=1) + "\n")
