"""Options as their caller writes them: flags in a shell, and arguments in Python.

A message names an option through `option`, so that it is written once for both.
"""

import dataclasses
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
_SINGULAR = {"parameters": "parameter", "hyperparameters": "hyperparameter"}
_in_a_shell = False


@contextmanager
def from_a_shell() -> Iterator[None]:
    global _in_a_shell  # And not a context variable, which threads would not see.
    _in_a_shell = True
    try:
        yield
    finally:
        _in_a_shell = False


def either(in_a_shell: str, in_python: str) -> str:
    """For advice that takes another form in each."""
    return in_a_shell if _in_a_shell else in_python


def option(name: str, value: Any = ..., *, of: str | None = None) -> str:
    """The option that Python calls `name`, with its value if one is given.

    `of` is the Python function that takes it, where that is not the one that was called.
    """
    argument = f"{name}=" if value is ... else f"{name}={value!r}"
    if of:
        argument = f"{of}({argument}{'...' if value is ... else ''})"
    return either(shlex.join(as_flags({name: value})), argument)


def options(given: Mapping[str, Any]) -> str:
    """Several, as they would follow each other."""
    return either(" ", ", ").join(option(name, value) for name, value in given.items())


def as_flags(given: Mapping[str, Any]) -> list[str]:
    """The words of a command that give these arguments."""
    words = []
    for name, value in given.items():
        flag = _SINGULAR.get(name, name).replace("_", "-")
        if value is False:
            words.append("--no-labels" if name == "variable" else f"--no-{flag}")
        elif value is True or value is ...:
            words.append(f"--{flag}")
        else:
            for each in _repeated(value):
                words += [f"--{flag}", str(each)]
    return words


def _repeated(value: Any) -> list[Any]:
    """A flag is given once for each entry."""
    if isinstance(value, Mapping):
        return [f"{key}={entry}" for key, entry in value.items()]
    return list(value) if isinstance(value, list | tuple) else [value]


def taken_for(group: type[T], given: dict[str, Any]) -> T:
    """A dataclass of options, from those entries that are its fields. They are removed."""
    names = [field.name for field in dataclasses.fields(group) if field.name in given]  # type: ignore[arg-type]
    return group(**{name: given.pop(name) for name in names})


def given_in(group: Any, *names: str) -> dict[str, Any]:
    """The fields of a dataclass of options, or these among them, that are not at their defaults."""
    fields = [field for field in dataclasses.fields(group) if field.name in names or not names]
    values = [(field, getattr(group, field.name)) for field in fields]
    return {
        field.name: value
        for field, value in values
        if type(value) is not type(field.default) or value != field.default
    }
