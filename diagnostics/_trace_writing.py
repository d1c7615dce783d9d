"""Traces as we write them. Each has its model, seed and version beside it, in PATH.json."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..models._files import (
    DELIMITERS,
    VERSION,
    PathLike,
    atomic_path,
    require_suffix,
    write_npy,
    write_text,
)
from ..models._run import Run
from ..models._runtime import Array

FORMAT_VERSION = 1
TRACE_SUFFIXES = (*DELIMITERS, ".npy", ".nc")


def write_trace(run: Run, path: PathLike, extra: Mapping[str, Any] | None = None) -> None:
    """Write a run in the format that the suffix names. `extra` is added to the record."""
    suffix = require_suffix(path, TRACE_SUFFIXES)
    chains, draws, n = run.labels.shape
    if suffix == ".nc":
        with atomic_path(path) as temporary:
            run.to_arviz().to_netcdf(str(temporary), engine="h5netcdf")
    elif suffix == ".npy":
        write_npy(path, run.labels)
    else:
        counters = np.indices((chains, draws), np.int32).reshape(2, -1).T
        _write_rows(path, np.hstack([counters, run.labels.reshape(-1, n)]), ["chain", "draw"])
    _write_record(path, {**run.to_dict(), **(extra or {})})


def write_starts(starts: Array, path: PathLike, record: Mapping[str, Any]) -> None:
    _write_rows(path, starts, [])
    _write_record(path, record)


def _write_rows(path: PathLike, rows: Array, counters: Sequence[str]) -> None:
    """The counters and then z[1], z[2], ..., all counting from 1 as R and JAGS do."""
    delimiter = DELIMITERS[require_suffix(path, DELIMITERS)]
    names = [*counters, *(f"z[{i + 1}]" for i in range(rows.shape[1] - len(counters)))]
    with atomic_path(path) as temporary:
        np.savetxt(temporary, rows + 1, "%d", delimiter, header=delimiter.join(names), comments="")


def _write_record(path: PathLike, record: Mapping[str, Any]) -> None:
    head = {"format": "exactcheck-trace", "format_version": FORMAT_VERSION, "version": VERSION}
    write_text(f"{path}.json", json.dumps({**head, **record}, indent=1) + "\n")
