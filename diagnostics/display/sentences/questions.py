"""What a check asks, where a model cannot be settled or a bad answer would rest on a guess."""

from collections.abc import Mapping, Sequence

from ....core.arguments import either, option, options
from ....core.errors import listing
from ....formats.table import Table
from ....formats.traces import Fit
from ....models import Model
from ....models.statement import Statement
from ...matching.sample import Sample
from ...matching.unaided import Recognised
from ...slots import roles_by_name
from .commands import Call
from .model import DOUBTS, cause_of, names, tersely
from .shared import own_program

_HOW_TO_SAVE = (
    "Stan and PyMC save it unasked. In NumPyro, call mcmc.run(..., "
    'extra_fields=("potential_energy",)) and then az.from_numpyro(mcmc)'
)


def _state() -> str:
    return (
        f"state the model with {option('prior')} and {option('likelihood')}, or {option('model')}"
    )


def _if_yours(call: Call) -> str:
    if call.needs_file:
        return f"If that is your model, standardise the data, and {_state()}"
    return f"If that is your model, state it: {call.check()}"


def no_model(fit: Fit) -> str:
    lacks = "It has no log density to read one from"
    if fit.variables:
        lacks += f", under a name that we know; {option('log_density')} names another"
    how = "" if fit.labels else f". {_HOW_TO_SAVE}"
    return f"the model of {fit.source} is not known: {_state()}; or {own_program()}. {lacks}{how}"


def unrecognised(recognised: Recognised, table: Table, call: Call) -> str:
    return (
        f"the model could not be read from the fit, so {own_program()}. "
        f"{_what_was_read(recognised, table, call)}"
    )


def _what_was_read(recognised: Recognised, table: Table, call: Call) -> str:
    """What was recognised in a fit whose model could not be read, and what was not."""
    match, start = recognised.match, ""
    if roles := listing(f"`{name}` as the {key}" for key, name in match.parameters.items()):
        start += f"We recognised {roles}. "
    if match.cause in ("few", "zeros", "constrained"):
        doubt = DOUBTS[match.cause].format(f"`{match.variable}`", parts=names(match.parts))
        return f"{start}{doubt} If a spec has your model, {_state()}"
    if match.cause == "no roles":
        return (
            f"{start}Its variables are not the weights and parameters of any family of ours, on "
            f"the columns {listing(table.columns)}. If the model has covariates or trials, give "
            f"data with all of its columns. Otherwise {_state()}"
        )
    if match.cause == "unaccounted":
        start += f"{names(match.parts)} may have been sampled too, and have no role in any spec. "
    elif recognised.vague:
        return (
            f"{start}The log density leaves {listing(recognised.vague)} open, as a flat prior, "
            f"heavier tails or bounds would. If a spec has your prior, {_state()}"
        )
    elif match.word == "different":
        return f"{start}No spec fits. {cause_of(match)} If a spec is near enough, {_state()}"
    if not match.found:
        return f"{start}Please {_state()}"
    stating = call.stating(tersely(match.found, table), match.parameters, match.hyperparameters)
    return f"{start}{_described(match.found)} fits. {_if_yours(stating)}"


def several(sample: Sample, calls: Sequence[Call], any_stands: bool) -> str:
    why = {
        "unknown": "as it may or may not include the Jacobians of the constrained parameters",
        "stan": "to within its rounding, or as the means may have a multiplier",
        "unconstrained": "to within its rounding",
    }
    draws = "cannot tell them apart" if any_stands else "fit none of them"
    return (
        f"more than one model fits the log density `{sample.name}`, {why[sample.tool]}. The draws "
        f"{draws}. One is {options(_specs(calls[1]))}, and another is {options(_specs(calls[0]))}. "
        f"{_if_yours(calls[0])}"
    )


def _specs(call: Call) -> dict[str, object]:
    return {key: call.of_study[key] for key in ("prior", "likelihood") if key in call.of_study}


def _described(model: Model | Statement) -> str:
    return f"{model.prior} with {' and '.join(str(term.likelihood) for term in model.terms)}"


def how_read(call: Call, sources: Mapping[str, str]) -> str:
    what = " and the ".join(key for key, source in sources.items() if source == "inferred")
    read = "the model was" if " and " in what else f"the {what} was"
    keeps = either("--save-model keeps it", "the result's `model` has it")
    how = keeps if call.needs_file else f"this states it: {call.check()}"
    return f"{read} read from the fit's log density, and {how}"


def misread(model: Model, call: Call) -> str:
    return (
        f"from the log density we read the model {_described(model)}, and the draws do not fit it. "
        "A density does not show everything, so our reading is the likelier culprit. "
        + _if_yours(call)
    )


def chosen_by_draws(call: Call) -> str:
    return (
        "several models fit the log density, and the draws are off under the one that they fit "
        f"best, so it may not be yours. {_if_yours(call)}"
    )


def other_roles(key: str, variable: str, call: Call) -> str:
    return (
        f"in the model that fits the log density, `{variable}` is not the {key}. {_if_yours(call)}"
    )


def assumed_prior(model: Model) -> str:
    return (
        f"no prior was stated, and the draws are off under our default, {model.prior}. State your "
        f"sampler's own with {option('prior')}, even if it is that one"
    )


def old_record(call: Call) -> str:
    return (
        "the draws are off under the model in the trace's record, which is too old to show that it "
        f"is of this file and these data. {_if_yours(call)}"
    )


def left_out(name: str) -> str:
    return (
        f"{name!r} was left out, as it does not behave as labels drawn given the weights and "
        f"parameters; {option('variable', name)} has it tested as the labels"
    )


def picked(name: str, model: Model, fit: Fit) -> str:
    roles = roles_by_name(model, list(fit.variables)) if model.terms else {}
    return (
        f"we took {name!r} for the labels, and the draws are then off, but it may hold something "
        f"else. If it holds the sampled labels, say {option('variable', name)}. Otherwise name the "
        f"weights and parameters, with {options(roles) or option('parameters')}"
    )
