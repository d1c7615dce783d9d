"""Traces as other tools write them, on disk or in memory."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.files import PathLike
from ...core.labels import canonical, label_type
from .. import containers
from ..held import DENSITIES, Posterior
from ..sources import Source
from ..writing import record_path
from ._cells import numbers_in
from ._coda import from_coda, split_index
from ._delimited import from_text
from ._density import SavedDensity, beside_density, density_in
from ._indexed import cut_like
from ._objects import from_object
from ._request import LAYOUTS, NotLabelsError, Request

__all__ = [
    "NotLabelsError",
    "Request",
    "SavedDensity",
    "Trace",
    "cut_like",
    "read_fit",
    "read_labels",
    "read_short_chains",
]
MAX_BYTES, _CELLS_PER_PASS = 2**29, 1 << 20


@dataclass(frozen=True, eq=False)
class Trace:
    """Draws as `read_trace` found them.

    Attributes
    ----------
    chains : tuple of ndarray
        Draws by items, for each chain. Clusters count from 0 by first appearance. There are none if
        the source has weights and parameters in place of labels.
    notes : tuple of str
        Every choice that was made in reading it.
    columns : dict
        Any other variables that were asked for, chain by chain.
    slots : tuple of ndarray
        The labels as they were written, if they index parameters or have a meaning.
    slot_axes : dict
        For each parameter whose file says so, the axis of a draw that indexes the slots.
    density : optional
        Each draw's log density, if the source has it.
    variable : str
        What the source calls its labels.
    first_label : int
        Whether they seem to count from 0 or from 1.
    """

    chains: tuple[Array, ...]
    notes: tuple[str, ...] = ()
    columns: dict[str, tuple[Array, ...]] = field(default_factory=dict, kw_only=True)
    slots: tuple[Array, ...] = field(default=(), kw_only=True)
    slot_axes: dict[str, int] = field(default_factory=dict, kw_only=True)
    density: SavedDensity | None = field(default=None, kw_only=True)
    variable: str = field(default="z", kw_only=True)
    first_label: int = field(default=0, kw_only=True)


def read_labels(source: Any, request: Request) -> Trace:
    try:
        return _with_density(source, request.afresh(observed={}))
    except NotLabelsError as error:
        if not (request.labelled and request.lead):
            raise
        refusal = error
    try:  # A `variable` may have named the fit, and not its labels.
        return _with_density(source, request.afresh(labelled=False, observed={}))
    except NotLabelsError:
        if request.variable:
            raise refusal from None
        raise


def read_fit(source: Any, density: str | None = None) -> SavedDensity | None:
    """All that a fit holds beside its log density, with no model to say what to look for."""
    any_fit = Request(items=["1"], labelled=False, lead_size=1, unweighted=True)
    for name in [density] if density else DENSITIES:
        request = replace(any_fit, lead=name, columns=[name], density=name)
        try:
            return read_labels(source, request).density
        except InputError:
            if density:
                raise
    return None


def _with_density(source: Any, request: Request) -> Trace:
    """The first reading shows whether there is one, and what else to ask for."""
    trace = _read(source, request)
    if isinstance(source, Trace) and (source.density or not isinstance(request.density, str)):
        return replace(trace, density=source.density if request.density else None)
    if not (name := density_in(request)):
        return trace
    draws = sum(map(len, trace.chains or next(iter(trace.columns.values()))))
    wider, unread = beside_density(request, name, draws)
    asked = {name, *request.columns, *request.arrays}
    alone = wider.afresh(
        columns=[key for key in wider.columns if key in asked], arrays=request.arrays
    )
    for attempt in (wider, alone):
        try:
            whole = _read(source, attempt)
        except InputError as error:
            if attempt is alone and isinstance(request.density, str):
                raise
            problem = str(error)
            unread += tuple(key for key in (*attempt.columns, *attempt.arrays) if key not in asked)
            continue
        columns = dict(whole.columns)
        saved = SavedDensity(
            name, columns.pop(name), columns, unread, whole.slots, request.observed
        )
        return replace(trace, density=saved)
    note = f"the log density is not used, as it could not be read ({problem})"
    return replace(trace, notes=(*trace.notes, note))


def _read(source: Any, request: Request) -> Trace:
    chains = _chains(source, request)
    if not chains or not all(map(len, chains)):
        raise request.error("there are no draws")
    columns = {}
    for name in (*request.columns, *request.arrays):
        columns[name] = tuple(values for found, values in request.beside if found == name)
        if list(map(len, columns[name])) != list(map(len, chains)):
            what = "numbers" if name in request.arrays else "a number"
            raise request.error(f"no column or variable {name!r} has {what} for each draw")
        if name in request.arrays:
            continue  # An empty slot may well have none.
        if any(values.ndim > 1 for values in columns[name]):
            raise request.error(f"{name!r} has more than one number in each draw")
        if not all((values < np.inf).all() for values in columns[name]):  # A log may be −∞.
            raise request.error(f"{name!r} has a cell that is missing or is not a number")
    notes = list(dict.fromkeys(request.notes))
    if not request.labelled:
        notes.append("there are no labels, so they are drawn from the weights and parameters")
        return Trace((), tuple(notes), columns=columns, slot_axes=request.slot_axes)
    names = [re.split(r"[/$]", name)[-1] for name in request.chosen if name and "*" not in name]
    return Trace(
        tuple(chains),
        tuple(notes),
        columns=columns,
        slots=tuple(request.slots),
        slot_axes=request.slot_axes,
        variable=names[0] if names else "z",
        first_label=int(min(request.lowest_label, default=0) >= 1),
    )


def _chains(source: Any, request: Request) -> list[Array]:
    if isinstance(source, Trace):
        request.beside += [(name, chain) for name, each in source.columns.items() for chain in each]
        request.slots += source.slots or source.chains
        request.slot_axes.update(source.slot_axes)
        request.chosen.append(source.variable)
        request.lowest_label.append(source.first_label)
        if not request.labelled:
            lengths = map(len, source.chains or source.columns.get(request.lead or "", ()))
            return list(map(request.no_labels, lengths))
        if source.columns and not source.chains:
            raise request.wrong_count("there are no labels")
        return [_canonical(chain, request.n) for chain in source.chains]
    if isinstance(source, str | os.PathLike):
        return _from_files([source], request)
    if isinstance(source, list | tuple) and source:
        if all(isinstance(entry, str | os.PathLike) for entry in source):
            return _from_files(source, request)
        if any(isinstance(entry, Trace | os.PathLike) for entry in source):
            return [chain for entry in source for chain in _chains(entry, request)]
    return from_object(source, request)


def _canonical(chain: Array, n: int) -> Array:
    """One that we read is canonical already, and a copy would double a check's memory."""
    if isinstance(chain, np.ndarray) and chain.dtype == label_type(n) and chain.shape[1:] == (n,):
        parts = np.array_split(chain, 1 + chain.size // _CELLS_PER_PASS)
        if all(np.array_equal(part, canonical(part)) for part in parts):
            return chain
    return canonical(chain, n)


def _from_files(paths: Sequence[PathLike], request: Request) -> list[Array]:
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError("a trace file is named twice, and its draws would count double")
    records = set(map(record_path, paths))
    names = [name for name in map(str, paths) if name not in records]
    request.opened.update({x: Source(x, MAX_BYTES) for x in names if x not in request.opened})
    index, sources = split_index([request.opened[name] for name in names])
    if request.header is None and len(set(map(_numbering, sources))) > 1:
        request = replace(request, header=False)  # Numbers for the items would be in every file.
    chains = []
    for source in sources:
        of_file = replace(request, source=source.name)
        if index is not None:
            chains.append(from_coda(index, source, of_file))
        elif (held := request.fits.get(source.name) or containers.load(source)) is None:
            chains += from_text(source, of_file)
        elif isinstance(held, containers.Workbook):
            raise of_file.error("workbooks are read only as data: save the trace as CSV")
        else:
            if isinstance(held, Posterior):
                request.fits[source.name] = held
            chains += from_object(held, of_file)
    return chains


def _numbering(source: Source) -> bool:
    """Whether the first line or the first column counts up."""
    rows = [
        re.findall(rb"\d+", line)
        for line in source.head.replace(b"\0", b"").splitlines()[:40]
        if line[:1] != b"#"
    ]
    lines = [rows[0][:40] if rows else [], [row[0] for row in rows if row]]
    return any((np.diff([float(cell) for cell in line]) == 1).all() for line in lines)


def read_short_chains(
    starts: PathLike, paths: Sequence[PathLike], request: Request
) -> tuple[Array, Trace]:
    """The starts, and chains of one length for them: one each, or all stacked in one."""
    request = replace(request, every_draw_counts=True, density=False)
    for_starts = replace(
        request, variable=None, layout=LAYOUTS[0], columns=(), arrays=(), lead=None
    )
    first = np.concatenate(read_labels(starts, for_starts).chains)
    names = list(map(str, paths))
    if numbers := numbers_in(names):  # A shell gives them in the order 1, 10, 100.
        names = [name for _, name in sorted(zip(numbers, names, strict=True))]
    trace = read_labels(names, replace(request, chains=len(first), lead=None))
    lengths = set(map(len, trace.chains))
    if len(trace.chains) > 1 and (len(trace.chains) != len(first) or len(lengths) > 1):
        raise InputError(
            f"there are {len(first):,} starts and {len(trace.chains):,} chains: give one chain for "
            "each start, in order and all of one length"
        )
    return first, trace
