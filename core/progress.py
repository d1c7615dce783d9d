"""Reporting how much of some work is done, and how long it should take."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""
LOG = logging.getLogger("exactcheck")
"""It gets what a waiting user should be told, at the level INFO."""
_SECONDS_WORTH_ANNOUNCING = 3


Display: TypeAlias = Callable[[str, bool], AbstractContextManager[Progress]]
"""From a task's name, and whether to estimate its time, to a callback that lasts as long as it."""
_display: Display | None = None


def show_tasks(display: Display | None) -> None:
    global _display
    _display = display


def task(
    name: str, progress: Progress | None = None, *, estimate: bool = True
) -> AbstractContextManager[Progress | None]:
    """The caller's own `progress` if there is one, and otherwise any display's."""
    return _display(name, estimate) if _display and not progress else nullcontext(progress)


def notice(text: str) -> None:
    LOG.info(text)


def is_long(seconds: float) -> bool:
    return seconds > _SECONDS_WORTH_ANNOUNCING


def announce(work: str, seconds: float) -> None:
    if is_long(seconds):
        notice(f"{work} should take about {duration(seconds)}")


def duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


class Meter:
    """Adds up units of work and reports their share of the total."""

    def __init__(self, total: float, progress: Progress | None) -> None:
        self._total, self._progress, self._done = total, progress, 0.0

    def __call__(self, units: float) -> None:
        self._done += units
        if self._progress:
            self._progress(min(1.0, self._done / self._total))

    def part(self, units: float) -> Progress:
        """A callback for the next stage, which is worth this many units."""
        before = self._done
        return lambda share: self(before + share * units - self._done)
