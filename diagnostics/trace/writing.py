"""Traces of our own runs."""

import io
from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.files import Content, PathLike, require_suffix
from ...formats.writing import TRACE_SUFFIXES, label_file, write_labels
from ...samplers import Run
from ...samplers.run import posterior_dataset, whole_state


def write_trace(
    run: Run,
    path: PathLike,
    extra: Mapping[str, Any] | None = None,
    *,
    with_parameters: bool = False,
) -> None:
    """Write a run, and a record of how it was made in `path` + ".json".

    Parameters
    ----------
    run : Run
        What `run_chains` returned.
    path : path
        Its suffix names the format: .csv, .tsv, .txt, .npy or .nc.
    extra : mapping, optional
        More entries for the record.
    with_parameters : bool
        Whether to add weights, parameters and hyperparameters, under the keys of `draw_state`.
    """
    suffix = require_format(path, with_parameters)
    if suffix == ".nc":
        content = netcdf({"posterior": posterior_dataset(run, with_parameters)})
    else:
        state = whole_state(run) if with_parameters else {"z": run.labels}
        content = label_file(state.pop("z"), suffix, state)
    write_labels(path, content, {**run.to_dict(), **(extra or {})})


def require_format(path: PathLike, with_parameters: bool) -> str:
    suffix = require_suffix(path, TRACE_SUFFIXES)
    if with_parameters and suffix == ".npy":
        raise InputError(f"{path} could hold only the labels: write the parameters to .nc or .csv")
    return suffix


def netcdf(groups: Mapping[str, Any]) -> Content:
    """Made in memory, because HDF5 crashes the interpreter when a write to disk fails."""
    import xarray as xr

    buffer, packed = io.BytesIO(), {"z": {"zlib": True}} if "z" in groups["posterior"] else {}
    xr.DataTree.from_dict(groups).to_netcdf(
        buffer, engine="h5netcdf", encoding={"/posterior": packed}
    )
    return buffer.getvalue()
