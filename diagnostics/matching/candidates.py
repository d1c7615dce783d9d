"""A model that might have been run, and the real numbers in it that a search may change."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...models.hyperparameters.hyperparameter import PRIOR, Hyperparameter
from ...models.hyperparameters.laws import SIGNED, Law
from ...models.spec import laws_of, settings_of
from ...models.statement import Statement

Key = tuple[int, str]
"""A setting's owner, as in `Statement.spec`, and its key."""
Block = int | Key
"""A factor of the joint prior: that of an owner's weights or parameters, or a hyperparameter's."""


class Number(NamedTuple):
    owner: int
    key: str
    part: tuple[int, ...] | str
    """An index into the setting, or the name of an argument or a bound of its law."""
    block: Block

    @property
    def signed(self) -> bool:
        """Whether it may be zero or negative."""
        if isinstance(self.part, str):
            return self.part in SIGNED and (self.part != "low" or self.key == "mu")
        return self.key in ("mu", "discount") or len(set(self.part)) > 1


class Candidate(NamedTuple):
    statement: Statement
    variables: Mapping[Key, str]
    """That hold the draws of its hyperparameters."""

    @property
    def owners(self) -> list[int]:
        return [*range(len(self.statement.terms)), PRIOR]

    @property
    def blocks(self) -> list[Block]:
        return [*self.owners, *self.variables]

    def variable_of(self, hyper: Hyperparameter) -> str:
        return self.variables[hyper.owner, hyper.key]

    def with_spec(self, owner: int, spec: Any) -> "Candidate":
        kept = {
            (of, key): name
            for (of, key), name in self.variables.items()
            if of != owner or key in laws_of(spec)
        }
        return Candidate(self.statement.with_spec(owner, spec), kept)

    def with_setting(self, owner: int, key: str, value: Any) -> "Candidate":
        return self.with_spec(owner, replace(self.statement.spec(owner), **{key: value}))

    def numbers(self) -> dict[Number, float]:
        return {
            number: value
            for owner in self.owners
            for number, value in _numbers_of(owner, self.statement.spec(owner))
        }

    def at(self, numbers: Mapping[Number, float]) -> "Candidate":
        """Raises InputError if there is no such model."""
        statement = self.statement
        for owner in {number.owner for number in numbers}:
            spec, parts = statement.spec(owner), dict[str, dict[Any, float]]()
            for number, value in numbers.items():
                if number.owner == owner:
                    parts.setdefault(number.key, {})[number.part] = value
            changes = {key: _with_parts(getattr(spec, key), each) for key, each in parts.items()}
            statement = statement.with_spec(owner, replace(spec, **changes))
        return self._replace(statement=statement)


def _numbers_of(owner: int, spec: Any) -> Iterator[tuple[Number, float]]:
    """A count, a bound of zero, or the centre of a half law, belongs to the model's form."""
    for key, setting in settings_of(spec).items():
        if isinstance(setting, Law):
            block: Block = (owner, key) if key in laws_of(spec) else owner
            named = dict(zip(setting.keys, setting.arguments, strict=True))
            for part, value in ({"low": setting.low, "high": setting.high} | named).items():
                if value is not None and not (value == 0 and _is_at_zero(setting, part)):
                    yield Number(owner, key, part, block), value
        elif isinstance(setting, float | tuple) and key != "levels" and np.isfinite(setting).all():
            for index, value in np.ndenumerate(setting):
                if index == tuple(sorted(index)):  # A matrix is symmetric.
                    yield Number(owner, key, index, owner), float(value)


def _is_at_zero(law: Law, part: str) -> bool:
    return part == "low" or (part in ("mean", "location") and law.low == 0)


def _with_parts(setting: Any, parts: Mapping[Any, float]) -> Any:
    if isinstance(setting, Law):
        arguments = map(parts.get, setting.keys, setting.arguments)
        bounds: Any = {key: parts[key] for key in parts if key not in setting.keys}
        return replace(setting, arguments=tuple(arguments), **bounds)
    values: Array = np.array(setting)
    for index, value in parts.items():
        values[index] = values[index[::-1]] = value
    return values.tolist()
