"""From groups of flags to the arguments of the functions that the commands call."""

from typing import Any

from ..core.arguments import given_in
from ..core.errors import InputError
from ..diagnostics.study import Study, study_of
from ..models.terms import split_names
from ._options import DataOptions, ModelOptions, OracleOptions, ReferenceOptions
from ._user_code import UserFunction


def of_study(modelling: ModelOptions, reading: DataOptions | None = None) -> dict[str, Any]:
    options = given_in(modelling, "prior", "likelihood", "model") | given_in(
        reading or DataOptions()
    )
    if "columns" in options:
        options["columns"] = [name for text in options["columns"] for name in split_names(text)]
    if modelling.model and modelling.model.endswith(".py"):
        raise InputError(f"name the function that makes the model: --model {modelling.model}:NAME")
    if modelling.model and model_path(modelling) != modelling.model:
        options["model"] = UserFunction(modelling.model)
    return {key: value for key, value in options.items() if value != []}


def model_path(options: ModelOptions) -> str | None:
    file = (options.model or "").rpartition(":")[0]
    return file if file.endswith(".py") else options.model


def read_study(data: str | None, modelling: ModelOptions, reading: DataOptions, seed: int) -> Study:
    """For the commands that make their own draws, and so may infer a likelihood."""
    return study_of(data, seed=seed, **of_study(modelling, reading)).with_inferred_likelihood()


def of_standard(oracle: OracleOptions, referring: ReferenceOptions) -> dict[str, Any]:
    return given_in(oracle, "engine", "posterior") | given_in(referring)


def by_key(flag: str, options: list[str] | None) -> dict[str, str]:
    """KEY alone stands for KEY=KEY."""
    parts = [[part.strip() for part in option.partition("=")] for option in options or []]
    columns = {key: column or key for key, _, column in parts}
    if len(columns) < len(parts):
        raise InputError(f"{flag} names one key twice")
    return columns
