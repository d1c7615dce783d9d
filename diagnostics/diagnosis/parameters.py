"""What is wrong with a parameter that fails."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...models import Model
from ...models.drawing.parameters import Parameter, parameters_of
from ..statistics.budget import OTHER_SCALE
from ..statistics.departures import Departure, Scores, departures
from ..statistics.parameters import Slots, compare_parameters

_Z_OF_FIT = 3.5


class ParameterFault(NamedTuple):
    parameter: Parameter
    variable: str
    departures: list[Departure]
    fits_as: Parameter | None
    """The same on another scale."""


def parameter_fault(
    model: Model,
    given: Slots,
    parameter: Parameter,
    variable: str,
    scores: Scores,
    relabel: Callable[[Mapping[Parameter, Sequence[Array]]], Slots] | None,
) -> ParameterFault:
    """Labels that we drew on the wrong scale are wrong too, and `relabel` draws them again."""
    rng, known = np.random.default_rng(0), parameters_of(model)

    def fits_as(other: Parameter) -> bool:
        values = {other if key == parameter else key: each for key, each in given.values.items()}
        read = relabel(values) if relabel else given
        alone = read._replace(values={other: values[other]})
        (found,) = compare_parameters(model, alone, rng, OTHER_SCALE)
        return found.moves and found.within_chance(_Z_OF_FIT)

    others = (known[key] for key in parameter.scales if key != parameter.key)
    fitting = next(filter(fits_as, others), None)
    return ParameterFault(parameter, variable, departures(scores), fitting)
