"""One self-contained HTML page for a result."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ...core import VERSION
from ...core.files import PathLike, write_files
from ...oracle import ExactPosterior
from .plots import plot, render
from .ranking import Ranking
from .results import Check, TraceCheck, all_answers
from .run_plots import plot_run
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
    """Write the verdict, the plots, the model and, if given, the command that repeats the run."""
    posterior = standard_of(result)
    model = (result.scores[0].check if isinstance(result, Ranking) else result).model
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
        run_figure=_encoded(plot_run(result)) if isinstance(result, TraceCheck) else None,
        figure=_encoded(plot(result)),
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


def _encoded(figure: Figure) -> str:
    return base64.b64encode(render(figure, "png")).decode()
