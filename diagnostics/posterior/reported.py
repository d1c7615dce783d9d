"""A run's errors in what people report beside the partitions: parameters, and named components.

Like the error of the partitions, each is of these very draws, and its interval allows only for the
noise of the posterior's side. See docs/methods/accuracy.md.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...core import Array
from ..statistics.errors import t_quantiles
from ..statistics.grid import Grid
from ..statistics.mixing import Mixing
from ..statistics.monte_carlo import Averages
from ..statistics.parts import evenly
from ..statistics.run_error import Measure, worst_event
from .estimates import interval
from .states import Matched

PARAMETERS_FACTOR = 2
"""In tolerances, for a distribution function. At 0.05, that is a shift of a quarter of an sd."""
Direction = Literal["high", "low", "narrow", "wide"]
_USUALLY = 0.5
_MOST_ENTRIES = 200
"""Of one parameter of one cluster, evenly spread. More would seldom show another error."""
_CANDIDATES = 50
"""The values that look worst get margins of their own."""
_BOTH_WAYS = 0.4
"""The spread is off if the distribution functions also part the other way, by this share."""
_NEAR_THE_EDGE = 1e-12
"""Programs differ in what they round to 0 and to 1."""


class Place(NamedTuple):
    key: str
    cluster: int | None
    """None if the value is shared."""
    entry: tuple[int, ...]


class ParameterError(NamedTuple):
    """With the value that is furthest off."""

    size: Measure
    place: Place
    direction: Direction
    run: tuple[float, float]
    posterior: tuple[float, float]
    """Their 90% intervals."""
    effective_draws: float
    """The run's, of that value."""
    compared: int
    """The number of values."""


class MembershipError(NamedTuple):
    size: Measure
    item: int
    kind: int
    run: float
    posterior: float


class _Gap(NamedTuple):
    """The most by which the run's distribution function is over and under the posterior's."""

    over: float
    under: float
    over_at: float
    under_at: float

    @classmethod
    def of(cls, theirs: Array, shares: Array | None, ours: Array) -> "_Gap":
        order, ours = np.argsort(theirs), np.sort(ours)
        steps = np.ones(len(theirs)) if shares is None else shares[order]
        after = steps.cumsum() / steps.sum()
        over = after - np.searchsorted(ours, theirs[order], "right") / len(ours)
        under = np.searchsorted(ours, theirs[order]) / len(ours) - np.append(0, after[:-1])
        return cls(over.max(), under.max(), *theirs[order[[over.argmax(), under.argmax()]]])

    @property
    def size(self) -> float:
        return max(self.over, self.under)

    @property
    def where(self) -> float:
        return self.over_at if self.over > self.under else self.under_at

    @property
    def direction(self) -> Direction:
        if min(self.over, self.under) > _BOTH_WAYS * self.size:
            return "narrow" if self.under_at <= self.over_at else "wide"
        return "low" if self.over > self.under else "high"


def parameter_error(theirs: Matched, ours: Matched, rate: float) -> ParameterError | None:
    """The largest Kolmogorov distance. None if the run has no value to compare."""
    gaps = {}
    for place in _places(theirs, ours):
        (values, counted), (due, due_counted) = _sides(theirs, ours, place)
        if counted.any() and due_counted.any():
            shares = None if theirs.shares is None else theirs.shares[counted]
            gaps[place] = _Gap.of(values[counted], shares, due[due_counted])
    if not gaps:
        return None
    worst = sorted(gaps, key=lambda place: -gaps[place].size)[:_CANDIDATES]
    sizes = np.array([gaps[place].size for place in worst])
    columns = [_sides(theirs, ours, place) for place in worst]
    places = [gaps[place].where for place in worst]
    effective, freedom = _effective_draws([due for _, due in columns], places, ours.lengths)
    # The truly worst point is one point. The one that looks worst was picked from all of them, and
    # gets the bound of Dvoretzky, Kiefer and Wolfowitz with Bonferroni's correction.
    high = sizes + t_quantiles(freedom, rate) / (2 * np.sqrt(effective))
    low = sizes - np.sqrt(np.log(2 * len(gaps) / rate) / (2 * effective))
    (values, counted), (due, due_counted) = columns[0]
    shares = None if theirs.shares is None else theirs.shares[counted]
    return ParameterError(
        size=Measure(float(sizes[0]), float(max(low.max(), 0)), float(min(high.max(), 1))),
        place=worst[0],
        direction=gaps[worst[0]].direction,
        run=tuple(interval(values[counted], shares)),
        posterior=tuple(interval(due[due_counted])),
        effective_draws=float(_effective_draws([columns[0][0]], places[:1], theirs.lengths)[0][0]),
        compared=len(gaps),
    )


