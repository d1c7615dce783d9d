"""What to run next, as the reader would type it: in Python, or in a shell."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

from ....models.statement import Statement

_MODEL_FILE = "model.toml"


class Voice(Protocol):
    saving_starts: ClassVar[str]

    def our_draws(self, with_parameters: bool) -> str:
        """A run of our best sampler on the same model."""

    def restated(
        self, model: Statement, parameters: Mapping[str, str], hyperparameters: Mapping[str, str]
    ) -> str:
        """The same check, under this model."""


class Calls:
    saving_starts: ClassVar[str] = 'save_starts(result, "starts.json")'

    def our_draws(self, with_parameters: bool) -> str:
        option = "with_parameters=True" * with_parameters
        return f'run_chains(result.model, "auto").to_arviz({option})'

    def restated(
        self, model: Statement, parameters: Mapping[str, str], hyperparameters: Mapping[str, str]
    ) -> str:
        specs = likelihood_specs(model)
        stated = f"Model(data, {str(model.prior)!r}, {specs if specs[1:] else specs[0]!r})"
        roles = {"parameters": parameters, "hyperparameters": hyperparameters}
        options = "".join(f", {key}={dict(value)!r}" for key, value in roles.items() if value)
        return f"check_trace({stated}, trace{options})"


@dataclass(frozen=True, kw_only=True)
class Commands:
    """The words of a `check` command, in groups."""

    data: Sequence[str]
    traces: Sequence[str]
    reading: Sequence[str] = ()
    model: Sequence[str] = ()
    roles: Sequence[str] = ()
    rest: Sequence[str] = ()
    needs_file: bool = False
    """Whether only a model file can state the model, as it rescales the data."""
    saving_starts: ClassVar[str] = "--save-starts starts.json"

    def our_draws(self, with_parameters: bool) -> str:
        model = ["--model", _MODEL_FILE] if self.needs_file else self.model
        words = [*self.data, *self.reading, *model, "--sampler", "auto"]
        words += [*["--with-parameters"] * with_parameters, "--output", "posterior.nc"]
        first = f"{self.check('--save-model', _MODEL_FILE)}; " if self.needs_file else ""
        return first + shlex.join(["exactcheck", "sample", *words])

    def check(self, *more: str) -> str:
        words = [*self.data, *self.traces, *self.reading, *self.model, *self.roles, *self.rest]
        return shlex.join(["exactcheck", "check", *words, *more])

    def stating(
        self, model: Statement, parameters: Mapping[str, str], hyperparameters: Mapping[str, str]
    ) -> "Commands":
        specs = [word for spec in likelihood_specs(model) for word in ("--likelihood", spec)]
        roles = role_words(parameters, hyperparameters) if parameters else self.roles
        return replace(self, model=["--prior", str(model.prior), *specs], roles=roles)

    def restated(
        self, model: Statement, parameters: Mapping[str, str], hyperparameters: Mapping[str, str]
    ) -> str:
        return self.stating(model, parameters, hyperparameters).check()


def role_words(parameters: Mapping[str, str], hyperparameters: Mapping[str, str]) -> list[str]:
    return [
        word
        for flag, roles in (("--parameter", parameters), ("--hyperparameter", hyperparameters))
        for key, name in roles.items()
        for word in (flag, f"{key}={name}")
    ]


def likelihood_specs(model: Statement) -> list[str]:
    """Each with its columns, if it names any."""

    def quoted(name: str) -> str:
        return '"{}"'.format(name.replace('"', '""')) if set(name) & set(',"') else name

    return [
        "@".join(filter(None, [str(term.likelihood), ",".join(map(quoted, term.columns))]))
        for term in model.terms
    ]
