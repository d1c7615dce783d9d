"""The clusters' parameters and weights in many draws at once: given labels, and giving labels."""

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...core import Array
from ...core.errors import InputError, listing
from ...core.threads import spans
from ..model import Model
from ..priors import Prior
from ..priors.finite import DirichletWeights, components_given, has_equal_weights
from ..priors.stick_breaking import StickBreaking, process_of
from ..statement import Statement

WEIGHTS = "weights"
_CELLS_PER_PASS = 1 << 21
_SECONDS_PER_CELL, _SECONDS_TO_RESTATE = 1e-8, 5e-4


class Parameter(NamedTuple):
    key: str
    """As in a `HiddenState`, with the number of its likelihood if there are several."""
    name: str
    """Without that number."""
    term: int | None
    shape: tuple[int, ...]
    """In one slot."""
    scales: tuple[str, ...]
    """The keys of the same parameter on every scale."""


def parameters_of(model: Model) -> dict[str, Parameter]:
    found = {}
    has_weights = isinstance(model.prior, StickBreaking | DirichletWeights)
    if has_weights and not has_equal_weights(model.prior):
        found[WEIGHTS] = Parameter(WEIGHTS, WEIGHTS, None, (), (WEIGHTS,))
    for index, term in enumerate(model.terms):
        suffix, rng = model.statement.suffix(index), np.random.default_rng(0)
        one = term.likelihood.draw_parameters(term.values(model.table), np.ones((1, model.n)), rng)
        for names in term.likelihood.needs:
            keys = tuple(name + suffix for name in names)
            for key, name in zip(keys, names, strict=True):
                found[key] = Parameter(key, name, index, one[name].shape[1:], keys)
    return found


def seconds_to_draw(model: Model, clusters: float) -> float:
    """For one partition, by a count of the work."""
    per_column = sum(
        (term.likelihood.draw_seconds + _SECONDS_PER_CELL * model.n) * len(term.columns)
        for term in model.terms
    )
    return clusters * per_column + _SECONDS_TO_RESTATE * bool(model.kind.hyperparameters)


