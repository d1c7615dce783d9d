"""Figures, drawn without pyplot so that no window or global state is involved."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from ...core import Array
from ...core.files import PathLike, require_suffix, write_files
from ...oracle import ExactPosterior
from ..reference.result import Reference, record_of
from .band_plots import draw_bands
from .benchmark import Benchmark
from .marks import COLOURS, legend, plain_ticks, short, style
from .ranking import Ranking
from .results import Check, TraceCheck
from .sentences.shared import item_text
from .summaries import PLOT_SUFFIXES, Result, item_order, mapped_items, name_of, standard_of

_MOST_NAMED_ITEMS = 40
Standard: TypeAlias = ExactPosterior | Reference
Checks: TypeAlias = Sequence[tuple[str, Check]]


class Panel(NamedTuple):
    """A page draws each by itself, so that they can be stacked on a narrow screen."""

    description: str
    draw: Callable[[Axes], None]


def _heat_map(
    axes: Axes, matrix: Array, names: Sequence[str], title: str, unit: str, **scale: Any
) -> None:
    image = axes.imshow(matrix, interpolation="nearest", **scale)
    shown = list(map(short, names)) if len(names) <= _MOST_NAMED_ITEMS else []
    text: dict[str, Any] = {"fontsize": 9 if len(names) <= 15 else 7, "parse_math": False}
    upright = max(map(len, names)) * len(names) > 30
    axes.set_xticks(range(len(shown)), shown, rotation=90 if upright else 0, **text)
    axes.set_yticks(range(len(shown)), shown, **text)
    axes.tick_params(length=0)
    axes.set(xlabel="items, ordered by cluster", ylabel="the same items")
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.figure.colorbar(image, ax=axes, shrink=0.8, label=unit)


def _maps(standard: Standard, checks: Checks) -> Iterator[Panel]:
    """Items that cluster together are neighbours."""
    items, together = mapped_items(standard)
    if isinstance(standard, Reference):
        pairs = record_of(standard).statistics.followed
        gaps = [pairs.matrix(check._pairs.errors, 0.0) for _, check in checks]
    else:
        gaps = [
            check.cooccurrence[np.ix_(items, items)] - together
            for _, check in checks
            if check.cooccurrence is not None
        ]
    order, standard_name = item_order(together), name_of(standard)
    names, cells = [item_text(standard.model, item) for item in items[order]], np.ix_(order, order)
    title = f"{standard_name.capitalize()} co-occurrence"
    title += f", {len(items)} of {standard.n:,} items" if len(items) < standard.n else ""
    draw = partial(_heat_map, matrix=together[cells], names=names, title=title, vmin=0, vmax=1)
    yield Panel(title, partial(draw, unit="probability of sharing a cluster", cmap="Blues"))
    limit = max([0.05, *(np.abs(gap).max() for gap in gaps)])
    draw = partial(draw, unit="error in that probability", cmap="PuOr_r", vmin=-limit, vmax=limit)
    for (name, _), gap in zip(checks, gaps, strict=False):
        title = f"{short(name, 36)} − {standard_name}"
        yield Panel(title, partial(draw, matrix=gap[cells], title=title))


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
        handles.append(axes.errorbar(k + offset, p_k, 2 * error, ls="", **style(index)))
    headroom = 1 + 0.1 * len(checks)  # For the legend.
    axes.set(xlabel="number of clusters k", ylabel="p(k | y)", xlim=(k[0] - 0.6, k[-1] + 0.6))
    axes.set_ylim(0, headroom * axes.get_ylim()[1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    title = (
        f"{standard_name.capitalize()} and sampled (±2 standard errors)" if checks else "Exact p(k)"
    )
    axes.set_title(title, fontsize=11)
    if checks:
        legend(axes, handles, [standard_name, *(name for name, _ in checks)])


def _residuals(check: TraceCheck) -> list[Panel]:
    """There are none if we drew the labels."""
    if (items := check.item_residuals) is None or (check.parameters and not items.any()):
        return []

    def limits(line: Callable[..., Any], count: int) -> None:
        for side in (-1, 1):
            line(side * ndtri(check.false_alarm_rate / 4 / count), color="#666666", ls="--", lw=1)

    def pooled(axes: Axes) -> None:
        names = [textwrap.fill(name.removeprefix("the "), 24) for name in check.residuals]
        axes.barh(names, list(check.residuals.values()), color=COLOURS[0])
        axes.invert_yaxis()
        axes.tick_params(axis="y", labelsize=9)
        limits(axes.axvline, len(names))
        axes.set(xlabel="z (chance stays within the lines)")
        axes.set_title("Residuals, pooled over items", fontsize=11)

    def by_item(axes: Axes) -> None:
        axes.plot(np.arange(1, len(items) + 1), items, ".", markersize=3, color=COLOURS[0])
        limits(axes.axhline, len(items))
        axes.set(xlabel="item", ylabel="its z furthest from 0")
        axes.set_title("Residuals, item by item", fontsize=11)

    return [Panel("The pooled residuals", pooled), Panel("Each item's residual", by_item)]


def _draw_errors(
    axes: Axes, curves: Sequence[tuple[str, Array, Array]], unit: str, level: float, exact: bool
) -> None:
    drawn = {index: curve for index, curve in enumerate(curves) if curve[1] is not None}
    handles = [
        axes.loglog(x, np.maximum(errors, 1e-6), markevery=6, **style(index))[0]
        for index, (_, x, errors) in drawn.items()
    ]
    handles.append(axes.axhline(level, color="#666666", ls="--", lw=1))
    plain_ticks(axes)
    axes.set(xlabel=unit, ylabel="larger of p(k) and co-occurrence error")
    axes.set_title(
        f"{'True error' if exact else 'Difference from the reference'} against {unit}", fontsize=11
    )
    legend(axes, handles, [*(name for name, _, _ in drawn.values()), f"{level:g}"])


def plot(result: Result | Benchmark) -> Figure:
    """The figure of an exact posterior, a check, a ranking or a benchmark.

    Parameters
    ----------
    result : ExactPosterior, Check, Ranking or Benchmark
        What to draw: p(k), the co-occurrence of the items, and any sampler's errors.
    """
    return result.plot() if isinstance(result, Benchmark) else in_one_figure(panels_of(result))


def in_one_figure(panels: Sequence[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(5 * columns, 4.4 * rows), layout="constrained", dpi=110)
    for at, panel in enumerate(panels):
        panel.draw(figure.add_subplot(rows, columns, at + 1))
    return figure


def panels_of(result: Result) -> list[Panel]:
    if (standard := standard_of(result)) is None:
        assert isinstance(result, TraceCheck)
        return [Panel("The sampled p(k)", partial(_draw_p_k_alone, result)), *_residuals(result)]
    checks: list[tuple[str, Check]] = []
    errors: list[tuple[list[tuple[str, Array, Array]], str, float]] = []
    timed: list[Panel] = []
    if isinstance(result, Ranking):
        scores, level = result.scores, result.target_error
        checks = [(s.name, s.check) for s in scores]
        errors.append(
            ([(s.name, s.check.running_draws, s.running_error) for s in scores], "draws", level)
        )
        if any(score.seconds for score in scores):
            timed.append(Panel("The error against CPU time", partial(_draw_times, result)))
    elif isinstance(result, Check):
        checks = [("sampled", result)]
        if isinstance(result, TraceCheck):
            curve = ("sampled", result.running_draws, result.running_error)
            errors.append(([curve], "draws", result.tolerance))
    of_k = partial(_draw_p_k, standard=standard, checks=checks)
    panels = [Panel("The posterior of the number of clusters", of_k)]
    panels += _residuals(result) if isinstance(result, TraceCheck) and result.reference else []
    exact = isinstance(standard, ExactPosterior)
    for curves, unit, level in errors:
        draw = partial(_draw_errors, curves=curves, unit=unit, level=level, exact=exact)
        panels.append(Panel(f"The error against {unit}", draw))
    return [*panels, *timed, *_maps(standard, checks)]


def _draw_times(ranking: Ranking, axes: Axes) -> None:
    bands = {x.name: x._ranked_band for x in ranking.scores if x._ranked_band.timed}
    lines = draw_bands(axes, bands, ranking.target_error, [x.name for x in ranking.scores])
    axes.set_title("Error against CPU time, with 95% bands", fontsize=11)
    legend(axes, list(lines.values()), list(lines))


def _draw_p_k_alone(check: TraceCheck, axes: Axes) -> None:
    (seen,) = np.nonzero(check.p_k)
    axes.errorbar(seen + 1, check.p_k[seen], 2 * check.p_k_mcse[seen], ls="", **style(0))
    axes.set(xlabel="number of clusters k", ylabel="p(k | y)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_title("Sampled (±2 standard errors), with no reference", fontsize=11)


def render(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format=form)
    return buffer.getvalue()


def save_plot(result: Result | Benchmark, path: PathLike) -> None:
    write_files({path: render(plot(result), require_suffix(path, PLOT_SUFFIXES)[1:])})
