"""Student predictives, four clusters at a time: term − power·log(1 + spread).

At the item's home the same form gives what the marginal would lose without it: the spread is then
negative, and the power is 1 less and of the other sign.
"""

from typing import Any

from ...core.compilation import inline, pointer
from ...core.lanes import add, load, multiply, splat, store, subtract, where_at
from ..compiled.statistics import Doubles

MANY_ITEMS = 32
"""With fewer, clusters change too often for notes on them to pay."""
TERM, POWER, TERM_AT_HOME, LOGS, OWN_NOTES = range(1, 6)
"""Rows of the notes, which are `apart` long. A likelihood's own come last."""
_LEAST_LOG_LEFT = -9.0


@inline
def noted(notes: Doubles, apart: int, first: int, row: int) -> Any:
    """For the four places from `first`."""
    return load(pointer(notes, row * apart + first), 0)


@inline
def noted_or_home(notes: Doubles, apart: int, first: int, row: int, home: int, its_row: int) -> Any:
    at_home = splat(notes[its_row * apart + home])
    return where_at(home - first, at_home, noted(notes, apart, first, row))


@inline
def add_gains(notes: Doubles, apart: int, first: int, home: int, logs: Any, out: Doubles) -> None:
    terms = noted_or_home(notes, apart, first, TERM, home, TERM_AT_HOME)
    powers = noted(notes, apart, first, POWER)
    powers = where_at(home - first, subtract(splat(1.0), powers), powers)
    target = pointer(out, first)
    store(target, 0, add(load(target, 0), subtract(terms, multiply(powers, logs))))
    store(pointer(notes, LOGS * apart + first), 0, logs)


@inline
def cancelled(notes: Doubles, apart: int, home: int) -> bool:
    """Whether the item is most of its cluster's spread, so that too few digits are left."""
    return home >= 0 and not notes[LOGS * apart + home] > _LEAST_LOG_LEFT
