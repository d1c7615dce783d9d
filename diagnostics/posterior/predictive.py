"""The density of one more item, for data of one or two columns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...formats.table import Table, row_numbers
from ...models import Model
from ...models.drawing.hidden_state import draw_state
from ...models.drawing.parameters import parameters_of
from ...models.drawing.uncollapsed import SlotState, log_densities
from ...models.priors.finite import DirichletWeights

_POINTS, _MARGIN, _MOST_COUNT = {1: 300, 2: 60}, 0.15, 400
DRAWS = 200


class Grid(NamedTuple):
    names: list[str]
    axes: list[Array]
    table: Table


def grid_for(model: Model) -> Grid | None:
    """None unless the data are one column of counts, or one or two of measurements."""
    names = [name for term in model.terms for name in term.columns]
    kinds = {term.likelihood.accepts for term in model.terms}
    counts = kinds == {"count"} and len(names) == 1
    if not (counts or (kinds == {"number"} and len(names) in _POINTS)):
        return None
    if any(len(term.likelihood.modelled(term.columns)) < len(term.columns) for term in model.terms):
        return None  # A regression has no density for its covariate.
    axes = []
    for name in names:
        low, high = np.nanmin(model.table[name]), np.nanmax(model.table[name])
        if counts:
            axes.append(np.unique(np.linspace(0, high, _MOST_COUNT).round()))
        else:
            margin = _MARGIN * (high - low or 1.0)
            axes.append(np.linspace(low - margin, high + margin, _POINTS[len(names)]))
    cells = [values.ravel() for values in np.meshgrid(*axes)]
    table = Table(dict(zip(names, cells, strict=True)), row_numbers(len(cells[0])))
    return Grid(names, axes, table)


def states_given(model: Model, partitions: Array, rng: np.random.Generator) -> list[SlotState]:
    """A draw of the rest of the state for each partition."""
    found, parameters = [], parameters_of(model)
    for labels in partitions:
        spare = None if isinstance(model.prior, DirichletWeights) else int(labels.max()) + 2
        state = draw_state(model, labels, rng, slots=spare)
        weights = np.bincount(labels) / model.n if state.weights is None else state.weights.copy()
        weights[-1] += 1 - weights.sum()  # One empty slot stands for them all.
        values = {
            parameter: state.parameters.get(key, weights)[None]
            for key, parameter in parameters.items()
        }
        shared = {name: np.array([value]) for name, value in state.hyperparameters.items()}
        of_slots = SlotState.of(len(model.terms), None, values, shared)
        found.append(replace(of_slots, weights=weights[None]))
    return found


def density(model: Model, grid: Grid, states: list[SlotState]) -> Array:
    """On the grid, with the last axis first, and scaled so that the grid holds all of it."""
    total = np.zeros(grid.table.n)
    constants = sum(term.likelihood.log_constants(term.values(grid.table)) for term in model.terms)
    for state in states:
        densities = np.exp(log_densities(grid.table, model.statement, state) + constants)
        weights = np.full(state.live.shape, 1 / state.live.shape[1])
        weights = weights if state.weights is None else np.nan_to_num(state.weights)
        total += np.einsum("ds,dsi->i", weights, densities)
    cell = np.prod([np.diff(axis).mean() if len(axis) > 1 else 1.0 for axis in grid.axes])
    return (total / (total.sum() * cell)).reshape([len(axis) for axis in grid.axes[::-1]])
