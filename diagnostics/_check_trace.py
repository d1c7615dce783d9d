"""The check of a trace: read, measure, rule, explain, word."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import require_count
from ..core.progress import Progress
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import model_of
from .diagnosis.search import Diagnosis, explain
from .display.results import TraceCheck, warned
from .display.wording import trace_result
from .reference.run import Reference
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .trace.measuring import settled
from .trace.method import known_answer, require_method
from .trace.reading import read_draws
from .trace.rules import labels_are_off, rule
from .trace.standards import measure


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
) -> TraceCheck:
    """Judge MCMC output, at any number of items.

    `trace` is anything that `read_trace` takes. "fail" means that no right sampler explains the
    draws, "pass" that the error is shown to be under `tolerance`; all else is "inconclusive".
    `method` "exact" measures the error by the oracle, "local" by a reference run from `seed`, and
    "auto" by the oracle where it reaches. With `diagnose`, a failure is searched for its cause.
    `hyperparameters` maps random settings to their own draws, or to their names in the trace.
    """
    require_levels(tolerance, false_alarm_rate)
    require_count("seed", seed, 0)
    require_method(method)
    model = target.model if isinstance(target, Reference) else model_of(target)

    draws = read_draws(
        trace, model, hyperparameters or {}, warmup, variable=variable, layout=layout
    )

    answer = known_answer(target, method)
    measurements, standard, reference = measure(
        model,
        draws,
        answer,
        tolerance=tolerance,
        rate=false_alarm_rate,
        seed=seed,
        progress=progress,
    )
    errors = measurements.errors(standard)
    evidence = measurements.evidence(errors)

    ruling = rule(evidence)

    wanted = diagnose and ruling.rule is labels_are_off
    diagnosis = explain(model, settled(draws.chains)) if wanted else Diagnosis()

    return warned(trace_result(measurements, errors, evidence, ruling, diagnosis, reference))
