"""The `problem` command."""

from ..core import SCHEMA_VERSION, VERSION
from ..diagnostics import problem
from ..diagnostics.suite import ALL_PROBLEMS
from ..formats.writing import data_text, plain_rows
from . import _terminal as terminal


def run(name: str | None, json: bool) -> None:
    head = {"schema_version": SCHEMA_VERSION, "version": VERSION}
    if name is None:
        rows = [
            {"name": entry.name, "description": entry.description, "prior": entry.prior}
            | {"likelihood": entry.likelihood or "inferred"}
            for entry in ALL_PROBLEMS.values()
        ]
        return terminal.emit_json(head | {"problems": rows}) if json else terminal.table(rows)
    chosen = problem(name.removeprefix("problem:"))
    names, data = list(chosen.model.table.columns), plain_rows(chosen.model.table)
    if json:
        specs = {"prior": chosen.prior, "likelihood": chosen.likelihood, "credit": chosen.credit}
        return terminal.emit_json(
            head | specs | {"model": chosen.model.to_dict(), "columns": names, "data": data}
        )
    for line in chosen.model.describe():
        terminal.notice(line)
    if chosen.credit:
        terminal.notice(f"source: {chosen.credit}")
    return terminal.emit(data_text(names, data))
