"""One self-contained HTML page for a result."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

from ...core import VERSION
from ...core.answers import Answer
from ...core.files import PathLike, write_files
from ...oracle import ExactPosterior
from .estimates import cluster_rows, estimates_heading
from .plots import Panel, in_one_figure, panels_of, render
from .ranking import Ranking
from .results import Check, TraceCheck
from .run_plots import run_panels
from .summaries import (
    Result,
    check_rows,
    estimate_rows,
    headline,
    hyperparameter_rows,
    parameter_rows,
    residual_rows,
    standard_of,
)


def write_report(
    result: Result, path: PathLike, *, command: str | None = None, notes: Sequence[str] = ()
) -> None:
    """Write one HTML page that needs no other file: the answers, the plots and the model.

    Parameters
    ----------
    result : ExactPosterior, Check or Ranking
        What to report.
    path : path
        Where to write it.
    command : str, optional
        The command that repeats the run, to show at the foot of the page.
    notes : sequence of str
        More remarks to show.
    """
    posterior, model = standard_of(result), result.model
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        answers=_answers(result),
        table=check_rows(result) if isinstance(result, Check) else getattr(result, "rows", list)(),
        heading=_heading(result),
        run_panels=_encoded(run_panels(result)) if isinstance(result, TraceCheck) else [],
        panels=_encoded(panels_of(result)),
        clusters=cluster_rows(result) if isinstance(result, TraceCheck) else [],
        of_clusters=estimates_heading(result) if isinstance(result, TraceCheck) else "",
        estimates=estimate_rows(posterior) if isinstance(posterior, ExactPosterior) else [],
        residuals=residual_rows(result) if isinstance(result, Check) else [],
        hyperparameters=hyperparameter_rows(result),
        parameters=parameter_rows(result),
        model=model.describe() + ([] if result is posterior else [headline(posterior)]),
        notes=[*notes, *model.table.notes],
        command=command,
        version=VERSION,
    )
    write_files({path: page})


def _answers(result: Result) -> list[Answer]:
    if isinstance(result, Check):
        return result.answers()
    if isinstance(result, ExactPosterior):
        return [Answer("The posterior", "", [headline(result)])]
    verdicts = [score.check.verdict for score in result.scores]
    accurate = sum(score.check.accuracy == "accurate" for score in result.scores)
    lead = (
        f"{verdicts.count('pass')} of {len(verdicts)} samplers pass, and the first run is "
        f"accurate for {accurate}."
    )
    worst = next(word for word in ("fail", "inconclusive", "pass") if word in verdicts)
    return [Answer("The samplers", worst, [lead, *result.remarks()])]


def _heading(result: Result) -> str:
    if isinstance(result, Ranking):
        return f"Samplers compared on {result.model.n:,} items"
    if isinstance(result, TraceCheck):
        return f"Check of {result.draws:,} draws on {result.model.n:,} items"
    what = "Test from exact starts" if isinstance(result, Check) else "The exact posterior"
    return f"{what} on {result.model.n:,} items"


def _encoded(panels: Sequence[Panel]) -> list[tuple[str, str]]:
    return [
        (panel.description, base64.b64encode(render(in_one_figure([panel]), "png")).decode())
        for panel in panels
    ]
