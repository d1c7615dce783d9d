"""A weight for each draw, as importance sampling and SMC leave."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError

_NAME_OF_LOGS = re.compile(r"\.?(log|ln)", re.IGNORECASE)


class Weights(NamedTuple):
    """As the user gave them."""

    source: Any = None
    """A column's name or the numbers; False if there are none, and None if nothing was said."""
    in_logs: bool = False

    @classmethod
    def of(cls, weights: Any, log_weights: Any) -> "Weights":
        if log_weights is not None and weights is not None:
            raise InputError("give weights or their logs, not both")
        if isinstance(weights, str) and _NAME_OF_LOGS.match(weights):
            raise InputError(
                f"{weights!r} is named like logs of weights: give it as {option('log_weights')}, "
                "or rename it if it holds the weights themselves"
            )
        return cls(weights) if log_weights is None else cls(log_weights, in_logs=True)

    @property
    def given(self) -> bool:
        return self.declared and self.source is not False

    @property
    def declared(self) -> bool:
        return self.source is not None

    def normalised(self, columns: Sequence[Array]) -> list[Array]:
        """To a mean of 1 over the draws that have any weight."""
        values = np.concatenate(columns)
        least = -np.inf if self.in_logs else 0.0
        if not (valid := (values >= least) & (values < np.inf)).all():
            hint = "" if self.in_logs else f"; logs of weights go to {option('log_weights')}"
            raise InputError(f"a draw has the weight {values[~valid][0]}{hint}")
        if values.max() == least:
            raise InputError("every draw has a weight of zero")
        values = np.exp(values - values.max()) if self.in_logs else values / values.max()
        ends = np.cumsum([len(column) for column in columns])
        return np.split(values / values[values > 0].mean(), ends[:-1])
