"""What to run next, as the reader would type it: in Python, or in a shell."""

import itertools
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ....core.arguments import as_flags, either
from ....formats.writing import record_path
from ....models import Model
from ....models.statement import Statement

_OF_THE_MODEL = ("model", "prior", "likelihood")


@dataclass(frozen=True)
class Call:
    """A call of `check`, from which advice makes others."""

    fit: Any = None
    data: Any = None
    of_study: Mapping[str, Any] = field(default_factory=dict)
    """The options that give the data and the model."""
    of_trace: Mapping[str, Any] = field(default_factory=dict)
    needs_file: bool = False
    """Whether only a model file can state the model, as it rescales the data."""

    def check(self, **more: Any) -> str:
        options = {**self.of_study, **self.of_trace, **more}
        words = [*_paths(self.data), *_paths(self.fit), *as_flags(options)]
        arguments = [
            f"{name}={x!r}" if _is_plain(x) else f"{name}={name}" for name, x in options.items()
        ]
        if self.data is not None:
            arguments.insert(0, "data=data")
        return either(
            shlex.join(["exactcheck", "check", *words]), f"check({', '.join(['fit', *arguments])})"
        )

    def stating(
        self, model: Statement, parameters: Mapping[str, str], hyperparameters: Mapping[str, str]
    ) -> "Call":
        """The same check, under this model."""
        if any(term.center for term in model.terms):
            return replace(self, needs_file=True)
        specs = likelihood_specs(model)
        of_study = {key: x for key, x in self.of_study.items() if key not in _OF_THE_MODEL}
        of_study |= {"prior": str(model.prior), "likelihood": specs if specs[1:] else specs[0]}
        roles = {"parameters": dict(parameters), "hyperparameters": dict(hyperparameters)}
        of_trace = {**self.of_trace, **roles} if parameters else self.of_trace
        return replace(
            self, of_study=of_study, of_trace={key: x for key, x in of_trace.items() if x != {}}
        )

    def our_draws(self, model: Model) -> str:
        """A run of our best sampler on the same model."""
        options, first = {**self.of_study, **({} if model.program else {"sampler": "auto"})}, ""
        if self.needs_file:
            options["model"] = file = _unused("model.toml")
            first = f"{self.check(save_model=file)}; "
        if model.terms:
            options["with_parameters"] = True
        words = [*(_paths(self.data) or _paths(self.fit)[:1]), *as_flags(options)]
        command = shlex.join(["exactcheck", "sample", *words, "--output", _unused("posterior.nc")])
        return either(first + command, "exactcheck.sample(result.model)")


def saving_starts() -> str:
    name = _unused("starts.json")
    return either(f"--save-starts {name}", f'save_starts(result, "{name}")')


def _unused(name: str) -> str:
    """This name for an output, or if it is taken the same with a number."""
    path = Path(name)
    others = (f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2))
    names = itertools.chain([name], others)
    return next(x for x in names if not (os.path.lexists(x) or os.path.lexists(record_path(x))))


def _paths(source: Any) -> list[str]:
    entries = source if isinstance(source, list | tuple) else [source]
    return [str(entry) for entry in entries if isinstance(entry, str | os.PathLike)]


def _is_plain(value: Any) -> bool:
    """Whether Python would read it back as it prints."""
    if isinstance(value, Mapping | list | tuple):
        return all(
            isinstance(x, str) for x in (value.values() if isinstance(value, Mapping) else value)
        )
    return isinstance(value, str | int | float)


def likelihood_specs(model: Statement) -> list[str]:
    """Each with its columns, if it names any."""

    def quoted(name: str) -> str:
        return '"{}"'.format(name.replace('"', '""')) if set(name) & set(',"') else name

    return [
        "@".join(filter(None, [str(term.likelihood), ",".join(map(quoted, term.columns))]))
        for term in model.terms
    ]
