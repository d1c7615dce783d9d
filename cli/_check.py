"""The `check` command."""

from typing import Any

from ..core.arguments import given_in
from ..core.errors import InputError
from ..core.files import require_suffix
from ..core.progress import notice
from ..diagnostics import Check, TraceCheck, check, save_starts
from ..diagnostics.display import summaries
from ..diagnostics.display.estimates import cluster_rows, estimates_heading
from ..oracle import ExactPosterior
from . import _terminal as terminal
from ._arguments import by_key, of_standard, of_study
from ._cluster import cluster
from ._options import (
    DataOptions,
    ModelOptions,
    OracleOptions,
    OutputOptions,
    ReferenceOptions,
    TraceFlags,
    VerdictOptions,
)
from ._overwriting import INITIAL_VALUES, REFERENCE, Output, with_record
from ._results import deliver, require_safe


def run(
    data: str,
    traces: list[str] | None,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    finding: TraceFlags,
    hyperparameter: list[str] | None,
    parameter: list[str] | None,
    judge: str,
    save_starts: str | None,
    verbose: bool,
    **options: Any,
) -> str:
    inputs = [data, *(traces or ()), options["starts"], oracle.posterior, referring.reference]
    saved = Output("--save-reference", referring.save_reference, REFERENCE)
    initial = with_record(save_starts, INITIAL_VALUES, "--save-starts")
    require_safe(modelling, outputs, saved, *initial, inputs=inputs)
    if save_starts:
        require_suffix(save_starts, (".json",))
    if judge not in ("sampler", "run"):
        raise InputError(f"unknown --judge {judge!r}: choose from sampler, run")
    if options["starts"] and (judge == "run" or save_starts):
        raise InputError("short chains test a sampler alone: drop --judge and --save-starts")

    options |= of_study(modelling, reading) | of_standard(oracle, referring) | given_in(levels)
    options |= _of_trace(finding)
    options["parameters"] = by_key("--parameter", parameter) or None
    options["hyperparameters"] = by_key("--hyperparameter", hyperparameter) or None
    with cluster(oracle.scheduler) as executor:
        result = check(traces or data, data=data if traces else None, executor=executor, **options)

    if save_starts:
        _save_starts(result, save_starts)
    deliver(result, modelling, outputs)
    if not outputs.json:
        _show(result, verbose)
    return result.accuracy if judge == "run" else result.verdict


def _of_trace(flags: TraceFlags) -> dict[str, Any]:
    options = given_in(flags)
    if options.pop("no_labels", False):
        options["variable"] = False
    if options.pop("no_weights", False):
        if flags.weights or flags.log_weights:
            raise InputError("--no-weights contradicts the weights that are named")
        options["weights"] = False
    return options


def _save_starts(result: TraceCheck, path: str) -> None:
    """If there are none to give, the report is still worth having."""
    try:
        save_starts(result, path)
    except InputError as error:
        notice(f"{path} was not written: {error}")
    else:
        notice(f"wrote a start for each chain to {path}")


def _show(result: Check, verbose: bool) -> None:
    standard = summaries.standard_of(result)
    if not isinstance(standard, ExactPosterior):
        terminal.say(summaries.headline(standard))
    terminal.table(summaries.p_k_rows(standard, {"sampled": result}))
    if verbose:
        terminal.table(summaries.residual_rows(result))
        terminal.table(summaries.hyperparameter_rows(result))
        terminal.table(summaries.parameter_rows(result))
    terminal.table(summaries.check_rows(result))
    if isinstance(result, TraceCheck) and (rows := cluster_rows(result)):
        terminal.say("", estimates_heading(result))
        terminal.table(rows)
    terminal.say("")
    terminal.say_answers(result.answers())
