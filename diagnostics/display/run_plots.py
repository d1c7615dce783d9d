"""One run at a glance: its data as clustered, and the paths of its chains."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...core import Array
from ...core.errors import InputError
from ...models import Model
from ...models.model import columns_of
from ..posterior.of_model import ModelAnswer
from ..posterior.predictive import Grid, grid_for
from ..reference.result import Reference, record_of
from .marks import COLOURS, MARKERS, short
from .plots import Panel
from .results import TraceCheck
from .sentences.shared import item_text
from .summaries import standard_of

_MOST_POINTS, _MOST_CHAINS, _MOST_MARKED = 1000, 7, 20
_CONTOURS = (0.3, 0.7, 0.95)
"""The shares of the posterior's predictive density that lie inside them."""
_TAIL, _Z_OF_TAIL = 0.005, 2.58
_EXACT_DRAWS, _MOST_LEVELS = 1000, 20
_BAND = "#dde3e9"


def run_panels(check: TraceCheck) -> list[Panel]:
    labels, log_range = _likeliest_and_range(check)
    standard, paths = standard_of(check), check._paths
    assert paths
    k_range = None
    if standard:
        low, high = np.searchsorted(standard.p_k.cumsum(), [_TAIL, 1 - _TAIL]) + 1
        k_range = low - 0.3, high + 0.3
    of_k = partial(_draw_paths, check=check, row=0, name="number of clusters k", span=k_range)
    log_name = paths.log_name.removeprefix("the ")
    return [
        *_predictive(check),
        Panel("The data by cluster", partial(_draw_data, check=check, labels=labels)),
        Panel("Each chain's number of clusters", of_k),
        Panel("Each chain's log posterior", partial(of_k, row=1, name=log_name, span=log_range)),
    ]


def _predictive(check: TraceCheck) -> list[Panel]:
    if not (isinstance(check._right, ModelAnswer) and (grid := grid_for(check.model))):
        return []
    densities = check._right.predictive_densities(grid)
    draw = partial(_draw_predictive, model=check.model, grid=grid, densities=densities)
    return [Panel("The data under the run's predictive density and the posterior's", draw)]


def _draw_predictive(axes: Axes, model: Model, grid: Grid, densities: tuple[Array, Array]) -> None:
    data = [model.table[name] for name in grid.names]
    styles = [("this run", COLOURS[1], "-"), ("the posterior", COLOURS[0], "--")]
    if len(data) == 1:
        values = data[0][~np.isnan(data[0])]
        bins: Any = int(np.clip(3 * np.sqrt(len(values)), 10, 80))
        if not (grid.axes[0] % 1).any():
            bins = np.arange(-0.5, values.max() + 1.5, math.ceil((values.max() + 1) / bins))
        axes.hist(values, bins, density=True, color=_BAND)
        for density, (_, colour, dashes) in zip(densities, styles, strict=True):
            axes.plot(grid.axes[0], density, color=colour, ls=dashes)
        axes.set_ylabel("density")
    else:
        axes.scatter(data[0], data[1], s=np.clip(2000 / model.n, 2, 20), color="#8c959f", lw=0)
        falling = np.sort(densities[1], axis=None)[::-1]
        levels = np.unique(falling[np.searchsorted(falling.cumsum() / falling.sum(), _CONTOURS)])
        for density, (_, colour, dashes) in zip(densities, styles, strict=True):
            axes.contour(*grid.axes, density, levels, colors=colour, linestyles=dashes)
        axes.set_ylabel(short(grid.names[1], 40), parse_math=False)
    lines = [Line2D([], [], color=colour, ls=dashes, label=name) for name, colour, dashes in styles]
    axes.legend(handles=lines, frameon=False, fontsize=9)
    axes.set_xlabel(short(grid.names[0], 40), parse_math=False)
    axes.set_title("The data and the predictive density", fontsize=11)


def _likeliest_and_range(check: TraceCheck) -> tuple[Array, tuple[float, float] | None]:
    """The likeliest clustering that anyone drew, and the range of the log posterior."""
    standard, paths = standard_of(check), check._paths
    assert paths
    pairs = zip(check._labels, paths.series, strict=True)
    candidates, span = [chain[paths.step * series[1].argmax()] for chain, series in pairs], None
    if isinstance(standard, Reference):
        candidates += list(record_of(standard).partitions)
        if paths.log_mean is not None and paths.log_sd is not None:
            reach = _Z_OF_TAIL * paths.log_sd
            span = paths.log_mean - reach, paths.log_mean + reach
    elif standard:
        with suppress(InputError):  # The tables for draws may not fit in memory.
            draws = standard.sample(_EXACT_DRAWS, seed=0)
            logs = standard.log_probability(draws)
            candidates.append(draws[logs.argmax()])
            span = tuple(np.quantile(logs, [_TAIL, 1 - _TAIL]))
    logs = check.model.kind.score(np.array(candidates))
    return candidates[int(logs.argmax())], span


