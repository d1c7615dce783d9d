"""What the commands that study a data set do with their results, before they print their own."""

from collections.abc import Iterable

from .. import diagnostics
from ..core.files import require_suffix
from ..diagnostics.display.summaries import PLOT_SUFFIXES, Result
from ..models import save_model
from . import _terminal as terminal
from ._options import ModelOptions, OutputOptions
from ._overwriting import IMAGE, MODEL, PAGE, Output, require_outputs
from ._study import Study, command_line, model_path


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


def introduce(study: Study, modelling: ModelOptions, as_json: bool) -> None:
    """Save the model if asked, and say what was modelled."""
    if modelling.save_model:
        save_model(study.model, modelling.save_model)
    for remark in study.remarks():
        if as_json:
            terminal.notice(f"note: {remark}")
        else:
            terminal.say(remark, style="bold" if remark == study.subsample else "")
    if not as_json:
        terminal.say(*study.model.describe())


def deliver(study: Study, result: Result, modelling: ModelOptions, outputs: OutputOptions) -> None:
    """Write the files, then the JSON or the opening lines."""
    if outputs.plot:
        from ..diagnostics.display.plots import save_plot

        save_plot(result, outputs.plot)
    if outputs.report:
        notes = study.remarks()
        diagnostics.write_report(result, outputs.report, command=command_line(), notes=notes)
    introduce(study, modelling, outputs.json)
    if outputs.json:
        terminal.emit_json(result.to_dict() | study.record())
