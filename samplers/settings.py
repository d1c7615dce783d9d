"""Random settings as part of a sampler's state: the target follows their values."""

import numpy as np

from ..core import Array
from ..core.compilation import hot
from ..models import Model
from ..models.model import is_mixture, walk_of
from ..models.statistics import log_marginal
from ..models.walk import Walk, prior_weight, private, put
from .state import Target, copy, make_target


def target_and_walk(model: Model) -> tuple[Target, Walk | None]:
    """A product model's target stands still, and needs no walk."""
    if not is_mixture(model):
        return make_target(model), None
    target, (walk, layout) = make_target(model), walk_of(model)
    own = target.layout.constants
    constants = np.append(own, layout.constants[len(own) :])
    return target._replace(layout=target.layout._replace(constants=constants)), walk


def own_copy(target: Target) -> Target:
    """For one thread to change."""
    changing = target.log_v, target.log_cohesion, target.alone
    return Target(private(target.layout), target.rows, *(array.copy() for array in changing))


@hot
def retarget(target: Target, walk: Walk, values: Array, most_k: int, spare: Array) -> None:
    """V(k) is brought up to date as far as `most_k`. Clusters' scores are left to `refresh`."""
    layout, n = target.layout, len(target.rows)
    put(walk, layout, values)
    for item in range(n):
        copy(target.rows[item], spare)
        target.alone[item] = log_marginal(layout, n, spare)
        if walk.prior[1]:
            target.log_cohesion[item + 1] = prior_weight(walk, layout, 2, n, item + 1)
            if item < most_k:
                target.log_v[item + 1] = prior_weight(walk, layout, 1, n, item + 1)
