"""Errors against CPU time, with their bands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.errors import InputError, listing
from ..statistics.standings import Band
from .marks import legend, plain_ticks, short, style

_MOST_COLUMNS = 4
_LEAST_SHOWN = 1e-4
_MOST_DECADES = 4


def draw_bands(
    axes: Axes, bands: Mapping[str, Band], target: float, names: Sequence[str]
) -> dict[str, Any]:
    """Returns each sampler's line. Its place among the `names` gives its colour."""
    lines = {}
    for name, band in bands.items():
        marks = style(names.index(name))
        errors, low, high = (x.clip(_LEAST_SHOWN) for x in (band.errors, band.low, band.high))
        (lines[name],) = axes.loglog(band.seconds, errors, markevery=[-1], **marks)
        if band.runs > 1:
            axes.fill_between(band.seconds, low, high, color=marks["color"], alpha=0.15, lw=0)
    axes.axhline(target, color="#666666", ls="--", lw=1)
    axes.set(xlabel="CPU seconds", ylabel="error")
    if bands:
        earliest = min(band.seconds[-1] for band in bands.values()) / 10**_MOST_DECADES
        axes.set_xlim(left=max(axes.get_xlim()[0], earliest))
        axes.set_ylim(top=1.1)
        plain_ticks(axes)
    return lines


def plot_bands(
    problems: Mapping[str, Mapping[str, Band]], target: float, ax: Any, problem: str | None
) -> Any:
    names = list(dict.fromkeys(name for bands in problems.values() for name in bands))
    shown = list(problems) if problem is None else [problem]
    if shown[0] not in problems or (ax is not None and shown[1:]):
        raise InputError(f"say which problem to draw, with problem= one of {listing(problems)}")
    columns = min(len(shown), _MOST_COLUMNS)
    rows, lines = math.ceil(len(shown) / columns), dict[str, Any]()
    size = max(3.4 * columns, 5), 2.8 * rows + 0.6
    figure = ax.figure if ax else Figure(size, layout="constrained", dpi=110)
    for at, name in enumerate(shown):
        axes = ax or figure.add_subplot(rows, columns, at + 1)
        lines |= draw_bands(axes, problems[name], target, names)
        axes.set_title(short(name, 36), parse_math=False, fontsize=11)
    place = (
        {} if ax else {"loc": "outside lower center", "ncols": max(1, min(len(lines), columns + 1))}
    )
    legend(ax or figure, list(lines.values()), list(lines), **place)
    return figure
