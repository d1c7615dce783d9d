"""The `check` command, as a function."""

import os
from typing import Any

from ..core.errors import InputError
from ..formats.data import as_table, data_in_fit
from ..formats.table import Table
from ..formats.traces import NotLabelsError
from ..models import Model, load_model
from ..oracle import ExactPosterior
from ._check_trace import check_trace
from .display.results import TraceCheck
from .display.sentences.commands import Calls
from .from_fit import model_of_fit
from .reference.result import Reference
from .trace.reading import read_trace


def check(
    fit: Any,
    model: Model | ExactPosterior | Reference | str | os.PathLike[str] | None = None,
    *,
    data: Any = None,
    **options: Any,
) -> TraceCheck:
    """Say whether a run can be used, and whether its model and its sampler are right.

    This does what `exactcheck check` does. With no model, it reads one from the log density that
    Stan, PyMC and NumPyro save with each draw.

    Parameters
    ----------
    fit : ArviZ object, path or array
        The draws, in any form that `read_trace` takes.
    model : Model, ExactPosterior, Reference or path, optional
        The model that was run, or its model file.
    data : array, DataFrame or path, optional
        The data, if `model` does not have them and the fit does not hold them.
    **options
        Those of `check_trace`, such as `warmup` and `parameters`.

    Returns
    -------
    TraceCheck
        Print it to read the answers. Its `model` is the one that was used.

    Examples
    --------
    >>> import exactcheck
    >>> model = exactcheck.Model([0.1, 0.3, 2.2, 5.2], "dp", "normal:sigma0=3")
    >>> draws = exactcheck.exact_posterior(model).sample(5000)
    >>> exactcheck.check(draws, model).accuracy
    'accurate'
    """
    if isinstance(model, str | os.PathLike):
        model = load_model(model, _table(fit, data))
    elif model is not None and data is not None:
        raise InputError("the model has its data already: leave out data=")
    if model is not None:
        return check_trace(model, fit, **options)

    table = _table(fit, data)
    if options.get("parameters") or (data is not None and _has_labels(fit, Model(table), options)):
        return check_trace(Model(table), fit, **options)
    reading = {key: options[key] for key in ("warmup", "log_density") if key in options}
    found = model_of_fit(fit, table, Calls(), **reading)
    options.update(parameters=found.parameters, hyperparameters=found.hyperparameters)
    return check_trace(found.model, fit, **options)


def _table(fit: Any, data: Any) -> Table:
    if data is not None:
        return as_table(data)
    if table := data_in_fit(fit):
        return table
    raise InputError("this is not an ArviZ fit that holds its data: give data=, or a Model")


def _has_labels(fit: Any, model: Model, options: dict[str, Any]) -> bool:
    if options.get("variable") is False:
        return False
    choices = {key: options[key] for key in ("variable", "layout") if key in options}
    try:
        read_trace(fit, model, unweighted=True, **choices)
    except NotLabelsError:
        return False
    return True
