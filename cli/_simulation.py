"""The `simulate` command."""

import csv
import io
import json
from typing import Any

import numpy as np

from .. import models
from ..models import InputError
from ..models._errors import require_count
from ..models._files import DELIMITERS, VERSION, require_suffix, write_npy, write_text
from ..oracle._posterior import SCHEMA_VERSION
from . import _terminal as terminal
from ._job import chosen_model, command_line, require_outputs
from ._options import ModelOptions


def simulate(
    modelling: ModelOptions,
    n: int,
    shape: dict[str, Any],
    output: str | None,
    seed: int,
    as_json: bool,
) -> None:
    require_count("--seed", seed, 0)
    require_outputs([output, output and f"{output}.json", modelling.save_model], [modelling.model])
    suffix = require_suffix(output, [*DELIMITERS, ".npy"]) if output else ".csv"
    prior, terms = chosen_model(modelling)
    drawn = models.simulate(n, prior or "dp", terms or "normal-gamma", seed=seed, **shape)
    columns = drawn.model.table.columns
    cells = [[_plain(cell) for cell in row] for row in zip(*columns.values(), strict=True)]
    record = {
        "schema_version": SCHEMA_VERSION,
        "version": VERSION,
        "command": command_line(),
        "seed": seed,
        "model": drawn.model.to_dict(),
        "n": n,
        "labels": drawn.labels.tolist(),
    }
    if output:
        if suffix != ".npy":
            write_text(output, _as_text([list(columns), *cells], suffix))
        elif any(isinstance(cell, str) for cell in cells[0]):
            raise InputError("categorical columns are text: write them to .csv, not .npy")
        else:
            write_npy(output, np.array(cells))
        write_text(f"{output}.json", json.dumps(record) + "\n")
    if modelling.save_model:
        models.save_model(drawn.model, modelling.save_model)
    if as_json:
        terminal.emit_json(record | {"columns": list(columns), "data": cells})
    elif output:
        terminal.say(*drawn.model.describe())
        k = drawn.labels.max() + 1
        terminal.say(f"wrote {n:,} items in {k} clusters to {output}, and labels to {output}.json")
    else:
        print(_as_text([list(columns), *cells], suffix), end="")
        for line in [*drawn.model.describe(), f"partition: {' '.join(map(str, drawn.labels))}"]:
            terminal.notice(line)


def _as_text(rows: list[Any], suffix: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=DELIMITERS[suffix], lineterminator="\n").writerows(rows)
    return text.getvalue()


def _plain(cell: Any) -> str | int | float:
    if isinstance(cell, str):
        return cell
    return int(cell) if cell == np.round(cell) and abs(cell) < 1e15 else float(cell)