def misjudged_items(check: TraceCheck) -> Array:
    """The few that account for the pairs which are off by the tolerance, the worst first."""
    off = np.abs(check._pairs.errors) >= check.tolerance
    items, sizes = check._pairs.items[off], np.abs(check._pairs.errors[off])
    found: list[int] = []
    while len(items) and len(found) < _MOST_MARKED:
        found.append(int(np.bincount(items.ravel(), sizes.repeat(2)).argmax()))
        left = (items != found[-1]).all(axis=1)
        items, sizes = items[left], sizes[left]
    return np.array(found, int)


def _numbers(model: Model) -> tuple[Array, list[str]]:
    """The modelled columns that vary, with an indicator for each level of a text."""
    columns: dict[str, Array] = {}
    for name in columns_of(model):
        values = model.table.columns[name]
        if values.dtype.kind != "f":
            levels = list(dict.fromkeys(values))[:_MOST_LEVELS]
            columns |= {f"{name} = {level}": 1.0 * (values == level) for level in levels}
        elif not np.isnan(values).all():
            columns[name] = np.nan_to_num(values, nan=float(np.nanmean(values)))
    columns = {name: values for name, values in columns.items() if np.ptp(values)}
    return np.reshape(list(columns.values()), (-1, model.n)).T, list(columns)


def _positions(check: TraceCheck, labels: Array) -> tuple[Array, list[str]]:
    """Two coordinates for each item, and their names."""
    values, names = _numbers(check.model)
    if values.shape[1] == 2:
        return values, names
    if values.shape[1] < 2:
        spread = np.random.default_rng(0).uniform(-0.25, 0.25, len(labels))
        across = values[:, 0] if names else np.arange(1, len(labels) + 1)
        return np.column_stack([across, labels + 1 + spread]), [*(names or ["item"]), "cluster"]
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    scores, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    return scores[:, :2] * lengths[:2], ["principal component 1", "principal component 2"]


def _draw_data(axes: Axes, check: TraceCheck, labels: Array) -> None:
    positions, names = _positions(check, labels)
    (x, y), size = positions.T, float(np.clip(4000 / len(labels), 4, 36))
    for label in range(labels.max() + 1):
        colour, marker = COLOURS[label % 6], MARKERS[(label + label // 6) % 7]
        axes.scatter(
            x[labels == label], y[labels == label], s=size, color=colour, marker=marker, lw=0
        )
    marked = misjudged_items(check) if check.accuracy == "inaccurate" else np.zeros(0, int)
    axes.scatter(x[marked], y[marked], s=size, color="black", marker="x", lw=1)
    for item, side in zip(marked, (1, -1), strict=False):
        axes.annotate(
            short(item_text(check.model, item), 24),
            positions[item],
            (0, 22 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=9,
            parse_math=False,
            arrowprops={"arrowstyle": "-", "lw": 0.6},
            bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1},
        )
    axes.set_xlabel(short(names[0], 40), parse_math=False)
    axes.set_ylabel(short(names[1], 40), parse_math=False)
    if names[1] == "cluster":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    crosses = "; × marks misjudged items" * bool(len(marked))
    axes.set_title(f"The likeliest clustering{crosses}", fontsize=11)


def _draw_paths(
    axes: Axes, check: TraceCheck, row: int, name: str, span: tuple[float, float] | None
) -> None:
    assert check._paths
    for index, series in enumerate(check._paths.series[:_MOST_CHAINS]):
        draws = np.arange(0, series.shape[1], math.ceil(series.shape[1] / _MOST_POINTS))
        apart = 0.04 * index * (row == 0)  # Or chains at the same k would hide each other.
        style: dict[str, Any] = {"color": COLOURS[index], "label": f"chain {index + 1}"}
        axes.plot(
            check._paths.step * draws + 1, series[row, draws] + apart, lw=0.7, alpha=0.75, **style
        )
    title = f"The first {_MOST_CHAINS} chains" if check.chains > _MOST_CHAINS else "Each chain"
    if span:
        axes.axhspan(*span, color=_BAND, zorder=0)
        title += ", and 99% of the posterior in grey"
    axes.set(xlabel="draw", ylabel=name)
    if row == 0:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if check.chains > 1:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=4, frameon=False)
    axes.set_title(title, fontsize=11)
