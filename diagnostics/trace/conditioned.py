"""Some of a trace's draws, held against their exact conditionals under one view of them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ...core import Array
from ...models.kinds import Kind
from ..statistics.features import Conditioner
from ..statistics.residuals import POOLED, ResidualErrors, Residuals


class Conditioned:
    def __init__(
        self,
        kind: Kind,
        chains: Sequence[Array],
        auxiliaries: Sequence[Array] | None,
        *,
        rate: float,
        ordered: bool,
        least_time: float,
    ) -> None:
        self.chains, self._ordered, self._least_time = chains, ordered, least_time
        self.residuals = Residuals(Conditioner(kind), chains, auxiliaries)
        self.face_value = self.residuals.errors(least_time=least_time)
        self.surprise = float(self.residuals.surprise(self.face_value).max())
        self._limit = -np.log(rate)
        self.fits = self.surprise < self._limit

    @cached_property
    def paced(self) -> ResidualErrors:
        return self.residuals.errors(paced=True, ordered=self._ordered, least_time=self._least_time)

    @property
    def errors(self) -> ResidualErrors:
        """The pace can only excuse, so it is measured only if there is something to excuse."""
        return self.face_value if self.fits else self.paced

    @property
    def is_off(self) -> bool:
        return bool(self.residuals.surprise(self.errors).max() >= self._limit)

    @property
    def pooled(self) -> tuple[Array, Array]:
        """The pooled residuals and their errors, which are infinite where they give no range."""
        errors = np.where(self.paced.usable, self.paced.standard_error, np.inf)
        return self.residuals.averages.mean[POOLED], errors[POOLED]


def best_of(readings: Iterable[Conditioned]) -> Conditioned | None:
    """The first that fits, or else the least surprising."""
    tried = []
    for reading in readings:
        if reading.fits:
            return reading
        tried.append(reading)
    return min(tried, key=lambda reading: reading.surprise, default=None)
