"""The `simulate` command."""

import json as json_text
from typing import Any

from ..core import SCHEMA_VERSION, VERSION
from ..core.errors import InputError, require_count
from ..core.files import require_suffix, write_files
from ..formats.writing import DATA_SUFFIXES, data_file, data_text, plain_rows, record_path
from ..models import Simulation, save_model, simulate
from . import _terminal as terminal
from ._options import ModelOptions, OutputOptions
from ._overwriting import SIMULATION, with_record
from ._results import require_safe
from ._study import chosen_model, command_line, names_function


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
    if names_function(modelling):
        raise InputError("a function needs data to make its model: simulate from specs or TOML")
    prior, terms = chosen_model(modelling)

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
        record_text = json_text.dumps(record) + "\n"
        write_files({output: data_file(names, rows, output), record_path(output): record_text})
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
