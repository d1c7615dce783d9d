"""The bound that rounded data suggest, where their ties would let a variance run to zero."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError
from .quantities import POWER_OF_VARIANCE

_MOST_STEPS_IN_A_GAP, _SLACK = 100, 0.02


class TiedRowsError(InputError):
    """The posterior is improper. A `key` that is no spread, such as β, is like a variance."""

    def __init__(
        self, cause: str, likelihood: Any, key: str, values: Array, *, barely: bool = False
    ) -> None:
        sd, power = _step(values) / np.sqrt(12), POWER_OF_VARIANCE.get(key, 1)
        bound = {"low" if power > 0 else "high": float(f"{sd ** (2 / power):.1g}")}
        self.note = f"{cause}, so the sd is kept above that of the data's rounding"
        """For a caller that takes the `bounded` likelihood unasked."""
        self.barely = barely
        """Whether the integral grows only as the log of the least sd, so that any bound will do."""
        try:
            self.bounded = replace(likelihood, **{key: replace(getattr(likelihood, key), **bound)})
            advice = f", so use {option('likelihood', str(self.bounded))}"
        except InputError:
            self.bounded, advice = None, f": give {key} a law on that scale"
        super().__init__(
            f"the posterior is improper: {cause}. The data's rounding alone has an sd of "
            f"{sd:.1g}{advice}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def most_tied(column: Array) -> int:
    return int(np.unique(column[~np.isnan(column)], return_counts=True)[1].max(initial=1))


def _step(values: Array) -> float:
    """The coarsest grid that a column lies on, even if it was rescaled after rounding."""
    by_column = []
    for column in values.T:
        gaps = np.diff(np.unique(column[~np.isnan(column)]))
        if len(gaps := np.sort(gaps[gaps > 1e-9 * gaps.max(initial=0)])[:_MOST_STEPS_IN_A_GAP]):
            steps = gaps[0] / np.arange(1, _MOST_STEPS_IN_A_GAP + 1)
            counts = gaps / steps[:, None]
            fits = (np.abs(counts - counts.round()) < _SLACK).all(axis=1)
            by_column.append(steps[fits.argmax()])
    return float(min(by_column, default=1.0))
