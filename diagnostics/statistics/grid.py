"""The grid on which a trace's numbers were stored: decimals, significant digits or float32."""

from typing import NamedTuple

import numpy as np

from ...core import Array

_MOST_DECIMALS, _MOST_DIGITS, _MOST_VALUES = 10, 10, 5000
_DIGITS_OF_FLOAT32 = 8
"""Written out, a float32 has this many or one more, and lies on a coarser grid than those."""


class Grid(NamedTuple):
    decimals: int | None = None
    digits: int | None = None
    single: bool = False

    @classmethod
    def of(cls, stored: Array) -> "Grid":
        """The coarsest of each kind that holds these values. A constant shows none."""
        values = stored[np.abs(stored) < 1e30]
        values = values[(np.abs(values) > 1e-30)]
        largest = values[
            np.abs(values) > np.abs(values).max(initial=0) / 2
        ]  # Those show most digits.
        parts = (some[:: len(some) // _MOST_VALUES + 1] for some in (values, largest))
        values = np.concatenate(list(parts), dtype=float)
        if not len(values) or not np.ptp(values):
            return cls()

        def holds(grid: Grid) -> bool:
            return np.allclose(grid.round(values), values, 1e-14, 0)

        decimals = next((d for d in range(_MOST_DECIMALS) if holds(cls(decimals=d))), None)
        digits = next((d for d in range(1, _MOST_DIGITS) if holds(cls(digits=d))), None)
        return cls(decimals, digits, holds(cls(single=True)) or (digits or 0) >= _DIGITS_OF_FLOAT32)

    def steps(self, values: Array) -> Array:
        """The distance between neighbours on the grid, at each value."""
        sizes = np.nan_to_num(np.abs(values)).clip(1e-280)
        steps = np.spacing(sizes.clip(max=1e300))
        if self.single:
            steps = steps * 2.0**29
        if self.digits is not None:
            steps = np.maximum(steps, 10.0 ** (np.floor(np.log10(sizes)) + 1 - self.digits))
        return steps if self.decimals is None else np.maximum(steps, 10.0**-self.decimals)

    def round(self, values: Array) -> Array:
        steps = self.steps(values)
        return np.rint(values / steps) * steps
