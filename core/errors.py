"""The one exception for faults in what the user gave."""

import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Bad data, a bad model or a bad option. The message names the cause and the fix."""


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown(value)}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")


def shown(value: object) -> str:
    """Text in quotes, and anything else as it is written."""
    return repr(value) if isinstance(value, str) else str(value)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined for a message, cut short when there are many."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
