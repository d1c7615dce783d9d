"""The `check` command."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import require_suffix
from ..diagnostics import (
    Check,
    Reference,
    TraceCheck,
    check_short_chains,
    check_trace,
    load_reference,
    save_starts,
)
from ..diagnostics.comparing import FULL_PRECISION
from ..diagnostics.display import summaries
from ..diagnostics.display.estimates import cluster_rows, estimates_heading
from ..diagnostics.display.results import all_answers, worded_in
from ..diagnostics.display.sentences.commands import Commands, role_words
from ..diagnostics.display.sentences.model import no_density, tersely
from ..diagnostics.from_fit import ModelOfFit, model_of_fit
from ..diagnostics.rulings import require_levels
from ..diagnostics.trace.method import oracle_plan, require_method, unless_oracle_declines
from ..diagnostics.trace.reading import Beside, arranged_parameters
from ..diagnostics.trace.weights import Weights
from ..formats.data import data_in_fit
from ..formats.traces import NotLabelsError, Trace, read_fit, read_short_chains
from ..models import Model
from ..oracle import ExactPosterior, Plan
from . import _terminal as terminal
from ._options import (
    DataOptions,
    ModelOptions,
    OracleOptions,
    OutputOptions,
    ReferenceOptions,
    TraceOptions,
    VerdictOptions,
    as_words,
    by_key,
)
from ._oracle import cluster, solve_for_checks
from ._overwriting import INITIAL_VALUES, with_record
from ._reference import reference_output, save
from ._results import deliver, require_safe
from ._study import commands_for, read_study


def run(
    data: str,
    traces: list[str] | None,
    modelling: ModelOptions,
    reading: DataOptions,
    oracle: OracleOptions,
    referring: ReferenceOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    finding: TraceOptions,
    warmup: int,
    method: str,
    hyperparameter: list[str] | None,
    parameter: list[str] | None,
    starts: str | None,
    judge: str,
    save_starts: str | None,
    verbose: bool,
    seed: int,
) -> str:
    commands = commands_for(data, traces or [], modelling, reading, seed)
    traces = traces or [_with_its_data(data)]
    inputs = [data, *traces, starts, oracle.posterior, referring.reference]
    initial = with_record(save_starts, INITIAL_VALUES, "--save-starts")
    require_safe(modelling, outputs, reference_output(referring, oracle), *initial, inputs=inputs)
    if save_starts:
        require_suffix(save_starts, (".json",))
    if referring.asked and (starts or method == "exact"):
        raise InputError("a reference run is not exact: drop it, or --starts and --method exact")
    require_levels(**asdict(levels))
    if starts and warmup:
        raise InputError("chains from exact starts need no warm-up: drop --warmup")
    columns = by_key("--hyperparameter", hyperparameter)
    parameters = by_key("--parameter", parameter)
    if judge not in ("sampler", "run"):
        raise InputError(f"unknown --judge {judge!r}: choose from sampler, run")
    weights = _weights(finding)
    if starts and (judge == "run" or weights.columns or finding.independent or save_starts):
        raise InputError(
            "short chains test a sampler alone: drop --judge, weights, --independent and "
            "--save-starts"
        )
    rest = ["--warmup", str(warmup)] * bool(warmup) + as_words(finding) + as_words(levels)
    commands = replace(commands, roles=role_words(parameters, columns), rest=rest)
    study = read_study(data, modelling, reading, seed)
    beside = Beside.of(study.model, columns, parameters, weights, finding.log_density)
    choices = _choices(finding)
    method = "local" if referring.asked and method == "auto" else method
    planned = _plan(study.model, method, oracle, starts)
    trace: Trace | None = None
    if study.inferred and not (commands.model or commands.roles or starts or "-" in traces):
        if commands.traces and not finding.no_labels:
            trace = _if_labelled(traces, study.model, beside, finding)
        if trace is None:
            found = _of_fit(traces, study.model, commands, finding, warmup)
            (model, parameters, columns), commands = found, _stating(commands, found)
            study = replace(study, model=model, inferred=False, notes=_how_read(commands))
            beside = Beside.of(model, columns, parameters, weights, finding.log_density)
            planned = _plan(model, method, oracle, starts)

    result: Check
    if starts:
        first, trace = read_short_chains(starts, traces, beside.request(study.model, **choices))
        posterior = solve_for_checks(study.model, planned, oracle, outputs)
        values = arranged_parameters(study.model, trace, beside.parameters)
        result = check_short_chains(
            posterior,
            first,
            np.concatenate(trace.slots or trace.chains),
            hyperparameters={
                key: np.concatenate(trace.columns[column]) for key, column in columns.items()
            },
            parameters={parameter.key: np.concatenate(each) for parameter, each in values.items()},
            **asdict(levels),
        )
    else:
        trace = trace or beside.read(traces, study.model, **choices)
        target: Model | ExactPosterior | Reference = study.model
        if referring.reference:
            target = load_reference(referring.reference, study.model)
        elif planned or oracle.posterior:
            with unless_oracle_declines("exact" if oracle.asked else method):
                target = solve_for_checks(study.model, planned, oracle, outputs)
        with (
            cluster(oracle.scheduler if target is study.model else None) as executor,
            terminal.progress("reference run", estimate=False) as bar,
        ):
            precision = levels.tolerance / FULL_PRECISION if referring.save_reference else None
            result = check_trace(
                target,
                trace,
                warmup=warmup,
                hyperparameters=columns,
                parameters=parameters,
                method="exact" if isinstance(target, ExactPosterior) else "local",
                seed=seed,
                progress=bar,
                reference_sweeps=referring.reference_sweeps,
                reference_mcse=precision,
                executor=executor,
                weights=False if finding.no_weights else finding.weights,
                log_weights=finding.log_weights,
                independent=finding.independent,
                log_density=finding.log_density,
                **asdict(levels),
            )
        save(result.reference, referring)
        result = worded_in(commands, result)
        if save_starts:
            _save_starts(result, save_starts)

    deliver(replace(study, notes=study.notes + trace.notes), result, modelling, outputs)
    if not outputs.json:
        assumed = not ({"--prior", "--model"} & set(commands.model) or data.startswith("problem:"))
        _show(result, study.inferred, not assumed, verbose)
    return result.accuracy if isinstance(result, TraceCheck) and judge == "run" else result.verdict


def _with_its_data(path: str) -> str:
    if path == "-" or path.startswith("problem:") or not data_in_fit(path):
        raise InputError(
            f"{path} is not an ArviZ file that holds its data: name the data and then the draws, "
            "as in exactcheck check DATA TRACE"
        )
    return path


def _choices(finding: TraceOptions) -> dict[str, Any]:
    return {
        "variable": False if finding.no_labels else finding.variable,
        "layout": finding.layout,
        "header": finding.trace_header,
        "match": finding.match,
    }


def _if_labelled(
    traces: list[str], inferred: Model, beside: Beside, finding: TraceOptions
) -> Trace | None:
    """None for a fit with no labels, whose model can be read from its log density."""
    try:
        return beside.read(traces, inferred, **_choices(finding))
    except NotLabelsError as error:
        if read_fit(traces, finding.log_density):
            return None
        why = f". With no labels, {no_density()}" * bool(error.variables)
        raise InputError(f"{error}{why}") from None


def _of_fit(
    traces: list[str], inferred: Model, commands: Commands, finding: TraceOptions, warmup: int
) -> ModelOfFit:
    options: dict[str, Any] = {"warmup": warmup, "log_density": finding.log_density}
    found = model_of_fit(traces, inferred.table, commands, **options)
    for note in found.model.table.notes[len(inferred.table.notes) :]:
        terminal.notice(f"note: {note}")
    return found


def _stating(commands: Commands, found: ModelOfFit) -> Commands:
    model, parameters, hyperparameters = found
    if any(term.center for term in model.terms):
        return replace(commands, needs_file=True)
    return commands.stating(tersely(model.statement, model.table), parameters, hyperparameters)


def _how_read(commands: Commands) -> tuple[str, ...]:
    how = "--save-model keeps it" if commands.needs_file else f"this states it: {commands.check()}"
    return (f"the model was read from the fit's log density, and {how}",)


def _save_starts(result: TraceCheck, path: str) -> None:
    """If there are none to give, the report is still worth having."""
    try:
        save_starts(result, path)
    except InputError as error:
        terminal.notice(f"note: {path} was not written: {error}")
    else:
        terminal.notice(f"note: wrote a start for each chain to {path}")


def _weights(options: TraceOptions) -> Weights:
    if options.no_weights and (options.weights or options.log_weights):
        raise InputError("--no-weights contradicts the weights that are named")
    return Weights.of(False if options.no_weights else options.weights, options.log_weights)


def _plan(model: Model, method: str, oracle: OracleOptions, starts: str | None) -> Plan | None:
    """Too many items for the oracle are refused here, before any trace is read."""
    require_method(method)
    asked = bool(starts) or oracle.asked
    if asked and method == "local":
        raise InputError("--method local uses no oracle: drop --starts and the oracle's options")
    if oracle.posterior:
        return None
    return oracle_plan(
        model, "exact" if asked else method, oracle.engine, patient=bool(oracle.scheduler)
    )


def _show(result: Check, inferred: bool, prior_stated: bool, verbose: bool) -> None:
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
    if result.verdict == "fail" and inferred:
        terminal.say("The likelihood was inferred: give your sampler's own with --likelihood.", "")
    if result.verdict == "fail" and not prior_stated:
        terminal.say("The prior dp:theta=1 was assumed: give your sampler's own with --prior.", "")
    if isinstance(result, TraceCheck):
        terminal.say_answers(all_answers(result))
    else:
        terminal.say_verdict(result.verdict, result.reason, result.diagnosis())
