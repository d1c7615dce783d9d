"""The `check` command."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..diagnostics import (
    Check,
    Reference,
    TraceCheck,
    check_short_chains,
    check_trace,
    load_reference,
)
from ..diagnostics.display import summaries
from ..diagnostics.rulings import require_levels
from ..diagnostics.trace.method import oracle_plan, require_method, unless_oracle_declines
from ..diagnostics.trace.reading import Beside, arranged_parameters
from ..diagnostics.trace.weights import Weights
from ..formats.traces import read_short_chains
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
    by_key,
)
from ._oracle import cluster, solve_for_checks
from ._reference import FULL_PRECISION, reference_output, save
from ._results import deliver, require_safe
from ._study import read_study


def run(
    data: str,
    traces: list[str],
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
    seed: int,
) -> str:
    inputs = [data, *traces, starts, oracle.posterior, referring.reference]
    require_safe(modelling, outputs, reference_output(referring, oracle), inputs=inputs)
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
    if starts and (judge == "run" or weights.columns or finding.independent):
        raise InputError(
            "short chains test a sampler alone: drop --judge, weights and --independent"
        )
    study = read_study(data, modelling, reading, seed)
    beside = Beside.of(study.model, columns, parameters, weights)
    planned = _plan(
        study.model, "local" if referring.asked and method == "auto" else method, oracle, starts
    )
    choices: dict[str, Any] = {
        "variable": False if finding.no_labels else finding.variable,
        "layout": finding.layout,
        "header": finding.trace_header,
        "match": finding.match,
    }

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
        trace = beside.read(traces, study.model, **choices)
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
                **asdict(levels),
            )
        save(result.reference, referring)

    deliver(replace(study, notes=trace.notes), result, modelling, outputs)
    if not outputs.json:
        stated = modelling.prior or modelling.model or data.startswith("problem:")
        _show(result, study.inferred, bool(stated))
    return result.accuracy if isinstance(result, TraceCheck) and judge == "run" else result.verdict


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


def _show(result: Check, inferred: bool, prior_stated: bool) -> None:
    standard = summaries.standard_of(result)
    if not isinstance(standard, ExactPosterior):
        terminal.say(summaries.headline(standard))
    terminal.table(summaries.p_k_rows(standard, {"sampled": result}))
    terminal.table(summaries.residual_rows(result))
    terminal.table(summaries.hyperparameter_rows(result))
    terminal.table(summaries.parameter_rows(result))
    terminal.table(summaries.check_rows(result))
    terminal.say("")
    if result.verdict == "fail" and inferred:
        terminal.say("The likelihood was inferred: give your sampler's own with --likelihood.", "")
    if result.verdict == "fail" and not prior_stated:
        terminal.say("The prior dp:theta=1 was assumed: give your sampler's own with --prior.", "")
    if isinstance(result, TraceCheck):
        terminal.say_answers(result.answers())
    else:
        terminal.say_verdict(result.verdict, result.reason, result.diagnosis())
