"""The model of a fit, read from its saved log density."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..formats.table import Table
from ..formats.traces import read_fit
from ..models import Model
from ..models.likelihoods.rounding import TiedRowsError
from ..models.statement import Statement
from .display.sentences import model as sentences
from .display.sentences.commands import Voice
from .matching.sample import Sample
from .matching.unaided import recognise


class ModelOfFit(NamedTuple):
    model: Model
    parameters: dict[str, str]
    hyperparameters: dict[str, str]
    """The fit's variables, as `check_trace` takes them."""


def model_of_fit(
    fit: Any, table: Table, voice: Voice, *, warmup: int = 0, log_density: str | None = None
) -> ModelOfFit:
    """It is refused unless just one spec fits, and every variable has its role."""
    if not (saved := read_fit(fit, log_density)):
        raise InputError(sentences.no_density())
    for values in saved.variables.values():
        if values[0].shape[1:] == (table.n,) and not (values[0] % 1).any():
            saved = saved._replace(labels=values)
    recognised = recognise(Sample.of(saved, table.n, warmup, {}), table)
    match = recognised.match
    if match.cause != "found" or not match.found:
        raise InputError(sentences.unrecognised(recognised, table, voice))
    return ModelOfFit(
        _proper(table, match.found), dict(match.parameters), dict(match.hyperparameters)
    )


def _proper(table: Table, found: Statement) -> Model:
    """The fit's chains have not met the spike on any tied rows, so a bound changes nothing."""
    try:
        return Model(table, found.prior, found.terms)
    except TiedRowsError as error:
        if not error.bounded:
            raise
        noted = replace(table, notes=(*table.notes, error.note))
        return Model(noted, found.prior, found.with_spec(0, error.bounded).terms)
