"""The clusters' parameters and weights, and draws of them given many partitions at once."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.threads import spans
from ...formats.table import Table, row_numbers
from ..likelihoods.quantities import POWER_OF_VARIANCE, Quantity, Support
from ..model import Model
from ..priors.base import WithWeights, draw_weights
from ..priors.finite import has_equal_weights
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
    quantity: Quantity

    @property
    def support(self) -> Support:
        return self.quantity.support

    @property
    def natural(self) -> str:
        """The scale that we work on. For every spread it is the precision."""
        return self.quantity.name

    @property
    def is_inverted(self) -> bool:
        """Whether it falls as it rises on that scale."""
        return self.name != self.natural

    @property
    def is_share(self) -> bool:
        return self.support in ("unit", "simplex")


_SHARES = Quantity("simplex", {WEIGHTS: "w|p|pi|pvec|theta|lambda|weights?"}, 0)
OF_WEIGHTS = Parameter(WEIGHTS, WEIGHTS, None, (), (WEIGHTS,), _SHARES)


def parameters_of(model: Model) -> dict[str, Parameter]:
    return parameters_in(model.statement, model.table)


def parameters_in(statement: Statement, table: Table) -> dict[str, Parameter]:
    found = {}
    if isinstance(statement.prior, WithWeights) and not has_equal_weights(statement.prior):
        found[WEIGHTS] = OF_WEIGHTS
    for index, term in enumerate(statement.typical.terms):
        suffix, rng = statement.suffix(index), np.random.default_rng(0)
        one = term.likelihood.draw_parameters(term.values(table), np.ones((1, table.n)), rng)
        for quantity in term.likelihood.parameters:
            keys = tuple(name + suffix for name in quantity.scales)
            for key, name in zip(keys, quantity.scales, strict=True):
                found[key] = Parameter(key, name, index, one[name].shape[1:], keys, quantity)
    return found


def entry_names(model: Model, parameter: Parameter) -> dict[str, list[str]]:
    """For each axis of one slot's value: what it is, and a name for each of its entries."""
    if parameter.term is None:
        return {}
    term = model.terms[parameter.term]
    columns, covariates, *levels = map(list, term.orders(model.table))
    if parameter.name == "coefficients":
        intercept = ["intercept"] * (parameter.shape[0] > len(covariates))
        return {"coefficient": intercept + covariates}
    axes = {"column": columns, "other_column": columns}
    if levels:  # Columns may differ in their levels, which are then known only by number.
        count = parameter.shape[-1]
        same = len(levels[0]) == count and all(each == levels[0] for each in levels)
        axes = {"column": columns, "level": levels[0] if same else list(row_numbers(count))}
    return dict(list(axes.items())[: len(parameter.shape)])


def on_natural_scale(parameter: Parameter, values: Array, *, back: bool = False) -> Array:
    if not parameter.is_inverted:
        return values
    if parameter.support == "matrix":
        return np.linalg.inv(values)
    power = -float(POWER_OF_VARIANCE[parameter.name])
    with np.errstate(divide="ignore", over="ignore"):
        return values ** (1 / power if back else power)


def seconds_to_draw(model: Model, clusters: float) -> float:
    """For one partition, by a count of the work."""
    per_column = sum(
        (term.likelihood.draw_seconds + _SECONDS_PER_CELL * model.n) * len(term.columns)
        for term in model.terms
    )
    return clusters * per_column + _SECONDS_TO_RESTATE * bool(model.kind.hyperparameters)


def draw_for_clusters(
    model: Model,
    draws: Array,
    wanted: Collection[Parameter],
    copies: int,
    rng: np.random.Generator,
    shared: Array | None = None,
) -> dict[str, Array]:
    """Each as (copies, clusters, ...), for the clusters of one canonical draw after another.

    The copies share their draw of any hyperparameters, which may be given as `shared`.
    """
    parts: dict[str, list[Array]] = {parameter.key: [] for parameter in wanted}
    values = {
        parameter.term: model.terms[parameter.term].values(model.table)
        for parameter in wanted
        if parameter.term is not None
    }
    for _, statement, some in at_hyperparameters(model, draws, copies, rng, shared):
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
            weights = draw_weights(statement.prior, np.tile(sizes, (copies, 1)), 0, rng)
            drawn[None] = {WEIGHTS: weights[np.tile(occupied, (copies, 1))]}
        for parameter in wanted:
            parts[parameter.key].append(
                drawn[parameter.term][parameter.name].reshape(copies, -1, *parameter.shape)
            )
    return {key: np.concatenate(pieces, axis=1) for key, pieces in parts.items()}


def at_hyperparameters(
    model: Model, draws: Array, copies: int, rng: np.random.Generator, shared: Array | None = None
) -> Iterator[tuple[dict[str, float], Statement, Array]]:
    """Runs of draws, each with its values of the hyperparameters, and the model at those."""
    statement, names = model.statement, [r.name for r in model.kind.hyperparameters]
    if names:
        shared = model.kind.draw_hyperparameters(draws, rng) if shared is None else shared
        for at, hyperparameters in enumerate(shared.tolist()):
            values = dict(zip(names, hyperparameters, strict=True))
            yield values, statement.at(values), draws[at : at + 1]
        return
    most = max(1, _CELLS_PER_PASS // (copies * model.n * (int(draws.max()) + 1)))
    for start, stop in spans(len(draws), most):
        yield {}, statement, draws[start:stop]
