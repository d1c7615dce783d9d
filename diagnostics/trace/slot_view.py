"""A trace held against the full conditionals of its slots, weights and parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...core.errors import InputError
from ...core.progress import announce
from ...core.threads import map_threads, spans, thread_count
from ...models import FiniteMixture
from ...models.drawing.parameters import WEIGHTS, Parameter, on_natural_scale
from ...models.drawing.uncollapsed import (
    FullConditionals,
    SlotState,
    draw_slots,
    missing_parameters,
)
from ...models.drawing.weights import Sticks, Symmetric, Weights
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.likelihoods.distributions import MultiNormal
from ...models.priors.stick_breaking import StickBreaking
from ...models.statement import Statement
from ..diagnosis.rescaling import covers_data
from ..diagnosis.sensitivity import Sensitivity, sensitivity
from ..diagnosis.slips import Change, Variation
from ..slots import first_labels, shows_empty_slots
from ..statistics import budget
from ..statistics.departures import Scores
from ..statistics.features import Conditioner
from ..statistics.grid import Grid
from ..statistics.hyperparameters import Comparison, Gaps, compare
from ..statistics.monte_carlo import Averages
from ..statistics.ordering import Ordering
from ..statistics.parameters import Slots, time_of_steps
from ..statistics.parts import every, settled
from ..statistics.ranks import (
    RIVALS,
    Ranks,
    anchors_of,
    comparison_of,
    gaps_of,
    ranks_in,
    series_of,
)
from ..statistics.slot_conditionals import SECONDS_PER_CELL, GivenSlots
from .conditioned import Conditioned
from .evidence import Arrangement
from .views import Test, View

_DRAWS_TO_DESCRIBE, _SECONDS_PER_JOB = 200, 0.05
_SECONDS_PER_VALUE, _SECONDS_PER_TABLE = 2e-6, 1e-5
"""To rank one value, and for each value in a hyperparameter's law."""
_MOST_STICKS = 1000
_HARMLESS_OVERFLOW = 0.01
"""A cut that the posterior would pass more seldom than this is no fault."""
_CROSSINGS_DUE = 20
"""Of an ordering, had the sampler been free to cross it. With fewer it may hold by chance."""
_ERROR_OF_OPENINGS = 0.02
"""Of their mean rank, which is 0.1 or more too low if each takes the first free label."""
_SURPLUS_OF_GAPS = 0.5
"""Empty sticks before large clusters, in the average draw, from which they are out of order."""
_RATE_OF_TRAPS = 0.01
"""At which an inaccurate run is wrongly told that its ordering is to blame."""
_MOST_SCORE = 6.0


class _Measured(NamedTuple):
    state: SlotState
    """With what the trace lacks drawn by us."""
    ranks: dict[Parameter, Ranks]
    ours: dict[str, Array]
    """A fresh draw of each hyperparameter that the trace has."""


def slot_views(test: Test) -> Iterator["SlotView"]:
    """Those that suit the prior and the trace. Sticks are taken to be cut at the last slot."""
    model, draws = test.model, test.draws
    if not model.terms or (draws.slots and not shows_empty_slots(draws.slots)):
        return
    if isinstance(model.prior, FiniteMixture) and draws.slots:
        yield SlotView(test, draws.slots, Symmetric(model.prior))
    elif isinstance(model.prior, StickBreaking):
        for given in [draws.slots] if draws.slots else _as_sticks(draws.chains, draws.written):
            yield SlotView(test, given, Sticks(model.prior, cut=True))


def _as_sticks(chains: Sequence[Array], written: Sequence[Array]) -> Iterator[Slots]:
    """Labels that were renumbered in each draw say nothing of sticks. Others count from 0 or 1."""
    if not written:
        return
    low = min(chain.min() for chain in written)
    if not all(np.array_equal(a - low, b) for a, b in zip(written, chains, strict=True)):
        for first in first_labels(written, _MOST_STICKS)[::-1]:
            yield Slots(chains, [chain.astype(np.int16) - first for chain in written], {})


