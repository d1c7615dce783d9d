"""Figures, drawn without pyplot so that no window or global state is involved."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtri

from ...core import Array
from ...core.errors import printable
from ...core.files import PathLike, require_suffix, write_files
from ...oracle import ExactPosterior
from ..reference.result import Reference, record_of
from .ranking import Ranking
from .results import Check, TraceCheck
from .summaries import PLOT_SUFFIXES, Result, item_order, name_of, shown_items, standard_of

# Okabe and Ito's colours suit colour-blind readers, and markers repeat the distinction.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "osD^vPX"
_LONGEST_NAME, _MOST_NAMED_ITEMS, _MOST_MAPPED_ITEMS = 16, 40, 150
Standard: TypeAlias = ExactPosterior | Reference
Checks: TypeAlias = Sequence[tuple[str, Check]]


def _style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % 7],
        "marker": MARKERS[(index + index // 7) % 7],
        "markersize": 5,
    }


def short(name: str, most: int = _LONGEST_NAME) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    legend = axes.legend(handles, [short(name, 36) for name in names], frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _heat_map(axes: Axes, matrix: Array, names: Sequence[str], title: str, **scale: Any) -> None:
    image = axes.imshow(matrix, interpolation="nearest", **scale)
    shown = list(map(short, names)) if len(names) <= _MOST_NAMED_ITEMS else []
    text: dict[str, Any] = {"fontsize": 9 if len(names) <= 15 else 7, "parse_math": False}
    upright = max(map(len, names)) * len(names) > 30
    axes.set_xticks(range(len(shown)), shown, rotation=90 if upright else 0, **text)
    axes.set_yticks(range(len(shown)), shown, **text)
    axes.tick_params(length=0)
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)


def _draw_maps(places: Iterator[Axes], standard: Standard, checks: Checks) -> None:
    """Items that cluster together are neighbours."""
    if isinstance(standard, Reference):
        pairs = record_of(standard).statistics.followed
        items, together = pairs.mapped, pairs.matrix(standard.pair_cooccurrence, 1.0)
        gaps = [pairs.matrix(check._pairs.errors, 0.0) for _, check in checks]
    else:
        items, together = shown_items(standard, _MOST_MAPPED_ITEMS)
        gaps = [
            check.cooccurrence[np.ix_(items, items)] - together
            for _, check in checks
            if check.cooccurrence is not None
        ]
    order, standard_name = item_order(together), name_of(standard)
    names, cells = [standard.model.items[item] for item in items[order]], np.ix_(order, order)
    title = f"{standard_name.capitalize()} co-occurrence"
    title += f", {len(items)} of {standard.n:,} items" if len(items) < standard.n else ""
    _heat_map(next(places), together[cells], names, title, cmap="Blues", vmin=0, vmax=1)
    limit = max([0.05, *(np.abs(gap).max() for gap in gaps)])
    for (name, _), gap in zip(checks, gaps, strict=False):
        title = f"{short(name, 36)} − {standard_name}"
        _heat_map(next(places), gap[cells], names, title, cmap="PuOr_r", vmin=-limit, vmax=limit)


def _draw_p_k(axes: Axes, standard: Standard, checks: Checks) -> None:
    standard_name = name_of(standard)
    visible = np.flatnonzero(np.max([standard.p_k, *(c.p_k for _, c in checks)], axis=0) > 1e-3)
    shown = slice(max(0, visible[0] - 4), min(standard.n, visible[-1] + 2))
    k = np.arange(1, standard.n + 1)[shown]
    noise = 2 * standard.p_k_mcse[shown] if isinstance(standard, Reference) else None
    handles: list[Any] = [
        axes.bar(k, standard.p_k[shown], yerr=noise, color="#b8c2cc", ecolor="#666666")
    ]
    for index, (_, check) in enumerate(checks):
        offset = 0.6 * ((index + 0.5) / len(checks) - 0.5) + (0.15 if noise is not None else 0)
        p_k, error = check.p_k[shown], check.p_k_mcse[shown]
        handles.append(axes.errorbar(k + offset, p_k, 2 * error, ls="", **_style(index)))
    headroom = 1 + 0.1 * len(checks)  # For the legend.
    axes.set(xlabel="number of clusters k", ylabel="p(k | y)", xlim=(k[0] - 0.6, k[-1] + 0.6))
    axes.set_ylim(0, headroom * axes.get_ylim()[1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    title = (
        f"{standard_name.capitalize()} and sampled (±2 standard errors)" if checks else "Exact p(k)"
    )
    axes.set_title(title, fontsize=11)
    if checks:
        _legend(axes, handles, [standard_name, *(name for name, _ in checks)])


def _draw_residuals(pooled: Axes, by_item: Axes, check: TraceCheck, items: Array) -> None:
    names = [textwrap.fill(name.removeprefix("the "), 24) for name in check.residuals]
    pooled.barh(names, list(check.residuals.values()), color=COLOURS[0])
    pooled.invert_yaxis()
    pooled.tick_params(axis="y", labelsize=9)
    by_item.plot(np.arange(1, len(items) + 1), items, ".", markersize=3, color=COLOURS[0])
    for line, values in (
        (pooled.axvline, list(check.residuals.values())),
        (by_item.axhline, items),
    ):
        limit = -ndtri(check.false_alarm_rate / 4 / len(values))
        for side in (-limit, limit):
            line(side, color="#666666", ls="--", lw=1)
    pooled.set(xlabel="z (chance stays within the lines)")
    by_item.set(xlabel="item", ylabel="its z furthest from 0")
    pooled.set_title("Residuals, pooled over items", fontsize=11)
    by_item.set_title("Residuals, item by item", fontsize=11)


def _draw_errors(
    axes: Axes, curves: Sequence[tuple[str, Array, Array]], unit: str, level: float, exact: bool
) -> None:
    drawn = {index: curve for index, curve in enumerate(curves) if curve[1] is not None}
    handles = [
        axes.loglog(x, np.maximum(errors, 1e-6), markevery=6, **_style(index))[0]
        for index, (_, x, errors) in drawn.items()
    ]
    handles.append(axes.axhline(level, color="#666666", ls="--", lw=1))
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=unit, ylabel="larger of p(k) and co-occurrence error")
    axes.set_title(
        f"{'True error' if exact else 'Difference from the reference'} against {unit}", fontsize=11
    )
    _legend(axes, handles, [*(name for name, _, _ in drawn.values()), f"{level:g}"])


def plot(result: Result) -> Figure:
    """The figure of an exact posterior, a check or a ranking."""
    if (standard := standard_of(result)) is None:
        assert isinstance(result, TraceCheck)
        return _plot_by_itself(result)
    checks: list[tuple[str, Check]] = []
    errors: list[tuple[list[tuple[str, Array, Array]], str, float]] = []
    if isinstance(result, Ranking):
        scores, level = result.scores, result.target_error
        checks = [(s.name, s.check) for s in scores]
        errors.append(
            ([(s.name, s.check.running_draws, s.running_error) for s in scores], "draws", level)
        )
        if any(score.seconds for score in scores):
            timed = [(s.name, s.running_seconds, s.running_error) for s in scores]
            errors.append((timed, "seconds", level))
    elif isinstance(result, Check):
        checks = [("sampled", result)]
        if isinstance(result, TraceCheck):
            curve = ("sampled", result.running_draws, result.running_error)
            errors.append(([curve], "draws", result.tolerance))
    items = result.item_residuals if isinstance(result, TraceCheck) and result.reference else None
    panels = 2 + len(errors) + len(checks) + 2 * (items is not None)
    columns = 2 if panels in (2, 4) else 3
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(5 * columns, 4.4 * rows), layout="constrained", dpi=110)
    places = (figure.add_subplot(rows, columns, panel + 1) for panel in range(panels))
    _draw_p_k(next(places), standard, checks)
    if isinstance(result, TraceCheck) and items is not None:
        _draw_residuals(next(places), next(places), result, items)
    for curves, unit, level in errors:
        _draw_errors(next(places), curves, unit, level, isinstance(standard, ExactPosterior))
    _draw_maps(places, standard, checks)
    return figure


def _plot_by_itself(check: TraceCheck) -> Figure:
    panels = 1 if check.item_residuals is None else 3
    figure = Figure(figsize=(5 * panels, 4.4), layout="constrained", dpi=110)
    of_k, *others = figure.subplots(1, panels, squeeze=False)[0]
    (seen,) = np.nonzero(check.p_k)
    of_k.errorbar(seen + 1, check.p_k[seen], 2 * check.p_k_mcse[seen], ls="", **_style(0))
    of_k.set(xlabel="number of clusters k", ylabel="p(k | y)")
    of_k.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    of_k.set_title("Sampled (±2 standard errors), with no reference", fontsize=11)
    if check.item_residuals is not None:
        _draw_residuals(others[0], others[1], check, check.item_residuals)
    return figure


def render(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format=form)
    return buffer.getvalue()


def save_plot(result: Result, path: PathLike) -> None:
    write_files({path: render(plot(result), require_suffix(path, PLOT_SUFFIXES)[1:])})
