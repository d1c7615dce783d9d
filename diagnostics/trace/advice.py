"""How many more draws would do, where the chains allow an estimate."""

import math

from ..posterior.reported import PARAMETERS_FACTOR, ParameterError
from ..rulings import about
from .evidence import Evidence

_LEAST_EFFECTIVE_DRAWS, _LEAST_TIMES_PER_CHAIN = 50, 8
"""With fewer, an autocorrelation time is only a floor, and advice from it would grow and grow."""
_Z_OF_CHANCE = 4.5
"""An error of more standard errors than this is not one that more draws would average out."""
_RATE_OF_CHANCE = 0.1
"""At which the worst parameter of a right run is further off than its chance error."""
_SPARE = 1.5
"""Advised draws exceed the bare estimate by this factor, so that following them settles it."""


def allows_estimate(evidence: Evidence) -> bool:
    effective = evidence.draws / evidence.slowest.time
    enough = effective >= max(_LEAST_EFFECTIVE_DRAWS, _LEAST_TIMES_PER_CHAIN * evidence.chains)
    usable = evidence.trusted and not (evidence.still or evidence.weighted or evidence.in_step)
    return usable and enough and evidence.largest_z < _Z_OF_CHANCE


def draws_for_accuracy(evidence: Evidence) -> int | None:
    """For the error that chance leaves to be under the tolerance."""
    if not allows_estimate(evidence):
        return None
    growth = _SPARE * (evidence.chance_error / evidence.tolerance) ** 2
    return about(evidence.draws * max(growth - 1, 1))


def draws_for_parameters(evidence: Evidence, error: ParameterError | None) -> int | None:
    """The same for the worst of many distribution functions, if chance explains its error."""
    limit = PARAMETERS_FACTOR * evidence.tolerance
    if not error or error.size.value < limit or evidence.weighted or evidence.in_step:
        return None
    effective = error.effective_draws
    enough = effective >= max(_LEAST_EFFECTIVE_DRAWS, _LEAST_TIMES_PER_CHAIN * evidence.chains)
    if not enough or 2 * error.size.value * math.sqrt(effective) > _Z_OF_CHANCE:
        return None
    squared_chance_error = math.log(2 * error.compared / _RATE_OF_CHANCE) / (2 * effective)
    return about(evidence.draws * max(_SPARE * squared_chance_error / limit**2 - 1, 1))


def draws_for_verdict(evidence: Evidence) -> int | None:
    """For the chains to mix, and for that error and its margin to be under the tolerance."""
    if not allows_estimate(evidence):
        return None
    to_narrow = evidence.draws * (evidence.chance_bound / evidence.tolerance) ** 2
    needed = _SPARE * max(to_narrow, evidence.slowest.draws_needed, evidence.draws)
    return about(needed - evidence.draws)


def draws_to_narrow(draws: int, bound: float, tolerance: float) -> int:
    """If the sampler is right, the observed error shrinks along with the margin."""
    return about(draws * (_SPARE * (bound / tolerance) ** 2 - 1))