class SlotView(View):
    def __init__(self, test: Test, given: Slots, law: Weights) -> None:
        super().__init__(test)
        self._given, self._whole = given, given.cut(settled)
        self.count = self._whole.width
        shown = test.draws.hyperparameters
        self._step = int(np.ceil(self._whole.draws / budget.SLOTS.count(self.seconds_per_draw)))
        self._used = used = self._whole.every(self._step)
        self._ends = np.cumsum(list(map(len, used.chains)))[:-1]
        self._partitions = np.concatenate(used.chains)
        self._stored = {key: np.concatenate(chains) for key, chains in used.values.items()}
        self._grids = {key: Grid.of(values) for key, values in self._stored.items()}
        theirs = {key: np.concatenate(every(self._step, settled(x))) for key, x in shown.items()}
        self.state = SlotState.of(
            len(self.model.terms), np.concatenate(used.slots), self._stored, theirs
        )
        self.count = self.state.live.shape[1]  # Thinning may have dropped the last stick's items.
        self._anchors = anchors_of(self.state.slots)
        if isinstance(law, Sticks):
            grid = next((x for key, x in self._grids.items() if key.key == WEIGHTS), Grid())
            hidden = [h for h in self.model.kind.hyperparameters if h.name not in shown]
            law = replace(
                law,
                rounding=float(grid.steps(np.array(0.9))),
                tail_counts=all(hyper.owner != PRIOR for hyper in hidden),
            )
        self._law = law

    @property
    def seconds_per_draw(self) -> float:
        model = self.model
        values = self.count * sum(np.prod(key.shape) for key in self._given.values)
        cells = model.n * sum(len(term.columns) for term in model.terms)
        tables = len(model.kind.hyperparameters) ** 2 * (values + self.count)
        of_labels = 0 if self.draws.labels_drawn else model.n * self.count
        return float(
            _SECONDS_PER_VALUE * values
            + SECONDS_PER_CELL * (cells + of_labels)
            + _SECONDS_PER_TABLE * tables
        )

    @cached_property
    def cut_matters(self) -> bool:
        """Whether sticks that are cut at this many slots miss the stated posterior."""
        if not isinstance(self._law, Sticks):
            return False
        state = self._measured.state[:: len(self._partitions) // budget.SLOTS.least + 1]
        given, rng = state.of_owner(self.model.statement, PRIOR), np.random.default_rng(0)
        overflow = self._law.chance_of_overflow(state.sizes, given, rng)
        return overflow > _HARMLESS_OVERFLOW

    def as_stated(self) -> "SlotView | None":
        """Itself, or if its cut matters, labels alone as the positions of uncut sticks."""
        if not (isinstance(self._law, Sticks) and self.cut_matters):
            return self
        return (
            None
            if self._stored
            else SlotView(self.test, self._given, replace(self._law, cut=False))
        )

    @cached_property
    def _orderings(self) -> dict[Parameter, Ordering]:
        """Sticks have an order of their own, and are under no other."""
        return {
            parameter: Ordering.of(values)
            for parameter, values in self._stored.items()
            if not (parameter.key == WEIGHTS and isinstance(self._law, Sticks))
        }

    @cached_property
    def _start(self) -> dict[str, Array]:
        """Hyperparameters given the partitions, unless each follows from the state in one step."""
        statement, state = self.model.statement, self.state
        hidden = [h.owner for h in statement.hyperparameters if h.name not in state.hyperparameters]
        collapsed = any(
            hyper.owner != PRIOR and not state.parameters[hyper.owner]
            for hyper in statement.hyperparameters
        )
        several = any(
            hidden.count(owner) + len(missing_parameters(statement, state, owner)) > 1
            for owner in hidden
        )
        if not (collapsed or several):
            return {}
        rng = np.random.default_rng([self.test.seed, 0xD1CE])
        drawn = self.model.kind.draw_hyperparameters(self._partitions, rng)
        return {hyper.name: drawn[:, at] for at, hyper in enumerate(statement.hyperparameters)}

    def _conditionals(self, statement: Statement, state: SlotState) -> FullConditionals:
        law = replace(self._law, prior=statement.prior)  # type: ignore[type-var]
        return FullConditionals(self.model, statement, law, state)

    def _complete(
        self, conditionals: FullConditionals, start: dict[str, Array], rng: np.random.Generator
    ) -> None:
        conditionals.complete(start, rng)

    def _measure(self, statement: Statement, rows: slice, slots: Array | None = None) -> _Measured:
        """The same rows get the same random numbers, under any statement."""
        rng = np.random.default_rng([self.test.seed, 0x5107, rows.start or 0])
        start = {name: values[rows] for name, values in self._start.items()}
        state = self.state[rows] if slots is None else replace(self.state[rows], slots=slots)
        with np.errstate(all="ignore"):
            conditionals, ranks, ours = self._conditionals(statement, state), {}, {}
            self._complete(conditionals, start, rng)
            for parameter, values in self._stored.items():
                law = conditionals.of_parameter(parameter.term, parameter.natural)
                law = law.by_entry(on_natural_scale(parameter, values[rows]))
                grid, ordering = self._grids[parameter], self._orderings.get(parameter)
                ranks[parameter] = ranks_in(law, parameter, values[rows], grid, ordering, rng)
            for hyper in statement.hyperparameters:
                if hyper.name in self.state.hyperparameters:
                    shown = hyper.owner == PRIOR or self.state.parameters[hyper.owner]
                    drawn = conditionals.of_hyperparameter(hyper).draw(rng) if shown else None
                    ours[hyper.name] = start[hyper.name] if drawn is None else drawn
        return _Measured(conditionals.state, ranks, ours)

    @cached_property
    def _measured(self) -> _Measured:
        draws, seconds = len(self._partitions), self.seconds_per_draw
        announce("holding the draws against their conditionals", draws * seconds / thread_count())
        cuts = [slice(*span) for span in spans(draws, max(1, int(_SECONDS_PER_JOB / seconds)))]
        _ = self._start, self._orderings  # Once, and not on every thread.
        parts = list(map_threads(lambda rows: self._measure(self.model.statement, rows), cuts))
        return _Measured(
            SlotState.joined([part.state for part in parts]),
            {
                key: Ranks(*map(np.concatenate, zip(*(p.ranks[key] for p in parts), strict=True)))
                for key in self._stored
            },
            {name: np.concatenate([part.ours[name] for part in parts]) for name in parts[0].ours},
        )

    def _series(self, ranks: Ranks, state: SlotState) -> Array:
        return series_of(ranks, state.sizes > 0, state.slots[:, self._anchors])

    @cached_property
    def _gaps(self) -> dict[Parameter, Gaps]:
        few = slice(None, None, len(self._partitions) // _DRAWS_TO_DESCRIBE + 1)
        rng = np.random.default_rng(0)
        conditionals = self._conditionals(self.model.statement, self._measured.state[few])
        times = {}
        for parameter in self._stored:
            with np.errstate(all="ignore"):
                law = conditionals.of_parameter(parameter.term, parameter.natural)
                drawn = np.array([law.draw(rng) for _ in range(RIVALS)])
                largest = drawn[:, np.arange(drawn.shape[1]), conditionals.sizes.argmax(axis=1)]
                rivals = on_natural_scale(parameter, largest, back=True)
            times[parameter] = time_of_steps(self._whole, parameter, rivals)
        slowest = max([self.test.least_time, *times.values()])  # Each is drawn given the others.
        return {
            parameter: self._gaps_of(ranks, slowest, moves=times[parameter] < np.inf)
            for parameter, ranks in self._measured.ranks.items()
        }

    def _gaps_of(self, ranks: Ranks, least_time: float, *, moves: bool = True) -> Gaps:
        series = np.split(self._series(ranks, self.state), self._ends, axis=1)
        return gaps_of(series, moves=moves, least_time=least_time / self._step)

    @cached_property
    def parameters(self) -> tuple[Comparison, ...]:
        anchors = [self.model.items[item] for item in self._anchors]
        return tuple(
            comparison_of(parameter.key, gaps, anchors, self._step)
            for parameter, gaps in self._gaps.items()
        )

    @cached_property
    def hyperparameters(self) -> tuple[Comparison, ...]:
        theirs, ours = self.state.hyperparameters, self._measured.ours
        return tuple(
            compare(
                hyper,
                np.split(theirs[hyper.name], self._ends),
                np.split(ours[hyper.name], self._ends),
                self.least_time,
                self._step,
            )
            for hyper in self.model.kind.hyperparameters
            if hyper.name in theirs
        )

    def _given_slots(self, statement: Statement, state: SlotState) -> GivenSlots:
        law = replace(self._law, prior=statement.prior)  # type: ignore[type-var]
        return GivenSlots(self.model, statement, law, state)

    @cached_property
    def labels(self) -> Conditioned | None:
        """Those that we drew are right by construction."""
        if self.draws.labels_drawn:
            return None
        return Conditioned(
            self._given_slots(self.model.statement, self._measured.state),
            self._used.chains,
            np.split(np.arange(len(self._partitions)), self._ends),
            rate=self.test.rates.residuals,
            ordered=self.test.ordered,
            least_time=max(self.least_time / self._step, 1.0),
        )

    @cached_property
    def _openings(self) -> Gaps | None:
        """With no weights to show that slots are sticks, new clusters must open where sticks would
        put them."""
        if not isinstance(self._law, Sticks) or self.state.weights is not None:
            return None
        kind = self._given_slots(self.model.statement, self._measured.state)
        ranks = kind.ranks_of_openings(np.random.default_rng(0))
        series = np.array([np.nansum(ranks - 0.5, axis=1), np.sum(ranks >= 0, axis=1)])
        return Gaps(np.split(series, self._ends, axis=1), None, np.ones(2), moves=True)

    @property
    def holds(self) -> bool:
        """Whether the trace can have these slots at all."""
        found = self._openings
        return not found or bool(found.surprises[0] < -np.log(self.test.rates.residuals))

    @property
    def surely_sticks(self) -> bool:
        """Whether so many clusters opened that other labels would have been told from sticks."""
        found = self._openings
        return bool(found and found.usable_errors[0] < _ERROR_OF_OPENINGS * found.mean[1])

    @cached_property
    def arrangement(self) -> Arrangement | None:
        """What it conditions on, that a right sampler may be slow to change."""
        due = {key: np.nansum(x.cut_off) * self._step for key, x in self._measured.ranks.items()}
        if due and max(due.values()) > _CROSSINGS_DUE * self.least_time:
            return Arrangement(self.draws.variables[max(due, key=due.__getitem__).key])
        return Arrangement(None) if isinstance(self._law, Sticks) else None

    @property
    def stuck(self) -> Arrangement | None:
        """Its arrangement, if the draws show that the chains did not mix over that."""
        if self.arrangement and self.arrangement.ordered and not self._fits_unordered:
            return self.arrangement
        if not isinstance(self._law, Sticks):
            return None
        state = self._measured.state
        surplus = self._law.surplus_of_gaps(
            state.sizes, state.of_owner(self.model.statement, PRIOR)
        )
        return Arrangement(None) if surplus.mean() > _SURPLUS_OF_GAPS else None

    @property
    def _fits_unordered(self) -> bool:
        """Free to mix, ordered slots would be unordered ones with their labels switched."""
        gaps = (
            self._gaps_of(found._replace(ranks=found.unordered), self.least_time)
            for found in self._measured.ranks.values()
        )
        return bool(max(each.surprises.max() for each in gaps) < -np.log(_RATE_OF_TRAPS))

    def scores(self, parameter: Parameter) -> Scores:
        """Entries that go together are scored by their marginals, which is what people report."""
        conditionals = self._conditionals(self.model.statement, self._measured.state[:1])
        if isinstance(conditionals.of_parameter(parameter.term, parameter.natural), MultiNormal):
            return super().scores(parameter)
        scores = ndtri(self._measured.ranks[parameter].ranks).clip(-_MOST_SCORE, _MOST_SCORE)
        return Scores(scores, self.state.slots)

    def sensitivities(self) -> tuple[Sensitivity, ...]:
        parts = [(gaps.mean, gaps.usable_errors) for gaps in self._gaps.values()]
        parts += [self.labels.pooled] if self.labels else []
        mean, standard_error = map(np.concatenate, zip(*parts, strict=True))
        return sensitivity(
            self.model.kind,
            self.count,
            self.ranked(budget.RANKS._replace(seconds=0.0)),
            mean,
            standard_error,
        )

    def ranked(self, share: budget.Share = budget.RANKS) -> "Ranked":
        affordable = share.count(self.seconds_per_draw)
        return Ranked(self, slice(None, None, int(len(self._partitions) / affordable) + 1))

    def series(self, statement: Statement, rows: slice, slots: Array | None) -> Array:
        """(draws, series) under another statement. Labels that we drew have other `slots` then."""
        state, ranks, _ = self._measure(statement, rows, slots)
        parts = [self._series(each, state).T for each in ranks.values()]
        if self.labels:
            conditioner = Conditioner(self._given_slots(statement, state))
            parts.append(conditioner.pooled(self._partitions[rows], np.arange(len(state.slots))))
        return np.hstack(parts)


class Ranked:
    """The series of some of a view's draws, under any variation of their model."""

    least_step = 0.02

    def __init__(self, view: SlotView, rows: slice) -> None:
        self._view, self._rows, self._state = view, rows, view.state[rows]
        self.seconds = len(self._state.live) * view.seconds_per_draw
        self._slots: dict[object, Array] = {}

    def covers_data(self) -> bool:
        return covers_data(self._view.model.statement, self._view.model.table, self._state)

    def series(self, stated: Variation, *changes: Change) -> Array | None:
        """None if there is no such model."""
        try:
            statement = stated.restated(*changes)
            return self._view.series(statement, self._rows, self._redrawn(statement))
        except InputError:
            return None

    def _redrawn(self, statement: Statement) -> Array | None:
        """With the same random numbers under every statement."""
        if not self._view.draws.labels_drawn:
            return None
        if (key := statement.components) not in self._slots:
            table, rng = self._view.model.table, np.random.default_rng(0)
            self._slots[key] = draw_slots(table, statement, self._state, 1, rng)[0]
        return self._slots[key]

    def averages(self, series: Array) -> Averages:
        return Averages.of([series.T])
