"""From what a user gives to the data, and to as much of their model as was stated."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..core.arguments import either, option
from ..core.errors import InputError, require_count
from ..core.progress import notice
from ..formats.data import as_table, read_table
from ..formats.table import Table, row_numbers
from ..models import Model, Prior
from ..models.model import require_no_program
from ..models.stored.model_file import read_model_file
from ..models.terms import Term, as_terms, infer_terms
from ..oracle import ExactPosterior
from ..oracle.planning import MOST_ITEMS
from ..oracle.posterior import model_of
from ..programs.program import Program
from ..programs.stand_in import StandIn, as_model
from ._problems import Problem
from .reference.result import Reference
from .suite import problem

STUDY_OPTIONS = (
    "prior",
    "likelihood",
    "columns",
    "subsample",
    "header",
    "delimiter",
    "decimal",
    "encoding",
    "sheet",
)
SUBSAMPLE, _SUBSAMPLE_OF_DENSITY = 20, 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    whole: Table
    """The data, before any subsample."""
    size: int
    """The number of rows that are used."""
    seed: int = 0
    prior: Prior | str | None = None
    terms: Sequence[Term] | None = None
    """Each is None unless it was stated."""
    make: Callable[[Table], Model] | None = None
    """It gives the model of some rows, in place of those two."""
    inferred: bool = False
    """Whether the terms were inferred from the data."""
    cut_unasked: bool = False
    may_be_cut: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    """As the user gave them."""

    @classmethod
    def of_model(cls, model: Model, seed: int = 0, **more: Any) -> "Study":
        return cls(
            whole=model.table,
            size=model.n,
            seed=seed,
            make=lambda _: model,
            may_be_cut=False,
            **more,
        )

    @cached_property
    def table(self) -> Table:
        return (
            self.whole if self.size == self.whole.n else self.whole.subsample(self.size, self.seed)
        )

    @property
    def stated(self) -> Model | None:
        """The model, if none of it is left to settle."""
        return self.model if self.make or (self.prior and self.terms) else None

    @property
    def items(self) -> Sequence[str]:
        return (self.stated or self.table).items

    @cached_property
    def model(self) -> Model:
        model = (
            self.make(self.table)
            if self.make
            else Model(self.table, self.prior or "dp", self.terms)
        )
        for note in model.table.notes[len(self.table.notes) :]:
            notice(note)
        return model

    def with_inferred_likelihood(self) -> "Study":
        """Kinds and scales come from all rows, so they do not depend on the subsample."""
        if self.make or self.terms:
            return self
        return replace(self, terms=list(infer_terms(self.whole)), inferred=True)

    def cut_to_reach(self, within_reach: Callable[[Model], bool]) -> "Study":
        """On fewer rows if need be, unless the user chose their number."""
        if not self.may_be_cut:
            return self
        study = replace(self, cut_unasked=True)
        if self.make and self.size > MOST_ITEMS["direct"]:
            study = replace(study, size=SUBSAMPLE)  # Its function may make a table of all subsets.
        require_no_program(study.model)
        while not within_reach(study.model) and study.size > 1:
            most = SUBSAMPLE if study.model.kind.blocks else _SUBSAMPLE_OF_DENSITY
            study = replace(study, size=min(most, study.size - 1))
        return study

    @property
    def remarks(self) -> list[str]:
        """What a reader of the results must know of it."""
        found = []
        if self.size < self.whole.n:
            found.append(
                f"SUBSAMPLE: these results are for {self.size} of the {self.whole.n:,} rows, drawn "
                f"with {option('seed', self.seed)}; {option('subsample')} sets the number"
                + (f", and {option('all_rows', True)} uses them all" if self.cut_unasked else "")
            )
        if self.inferred:
            found.append(
                f"no {option('likelihood')} was given, so each column's kind was inferred from the "
                "data"
            )
        return found

    def origin(self, model: Model, notes: Sequence[str] = ()) -> dict[str, Any]:
        """The fields of a result that say how it came about."""
        drawn = {"rows": self.whole.n, "items": list(model.items)}
        return {
            "seed": self.seed,
            "inferred": self.inferred,
            "subsample": drawn if self.size < self.whole.n else None,
            "notes": (*self.remarks, *notes, *model.table.notes),
        }


def with_its_data(model: Any, data: Any) -> Any:
    """As a `Model`, if it is a program, a Stan file, or a function that takes no data."""
    if isinstance(model, str | os.PathLike) and Path(model).suffix == ".stan":
        if data is None:
            raise InputError(f"{model} needs its data, as CmdStan's JSON file: name that first")
        model = Program.from_stan(model, data)
    elif (
        callable(model := as_model(model))
        and not inspect.signature(getattr(model, "load", lambda: model)()).parameters
    ):
        model = model()
    return as_model(model)


def study_of(data: Any, model: Any = None, *, seed: int = 0, **options: Any) -> Study:
    """`model` is a model file, a function from a `Table` to a `Model`, or what has its own data."""
    require_count(either("--seed", "seed"), seed, 0)
    if isinstance(data, Problem):
        data = data.model
    if isinstance(data, list | tuple) and any(map(_is_problem, data)):
        raise InputError("these are several problems: give them to exactcheck.benchmark")
    if model is None and isinstance(data := as_model(data), Model):
        data, model = None, data
    model = with_its_data(model, data)
    options = {key: x for key, x in {"model": model, **options}.items() if x is not None}
    if isinstance(model, StandIn):
        data = None  # It has them, and a command line names them all the same.
    if isinstance(model, Model | ExactPosterior | Reference):
        if data is not None or options.keys() - {"model"}:
            given = "data" if data is not None else next(key for key in options if key != "model")
            raise InputError(
                f"the model has its data and its specs already: leave out {option(given)}"
            )
        return Study.of_model(model if isinstance(model, Model) else model.model, seed)

    if data is None:
        raise InputError(f"name the data, or give {option('model')} a function that has its own")
    prior, terms, make = stated_model(model, options.get("prior"), options.get("likelihood"))
    built_in = isinstance(data, str) and data.startswith("problem:") and not Path(data).exists()
    if built_in:
        chosen = problem(data.removeprefix("problem:"))
        data, prior = chosen.model.table, prior or chosen.prior
        terms = terms or (as_terms(chosen.likelihood) if chosen.likelihood else None)
    reading = {key: options[key] for key in STUDY_OPTIONS[4:] if key in options}
    read = read_table if isinstance(data, str | os.PathLike) else as_table
    table, size = read(data, options.get("columns"), **reading), options.get("subsample")
    for note in table.notes:
        notice(note)
    study = Study(
        whole=table,
        size=table.n if size is None else table.subsample(size, seed).n,
        seed=seed,
        prior=prior,
        terms=terms,
        make=make and _checked(make, table.n),
        may_be_cut=size is None and not built_in,
        options=options | ({"seed": seed} if seed and size else {}),
    )
    return study.with_inferred_likelihood() if built_in else study


def _is_problem(row: Any) -> bool:
    if isinstance(row, str):
        return row.startswith("problem:") or row.endswith(".csv")
    return isinstance(row, Problem | Model | os.PathLike)


def stated_model(
    model: Any, prior: Prior | str | None, likelihood: Any
) -> tuple[Prior | str | None, list[Term] | None, Callable[[Table], Any] | None]:
    """The prior and the likelihoods where they are given, or else a function that makes a model."""
    if model is None:
        return prior, as_terms(likelihood) if likelihood else None, None
    if prior or likelihood:
        raise InputError(
            f"{option('model')} holds the whole model: drop {option('prior')} and "
            f"{option('likelihood')}, or edit it"
        )
    if isinstance(model, str | os.PathLike):
        return *read_model_file(model), None
    if type(model).__name__ == "Model" or not callable(model):
        model_of(model)  # It says what is wrong with it.
    return None, None, model


def _checked(function: Callable[[Table], Any], rows: int) -> Callable[[Table], Model]:
    name = getattr(function, "__name__", "the function")

    def make(table: Table) -> Model:
        if not isinstance(model := as_model(function(table), table), Model):
            raise InputError(
                f"{name} must return a Model, a Program or a PyMC model, not "
                f"{type(model).__name__}. Wrap a NumPyro model in Program.from_numpyro"
            )
        if model.program:  # Its items may have several rows each.
            return model
        if model.n != table.n:
            fix = f": use every row, with {option('all_rows', True)}" if model.n == rows else ""
            raise InputError(
                f"{name} was given {table.n} rows, and its model has {model.n} items{fix}"
            )
        if model.items == row_numbers(model.n):  # Traces may name the items as the data do.
            model = copy(model)
            model.table = replace(model.table, items=table.items, notes=table.notes)
        return model

    return make
