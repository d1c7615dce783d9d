"""A fit with a meaning for each of its parts, under a program whose variables have their names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import InputError, listing
from ...core.labels import canonical
from ...formats.traces import GENERATED, Fit, Request
from ...programs.program import compile_all, draw_labels, improper_in
from ...programs.stand_in import StandIn
from ..matching.outcome import NO_DENSITY, Match
from ..programs.answer import ProgramRun
from ..programs.matching import match_program
from ..programs.run import Points, from_named, require_possible, sharp_limits
from ..slots import first_labels
from .draws import Draws, copies_wanted, weighted
from .reading import TraceOptions, labels_of
from .weights import Weights

_DATA_ROUNDING = 1e-5
"""A fit may hold its data in single precision."""


def sources_of(model: StandIn, options: TraceOptions) -> dict[str, str]:
    """The fit's name for each of the program's variables."""
    given = {**(options.parameters or {}), **(options.hyperparameters or {})}
    known = model.program.variables
    if unknown := [name for name in given if name not in known]:
        raise InputError(
            f"the program samples no {unknown[0]!r}: its variables are {listing(known)}"
        )
    return {name: given.get(name, name) for name in known}


def for_program(request: Request, model: StandIn, options: TraceOptions) -> Request:
    """The largest variable shows best which axes are the chains and the draws."""
    sources = {x: name for x, name in sources_of(model, options).items() if isinstance(name, str)}
    sizes = {name: int(np.prod(model.program.variables[x])) for x, name in sources.items()}
    lead = max(sizes, key=sizes.__getitem__, default=None)
    wanted = [*request.wanted, *sizes]
    return replace(request, wanted=wanted, lead=lead, lead_size=(lead and sizes[lead]) or None)


@dataclass(frozen=True, eq=False)
class ProgramFit:
    fit: Fit
    model: StandIn
    options: TraceOptions
    """They give the whole warm-up."""

    def __post_init__(self) -> None:
        for name, ours in self.model.program.observed.items():
            theirs = np.squeeze(self.fit.observed.get(name, ours))
            slack = _DATA_ROUNDING * np.nan_to_num(np.abs(ours)).max()
            if (
                theirs.shape != np.squeeze(ours).shape
                or (np.abs(theirs - np.squeeze(ours)) > slack).any()
            ):
                raise InputError(
                    f"the fit was run on other values of `{name}` than the program has: give the "
                    "program the very data that the sampler saw"
                )
        _ = self.named  # A variable that is missing is refused before anything is compiled.

    def _kept(self, chains: Sequence[Array]) -> list[Array]:
        return [chain[self.options.warmup :] for chain in chains]

    @cached_property
    def sources(self) -> dict[str, str]:
        return {
            x: name.removesuffix("[slot]")
            for x, name in sources_of(self.model, self.options).items()
        }

    @cached_property
    def named(self) -> dict[str, Array]:
        return {
            name: _shaped(self._draws_of(name), self.sources[name], shape)
            for name, shape in self.model.program.variables.items()
        }

    def _draws_of(self, name: str) -> Array:
        fit, source = self.fit, self.sources[name]
        if source in fit.variables or source in fit.unread:
            return np.concatenate(self._kept(fit.variable(source).chains))
        if elements := self.model.program._elements_among(name, list(fit.variables)):
            return np.column_stack([np.concatenate(self._kept(fit.column(x))) for x in elements])
        raise InputError(
            f"{fit.source} has no variable {source!r}, which the program samples; it has "
            f"{listing(fit.sizes)}. Save that too, or give its name there, as in "
            + option("parameters", {name: "NAME"})
        )

    @cached_property
    def points(self) -> Points:
        program = compile_all(self.model.program)
        lengths = [length - self.options.warmup for length in self.fit.lengths]
        found = Points(program, lengths, from_named(program, self.named))
        require_possible(found, self.named, self.sources)
        return found

    @property
    def labels(self) -> str | None:
        """The fit's own count only if they were named, or have the name of the program's."""
        name = self.options.variable or self.model.program.labels
        if self.fit.labels_named:
            return next(iter(self.fit.labels))
        return name if name in self.fit.labels and self.options.variable is not False else None

    @cached_property
    def _own_labels(self) -> tuple[Array | None, int]:
        """From 0, and the number from which they were written."""
        if self.labels is None:
            return None, self.model.program.counts_from
        written = self._kept(labels_of(self.fit, self.labels))
        readings = {
            x: np.concatenate(written).astype(np.int8) - x
            for x in first_labels(written, self.model.program.slots)
        }
        if not readings:
            raise InputError(
                f"`{self.labels}` cannot index the program's {self.model.program.slots} components"
            )
        chances = self.points.chances
        first = max(
            readings, key=lambda x: np.take_along_axis(chances, readings[x][None], 0).mean()
        )
        return readings[first], first

    @cached_property
    def match(self) -> Match:
        name = self.options.log_density or next(iter(self.fit.densities), None)
        if self.options.log_density is False or not name:
            return NO_DENSITY
        saved = np.concatenate(self._kept(self.fit.column(name)))
        return match_program(self.points, self.named, self._own_labels[0], self.fit, name, saved)

    def draws(self, seed: int) -> Draws:
        points, rng = self.points, np.random.default_rng([seed, 0x1ABE1])
        own, first = self._own_labels
        count = copies_wanted(len(points.points), self.model.n)
        copies = [draw_labels(points.chances, rng) for _ in range(count)] if own is None else [own]
        chains, *redrawn = (points.by_chain(canonical(labels)) for labels in copies)
        run = ProgramRun(
            points=points,
            limits=sharp_limits(points, self.named),
            labels=copies[0],
            labels_name=self.labels,
            first_label=first,
            sources=self.sources,
            saved=[name for name in self.fit.sizes if not GENERATED.fullmatch(name)],
        )
        draws = Draws(
            chains=chains,
            hyperparameters={},
            warmup=self.options.warmup,
            # ArviZ's own converters keep a chain's order, and Stan's log_g__ marks ADVI.
            independent=self.options.independent
            or bool(self.fit.tool)
            or "log_g__" in self.fit.sizes,
            variables=self.sources,
            labels_drawn=own is None,
            redrawn=redrawn,
            match=self.match,
            of_program=run,
            improper=improper_in(points.program),
        )
        weights = Weights.of(self.options.weights, self.options.log_weights)
        if not weights.given:
            return draws
        shares = weights.normalised(self._kept(self.fit.column(weights.source)))
        return replace(
            weighted(draws, shares), of_program=replace(run, shares=np.concatenate(shares))
        )


def _shaped(draws: Array, source: str, shape: tuple[int, ...]) -> Array:
    """Axes of length 1 may differ between tools, and so may the order of two unlike axes."""
    given, due = ([size for size in each if size > 1] for each in (draws.shape[1:], shape))
    if given != due and given == due[::-1]:
        draws, given = np.moveaxis(draws.T, -1, 0), due
    if given != due:
        sizes = (" by ".join(map(str, each)) or "one number" for each in (given, due))
        raise InputError("`{}` is {} in each draw, but the program's is {}".format(source, *sizes))
    if not np.isfinite(draws).all():
        raise InputError(f"a draw of `{source}` is missing or is not a finite number")
    return draws.reshape(len(draws), *shape)
