"""The `simulate` command."""

from typing import Any

from ..core import SCHEMA_VERSION, VERSION
from ..core.errors import InputError, require_count
from ..core.files import require_suffix
from ..diagnostics.study import stated_model
from ..formats.writing import (
    DATA_SUFFIXES,
    data_file,
    data_text,
    plain_rows,
    record_path,
    write_with_record,
)
from ..models import Simulation, save_model, simulate
from . import _terminal as terminal
from ._arguments import of_study
from ._options import ModelOptions, OutputOptions
from ._overwriting import SIMULATION, with_record
from ._results import command_line, require_safe


def run(
    modelling: ModelOptions,
    n: int,
    features: int | None,
    levels: int,
    trials: int,
    output: str | None,
    seed: int,
    json: bool,
) -> None:
    require_safe(modelling, OutputOptions(), *with_record(output, SIMULATION))
    require_suffix(output or "standard-output.csv", DATA_SUFFIXES)
    require_count("--seed", seed, 0)
    prior, terms, function = stated_model(
        of_study(modelling).get("model"), modelling.prior, modelling.likelihood
    )
    if function:
        raise InputError("a function needs data to make its model: simulate from specs or TOML")

    drawn = simulate(
        n,
        prior or "dp",
        terms or "normal-gamma",
        features=features,
        levels=levels,
        trials=trials,
        seed=seed,
    )
    model, record = drawn.model, _record(drawn, seed)
    names = list(model.table.columns)
    rows = plain_rows(model.table)

    if output:
        write_with_record(output, data_file(names, rows, output), record)
    if modelling.save_model:
        save_model(model, modelling.save_model)
    if json:
        terminal.emit_json(record | {"columns": names, "data": rows})
    elif output:
        made = f"{n:,} items in {drawn.labels.max() + 1} clusters"
        terminal.say(*model.describe())
        terminal.say(f"wrote {made} to {output}, and labels to {record_path(output)}")
    else:
        terminal.emit(data_text(names, rows))
        for line in [*model.describe(), f"partition: {' '.join(map(str, drawn.labels))}"]:
            terminal.notice(line)


def _record(drawn: Simulation, seed: int) -> dict[str, Any]:
    return {
        "schema_version": SCHEMA_VERSION,
        "version": VERSION,
        "command": command_line(),
        "seed": seed,
        "model": drawn.model.to_dict(),
        "n": drawn.model.n,
        "labels": drawn.labels.tolist(),
        "hyperparameters": drawn.hyperparameters,
    }
