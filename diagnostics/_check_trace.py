"""The check of a trace: read, measure, rule, explain, word."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from ..core.errors import require_count
from ..core.progress import Progress, notice
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import model_of
from .diagnosis.search import Diagnosis, explain
from .display import sentences
from .display.results import TraceCheck, warned
from .display.wording import trace_result
from .reference.result import Reference
from .reference.running import Terms
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .trace.measuring import Measurements, settled
from .trace.method import known_answer, require_method
from .trace.reading import read_draws
from .trace.rules import labels_are_off, rule
from .trace.standards import first_statistics, reference_for, standard_for, unless_refuted


def check_trace(
    target: Model | ExactPosterior | Reference,
    trace: Any,
    *,
    warmup: int = 0,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    variable: str | None = None,
    layout: str | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    diagnose: bool = True,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
    reference_sweeps: int | None = None,
    executor: Executor | None = None,
) -> TraceCheck:
    """Judge MCMC output, at any number of items.

    `trace` is anything that `read_trace` takes. "fail" means that no right sampler explains the
    draws, "pass" that the error is shown to be under `tolerance`; all else is "inconclusive".
    `method` "exact" measures the error by the oracle, "local" by a reference run from `seed`, and
    "auto" by the oracle where it reaches. With `diagnose`, a failure is searched for its cause.
    `hyperparameters` maps random settings to their own draws, or to their names in the trace.
    A reference run stops after about a minute's work or after `reference_sweeps`, and its chains
    run on `executor` if there is one.
    """
    require_levels(tolerance, false_alarm_rate)
    require_count("seed", seed, 0)
    require_count("reference_sweeps", 1 if reference_sweeps is None else reference_sweeps)
    require_method(method)
    model = target.model if isinstance(target, Reference) else model_of(target)

    draws = read_draws(
        trace, model, hyperparameters or {}, warmup, variable=variable, layout=layout
    )

    answer = known_answer(target, method)
    posterior = answer if isinstance(answer, ExactPosterior) else None
    statistics = first_statistics(model, draws, answer, seed)
    measurements = Measurements(
        draws, statistics, posterior, tolerance=tolerance, rate=false_alarm_rate, seed=seed
    )
    if answer is None:
        if (early := rule(measurements.by_itself)).verdict == "fail":
            notice(sentences.trace.early_failure(measurements.by_itself, early))
        terms = Terms(seed=seed, sweeps=reference_sweeps, executor=executor, progress=progress)
        answer = reference_for(measurements, terms)
    standard = standard_for(answer, draws)
    if isinstance(target, Reference):
        standard = unless_refuted(standard, measurements, target)
    errors = measurements.errors(standard)
    evidence = measurements.evidence(errors)

    ruling = rule(evidence)

    wanted = diagnose and ruling.rule is labels_are_off
    diagnosis = explain(model, settled(draws.chains)) if wanted else Diagnosis()

    reference = answer if isinstance(answer, Reference) else None
    return warned(trace_result(measurements, errors, evidence, ruling, diagnosis, reference))
