"""A random number of components. It is tested as a hyperparameter is, even if V(k) sums it out."""

import numpy as np

from ...core import Array
from ..hyperparameters.counts import COMPONENTS as COMPONENTS
from ..hyperparameters.hyperparameter import PRIOR, Hyperparameter
from ..model import Model
from ..priors.finite import RandomCount, components_by_k, draw_components
from ..spec import fixed

_NEGLIGIBLE = 1e-17


def has_random_count(model: Model) -> bool:
    return isinstance(model.prior, RandomCount)


def shared_values(model: Model) -> tuple[Hyperparameter, ...]:
    """All that a sampler may draw once for all clusters."""
    prior, found = model.prior, model.kind.hyperparameters
    if not isinstance(prior, RandomCount) or prior.alpha is not None:
        return found
    return *found, Hyperparameter(COMPONENTS, COMPONENTS, prior.counts, PRIOR, False, None)


def draw_shared(
    model: Model, draws: Array, rng: np.random.Generator, given: Array | None = None
) -> dict[str, Array]:
    """Those, given each canonical draw. The hyperparameters may have been drawn already."""
    hyperparameters = model.kind.hyperparameters
    given = model.kind.draw_hyperparameters(draws, rng) if given is None else given
    found = {hyper.name: values for hyper, values in zip(hyperparameters, given.T, strict=True)}
    if len(shared_values(model)) == len(found):
        return found
    keys = [hyper.key for hyper in hyperparameters if hyper.owner == PRIOR]
    cases = np.column_stack([draws.max(axis=1) + 1.0, given[:, : len(keys)]])
    cases, which, sizes = np.unique(cases, axis=0, return_inverse=True, return_counts=True)
    drawn = []
    for (k, *values), size in zip(cases.tolist(), sizes, strict=True):
        prior = fixed(model.prior, dict(zip(keys, values, strict=True)))
        assert isinstance(prior, RandomCount)
        drawn.append(draw_components(prior, model.n, int(k), size, rng))
    return found | {COMPONENTS: np.hstack(drawn)[which.ravel().argsort(kind="stable").argsort()]}


def components_from_k(model: Model, p_k: Array) -> Array | None:
    """Its posterior, if that of the number of clusters gives it."""
    prior = model.prior
    if not isinstance(prior, RandomCount):
        return None
    if any(hyper.owner == PRIOR for hyper in model.statement.with_nodes):
        return None
    most_k = int(np.flatnonzero(p_k > _NEGLIGIBLE)[-1]) + 1
    return components_by_k(prior, model.n, most_k, prior.counts.most(most_k)) @ p_k[:most_k]
