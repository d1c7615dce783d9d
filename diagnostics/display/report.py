"""One self-contained HTML page for a result."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from ...core import VERSION
from ...core.answers import Answer
from ...core.files import PathLike, write_files
from ...oracle import ExactPosterior
from ..rulings import verdict_of_all
from .benchmark import Benchmark
from .estimates import cluster_rows, estimates_heading
from .plots import Panel, in_one_figure, panels_of, render
from .ranking import Ranking
from .results import Check, TraceCheck
from .run_plots import run_panels
from .summaries import (
    Result,
    check_rows,
    cluster_lines,
    estimate_rows,
    headline,
    hyperparameter_rows,
    parameter_rows,
    residual_rows,
    standard_of,
)


def write_report(
    result: Result | Benchmark,
    path: PathLike,
    *,
    command: str | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write one HTML page that needs no other file: the answers, the plots and the model.

    Parameters
    ----------
    result : ExactPosterior, Check, Ranking or Benchmark
        What to report.
    path : path
        Where to write it.
    command : str, optional
        The command that repeats the run, to show at the foot of the page.
    notes : sequence of str
        More remarks to show.
    """
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["with_code"] = _with_code
    parts = _of_benchmark(result) if isinstance(result, Benchmark) else _parts(result, notes)
    page = environment.from_string(source).render(**parts, command=command, version=VERSION)
    write_files({path: page})


def _with_code(text: str) -> Markup:
    """What stands between backticks is a name in the user's code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", escape(text)))


def _of_benchmark(result: Benchmark) -> dict[str, Any]:
    figures = [(f"The error on {name}", result.plot(problem=name)) for name in result.bands()]
    return {
        "heading": f"A benchmark of {len(result.outcomes):,} runs",
        "notes": result.remarks(),
        "table": result.rows(),
        "panels": [(text, _as_text(figure)) for text, figure in figures],
    }


def _parts(result: Result, notes: Sequence[str]) -> dict[str, Any]:
    posterior, model = standard_of(result), result.model
    parts = {
        "heading": _heading(result),
        "model": model.describe() + ([] if result is posterior else [headline(posterior)]),
        "answers": _answers(result),
        "notes": [*notes, *model.table.notes],
        "hyperparameters": hyperparameter_rows(result),
        "panels": _encoded(panels_of(result)),
        "estimates": estimate_rows(posterior) if isinstance(posterior, ExactPosterior) else [],
    }
    if isinstance(result, Ranking):
        parts["table"] = result.rows()
    if isinstance(result, Check):
        parts |= {"table": check_rows(result), "residuals": residual_rows(result)}
    if isinstance(result, TraceCheck):
        parts |= {"clusters": cluster_rows(result), "of_clusters": estimates_heading(result)}
        parts |= {"run_panels": _encoded(run_panels(result)), "parameters": parameter_rows(result)}
    return parts


def _answers(result: Result) -> list[Answer]:
    if isinstance(result, Check):
        return result.answers()
    if isinstance(result, ExactPosterior):
        return [Answer("The posterior", "", [headline(result)])]
    worst = verdict_of_all([score.check.verdict for score in result.scores])
    return [
        Answer("The clusters", "", cluster_lines(result)),
        Answer("The samplers", worst, [result.advice(), *result.remarks()]),
    ]


def _heading(result: Result) -> str:
    if isinstance(result, Ranking):
        return f"Samplers compared on {result.model.n:,} items"
    if isinstance(result, TraceCheck):
        return f"Check of {result.draws:,} draws on {result.model.n:,} items"
    what = "Test from exact starts" if isinstance(result, Check) else "The exact posterior"
    return f"{what} on {result.model.n:,} items"


def _encoded(panels: Sequence[Panel]) -> list[tuple[str, str]]:
    return [(panel.description, _as_text(in_one_figure([panel]))) for panel in panels]


def _as_text(figure: Figure) -> str:
    return base64.b64encode(render(figure, "png")).decode()
