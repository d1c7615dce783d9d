"""Integrals over several hyperparameters at once, on a lattice that the integrand itself places.

Along each axis the rule is that of `quadrature.py`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.progress import Progress
from .laws import Law
from .lines import drawn_in
from .quadrature import NEGLIGIBLE

_TOLERANCES = (0, 3e-8, 2e-7, 1e-6)
"""On the change that a finer lattice makes. The finer one's own error is smaller still."""
USUAL_NODES = (1, 170, 4000, 70_000)
"""For each number of hyperparameters, in all lattices together."""
_MOST_NODES = (1, 3000, 100_000, 600_000)
_SCANNED, _MOST_CLIMBS = 8.0, 20
_FIRST_STEP, _REFINEMENT = 0.3, 1.35

Integrand = Callable[[Array, Array], tuple[Array, Array]]
"""From (nodes, hyperparameters) values and the nodes' log weights: the log of the integrand at
each, and some quantities averaged over these nodes, by weight times integrand."""


class ImproperError(InputError):
    """Its arguments are a hyperparameter's name, and the end at which its integral diverges."""


class RunningMean:
    """Of quantities that come one at a time, with the logarithms of their weights."""

    def __init__(self) -> None:
        self.log_total = -np.inf
        self.mean = np.zeros(())

    def add(self, log_weight: float, quantities: Array) -> None:
        if log_weight > -np.inf:
            self.log_total = np.logaddexp(self.log_total, log_weight)
            self.mean = self.mean + (quantities - self.mean) * np.exp(log_weight - self.log_total)


class Integral(NamedTuple):
    log_value: float
    mean: Array
    """Of the integrand's quantities."""
    values: Array
    log_weights: Array
    shares: Array
    """Of each node in the whole."""
    moments: Array
    """How many of the mean and the variance exist for each hyperparameter."""
    error: float = np.inf


def jointly(
    laws: dict[str, Law], partners: Array, integrand: Integrand, progress: Progress | None
) -> Integral:
    """Refine a lattice, placed by the integrand itself, until nothing changes."""
    lattice, step = _Lattice(laws, partners, integrand, progress), _FIRST_STEP
    before = lattice.integral(step)
    while True:
        step /= _REFINEMENT
        now = lattice.integral(step)
        change = np.abs(now.mean - before.mean) / np.maximum(np.abs(now.mean), 1)
        error = max(abs(now.log_value - before.log_value), change.max(initial=0))
        if error < _TOLERANCES[len(laws)] + 1e-14 * abs(now.log_value):
            return now._replace(error=float(error))
        if len(now.values) > _MOST_NODES[len(laws)]:
            if error < 1e-5:
                return now._replace(error=float(error))
            raise InputError(
                f"the integral over {' and '.join(laws)} still changes by {error:.0e} at "
                f"{len(now.values):,} nodes: fix one of them, or give it a narrower law"
            )
        before = now


class _Peak(NamedTuple):
    height: float
    centre: Array
    scale: Array

    def holds(self, place: Array) -> bool:
        return bool((np.abs(place - self.centre) <= 2.1 * self.scale).all())


