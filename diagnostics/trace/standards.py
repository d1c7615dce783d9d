"""The standard that a trace is held against: the oracle's, a given reference, or one run for it."""

from dataclasses import replace

import numpy as np

from ...core import Array
from ...models import Model
from ...oracle import ExactPosterior
from ..reference.bound import outweighs
from ..reference.result import Reference, standard_of_run
from ..reference.running import Terms, growth_to, run_until
from ..statistics.pairs import Pairs
from ..statistics.series import Statistics, room_for_k
from ..statistics.standard import Standard
from .measuring import Measurements
from .reading import Draws
from .rules import could_pass, rule

_HINTS = 4
_LEAST_GROWTH = 2.0
_SHARE_FOR_SIZE = 1 / 6
"""Of the usual work, where the reference has only to show the size of an error."""


def first_statistics(
    model: Model, draws: Draws, answer: ExactPosterior | Reference | None, seed: int
) -> Statistics:
    """Those of a known answer, or failing that those that the trace itself suggests."""
    if answer:
        return standard_for(answer, draws).statistics
    possible = _hints(draws)[model.kind.stand_in.log_joint(_hints(draws)) > -np.inf]
    pairs = Pairs.anchored(model.kind, possible[-1:], seed)
    return Statistics(model, pairs, room_for_k(model.n, draws.most_k))


def standard_for(answer: ExactPosterior | Reference, draws: Draws) -> Standard:
    if isinstance(answer, ExactPosterior):
        return Standard.of_posterior(answer, draws.most_k)
    return standard_of_run(answer, draws.most_k)


def unless_refuted(
    standard: Standard, measurements: Measurements, reference: Reference
) -> Standard:
    """A reference that was run without this trace may have missed what it found."""
    differs = max(measurements.errors(standard).size) > measurements.tolerance
    if standard.trusted and differs and outweighs(_hints(measurements.draws), reference):
        return replace(standard, trusted=False, refuted=True)
    return standard


def reference_for(measurements: Measurements, terms: Terms) -> Reference:
    """Its search also starts from the user's draws, which may know of modes that it would miss."""
    model, draws, evidence = (
        measurements.statistics.model,
        measurements.draws,
        measurements.by_itself,
    )
    if not could_pass(evidence):
        terms = replace(terms, seconds=_SHARE_FOR_SIZE * terms.seconds)

    def precision(reference: Reference) -> float:
        """The standard error that would do."""
        errors = measurements.errors(standard_for(reference, draws))
        verdict = rule(measurements.evidence(errors)).verdict
        if verdict == "pass":
            return 1.0
        if verdict == "fail" or not evidence.mixed:  # It is left to say how large the error is.
            return max(0.01, max(errors.size) / 8)
        # Once our error is small beside the trace's, only more of the trace's draws would help.
        own_error = errors.standard_error[errors.statistics.events].max()
        return own_error / (2 if 3.5 * own_error < evidence.tolerance else 1)

    def growth(reference: Reference) -> float:
        wanted = growth_to(reference, precision(reference) if reference.mixed else 0.0)
        return 1.0 if wanted <= 1 else max(wanted, _LEAST_GROWTH)

    hints = [] if measurements.impossible else list(_hints(draws))
    return run_until(growth, model, terms, hints, measurements.statistics.followed)


def _hints(draws: Draws) -> Array:
    """A few of the draws, spread over the chains and over time."""
    chains = [draws.chains[j * len(draws.chains) // _HINTS] for j in range(_HINTS)]
    return np.array([chain[(j + 1) * len(chain) // _HINTS - 1] for j, chain in enumerate(chains)])
