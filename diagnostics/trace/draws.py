"""The draws that a check judges: a trace without its warm-up, with all that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ...core.labels import canonical, is_canonical, require_room
from ...formats.traces import Fit
from ...models import FiniteMixture, Model
from ...models.drawing.components import shared_values
from ...models.drawing.parameters import WEIGHTS, Parameter
from ...models.priors.stick_breaking import StickBreaking
from ...oracle import ExactPosterior
from ..matching.outcome import NO_DENSITY, Match
from ..posterior.answer import RightAnswer
from ..posterior.of_model import ModelAnswer
from ..posterior.starts import NAMELESS, Naming
from ..programs.answer import ProgramAnswer, ProgramRun
from ..reference.result import Reference
from ..slots import (
    Named,
    Stored,
    first_labels,
    from_zero,
    how_stored,
    named_parameters,
    require_valid,
    slots_due,
    with_labels,
)
from ..statistics.parameters import Slots
from .reading import TraceOptions, labels_of
from .weights import Weights

_LABELLINGS_WANTED, _MOST_LABELS = 20_000, 2e7
"""For a trace with none of its own. With that many, our noise in the worst pair is about 0.01."""


@dataclass(frozen=True, eq=False)
class Draws:
    chains: list[Array]
    hyperparameters: dict[str, list[Array]]
    """Its own draws of hyperparameters, cut like the chains."""
    warmup: int
    gaps: bool = False
    """Whether it is our run of a step whose labels had gaps."""
    ours: bool = False
    """Whether we ran it."""
    independent: bool = False
    """Whether they are as independent as they look: the user says so, or we ran them."""
    weights: list[Array] | None = None
    """Positive, unequal, and with a mean of 1."""
    slots: Slots | None = None
    """Its own draws of the clusters' parameters."""
    variables: dict[str, str] = field(default_factory=dict)
    """What it calls each of those."""
    labels_drawn: bool = False
    """By us, from those."""
    redrawn: Sequence[Sequence[Array]] = ()
    """More copies of such chains. Means are taken over all, so that the error is not ours."""
    written: Sequence[Array] = ()
    """The labels as they were written, if there are no `slots`."""
    surely_named: bool = False
    """Whether the user named them, or they were saved beside other variables."""
    match: Match = NO_DENSITY
    """What its log density says of the stated model."""
    naming: Naming = NAMELESS
    of_program: ProgramRun | None = None
    improper: Sequence[str] = ()
    """The variables in which that program's posterior is."""

    @property
    def most_k(self) -> int:
        return max(int(chain.max()) for chain in self.every_copy) + 1

    @property
    def every_copy(self) -> list[Array]:
        """The chains, and then each copy of them."""
        return [chain for copy in (self.chains, *self.redrawn) for chain in copy]

    @property
    def by_slot(self) -> Sequence[Array]:
        """The labels as slots, if the run has parameters."""
        if run := self.of_program:
            return run.points.by_chain(run.labels)
        return self.slots.slots if self.slots else ()

    @property
    def values(self) -> list[Sequence[Array]]:
        """The chains of each of those parameters."""
        if run := self.of_program:
            return [run.points.by_chain(run.points.points)]
        return list(self.slots.values.values()) if self.slots else []

    def beside(self, known: ExactPosterior | Reference, seed: int) -> RightAnswer:
        if self.of_program:
            assert isinstance(known, Reference)
            return ProgramAnswer(known, self.of_program, seed)
        return ModelAnswer(
            known=known,
            seed=seed,
            chains=self.chains,
            weights=self.weights,
            slots=self.slots,
            hyperparameters=self.hyperparameters,
            written=self.written,
            surely_named=self.surely_named,
            naming=self.naming,
        )


