"""The error that a run would have had, had it stopped sooner. All draws count, and few are kept."""

import numpy as np

from ...core import Array
from .all_pairs import times_together
from .standard import Standard

_STOPS = np.unique(np.round(10 ** np.arange(0, 11, 0.1)).astype(int))
"""The numbers of sweeps at which the error is found."""
_SWEEPS_PER_WARMUP = 10


class RunningError:
    def __init__(self, standard: Standard, most_kept: int) -> None:
        self._standard, self._most_kept = standard, most_kept
        self.sweeps, self.chains = 0, 0
        self._counts = np.zeros(standard.statistics.events.stop)
        self._at_stops = {0: self._counts}
        self._kept, self._stride = list[Array](), 1

    def add(self, labels: Array) -> None:
        """The next (chains, sweeps, items) canonical labels."""
        statistics, start = self._standard.statistics, self.sweeps
        self.chains, end = len(labels), start + labels.shape[1]
        for stop in [*_STOPS[(start < _STOPS) & (end > _STOPS)].tolist(), end]:
            draws = labels[:, self.sweeps - start : stop - start].reshape(-1, labels.shape[2])
            of_k = np.bincount(draws.max(axis=1), minlength=statistics.p_k.stop)[statistics.p_k]
            self._counts = self._counts + np.append(
                of_k, times_together(statistics.followed, draws)
            )
            self.sweeps = stop
            if stop in _STOPS:
                self._at_stops[stop] = self._counts
        self._kept.append(labels[:, -start % self._stride :: self._stride].copy())
        while self.chains * end > 2 * self._stride * self._most_kept:
            self._kept, self._stride = [np.hstack(self._kept)[:, ::2]], 2 * self._stride

    def warmup(self, sweeps: int) -> int:
        """About a tenth."""
        return max(stop for stop in self._at_stops if stop <= sweeps / _SWEEPS_PER_WARMUP)

    def curve(self) -> tuple[Array, Array]:
        """Numbers of sweeps, and the error of all those but their warm-up."""
        counts = {**self._at_stops, self.sweeps: self._counts}
        stops, errors = list(counts)[1:], []
        for stop in stops:
            first = self.warmup(stop)
            means = (counts[stop] - counts[first]) / (self.chains * (stop - first))
            errors.append(max(self._standard.errors(means)))
        return np.array(stops), np.array(errors)

    def kept(self) -> Array:
        """Evenly thinned, and without the warm-up."""
        draws = np.hstack(self._kept)[:, -(-self.warmup(self.sweeps) // self._stride) :]
        return draws[:, :: -(-draws.shape[1] * self.chains // self._most_kept)]
