"""Which view of a trace speaks for its sampler, and what the others add."""

from collections.abc import Iterator
from functools import cached_property

from .evidence import Arrangement
from .ordered_view import OrderedView, ordered_views
from .slot_view import SlotView, slot_views
from .views import PartitionView, ProgramView, Test, View


class Views:
    """Each is measured only when it is needed."""

    def __init__(self, test: Test) -> None:
        self._test = test
        self.of_partitions = ProgramView(test) if test.draws.of_program else PartitionView(test)

    @cached_property
    def _as_cut(self) -> list[SlotView]:
        return list(slot_views(self._test))

    @cached_property
    def _of_slots(self) -> list[SlotView]:
        stated = (view.as_stated() for view in self._as_cut)
        return [view for view in stated if view and view.holds]

    @cached_property
    def _under_ordering(self) -> SlotView | None:
        """One that the trace hides, and under which nothing is off."""
        views = ordered_views(self._test)
        return next((view for view in views if not view.faults), None)

    def _in_turn(self) -> Iterator[View]:
        """The one that conditions on more comes first, if there is more than labels."""
        if not self._test.draws.slots:
            yield self.of_partitions
        yield from self._of_slots
        if self._test.draws.slots:
            yield self.of_partitions

    @cached_property
    def best(self) -> View:
        """The first that fits, or else the first with the fewest faults. Labels that are known to
        be sticks get no excuse as partitions."""
        if fitting := next((view for view in self._in_turn() if view.fits), None):
            return fitting
        known = [view for view in self._of_slots if view.surely_sticks]
        best = min(known or self._in_turn(), key=lambda view: view.faults)
        return (self._under_ordering or best) if best.faults else best

    @property
    def with_parameters(self) -> SlotView | None:
        return next(iter(self._of_slots), None) if self._test.draws.slots else None

    @property
    def may_be_stuck(self) -> bool:
        """Whether the sampler is right for an arrangement that it need not have mixed over."""
        shown = any(view.arrangement and not view.faults for view in self._of_slots)
        return shown or bool(self._test.draws.of_program or self._under_ordering)

    @property
    def stuck(self) -> Arrangement | None:
        """Such an arrangement, if it is seen to be stuck."""
        if isinstance(self.best, OrderedView):
            return self.best.stuck
        return next(filter(None, (view.stuck for view in self._of_slots if not view.faults)), None)

    @property
    def labels_are_off(self) -> bool:
        """As partitions, with every error taken at face value."""
        return bool(self.of_partitions.labels and not self.of_partitions.labels.fits)

    @property
    def harmful_cut(self) -> SlotView | None:
        """The view as sticks that are cut too short, if that is what they are."""
        cut = [view for view in self._as_cut if view.cut_matters and view.holds]
        return min(cut, key=lambda view: (not view.fits, view.faults), default=None)