@dataclass(frozen=True, eq=False)
class Interpretation:
    """A fit with a meaning for each of its parts."""

    fit: Fit
    model: Model
    options: TraceOptions
    """They give the roles by name, and the whole warm-up."""
    labels: str | None = None
    """The labels' name among the fit's. With none, we draw them."""
    match: Match = NO_DENSITY

    @cached_property
    def named(self) -> list[Named]:
        """With the axis of the slots, where a variable shares a named one with the weights."""
        named = named_parameters(self.model, self.options.parameters or {})
        of_weights = [
            axis.name
            for each in named
            if each.parameter.key == WEIGHTS
            for axis in self.fit.variable(each.name).axes
        ]
        for at, each in enumerate(named):
            for place, axis in enumerate(self.fit.variable(each.name).axes):
                if each.slot_axis is None and axis.name and axis.name in of_weights:
                    named[at] = each._replace(slot_axis=place)
        return named

    @cached_property
    def stored(self) -> dict[Parameter, Stored]:
        """The weights come first, as they show the number of slots."""
        count, found = slots_due(self.model), {}
        for named in sorted(self.named, key=lambda named: len(named.parameter.shape)):
            chains = self.fit.variable(named.name).chains
            found[named.parameter] = stored = how_stored(named, chains, count)
            count = stored.arranged(chains[0][:1], named.parameter.shape).shape[1]
        return found

    @cached_property
    def values(self) -> dict[Parameter, list[Array]]:
        """As (draws, slots, ...) for each chain."""
        return {
            parameter: [
                stored.arranged(chain, parameter.shape)
                for chain in self.kept(self.fit.variable(stored.name).chains)
            ]
            for parameter, stored in self.stored.items()
        }

    @property
    def slots(self) -> int:
        return next(iter(self.values.values()))[0].shape[1]

    @cached_property
    def hyperparameters(self) -> dict[str, list[Array]]:
        require_hyperparameters(self.model, list(self.options.hyperparameters or {}))
        found = {}
        for key, name in (self.options.hyperparameters or {}).items():
            found[key] = self.kept(self.fit.column(name))
            if not all(np.isfinite(chain).all() for chain in found[key]):
                raise InputError(f"a draw of {name} is missing or is not a finite number")
        return found

    @cached_property
    def written(self) -> list[Array]:
        """The labels as they were written, if there are any."""
        return [] if self.labels is None else self.kept(labels_of(self.fit, self.labels))

    def kept(self, chains: Sequence[Array]) -> list[Array]:
        """Without the warm-up."""
        return [chain[self.options.warmup :] for chain in chains]

    def draws(self, seed: int) -> Draws:
        model, options = self.model, self.options
        require_room(sum(self.fit.lengths), 0)  # Their labels are held already.
        chains = [z if is_canonical(z, model.n) else canonical(z, model.n) for z in self.written]
        slots, *copies = self._slots(chains, seed) if self.named else [None]
        has_slots = model.kind.named or isinstance(model.prior, StickBreaking | FiniteMixture)
        draws = Draws(
            chains=list(slots.chains) if slots else chains,
            hyperparameters=self.hyperparameters,
            warmup=options.warmup,
            independent=options.independent,
            slots=slots,
            variables={named.parameter.key: named.name for named in self.named},
            labels_drawn=self.labels is None,
            naming=self._naming(slots),
            redrawn=[copy.chains for copy in copies if copy],
            match=self.match,
            written=self.written if has_slots and not slots and not self.fit.record else (),
            surely_named=bool(options.variable or self.fit.variables),
        )
        weights = Weights.of(options.weights, options.log_weights)
        if not weights.given:
            return draws
        return weighted(draws, weights.normalised(self.kept(self.fit.column(weights.source))))

    def _slots(self, chains: Sequence[Array], seed: int) -> Sequence[Slots | None]:
        """With the trace's labels, or with several copies of ours."""

        def place(chain: int, draw: int) -> str:
            return f"draw {self.options.warmup + draw + 1} of chain {chain + 1}"

        given = from_zero(self.model, Slots(chains, self.written, self.values)) if chains else None
        require_valid(self.model, self.named, self.values, given and given.slots, place)
        if given:
            return [given]
        draws = sum(length - self.options.warmup for length in self.fit.lengths)
        copies = copies_wanted(draws, self.model.n)
        return with_labels(self.model, self.values, self.hyperparameters, seed, copies)

    def _naming(self, slots: Slots | None) -> Naming:
        hyperparameters = self.options.hyperparameters or {}
        if self.labels is None:
            return Naming(self.stored, hyperparameters, None, 0)
        first = max(first_labels(self.written), default=0)
        if slots:
            first = int(self.written[0][-1, 0] - slots.slots[0][-1, 0])
        return Naming(self.stored, hyperparameters, self.labels or "z", first)


def copies_wanted(draws: int, n: int) -> int:
    return max(1, int(min(_LABELLINGS_WANTED, _MOST_LABELS / n) / draws))


def require_hyperparameters(model: Model, names: Sequence[str]) -> None:
    known = [hyper.name for hyper in shared_values(model)]
    for name in names:
        if name not in known:
            have = f"those of this model are {listing(known)}"
            have = have if known else "to make a setting random, write key~law(a,b) in its spec"
            raise InputError(f"{name!r} is not a hyperparameter: {have}")


def weighted(draws: Draws, weights: Sequence[Array]) -> Draws:
    """A draw of no weight goes, as it may well be impossible."""
    if np.ptp(np.concatenate(weights)) == 0:
        return draws

    def kept(chains: Sequence[Array]) -> list[Array]:
        pairs = zip(chains, weights, strict=True)
        return [chain[of_chain > 0] for chain, of_chain in pairs if of_chain.any()]

    return replace(
        draws,
        chains=kept(draws.chains),
        redrawn=list(map(kept, draws.redrawn)),
        hyperparameters={name: kept(each) for name, each in draws.hyperparameters.items()},
        slots=draws.slots and draws.slots.cut(kept),
        written=draws.written and kept(draws.written),
        weights=kept(weights),
    )