def draw_for_clusters(
    model: Model, draws: Array, wanted: Collection[Parameter], copies: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Each as (copies, clusters, ...), for the clusters of one canonical draw after another.

    The copies share their draw of any hyperparameters.
    """
    parts: dict[str, list[Array]] = {parameter.key: [] for parameter in wanted}
    values = {
        parameter.term: model.terms[parameter.term].values(model.table)
        for parameter in wanted
        if parameter.term is not None
    }
    for statement, some in _at_hyperparameters(model, draws, copies, rng):
        places = np.arange(int(some.max()) + 1)
        occupied = places <= some.max(axis=1, keepdims=True)
        members = (some[:, None] == places[:, None])[occupied].astype(float)
        drawn: dict[int | None, dict[str, Array]] = {
            term: statement.terms[term].likelihood.draw_parameters(
                cells, np.tile(members, (copies, 1)), rng
            )
            for term, cells in values.items()
        }
        if WEIGHTS in parts:
            sizes = np.zeros(occupied.shape)
            sizes[occupied] = members.sum(axis=1)
            weights = _weights(statement.prior, sizes, copies, rng)
            drawn[None] = {WEIGHTS: weights[:, occupied]}
        for parameter in wanted:
            parts[parameter.key].append(
                drawn[parameter.term][parameter.name].reshape(copies, -1, *parameter.shape)
            )
    return {key: np.concatenate(pieces, axis=1) for key, pieces in parts.items()}


def _at_hyperparameters(
    model: Model, draws: Array, copies: int, rng: np.random.Generator
) -> Iterator[tuple[Statement, Array]]:
    """Runs of draws, each with the model at its values of the hyperparameters."""
    statement, names = model.statement, [r.name for r in model.kind.hyperparameters]
    if names:
        for at, hyperparameters in enumerate(model.kind.draw_hyperparameters(draws, rng).tolist()):
            yield statement.at(dict(zip(names, hyperparameters, strict=True))), draws[at : at + 1]
        return
    most = max(1, _CELLS_PER_PASS // (copies * model.n * (int(draws.max()) + 1)))
    for start, stop in spans(len(draws), most):
        yield statement, draws[start:stop]


def _weights(prior: Prior, sizes: Array, copies: int, rng: np.random.Generator) -> Array:
    """The clusters' weights, and that of all empty slots, are Dirichlet. Sizes are padded by 0."""
    k = (sizes > 0).sum(axis=1)
    if isinstance(prior, StickBreaking):
        theta, discount = process_of(prior)
        shapes, rest = sizes - discount, theta + k * discount
    else:
        assert isinstance(prior, DirichletWeights)
        shapes, rest = sizes + prior.gamma, np.zeros(len(k))
        for clusters in np.unique(k).tolist():
            counts, p = _components(prior, int(sizes[0].sum()), clusters)
            rest[k == clusters] = prior.gamma * (
                rng.choice(counts, (k == clusters).sum(), p=p) - clusters
            )
    masses = rng.gamma(
        np.column_stack([shapes * (sizes > 0), rest]).clip(0),
        size=(copies, len(k), sizes.shape[1] + 1),
    )
    return masses[..., :-1] / masses.sum(axis=-1, keepdims=True)


@lru_cache(64)
def _components(prior: DirichletWeights, n: int, k: int) -> tuple[Array, Array]:
    counts, logs = components_given(prior, n, k)
    return counts, softmax(logs)


def draw_slots(
    model: Model,
    given: Mapping[Parameter, Array],
    hyperparameters: Mapping[str, Array],
    rng: np.random.Generator,
) -> Array:
    """(draws, items), from (draws, slots, ...) of every parameter and any weights."""
    count, slots = next(iter(given.values())).shape[:2]
    weights = next(
        (v for parameter, v in given.items() if parameter.key == WEIGHTS), np.ones((count, slots))
    )
    by_term = [
        _of_term(model, index, given, hyperparameters, slots) for index in range(len(model.terms))
    ]
    cells = [term.values(model.table) for term in model.terms]
    out = np.empty((count, model.n), np.min_scalar_type(-slots))
    per_pass = max(1, _CELLS_PER_PASS // (slots * sum(of_term.size for of_term in cells)))
    for start, stop in spans(count, per_pass):
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.log(weights[start:stop])[:, :, None]
            for term, values, parameters in zip(model.terms, cells, by_term, strict=True):
                of_pass = {
                    name: each[start * slots : stop * slots] for name, each in parameters.items()
                }
                logs = logs + term.likelihood.log_densities(values, of_pass).reshape(
                    -1, slots, model.n
                )
        out[start:stop] = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    return out


def _of_term(
    model: Model,
    index: int,
    given: Mapping[Parameter, Array],
    hyperparameters: Mapping[str, Array],
    slots: int,
) -> dict[str, Array]:
    """What its `log_densities` takes, with a row for each slot of each draw."""
    likelihood, suffix = model.terms[index].likelihood, model.statement.suffix(index)
    found = {
        parameter.name: values.reshape(-1, *parameter.shape)
        for parameter, values in given.items()
        if parameter.term == index
    }
    for names in likelihood.needs:
        if found.keys().isdisjoint(names):
            choices = listing(name + suffix for name in names).replace(", ", " or ")
            raise InputError(f"to draw labels, {likelihood.name} also needs --parameter {choices}")
    for hyper in model.kind.hyperparameters:
        if hyper.owner == index and hyper.key in likelihood.shared_in_density:
            if hyper.name not in hyperparameters:
                raise InputError(f"to draw labels, also give --hyperparameter {hyper.name}")
            found[hyper.key] = hyperparameters[hyper.name].repeat(slots)[:, None]
    return found
