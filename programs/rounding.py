"""The mass that a program loses where a stick's share rounds to 1. See docs/methods/programs.md."""

import numpy as np
from scipy.special import gammainc

from ..core import Array
from .program import gradient
from .space import Space

_LEAST_CONCENTRATION = 0.08
"""Under this, the logits of a dozen sticks mostly pass 37, from where a share rounds to 1."""
_FAR_OUT = -30.0


def lost_to_rounding(space: Space, point: Array, p_one: float) -> dict[str, float]:
    """For each concentration θ, roughly how much `p_one`, the chance of one cluster, is too low.

    Only one cluster has any mass near θ = 0. If the prior is like Gamma(shape, rate) there, the
    posterior given one cluster is like Gamma(shape, rate + log n).
    """
    program, weights, found = space.program, space.anatomy.weights, dict[str, float]()
    if not (weights and weights.by_sticks):
        return found
    least = np.log(_LEAST_CONCENTRATION)
    for coordinate in space.anatomy.hyperparameters:
        points = np.tile(point, (4, 1))
        points[:, coordinate] = _FAR_OUT, _FAR_OUT + 5, least, least
        # Sticks add least to the rate if they are short, and a Dirichlet if its weights are even.
        points[:, weights.coordinates] = np.array([0, 0, 0, _FAR_OUT])[:, None]
        # Each weight's normaliser adds 1 to the slope in log θ. The rest is shape − rate·θ.
        slopes = gradient(program, points)[1][:, coordinate] - len(weights.coordinates)
        if (shape := slopes[0]) > 0 and abs(slopes[1] - shape) < 1e-3:
            reach = max(shape - slopes[2:].max(), 0) + _LEAST_CONCENTRATION * np.log(program.n)
            below = min(gammainc(shape, reach), 1 - 1e-9)
            lost = p_one * below / (1 - below)
            found[program.owners[coordinate]] = float((1 - p_one) * lost / (1 + lost))
    return found
