"""Traces as other tools write them, on disk or in memory, each read once into a `Fit`."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from .. import containers
from ..held import Posterior
from ..sources import Source
from ..writing import record_beside, record_path
from ._bare import cut_like
from ._cells import numbers_in
from ._coda import from_coda, split_index
from ._delimited import from_text
from ._fit import (
    FOR_EACH_ITEM,
    GENERATED,
    HAS_NO_NUMBERS,
    WARMING,
    Chains,
    Fit,
    Variable,
    joined,
    varies,
)
from ._objects import from_object
from ._request import LAYOUTS, Request

__all__ = [
    "FOR_EACH_ITEM",
    "GENERATED",
    "HAS_NO_NUMBERS",
    "LAYOUTS",
    "Chains",
    "Fit",
    "Opened",
    "Request",
    "Variable",
    "cut_like",
    "in_order_of_numbers",
    "varies",
]
MAX_BYTES = 2**29


class Opened:
    """Files or objects with draws. They are loaded once, and may hold the data that name the items
    for which they are then read."""

    def __init__(self, source: Any) -> None:
        entries = source if isinstance(source, list | tuple) else [source]
        if not any(isinstance(entry, str | os.PathLike | Fit) for entry in entries):
            entries = [source]
        paths = [entry for entry in entries if isinstance(entry, str | os.PathLike)]
        if len({Path(path).resolve() for path in paths}) < len(paths):
            raise InputError("a trace file is named twice, and its draws would count double")
        records = set(map(record_path, paths))
        files = [Source(path, MAX_BYTES) for path in paths if str(path) not in records]
        self._index, self._files = split_index(files) if files else (None, files)
        self._loaded = [None if self._index else containers.load(file) for file in self._files]
        objects = [entry for entry in entries if not isinstance(entry, str | os.PathLike)]
        self._objects = [Posterior.of(x) if Posterior.is_in(x) else x for x in objects]

    @property
    def observed(self) -> dict[str, Array]:
        """The data, if the draws are an ArviZ fit that holds them."""
        first = next(iter([*self._loaded, *self._objects]), None)
        return first.observed if isinstance(first, Posterior) else {}

    def read(self, request: Request) -> Fit:
        request = replace(request, notes=[])
        if request.header is None and len(set(map(_numbering, self._files))) > 1:
            request = replace(request, header=False)  # Numbers for the items would be in each file.
        parts = [
            self._of_file(file, held, replace(request, source=file.name))
            for file, held in zip(self._files, self._loaded, strict=True)
        ]
        parts += [x if isinstance(x, Fit) else from_object(x, request) for x in self._objects]
        if not parts or not all(all(part.lengths) for part in parts):
            raise request.error("there are no draws")
        fit = joined(parts)
        notes = tuple(dict.fromkeys([*request.notes, *fit.notes]))
        return replace(fit, warmup=max(fit.warmup, _flagged(fit)), notes=notes)

    def _of_file(self, file: Source, held: Any, request: Request) -> Fit:
        if isinstance(held, containers.Workbook):
            raise request.error("workbooks are read only as data: save the trace as CSV")
        if self._index:
            fit = from_coda(self._index, file, request)
        else:
            fit = from_text(file, request) if held is None else from_object(held, request)
        return replace(fit, source=file.name, record=record_beside(file.path) or fit.record)


def _flagged(fit: Fit) -> int:
    """The most leading draws of a chain on which a flag of the warm-up is set."""
    counts = [0]
    for name in filter(WARMING.fullmatch, fit.variables):
        for flags in fit.variables[name].chains:
            count = int(np.count_nonzero(flags))
            if flags.size == len(flags) > count and (flags[:count] == 1).all():
                counts.append(count)
    return max(counts)


def _numbering(source: Source) -> bool:
    """Whether the first line or the first column counts up."""
    rows = [
        re.findall(rb"\d+", line)
        for line in source.head.replace(b"\0", b"").splitlines()[:40]
        if line[:1] != b"#"
    ]
    lines = [rows[0][:40] if rows else [], [row[0] for row in rows if row]]
    return any((np.diff([float(cell) for cell in line]) == 1).all() for line in lines)


def in_order_of_numbers(paths: Sequence[Any]) -> list[Any]:
    """A shell gives files in the order 1, 10, 100."""
    numbers = numbers_in(list(map(str, paths))) or range(len(paths))
    return [paths[at] for at in np.argsort(numbers, kind="stable")]
