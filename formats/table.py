"""A data table: one row for each item, with columns of numbers or of text."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import InputError, listing, require_count


@dataclass(frozen=True, eq=False)
class Table:
    """Data by column, as `read_table` returns them.

    Attributes
    ----------
    columns : dict of ndarray
        A numeric column has floats, with NaN for a missing cell. A text column has str or None.
    items : tuple of str
        A name for each item: from the data where they have one, and otherwise the row number from
        1.
    notes : tuple of str
        Every choice that was made in reading the data.
    set_aside : dict
        Columns that are modelled only if they are named. One with a message must be ruled on.
    """

    columns: dict[str, Array]
    items: tuple[str, ...]
    notes: tuple[str, ...] = ()
    set_aside: dict[str, str | None] = field(default_factory=dict, kw_only=True)

    @property
    def n(self) -> int:
        return len(self.items)

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, name: str) -> Array:
        return self.select([name]).columns[name]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Items by features."""
        return np.asarray(np.column_stack([self.columns[name] for name in features(self)]), dtype)

    def select(self, columns: Sequence[str]) -> "Table":
        """The same items with fewer columns.

        Parameters
        ----------
        columns : sequence of str
            Those to keep, in this order.
        """
        for name in columns:
            if name not in self.columns:
                raise InputError(f"no column {name!r}: the data have {listing(self.columns)}")
        require_distinct(columns)
        return replace(self, columns={name: self.columns[name] for name in columns}, set_aside={})

    def subsample(self, n: int, seed: int = 0) -> "Table":
        """Rows drawn without replacement, in their original order.

        Parameters
        ----------
        n : int
            The number of rows.
        seed : int
            It decides which.
        """
        require_count("the subsample", n)
        if n >= self.n:
            return self
        rows = np.sort(np.random.default_rng(seed).choice(self.n, n, replace=False))
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, columns=columns, items=tuple(self.items[row] for row in rows))


def features(table: Table, besides: Collection[str] = ()) -> list[str]:
    """The columns that are modelled when none is named."""
    names = [name for name in table.columns if name not in besides]
    for name in names:
        if doubt := table.set_aside.get(name):
            raise InputError(doubt)
    return [name for name in names if name not in table.set_aside]


def require_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"column {repeated[0]!r} appears twice: name each column once")


def is_text(values: Array) -> bool:
    return values.dtype == object


def observed(values: Array) -> Array:
    """Which cells are not missing."""
    return np.array([v is not None for v in values]) if is_text(values) else ~np.isnan(values)


def default_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(1, count + 1)]


def row_numbers(count: int) -> tuple[str, ...]:
    return tuple(str(row) for row in range(1, count + 1))
