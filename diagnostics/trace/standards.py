"""A trace's measurements, and the standard that they are held against."""

from typing import Any, NamedTuple

from ...core.progress import Progress
from ...models import Model
from ...oracle import ExactPosterior
from ..reference.run import (
    CHAINS,
    Reference,
    cheap_sweeps,
    run_until,
    searched,
    standard_of_run,
    statistics_for,
)
from ..statistics.pairs import Pairs
from ..statistics.standard import Standard
from .measuring import Measurements
from .reading import Draws
from .rules import could_pass, rule

_MOST_SWEEPS_PER_DRAW = 8


class Measured(NamedTuple):
    measurements: Measurements
    standard: Standard
    reference: Reference | None


def measure(
    model: Model,
    draws: Draws,
    answer: ExactPosterior | Reference | None,
    *,
    seed: int,
    progress: Progress | None,
    **levels: Any,
) -> Measured:
    """Without an `answer`, a reference is run for as long as this trace needs."""
    if isinstance(answer, ExactPosterior):
        standard = Standard.of_posterior(answer, draws.most_k)
        measurements = Measurements(draws, standard.statistics, answer, seed=seed, **levels)
        return Measured(measurements, standard, None)
    if answer:
        statistics = standard_of_run(answer, draws.most_k).statistics
    else:
        statistics = statistics_for(model, Pairs.of(model.n, seed), draws.chains, 0)
    measurements = Measurements(draws, statistics, None, seed=seed, **levels)
    reference = answer or _reference_for(measurements, seed, progress)
    return Measured(measurements, standard_of_run(reference, draws.most_k), reference)


def _reference_for(measurements: Measurements, seed: int, progress: Progress | None) -> Reference:
    """Half of its chains start from the user's draws, which may know of modes that ours miss."""
    model, pairs = measurements.statistics.model, measurements.statistics.followed
    if measurements.impossible:
        return run_until(lambda _: True, model, pairs, most_sweeps=0, seed=seed, progress=progress)
    chains, most_k = measurements.draws.chains, measurements.draws.most_k
    evidence = measurements.by_itself
    count = CHAINS // 2
    own = [chains[j * len(chains) // count] for j in range(count)]
    starts = [chain[(j + 1) * len(chain) // count - 1] for j, chain in enumerate(own)]

    def enough(reference: Reference) -> bool:
        if not reference.mixed:
            return False
        errors = measurements.errors(standard_of_run(reference, most_k))
        verdict = rule(measurements.evidence(errors)).verdict
        if verdict == "fail":  # It is left to say how large the error is.
            return reference.largest_mcse < max(0.01, max(errors.size) / 8)
        if verdict == "pass":
            return searched(reference)
        # Once our error is small beside the trace's, only more of the trace's draws would help.
        own_error = errors.standard_error[errors.statistics.events].max()
        small = own_error / (2 if 3.5 * own_error < evidence.tolerance else 1)
        return not evidence.mixed or reference.largest_mcse < small

    most = max(_MOST_SWEEPS_PER_DRAW * evidence.draws, cheap_sweeps(model, most_k))
    most //= 1 if could_pass(evidence) else _MOST_SWEEPS_PER_DRAW
    return run_until(
        enough, model, pairs, most_sweeps=most, seed=seed, starts=starts, progress=progress
    )
