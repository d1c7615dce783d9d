"""What a check knows of the posterior, beside the run that it judged. Each part waits until it is
asked for."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ...core import Array
from ...models.drawing.parameters import WEIGHTS
from ...models.drawing.relabelling import Clusters
from ...oracle import ExactPosterior
from ..reference.result import Reference
from .estimates import Estimate, estimates
from .reported import MembershipError, ParameterError, membership_error, parameter_error
from .states import Matched, States

EFFORTS = (1, 4, 16)
"""The multiples of its first number of draws that the posterior's side may get, until the accuracy
is clear."""


class Memberships(NamedTuple):
    run: Array
    """(items, kinds)"""
    posterior: Sequence[Array]
    """(draws, items, kinds) for each chain."""
    names: Sequence[str]
    """Of the kinds."""
    doubtful: bool = False
    """Whether the run's labels may have lost their meaning."""


class Reported(NamedTuple):
    """Each is None where it does not apply."""

    membership: MembershipError | None = None
    parameters: ParameterError | None = None
    component: str = ""
    value: str = ""
    anchor: int | None = None
    """These name what is furthest off in each, and an item of that value's cluster."""
    doubtful: bool = False


class RightAnswer(ABC):
    """The part that models and programs share."""

    known: ExactPosterior | Reference
    kinds: Array | None = None
    weight_keys: Collection[str] = (WEIGHTS,)

    @property
    @abstractmethod
    def run_states(self) -> States | None:
        """None if the run has only labels."""

    @abstractmethod
    def posterior_states(self, effort: int) -> States: ...

    @abstractmethod
    def memberships(self, effort: int) -> Memberships | None:
        """None unless components have a meaning."""

    @abstractmethod
    def label(self, key: str, cluster: int | None, entry: tuple[int, ...]) -> str:
        """One value's name, in the user's terms."""

    @abstractmethod
    def keys_to_show(self, clusters: Sequence[Estimate]) -> list[str]:
        """One for each parameter."""

    @abstractmethod
    def entries(self, key: str, shape: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """Those of an estimate that a table shows, each with its label."""

    @abstractmethod
    def starts(self, chains: int | None = None) -> list[dict[str, Any]]: ...

    def modes_are_separated(self) -> bool:
        return False

    @cached_property
    def _first_states(self) -> States:
        return self.posterior_states(1)

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters.of(self._first_states.slots, self.kinds)

    @cached_property
    def _theirs(self) -> Matched | None:
        return self.run_states.matched(self.clusters) if self.run_states else None

    @cached_property
    def _ours(self) -> dict[int, Matched]:
        """By effort."""
        return {1: self._first_states.matched(self.clusters)}

    @property
    def shared_keys(self) -> list[str]:
        return list(self._first_states.shared)

    def estimates(self) -> tuple[Estimate, ...]:
        ours = self._ours[max(self._ours)]
        return estimates(self.clusters, ours, self._theirs, self.weight_keys)

    def reported(self, effort: int, rate: float) -> Reported:
        """Each side of each interval is wrong at no more than this rate."""
        found = Reported()
        if both := self.memberships(effort):
            error = membership_error(both.run, both.posterior, rate)
            found = Reported(error, component=both.names[error.kind], doubtful=both.doubtful)
        if not self._theirs:
            return found
        if effort not in self._ours:
            self._ours[effort] = self.posterior_states(effort).matched(self.clusters)
        if not (worst := parameter_error(self._theirs, self._ours[effort], rate)):
            return found
        cluster = worst.place.cluster
        anchor = None if cluster is None else int(self.clusters.anchors()[cluster])
        return found._replace(parameters=worst, value=self.label(*worst.place), anchor=anchor)
