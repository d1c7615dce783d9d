"""Traces of our own runs."""

import io
from collections.abc import Mapping
from typing import Any

from ...core.files import Content, PathLike, require_suffix
from ...formats.writing import TRACE_SUFFIXES, label_file, write_labels
from ...samplers import Run
from ...samplers.run import posterior_dataset


def write_trace(run: Run, path: PathLike, extra: Mapping[str, Any] | None = None) -> None:
    """Write a run in the format that the suffix names. `extra` is added to the record."""
    suffix = require_suffix(path, TRACE_SUFFIXES)
    content = _netcdf(run) if suffix == ".nc" else label_file(run.labels, suffix)
    write_labels(path, content, {**run.to_dict(), **(extra or {})})


def _netcdf(run: Run) -> Content:
    """Made in memory, because HDF5 crashes the interpreter when a write to disk fails."""
    buffer = io.BytesIO()
    posterior = posterior_dataset(run)
    posterior.to_netcdf(
        buffer, group="posterior", engine="h5netcdf", encoding={"z": {"zlib": True}}
    )
    return buffer.getvalue()
