"""One self-contained HTML page for a result."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

from ...core import VERSION
from ...core.files import PathLike, write_files
from ...oracle import ExactPosterior
from .estimates import cluster_rows, estimates_heading
from .plots import Panel, in_one_figure, panels_of, render
from .ranking import Ranking
from .results import Check, TraceCheck, all_answers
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
    posterior = standard_of(result)
    model = result.model
    title: str
    if isinstance(result, Check):
        title, lead, details = result.verdict, result.reason, result.diagnosis()
        table = check_rows(result)
    elif isinstance(result, Ranking):
        verdicts = [score.check.verdict for score in result.scores]
        title = next(v for v in ("fail", "inconclusive", "pass") if v in verdicts)
        accurate = sum(score.check.accuracy == "accurate" for score in result.scores)
        lead = f"{verdicts.count('pass')} of {len(verdicts)} samplers pass"
        lead += f", and the first run is accurate for {accurate}"
        details, table = result.remarks(), result.rows()
    else:
        title, lead, details, table = "exact posterior", headline(posterior), [], []
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title,
        lead=lead,
        details=details,
        table=table,
        answers=all_answers(result) if isinstance(result, TraceCheck) else [],
        heading=_heading(result),
        run_panels=_encoded(run_panels(result)) if isinstance(result, TraceCheck) else [],
        panels=_encoded(panels_of(result)),
        clusters=cluster_rows(result) if isinstance(result, TraceCheck) else [],
        of_clusters=estimates_heading(result) if isinstance(result, TraceCheck) else "",
        exact=headline(posterior),
        estimates=estimate_rows(posterior) if isinstance(posterior, ExactPosterior) else [],
        residuals=residual_rows(result) if isinstance(result, Check) else [],
        hyperparameters=hyperparameter_rows(result),
        parameters=parameter_rows(result),
        model=model.describe(),
        notes=[*notes, *model.table.notes],
        command=command,
        version=VERSION,
    )
    write_files({path: page})


def _heading(result: Result) -> str:
    if isinstance(result, Ranking):
        return f"Samplers compared on {result.scores[0].check.model.n:,} items"
    if isinstance(result, TraceCheck):
        return f"Check of {result.draws:,} draws on {result.model.n:,} items"
    what = "Test from exact starts" if isinstance(result, Check) else "The exact posterior"
    return f"{what} on {result.model.n:,} items"


def _encoded(panels: Sequence[Panel]) -> list[tuple[str, str]]:
    return [
        (panel.description, base64.b64encode(render(in_one_figure([panel]), "png")).decode())
        for panel in panels
    ]
