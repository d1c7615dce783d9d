"""Some columns of a table, gathered block by block into the smallest type that serves."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...core import Array
from ..text import MISSING
from ._request import Request
from ._tokens import Tokens

Block = Sequence[Any]
"""Rows of a table, as runs of columns side by side: arrays of numbers or objects, or `Tokens`."""
_ROWS_PER_BLOCK = 1 << 16
_PADDED = re.compile(r"0\d+")


def blocks_of(runs: list[Array]) -> Iterator[Block]:
    for start in range(0, len(runs[0]), _ROWS_PER_BLOCK):
        yield [run[start : start + _ROWS_PER_BLOCK] for run in runs]


def take(block: Block, columns: Sequence[int] | Array) -> Any:
    wanted, edges = np.asarray(columns), np.cumsum([0, *(run.shape[1] for run in block)])
    runs = np.searchsorted(edges, wanted, "right") - 1
    if runs.min() == runs.max():
        within_run = wanted - edges[runs[0]]
        whole = (np.diff(within_run) == 1).all()
        return block[runs[0]][:, slice(within_run[0], within_run[-1] + 1) if whole else within_run]
    return np.column_stack([block[r][:, j - edges[r]] for r, j in zip(runs, wanted, strict=True)])


def number(word: str) -> float | None:
    """NaN for a missing value, and None for a word."""
    try:
        return float("nan" if word.lower() in MISSING else word.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def is_whole(values: Array) -> bool:
    """Missing values are reported later, with their place."""
    if values.dtype.kind == "f":
        return bool(((values == np.round(values)) | np.isnan(values)).all())
    return values.dtype.kind in "biu"


def distinct_values(values: Array) -> Array:
    """NumPy hashes unless it must count, and on a counter that is far slower than sorting."""
    return np.unique(values) if values.itemsize <= 2 else np.unique(values, return_counts=True)[0]


def _typed(cells: list[str]) -> Array:
    """Numbers, unless some are words or may be names, as "007" may."""
    if not any(map(_PADDED.fullmatch, cells)):
        for convert in (int, float):
            with suppress(ValueError, OverflowError):
                return np.array(list(map(convert, cells)), convert)
    return np.array(cells, object)


def _narrowest(values: Array) -> np.dtype[Any]:
    if values.dtype.kind == "f" and not (is_whole(values) and (np.abs(values) < 2**53).all()):
        return np.dtype(float)
    low, high = int(values.min(initial=0)), int(values.max(initial=0))
    return np.min_scalar_type(-min(max(-low, high + 1), 2**63))


def _narrow(values: Array) -> Array:
    return values.astype(_narrowest(values))


class Cells:
    def __init__(self, values: Array | Tokens | None = None) -> None:
        self.values: Array = np.empty(0, np.int8)
        """The numbers themselves or, once there are `words`, codes for those."""
        self._codes: defaultdict[object, int] = defaultdict(itertools.count().__next__)
        if values is not None:
            self.add(values)

    def __len__(self) -> int:
        return len(self.values)

    def add(self, more: Array | Tokens) -> None:
        if not isinstance(more, Tokens):
            more = self._as_numbers(more)
        elif self._codes or more.codes.min() < 0:
            more = more.converted(self._of_text)
        else:
            more = more.codes
        more, held = np.ascontiguousarray(more), len(self)
        self.values = self.values.astype(np.result_type(self.values, _narrowest(more)), copy=False)
        # Growing in place spares the copy that joining pieces would need.
        self.values.resize((held + len(more), *more.shape[1:]), refcheck=False)
        self.values[held:] = more

    def _of_text(self, cells: list[str]) -> Array:
        return _narrow(self._as_numbers(np.array(cells, object) if self._codes else _typed(cells)))

    def _as_numbers(self, values: Array) -> Array:
        if values.dtype.kind in "biuf" and not self._codes:
            return values
        if not self._codes and len(self):
            self.values = _narrow(self._coded(self.values))
        return self._coded(values)

    def _coded(self, values: Array) -> Array:
        if values.dtype.kind in "biuf":  # As text spells them, so that 7 and "7" are one word.
            numbers, which = np.unique(values, return_inverse=True)
            return self._coded(np.array(list(map(name_of, numbers.tolist())), object))[which]
        codes = np.fromiter(map(self._codes.__getitem__, values.ravel().tolist()), np.int64)
        return codes.reshape(values.shape)

    @property
    def words(self) -> list[str]:
        return list(map(name_of, self._codes))

    @property
    def keys(self) -> list[str]:
        """One column, as names."""
        return list(map(name_of, self.decoded().ravel().tolist()))

    def decoded(self) -> Array:
        return np.array(self.words, object)[self.values] if self._codes else self.values

    def with_values(self, values: Array) -> "Cells":
        """Some of these cells, rearranged."""
        other = Cells()
        other.values = values
        if self._codes:
            words, used = list(self._codes), distinct_values(values)
            codes = _narrow(np.searchsorted(used, np.arange(used[-1] + 1)))
            other.values = codes[values]
            other._codes.update((words[code], at) for at, code in enumerate(used))
        return other

    def could_be_labels(self) -> bool:
        numbers = [value for value in map(number, self.words) if value is not None]
        return is_whole(np.array(numbers)) and is_whole(self.values)

    def labels(self, request: Request) -> Array:
        """Whole numbers, or an error that says where they are not."""
        values = self.values
        if words := self.words:
            numbers = list(map(number, words))
            is_word, table = np.array([x is None for x in numbers]), np.array(numbers, float)
            if is_word.any() and not np.isnan(table).all():
                place = np.unravel_index(is_word[values].argmax(), values.shape)
                raise request.not_draws(
                    f"row {place[0] + 1} of the draws holds "
                    f"{words[values[place]]!r} among labels that are numbers; mend it"
                )
            table = _narrow(np.where(is_word, _ranks(words), table))
            if not np.array_equal(table, np.arange(len(table))):
                values = table[values]
        if values.dtype.kind == "f":
            if not is_whole(values) or (np.abs(values) >= 2**53).any():
                raise request.not_draws("labels must be whole numbers or words")
            if len(missing := np.nonzero(np.isnan(values))[0]):
                if missing[0] == len(values) - 1:
                    raise request.error("the last line looks cut off; remove or complete it")
                raise request.error(
                    f"row {missing[0] + 1} of the draws has a missing label; mend it"
                )
        return values

    def reals(self) -> Array:
        """In one run, with NaN for any word."""
        values = self.values.ravel()
        return (
            np.array(list(map(number, self.words)), float)[values]
            if self._codes
            else values.astype(float)
        )

    def counts(self) -> Array | None:
        """One column as whole numbers in the order that it counts in, or None if it is damaged.

        Names such as "chain 10" count by their number, and other words by first appearance.
        """
        values, words = self.values.ravel(), self.words
        if not words:
            return None if values.dtype.kind == "f" else values
        numbers = list(map(number, words))
        if any(value is not None for value in numbers):
            table = _narrow(np.array(numbers, float))
            return None if table.dtype.kind == "f" else table[values]
        return _narrow(np.array(numbers_in(words) or _ranks(words)))[values]


def gather(
    blocks: Iterator[Block], singles: Sequence[int], *groups: tuple[Cells, Sequence[int]]
) -> dict[int, Cells]:
    """The cells of some single columns. Those of each group are added to its own."""
    cells = {j: Cells() for j in singles}
    wanted = [(of_group, np.array(columns)) for of_group, columns in groups]
    wanted += [(of_column, np.array([j])) for j, of_column in cells.items()]
    for block in blocks:
        for gathered, columns in wanted:
            gathered.add(take(block, columns))
    return cells


def numbers_in(names: Sequence[str]) -> list[int] | None:
    """If the names differ only in one number, those numbers."""
    parts = [re.split(r"(\d{1,15})", name) for name in names]
    if len(set(map(len, parts))) > 1:
        return None
    varying = [at for at, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    return (
        [int(part[varying[0]]) for part in parts] if len(varying) == 1 and varying[0] % 2 else None
    )


def _ranks(words: Sequence[str]) -> list[int]:
    """By first appearance."""
    seen: dict[str, int] = {}
    return [seen.setdefault(word, len(seen)) for word in words]


def name_of(value: object) -> str:
    """A cell, coordinate or heading as the data would name an item."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()