class _Lattice:
    def __init__(
        self, laws: dict[str, Law], partners: Array, integrand: Integrand, progress: Progress | None
    ) -> None:
        self._laws, self._integrand, self._progress = list(laws.values()), integrand, progress
        self._done, self._axes = 0, np.eye(len(laws))
        self._centre, self._partners = np.zeros(len(laws)), partners
        self._paired = partners != np.arange(len(laws))
        self._scale = np.array([min(law.line.width, 1.0) for law in self._laws], float)
        self._moments = np.array([self._tails(axis, name) for axis, name in enumerate(laws)])
        self._follow_ridge()
        peaks = self._find_peaks()
        self._centre, self._scale = peaks[0].centre, np.min([peak.scale for peak in peaks], axis=0)
        offsets = np.array([peak.centre - self._centre for peak in peaks])
        places = offsets @ np.linalg.inv(self._axes)
        # The nodes stay evenly spaced as far as the furthest peak.
        self._stretch = np.maximum(np.abs(places).max(axis=0) / self._scale, 1)
        self._seeds = self._stretch * np.arcsinh(places / self._scale / self._stretch)

    def _find_peaks(self) -> list[_Peak]:
        """The highest first. In wide data each partition has its own, with deep valleys between."""
        starts, peaks = [(self._centre, self._scale)], list[_Peak]()
        for _ in range(_MOST_CLIMBS):
            self._centre, self._scale = (start.copy() for start in starts.pop(0))
            for axis in list(range(len(self._laws))) * len(self._laws):
                self._place(axis)
            if not any(peak.holds(self._centre) for peak in peaks):
                peak = _Peak(self._along(0, [0.0])[0], self._centre, self._scale)
                peaks = sorted([*peaks, peak], key=lambda found: -found.height)
                if peak is peaks[0]:
                    starts += [(summit, self._scale) for summit in self._other_summits()]
            starts = [start for start in starts if not any(peak.holds(start[0]) for peak in peaks)]
            if not starts:
                break
        return [peak for peak in peaks if peak.height > peaks[0].height - NEGLIGIBLE]

    def _other_summits(self) -> Iterator[Array]:
        for axis, spacing in enumerate(2 * self._scale):
            count = int(min(_SCANNED / spacing + 1, 150))
            offsets = spacing * np.arange(-count, count + 1)
            logs = np.pad(self._along(axis, offsets), 1, constant_values=-np.inf)
            for offset in offsets[(logs[1:-1] > logs[:-2]) & (logs[1:-1] > logs[2:])]:
                yield self._centre + offset * self._axes[axis]

    def _evaluate(self, t: Array, log_volume: Array | float = 0.0) -> tuple[Array, ...]:
        """The nodes' values, log weights and log masses, and the quantities' mean."""
        columns = list(zip(self._laws, t.T, strict=True))
        near = np.where(self._paired, drawn_in(t, t[:, self._partners]), t)
        values = np.column_stack([law.value(near[:, j]) for j, law in enumerate(self._laws)])
        log_weights = (
            np.sum([law.log_density(places) for law, places in columns], axis=0) + log_volume
        )
        logs, mean = self._integrand(values, log_weights)
        self._done += len(t)
        if self._progress:
            self._progress(1 - 0.2 ** (self._done / USUAL_NODES[len(self._laws)]))
        return values, log_weights, np.maximum(logs + log_weights, -1e300), mean

    def _along(self, axis: int, offsets: Sequence[float] | Array) -> Array:
        return self._evaluate(self._centre + np.outer(offsets, self._axes[axis]))[2]

    def _tails(self, axis: int, name: str) -> int:
        """A tail that falls like a power of the value may hold no finite integral or moment."""
        law = self._laws[axis]
        for side in (-1, 1):
            rate = np.inf
            if law.has_long_tail(side):
                near, far = self._along(axis, [40.0 * side, 60.0 * side])
                rate = (near - far) / 20 if far > -1e12 else np.inf
            if rate < 1e-7:
                raise ImproperError(name, "infinity" if side > 0 else "zero")
        return max(law.moments, int(rate > 1.01) + int(rate > 2.01))

    def _follow_ridge(self) -> None:
        """Where only their ratio matters, two vague hyperparameters have a long diagonal ridge."""
        if self._paired.any():
            pair = self._axes[self._paired]
            first, second, both = (
                self._evaluate(np.outer([-30, 30], way))[2].max()
                for way in (*pair, pair.sum(axis=0))
            )
            if both > max(first, second):
                self._axes[self._paired.argmax()] = pair.sum(axis=0)

    def _place(self, axis: int) -> None:
        """Put the centre by the peak's steeper side, as the other may be a long plateau."""
        offsets = self._scale[axis] * np.array([-4.0, -2, -1, 0, 1, 2, 4])
        logs = self._along(axis, offsets)
        for _ in range(60):
            drops, top = logs.max() - logs, logs.argmax()
            near = np.flatnonzero(drops < 4)
            more = [3 * offsets[end] for end in (0, -1) if drops[end] < 4]
            if not more or np.ptp(offsets) > 100:  # The near side is bracketed, if not the far one.
                gaps = np.arange(max(near[0] - 1, 0), min(near[-1] + 1, len(logs) - 1))
                coarse = gaps[np.abs(np.diff(drops.clip(max=50)))[gaps] > 3.5]
                more = [
                    *more[: top in (0, len(logs) - 1)],
                    *(offsets[coarse] + offsets[coarse + 1]) / 2,
                ]
            if not more:
                break
            offsets, logs = np.append(offsets, more), np.append(logs, self._along(axis, more))
            order = np.argsort(offsets)
            offsets, logs = offsets[order], logs[order]
        depth, top = np.sqrt(logs.max() - logs), logs.argmax()
        sides = [
            np.interp([1, 2], np.maximum.accumulate(depth[side]), offsets[side])
            for side in (np.s_[top::-1], np.s_[top:])
            if depth[side].max() >= 2
        ]
        if sides:  # For a normal peak, these give its mode and 2.8 standard deviations.
            one, four = min(sides, key=np.ptp)
            self._centre += (2 * one - four) * self._axes[axis]
            self._scale[axis] = 2 * abs(four - one)

    def integral(self, step: float) -> Integral:
        """Flood outwards from the last lattice's nodes, until the masses are negligible."""
        frontier = np.unique(np.round(self._seeds / step).astype(np.int64), axis=0)
        around = np.vstack([sign * np.eye(len(self._laws), dtype=np.int64) for sign in (1, -1)])
        code = (1 << 20) ** np.arange(len(self._laws))
        seen, parts = frontier @ code, list[tuple[Array, ...]]()
        tops, whole = np.full(len(self._laws) + 1, -np.inf), RunningMean()
        while len(frontier):
            u = step * frontier
            angle = u / self._stretch
            log_volume = np.log(step * self._scale * np.cosh(angle)).sum(axis=1)
            t = self._centre + self._scale * self._stretch * np.sinh(angle) @ self._axes
            values, log_weights, masses, part_mean = self._evaluate(t, log_volume)
            whole.add(np.logaddexp.reduce(masses), part_mean)
            powers = self._moments * np.log(np.abs(values) + 1e-300)
            tilted = masses[:, None] + np.column_stack([0 * masses, powers])
            tops = np.maximum(tops, tilted.max(axis=0))
            alive = (tilted > tops - NEGLIGIBLE).any(axis=1) & (np.abs(angle).max(axis=1) < 30)
            parts.append((values, log_weights, masses, u))
            near = (frontier[alive, None] + around).reshape(-1, len(code))
            codes, first = np.unique(near @ code, return_index=True)
            new = ~np.isin(codes, seen)
            frontier, seen = near[first[new]], np.append(seen, codes[new])
        values, log_weights, masses, u = map(np.concatenate, zip(*parts, strict=True))
        self._seeds = u[masses > masses.max() - NEGLIGIBLE]
        log_value = float(whole.log_total)
        shares = np.exp(masses - log_value)
        return Integral(log_value, whole.mean, values, log_weights, shares, self._moments)
