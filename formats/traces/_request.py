"""What a reader is told: the items, and whatever the user has said of the source."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ...core.errors import InputError, listing

_AXES = ("chains", "draws", "items")
LAYOUTS = tuple(
    "-by-".join(order) for axes in (_AXES[1:], _AXES) for order in itertools.permutations(axes)
)
MATCHES = ("name", "position")


class NotDrawsError(InputError):
    """This cannot be the draws, though something else in the source may be."""


@dataclass(frozen=True, kw_only=True)
class Request:
    items: Sequence[str]
    source: str = "the trace"
    variable: str | None = None
    """It names the labels, or one fit among several."""
    labelled: bool = True
    """False if the user says that there are no labels."""
    layout: str | None = None
    header: bool | None = None
    """Whether a first line of numbers names the columns."""
    match: str | None = None
    wanted: Collection[str] = ()
    """The variables that the user named. They are read whatever their size, and are no labels."""
    lead: str | None = None
    """The one of those whose shape shows the chains, if the arrays' axes have no names."""
    lead_size: int | None = None
    """Its numbers in each draw, unless it holds weights, which show by their sum."""
    most_clusters: int | None = None
    """In any possible draw."""
    chains: int | None = None
    """How many there must be, where one is due for each start."""
    every_draw_counts: bool = False
    notes: list[str] = field(default_factory=list)
    """The reader adds each choice that it makes."""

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

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def not_draws(self, problem: str) -> NotDrawsError:
        return NotDrawsError(f"{self.source}: {problem}")

    def wrong_count(self, found: str) -> NotDrawsError:
        return self.not_draws(
            f"{found}, but the data have {self.n} items; check that the two match"
        )
