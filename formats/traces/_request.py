"""What is being looked for in one source, and a record of the choices that were made."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ..held import Posterior
from ..sources import Source

_AXES = ("chains", "draws", "items")
LAYOUTS = tuple(
    "-by-".join(order) for axes in (_AXES[1:], _AXES) for order in itertools.permutations(axes)
)
MATCHES = ("name", "position")


class NotLabelsError(InputError):
    """This cannot be the labels, though something else in the source may be."""

    variables: Mapping[str, object] = MappingProxyType({})
    """The size of each that the source has instead, where that is known."""


@dataclass(kw_only=True)
class Request:
    items: Sequence[str]
    source: str = "the trace"
    variable: str | None = None
    layout: str | None = None
    header: bool | None = None
    """Whether a first line of numbers names the columns."""
    match: str | None = None
    most_clusters: int | None = None
    """In any possible draw."""
    chains: int | None = None
    """How many there must be, where one is due for each start."""
    every_draw_counts: bool = False
    columns: Sequence[str] = ()
    """Other variables to read, of one number a draw."""
    arrays: Sequence[str] = ()
    """Others, of any shape."""
    keep_slots: bool = False
    """Whether to keep the labels as written too, as they index those or have a meaning."""
    lead: str | None = None
    """The variable whose shape shows the chains if there are no labels: the slots' weights."""
    lead_size: int | None = None
    """Where the weights are fixed it is another, with this many numbers in each draw."""
    draws_last: bool | None = None
    """Which end of a bare array has its draws, if that is known and its shape does not show it."""
    orders: Sequence[Sequence[str]] = ()
    """Of names that the model gives an order, such as a likelihood's columns."""
    labelled: bool = True
    unweighted: bool = False
    """Whether no other variable is a weight, whatever it is called."""
    notes: list[str] = field(default_factory=list)
    beside: list[tuple[str, Array]] = field(default_factory=list)
    """Those variables as they are found, chain by chain."""
    lead_values: Sequence[Array] = ()
    """Its chains, if it is a variable by itself."""
    slots: list[Array] = field(default_factory=list)
    chosen: list[str] = field(default_factory=list)
    """The names of the variables that were taken for the labels."""
    lowest_label: list[float] = field(default_factory=list)
    """In each chain, as it was written."""
    slot_axes: dict[str, int] = field(default_factory=dict)
    """Of the arrays whose named axes show it."""
    density: str | bool = False
    """Whether to read a log density that has a usual name, or the name of one."""
    headings: list[Any] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    """What else lies beside the draws: in tables, and as arrays with this many numbers in all."""
    observed: dict[str, Array] = field(default_factory=dict)
    """The data, where the source holds them."""
    opened: dict[str, Source] = field(default_factory=dict)
    fits: dict[str, Posterior] = field(default_factory=dict)
    """By path, for a later reading. A pipe can be read only once, and a fit is slow to load."""

    def __post_init__(self) -> None:
        for what, value, known in (
            ("layout", self.layout, LAYOUTS),
            ("match", self.match, MATCHES),
        ):
            if value not in (None, *known):
                raise InputError(f"unknown {what} {value!r}: choose from {listing(known)}")

    @property
    def n(self) -> int:
        return len(self.items)

    @property
    def draws_before_chains(self) -> bool:
        return bool(self.layout and self.layout.find("chains") > self.layout.find("draws"))

    def afresh(self, **changes: Any) -> "Request":
        """For another reading, which has found nothing yet."""
        lists = ("notes", "beside", "slots", "chosen", "lowest_label", "headings")
        emptied: dict[str, Any] = {name: [] for name in lists}
        return replace(self, sizes={}, **emptied, **changes)

    def note_lowest(self, labels: Array) -> None:
        if labels.size and labels.dtype.kind in "iuf":
            self.lowest_label.append(labels.min())

    def no_labels(self, draws: int) -> Array:
        """What stands in for them, while the draws are put in order."""
        return np.zeros((draws, self.n), np.int8)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def wrong_count(self, found: str) -> NotLabelsError:
        problem = f"{found}, but the data have {self.n} items; check that the two match"
        return NotLabelsError(f"{self.source}: {problem}")

    def no_lead(self, names: Iterable[str]) -> NotLabelsError:
        return NotLabelsError(f"{self.source}: no variable {self.lead!r}; it has {listing(names)}")

    def choose(self, sizes: Mapping[str, object], fitting: Sequence[str]) -> str:
        """The label variable, from all variables' sizes and those that could hold the labels."""
        if self.variable is not None:
            if self.variable not in sizes:
                problem = f"no variable {self.variable!r}; it has {listing(sizes)}"
                raise NotLabelsError(f"{self.source}: {problem}")
            self.chosen.append(self.variable)
            return self.variable
        if len(fitting) > 1:
            what = "labels" if self.labelled else "draws"
            raise self.error(
                f"{listing(fitting)} could each be the {what}: name a --variable, with a * in it "
                "if several are chains"
            )
        if not (fitting or self.labelled):
            raise self.no_lead(sizes)
        if not fitting:
            found = listing(f"{name or 'the table'} has {size}" for name, size in sizes.items())
            error = self.wrong_count(
                f"no variable has {self.n} whole-number labels a draw ({found})"
            )
            error.variables = sizes
            raise error
        if len(sizes) > 1 and self.labelled:
            self.notes.append(f"the labels are the variable {fitting[0]!r}")
        self.chosen.append(fitting[0])
        return fitting[0]
