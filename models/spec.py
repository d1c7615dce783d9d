"""Specs such as `dp:theta=1.5`: the text form of priors, likelihoods and samplers."""

import ast
import dataclasses
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np

from ..core.errors import InputError, listing, shown
from ..formats.numbers import looks_numeric
from .hyperparameters.laws import Law, as_law, looks_like_law

S = TypeVar("S", bound="Specified")
Setting: TypeAlias = Any
"""A number, for some a list of them, or a `Law` or its text if it is random."""


class Specified:
    """A dataclass whose `str` is a spec that parses back to an equal object."""

    name: ClassVar[str]
    _column_keys: ClassVar[tuple[str, ...]] = ()
    """Settings that may name a column."""
    _law_keys: ClassVar[tuple[str, ...]] = ()
    """Settings that are a law for each cluster to draw from, and not one random value for all."""

    def __str__(self) -> str:
        shared = self._laws()
        settings = ",".join(
            f"{key}{'~' if key in shared else '='}{written(value)}"
            for key, value in settings_of(self).items()
        )
        return f"{self.name}:{settings}" if settings else self.name

    def _laws(self) -> dict[str, Law]:
        entries = settings_of(self).items()
        return {
            key: law for key, law in entries if isinstance(law, Law) and key not in self._law_keys
        }

    def _at(self, values: Mapping[str, float]) -> Self:
        return dataclasses.replace(self, **values)  # type: ignore[type-var]

    def _require(
        self, key: str, *, above: float = -np.inf, most_dimensions: int = 0, random: bool = True
    ) -> None:
        """Check a real setting, and store it as a float, nested tuples of floats or a `Law`."""
        value = getattr(self, key)
        if random and isinstance(value, str | Law) and looks_like_law(value):
            law = as_law(value)
            if law.support[0] < above:
                raise InputError(f"{self.name}: {key} must be above {above:g}, and {law} is not")
            object.__setattr__(self, key, law)
            return
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            array = np.array(np.nan)
        if array.ndim > most_dimensions or not array.size or not np.isfinite(array).all():
            shapes = ["a finite number", "or a list of them", "or a matrix"]
            wanted = " ".join(shapes[: most_dimensions + 1])
            raise InputError(f"{self.name}: {key} must be {wanted}, not {shown(value)}")
        if (array <= above).any():
            raise InputError(f"{self.name}: {key} must be above {above:g}, not {written(value)}")
        object.__setattr__(self, key, _frozen(array.tolist()))


def settings_of(spec: Any) -> dict[str, Any]:
    """Those that are in use."""
    fields = dataclasses.fields(spec) if dataclasses.is_dataclass(spec) else ()
    return {f.name: value for f in fields if (value := getattr(spec, f.name)) is not None}


def laws_of(spec: Specified) -> dict[str, Law]:
    """The hyperparameters."""
    return spec._laws()


def column_settings(spec: Specified) -> list[str]:
    """The columns that its settings name."""
    return [name for key in spec._column_keys if isinstance(name := getattr(spec, key), str)]


def fixed(spec: S, values: Mapping[str, float]) -> S:
    """With these values for some of its hyperparameters."""
    return spec._at(values) if values else spec


def typical(value: Setting) -> Any:
    return value.typical if isinstance(value, Law) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def written(value: Any) -> str:
    """As in a spec."""
    if isinstance(value, Law):
        return str(value)
    if isinstance(value, str):
        return value if value.isidentifier() else repr(value)
    if np.ndim(value):
        return f"[{','.join(map(written, value))}]"
    return repr(float(value)).removesuffix(".0")


def parse_spec(text: str, classes: Mapping[str, type[S]], what: str) -> S:
    name, _, rest = (part.strip() for part in str(text).partition(":"))
    if name not in classes:
        raise InputError(f"unknown {what} {name!r}: choose from {listing(classes)}")
    fields = dataclasses.fields(classes[name])  # type: ignore[arg-type]
    keys = [field.name for field in fields]
    settings: dict[str, Any] = {}
    # A comma starts a new setting only when a name follows, so lists and laws stay whole.
    starts = r",(?=\s*[A-Za-z_]\w*\s*(?:[=~,]|$))(?![^(]*\))"
    for setting in re.split(starts, rest) if rest else []:
        key, sign, value = (
            part.strip() for part in [*re.split("([=~])", setting, maxsplit=1), "", ""][:3]
        )
        if key not in keys:
            raise InputError(f"{name} has no setting {key!r}: it takes {listing(keys) or 'none'}")
        if key in settings:
            raise InputError(f"{name}: {key} is given twice")
        settings[key] = _parse_value(classes[name], key, sign, value)
    missing = [
        f.name for f in fields if f.default is dataclasses.MISSING and f.name not in settings
    ]
    if missing:
        example = ",".join(f"{key}=..." for key in missing)
        raise InputError(f"{name} needs {listing(missing)}: write {name}:{example}")
    return classes[name](**settings)


def _parse_value(spec: type[Specified], key: str, sign: str, text: str) -> Any:
    if key in spec._law_keys:
        if sign == "~":
            raise InputError(
                f"{spec.name}: write {key}={text} for each cluster to draw its own; one that all "
                "clusters share is a setting of normal"
            )
        if not looks_numeric(text):
            return as_law(text)
    if sign == "~":
        return as_law(text)
    if text.lower() == "inf" and key not in spec._column_keys:
        return np.inf
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError):
        value = None
    if key in spec._column_keys and text and type(value) not in (int, float, list):
        return value if isinstance(value, str) else text
    if type(value) not in (int, float, list):
        fix = f"write {key}~{text}" if looks_like_law(text) else "write a number or [a,b]"
        raise InputError(f"{spec.name}: cannot read {key}={text}; {fix}")
    return value
