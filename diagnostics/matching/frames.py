"""A reading of a fit that is held against its saved density, with bases for the unknown priors."""

import itertools
from collections.abc import Callable, Iterator, Sequence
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
            fit = fitted(best.difference(blocks=[]), candidate, free, best.beside_bases())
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


def _is_in_density(candidate: Candidate, number: Number) -> bool:
    fixed = number.owner != PRIOR and number.block == number.owner
    return fixed and number.key in candidate.statement.spec(number.owner).in_density