def _places(theirs: Matched, ours: Matched) -> Iterator[Place]:
    usual = np.flatnonzero(ours.present.mean(axis=0) >= _USUALLY).tolist()
    own = [(key, at, x.shape[2:]) for key, x in theirs.by_cluster.items() for at in usual]
    shared = [(key, None, x.shape[1:]) for key, x in theirs.shared.items()]
    for key, cluster, shape in [*own, *shared]:
        for entry in evenly(np.array(list(np.ndindex(shape))), _MOST_ENTRIES).tolist():
            yield Place(key, cluster, tuple(entry))


def _sides(theirs: Matched, ours: Matched, place: Place) -> list[tuple[Array, Array]]:
    """Each side's values, and which count. Ours get whatever rounding and underflow theirs had."""
    found, grid = [], None
    for side in (theirs, ours):
        if place.cluster is None:
            values, counted = side.shared[place.key], np.ones(len(side.present), bool)
        else:
            values = side.by_cluster[place.key][:, place.cluster]
            counted = side.present[:, place.cluster]
        values = np.moveaxis(values, 0, -1)[place.entry]
        counted = counted & ~np.isnan(values)
        values = np.nan_to_num(values)
        grid = grid or Grid.of(values[counted])
        found.append((grid.round(values), counted))
    if found[0][0][found[0][1]].min(initial=1) == 0:
        found = [(np.where(np.abs(x) < _NEAR_THE_EDGE, 0, x), counted) for x, counted in found]
    return found


def _effective_draws(
    columns: Sequence[tuple[Array, Array]], places: Sequence[float], lengths: Sequence[int]
) -> tuple[Array, Array]:
    """Of each column's distribution function, by the slower of its median and that place, and the
    degrees of freedom of that figure."""
    series = []
    for (values, counted), place in zip(columns, places, strict=True):
        for under in (values <= place, values <= np.median(values[counted])):
            series.append((under - under[counted].mean()) * counted)
    averages = Averages.of(np.split(np.array(series), np.cumsum(lengths)[:-1], axis=1))
    time, freedom = averages.time.reshape(-1, 2), averages.freedom.reshape(-1, 2)
    slower = np.arange(len(time)), time.argmax(axis=1)
    freedom = np.where(averages.varies.reshape(-1, 2)[slower], freedom[slower], np.inf)
    return np.array([counted.sum() for _, counted in columns]) / time[slower], freedom


def membership_error(theirs: Array, ours: Sequence[Array], rate: float) -> MembershipError:
    """From the run's probabilities, as (items, kinds), and those of each draw of the posterior, as
    (draws, items, kinds) for each chain."""
    averages = Averages.of([chain.reshape(len(chain), -1).T for chain in ours])
    mixing, due = Mixing(averages), averages.mean.clip(0, 1)
    # Probabilities vary less than labels do, and so are worth more draws.
    saving = (averages.variance + mixing.noise) / (due * (1 - due) + mixing.noise)
    figures = np.array([theirs.ravel(), due, mixing.noise * saving.clip(max=1), mixing.freedom])
    # Of an item's two errors, the one that names where the posterior has it reads better.
    worst = int((np.abs(due - theirs.ravel()) + 1e-9 * due).argmax())
    item, kind = divmod(worst, theirs.shape[1])
    size = worst_event(figures, theirs.size, rate)
    return MembershipError(size, item, kind, float(theirs[item, kind]), float(due[worst]))
