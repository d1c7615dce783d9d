"""What the commands that study a data set do with their results, before they print their own."""

import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from .. import diagnostics
from ..core.files import require_suffix
from ..core.progress import notice
from ..diagnostics.display.summaries import PLOT_SUFFIXES, Result
from ..diagnostics.study import Study
from ..diagnostics.trace.method import MOST_ITEMS_WITH_LOG_POSTERIOR
from ..models import Model, save_model
from ..models.stored.identity import recorded
from ..oracle import ExactPosterior
from ..oracle.planning import has_mode
from . import _terminal as terminal
from ._arguments import model_path
from ._options import ModelOptions, OutputOptions
from ._overwriting import IMAGE, MODEL, PAGE, Output, require_outputs


def require_safe(
    modelling: ModelOptions,
    outputs: OutputOptions,
    *more: Output,
    inputs: Iterable[str | None] = (),
) -> None:
    if outputs.plot:
        require_suffix(outputs.plot, PLOT_SUFFIXES)
    shared = [
        Output("--plot", outputs.plot, IMAGE),
        Output("--report", outputs.report, PAGE),
        Output("--save-model", modelling.save_model, MODEL),
    ]
    require_outputs([*more, *shared], [model_path(modelling), *inputs])


def command_line() -> str:
    return shlex.join(["exactcheck", *sys.argv[1:]])


def record_of(study: Study) -> dict[str, Any]:
    """What a JSON document needs so that it can be made again."""
    return {"command": command_line(), **recorded(study.model), **study.origin(study.model)}


def introduce(
    model: Model,
    notes: Iterable[str],
    modelling: ModelOptions,
    as_json: bool,
    answer: Sequence[str] = (),
) -> None:
    """Save the model if asked, and say what was modelled. The `answer` follows any subsample."""
    if modelling.save_model:
        save_model(model, modelling.save_model)
    unsaid = _not_said(model, notes)
    if as_json:
        for note in unsaid:
            notice(note)
        return
    first = [note for note in unsaid if note.startswith("SUBSAMPLE")]
    for note in first:
        terminal.say(note, style="bold")
    terminal.say(*answer, *(note for note in unsaid if note not in first), *model.describe())


def _not_said(model: Model, notes: Iterable[str]) -> list[str]:
    """Those on the data were said as they were read."""
    return [note for note in notes if note not in model.table.notes]


def deliver(
    result: Result,
    modelling: ModelOptions,
    outputs: OutputOptions,
    study: Study | None = None,
    answer: Sequence[str] = (),
) -> None:
    """Write the files, then the JSON or the opening lines. A posterior needs its `study`."""
    notes = study.remarks if study else getattr(result, "notes", ())
    if (outputs.json or outputs.report) and (posterior := getattr(result, "posterior", None)):
        _find_mode_if_quick(posterior)
    write_figures(result, outputs, _not_said(result.model, notes))
    introduce(result.model, notes, modelling, outputs.json, answer)
    if outputs.json:
        origin = record_of(study) if study else {"command": command_line()}
        terminal.emit_json(result.to_dict() | origin)


def write_figures(result: Any, outputs: OutputOptions, notes: Sequence[str] = ()) -> None:
    if outputs.plot:
        from ..diagnostics.display.plots import save_plot  # Matplotlib takes a second to import.

        save_plot(result, outputs.plot)
    if outputs.report:
        diagnostics.write_report(result, outputs.report, command=command_line(), notes=notes)


def _find_mode_if_quick(posterior: ExactPosterior) -> None:
    quick = posterior.n <= MOST_ITEMS_WITH_LOG_POSTERIOR and posterior.engine == "direct"
    if quick and has_mode(posterior.model.kind):
        posterior.best_by_k()
