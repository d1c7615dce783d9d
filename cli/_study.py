"""From the options to the data and their model."""

import shlex
import sys
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError, require_count
from ..diagnostics import problem
from ..diagnostics.comparing import SUBSAMPLE, cut_to_reach
from ..diagnostics.display.sentences.commands import Commands
from ..formats.data import as_table
from ..formats.table import row_numbers
from ..models import Model, Prior, Table, read_table
from ..models.stored.model_file import read_model_file
from ..models.terms import Term, as_terms, infer_terms, split_names
from ..oracle.planning import MOST_ITEMS
from . import _terminal as terminal
from ._options import DataOptions, ModelOptions, as_words
from ._user_code import UserFunction, prints_to_stderr


@dataclass(frozen=True, kw_only=True)
class Study:
    """A model on its data, and how the two were arrived at."""

    model: Model
    seed: int
    rows: int
    """Before any subsample."""
    inferred: bool
    unasked: bool
    """Whether any subsample was our own choice."""
    notes: tuple[str, ...] = ()

    @property
    def subsample(self) -> str | None:
        if self.model.n == self.rows:
            return None
        return (
            f"SUBSAMPLE: these results are for {self.model.n} of the {self.rows:,} rows, drawn "
            f"with --seed {self.seed}; --subsample N sets the number"
            + (", and --all-rows uses them all" if self.unasked else "")
        )

    def remarks(self) -> list[str]:
        inferred = "no --likelihood was given, so each column's kind was inferred from the data"
        return [*filter(None, [self.subsample]), *[inferred] * self.inferred, *self.notes]

    def record(self) -> dict[str, Any]:
        """What a JSON result needs so that it can be run again."""
        drawn = {"rows": self.rows, "items": list(self.model.items)}
        return {
            "command": command_line(),
            "seed": self.seed,
            "model": self.model.to_dict(),
            "inferred": self.inferred,
            "subsample": drawn if self.subsample else None,
            "notes": [*self.remarks(), *self.model.table.notes],
        }


def command_line() -> str:
    return shlex.join(["exactcheck", *sys.argv[1:]])


def commands_for(
    data: str, traces: list[str], modelling: ModelOptions, reading: DataOptions, seed: int
) -> Commands:
    model = as_words(modelling, "save_model")
    which_rows = as_words(reading) + ["--seed", str(seed)] * bool(seed and reading.subsample)
    return Commands(data=[data], traces=traces, reading=which_rows, model=model)


def chosen_model(options: ModelOptions) -> tuple[Prior | str | None, list[Term] | None]:
    """The prior and the likelihoods, where the user gave them."""
    if options.model is None:
        return options.prior, as_terms(options.likelihood) if options.likelihood else None
    if options.prior or options.likelihood:
        raise InputError("--model holds the whole model: drop --prior and --likelihood, or edit it")
    if options.model.endswith(".py"):
        raise InputError(f"name the function that makes the model: --model {options.model}:NAME")
    return (None, None) if names_function(options) else read_model_file(options.model)


def names_function(options: ModelOptions) -> bool:
    return model_path(options) != options.model


def model_path(options: ModelOptions) -> str | None:
    file = (options.model or "").rpartition(":")[0]
    return file if file.endswith(".py") else options.model


def _called(function: UserFunction, table: Table, rows: int) -> Model:
    with prints_to_stderr():
        model = function.load()(table)
    if not isinstance(model, Model):
        raise InputError(f"{function.name} must return a Model, not {type(model).__name__}")
    if model.n != table.n:
        raise InputError(
            f"{function.name} was given {table.n} rows, and its model has {model.n} items"
            + ": use every row, with --all-rows" * (model.n == rows)
        )
    if model.items == row_numbers(model.n):  # Traces may name the items as the data do.
        model = copy(model)
        model.table = replace(model.table, items=table.items, notes=table.notes)
    return model


def read_study(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    seed: int,
    within_reach: Callable[[Model], bool] | None = None,
) -> Study:
    """Data that are not `within_reach` are subsampled unasked."""
    require_count("--seed", seed, 0)
    prior, terms = chosen_model(modelling)
    columns = _columns(reading)
    if data.startswith("problem:") and not Path(data).exists():
        built_in = problem(data.removeprefix("problem:"))
        table, prior = as_table(built_in.model.table, columns), prior or built_in.prior
        within_reach = None
        terms = terms or (as_terms(built_in.likelihood) if built_in.likelihood else None)
    else:
        table = read_data(data, reading)
    function = UserFunction(str(modelling.model)) if names_function(modelling) else None
    inferred = terms is None and function is None
    if inferred:  # Kinds and scales come from all rows, so they do not depend on the subsample.
        terms = list(infer_terms(table))

    def on(size: int) -> Model:
        if function:
            return _called(function, table.subsample(size, seed), table.n)
        return Model(table.subsample(size, seed), prior or "dp", terms)

    if reading.subsample is not None or not within_reach:
        model = on(table.n if reading.subsample is None else reading.subsample)
    else:  # A table over all subsets of too many rows must not even be tried.
        model = on(SUBSAMPLE if function and table.n > MOST_ITEMS["direct"] else table.n)
        model = cut_to_reach(model, on, within_reach)
    for note in dict.fromkeys((*table.notes, *model.table.notes)):
        terminal.notice(f"note: {note}")
    return Study(
        model=model,
        seed=seed,
        rows=table.n,
        inferred=inferred,
        unasked=reading.subsample is None,
    )


def _columns(reading: DataOptions) -> list[str] | None:
    return [name for text in reading.columns or () for name in split_names(text)] or None


def read_data(path: str, reading: DataOptions) -> Table:
    return read_table(
        path,
        _columns(reading),
        header=reading.header,
        delimiter=reading.delimiter,
        decimal=reading.decimal,
        encoding=reading.encoding,
        sheet=reading.sheet,
    )
