"""The `benchmark` command."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import diagnostics
from ..core.arguments import given_in
from ..core.errors import InputError
from ..core.files import require_suffix
from ..diagnostics import SUITE, benchmark, problem
from ..diagnostics.display.benchmark import TABLE_SUFFIXES
from . import _terminal as terminal
from ._arguments import read_study
from ._cluster import cluster
from ._options import (
    DataOptions,
    ModelOptions,
    OutputOptions,
    ProposalOptions,
    SavedRunOptions,
    VerdictOptions,
)
from ._overwriting import BENCHMARK, RUNS, TABLE, Output
from ._results import command_line, require_safe, write_figures
from ._samplers import make_samplers
from ._saved import live_value, saved_runs
from ._user_code import prints_to_stderr

_USUAL_SAMPLERS = ["auto", "gibbs", "split-merge"]


def run(
    problems: list[str] | None,
    sampler: list[str] | None,
    modelling: ModelOptions,
    reading: DataOptions,
    levels: VerdictOptions,
    outputs: OutputOptions,
    saved: SavedRunOptions,
    table: list[str] | None,
    runs: str | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    if modelling.save_model:
        raise InputError("a benchmark has a model for each problem: drop --save-model")
    seconds = live_value(saved, "seconds", float)
    saved = replace(saved, seconds=[x for x in saved.seconds or () if "=" in x] or None)
    others = [_with_problem(run) for run in saved_runs(saved)]
    if runs:
        require_suffix(runs, TABLE_SUFFIXES[:1])
    for path in table or ():
        require_suffix(path, TABLE_SUFFIXES)
    files = [
        Output("--output", options["output"], BENCHMARK),
        Output("--runs", runs, RUNS),
        *(Output("--table", path, TABLE) for path in table or ()),
    ]
    traces = [path for other in others for path in other.trace]
    require_safe(modelling, outputs, *files, inputs=[*(problems or ()), *traces])
    options |= given_in(levels) | ({} if seconds is None else {"seconds": seconds})
    with prints_to_stderr(), cluster(scheduler) as executor:
        chosen = _problems(problems or [], modelling, reading, options["seed"])
        live = make_samplers(sampler or ([] if others else _USUAL_SAMPLERS), ProposalOptions())
        result = benchmark([*live, *others], chosen, executor=executor, **options)

    for path in table or ():
        result.write_table(path)
    if runs:
        result.write_table(runs, runs=True)
    write_figures(result, outputs)
    if outputs.json:
        terminal.emit_json(result.to_dict() | {"command": command_line()})
    else:
        terminal.table(result.rows())
        terminal.say("", *result.remarks())


def _with_problem(run: diagnostics.SavedRun) -> diagnostics.SavedRun:
    name, _, of = run.name.partition("@")
    return replace(run, name=name, problem=of.removeprefix("problem:") or None)


def _problems(given: list[str], modelling: ModelOptions, reading: DataOptions, seed: int) -> Any:
    """The options of a model or of data apply to every one."""
    restated = (modelling, reading) != (ModelOptions(), DataOptions())
    if not given and modelling.model:
        return {modelling.model: read_study(None, modelling, reading, seed).model}
    found: dict[str, Any] = {}
    for entry in given or map(str, SUITE):
        name, is_file = entry.removeprefix("problem:"), Path(entry).exists() or "." in entry
        if is_file or restated:
            data = entry if is_file else f"problem:{name}"
            found[name] = read_study(data, modelling, reading, seed).model
        else:
            found[name] = problem(name)
    return found
