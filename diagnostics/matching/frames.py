"""A reading of a fit that is held against its saved density, with bases for the unknown priors."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core import Array
from ...models.hyperparameters.hyperparameter import PRIOR
from . import bases, coordinates
from .candidates import Block, Candidate, Number
from .density import Reading
from .fitting import FITS, Scale, fitted
from .roles import with_labels

_MOST_SCALARS, _MOST_COORDINATES, _LEAST_DRAWS = 4, 48, 10
_NEARLY_EXACT = 2e-3
"""What a basis may leave of a prior that it stands for."""
_SECONDS_FOR_FRAMES = 1.0
"""Of counted work, for one list of readings."""
_SECONDS_PER_FRAME, _SECONDS_PER_CELL, _PASSES_TO_FIT = 0.015, 2e-9, 10
_LEAST_FRAMES = 4
_DRAWS_TO_SCREEN = 40


@dataclass(frozen=True, eq=False)
class Frame:
    reading: Reading
    candidate: Candidate
    """Only its density of the components counts."""
    scale: Scale

    @classmethod
    def of(cls, reading: Reading, candidate: Candidate) -> "Frame | None":
        """None if too few draws can be used."""
        scale = Scale(reading.noise(candidate), list(reading.sample.chains.T))
        enough = scale.used.sum() >= _LEAST_DRAWS + len(scale.terms)
        return cls(reading, candidate, scale) if enough else None

    @classmethod
    def best(cls, summed: Reading, candidate: Candidate) -> "Frame | None":
        """With the labels, the sign and any fixed sd that fit best, whatever the priors."""
        frames = filter(None, (cls.of(reading, candidate) for reading in with_labels(summed)))
        signed = (each for frame in frames for each in (frame, frame._negated()))
        best = min(signed, key=lambda frame: frame.leftover, default=None)
        free = [number for number in candidate.numbers() if _is_in_density(candidate, number)]
        if best and free and best.misfit > FITS:
            fit = fitted(best.difference(blocks=[]), candidate, free, best._flexible, rough=True)
            if fit.misfit < best.misfit / 2:
                return cls.best(summed, fit.candidate)
        return best

    def _negated(self) -> "Frame":
        """An energy is minus a log density, and not every tool's export mends that."""
        other = replace(self, reading=self.reading.negated())
        vars(other)["_flexible"] = self._flexible
        return other

    def difference(
        self, jacobian: Array | float = 0.0, blocks: Sequence[Block] | None = None
    ) -> Callable[[Candidate], Array]:
        """From a candidate to the saved density less its own, with these factors of its prior."""
        reading = self.reading
        return lambda candidate: (
            reading.saved
            - jacobian
            - reading.log_likelihood(candidate)
            - reading.log_prior(candidate, blocks)
        )

    @cached_property
    def misfit(self) -> float:
        """With any priors."""
        return self._flexible.misfit(self.difference(blocks=[])(self.candidate))

    @property
    def rounding(self) -> float:
        return float(np.median(self.scale.noise))

    @property
    def leftover(self) -> float:
        """That misfit, in units of log density."""
        return self.misfit * self.rounding

    def leaves_nothing(self, misfit: float) -> bool:
        return misfit < max(FITS, _NEARLY_EXACT / self.rounding)

    @cached_property
    def scalars(self) -> dict[str, Array]:
        """Those that could be hyperparameters."""
        taken = {named.name for named in self.reading.roles.named}
        free = [entry for entry in self.reading.sample.scalars.items() if entry[0] not in taken]
        return dict(free[:_MOST_SCALARS])

    @cached_property
    def _usual(self) -> list[coordinates.Choice]:
        return coordinates.usual(coordinates.of_reading(self.reading))

    def jacobians(self, stated: Candidate | None = None) -> Iterator[Array]:
        """What each usual choice of coordinates adds, also for the bounds of a `stated` model."""
        of_laws = coordinates.usual(coordinates.of_laws(self.reading, stated)) if stated else []
        every = coordinates.combinations(self._usual + of_laws, len(self.reading.sample))
        return (option.term for option in itertools.islice(every, _MOST_COORDINATES))

    def beside_bases(
        self, decided: Sequence[Block] = (), candidate: Candidate | None = None
    ) -> Scale:
        """With any coordinates, and bases for the blocks and the scalars that are not decided."""
        variables = (candidate or self.candidate).variables
        owners = [owner for owner in self.candidate.owners if owner not in decided]
        settled = {variables[key] for key in decided if isinstance(key, tuple)}
        if any(isinstance(key, tuple) for key in decided):  # A scalar with no role by now has none.
            settled |= set(self.scalars) - set(variables.values())
        terms = [option.term for choice in self._usual for option in choice]
        terms += [term for owner in owners for term in self._bases[owner]]
        for name in (name for name in self.scalars if name not in settled):
            terms += bases.of_values(self.scalars[name])
        return self.scale.beside(terms)

    @cached_property
    def _flexible(self) -> Scale:
        return self.beside_bases()

    @cached_property
    def by_slot(self) -> Scale:
        """With priors that may also differ between the slots, or be of a family that we lack."""
        variables = [x for x in self.reading.sample.variables.values() if (x % 1).any()]
        return self._flexible.beside([term for x in variables for term in bases.of_entries(x)])

    @cached_property
    def _bases(self) -> dict[int, list[Array]]:
        return {o: bases.of_owner(self.reading, o, self.scalars) for o in self.candidate.owners}


def frames_of(pairs: Iterable[tuple[Reading, Candidate]]) -> Iterator[Frame]:
    """In the order given for half of the budget, and then the most promising first."""
    pairs, spent = iter(pairs), 0.0

    def most_promising() -> Iterator[tuple[Reading, Candidate]]:
        while spent < _SECONDS_FOR_FRAMES / 2 and (pair := next(pairs, None)):
            yield pair
        for tried, pair in enumerate(sorted(pairs, key=_unexplained)):
            if tried < _LEAST_FRAMES or spent < _SECONDS_FOR_FRAMES:
                yield pair

    for reading, candidate in most_promising():
        fits = any(_is_in_density(candidate, number) for number in candidate.numbers())
        columns = sum(len(term.columns) for term in candidate.statement.terms)
        cells = len(reading.sample) * reading.table.n * reading.roles.slots * (columns + 2)
        spent += _SECONDS_PER_FRAME + _SECONDS_PER_CELL * cells * (_PASSES_TO_FIT if fits else 2)
        if frame := Frame.best(reading, candidate):
            yield frame


def _unexplained(pair: tuple[Reading, Candidate]) -> float:
    """The spread that any multiple of a few draws' log likelihood leaves in their saved density."""
    summed, candidate = pair
    few, spreads = slice(None, None, len(summed.sample) // _DRAWS_TO_SCREEN + 1), []
    for reading in with_labels(summed):
        ours = np.nan_to_num(reading.log_likelihood_of(candidate, few)).clip(-1e50, 1e50)
        design = np.column_stack([reading.sample.chains[few], ours - np.median(ours)])
        saved = reading.saved[few]
        spreads.append(np.median(np.abs(saved - design @ np.linalg.lstsq(design, saved)[0])))
    return float(min(spreads))


def _is_in_density(candidate: Candidate, number: Number) -> bool:
    fixed = number.owner != PRIOR and number.block == number.owner
    return fixed and number.key in candidate.statement.spec(number.owner).in_density
