"""From `compare`'s options to the saved runs that it ranks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError, listing
from ..diagnostics import SavedRun
from ..diagnostics.trace.saved import expanded
from ._arguments import by_key
from ._options import SavedRunOptions


def live_value(options: SavedRunOptions, key: str, kind: type) -> Any:
    """What an option says without NAME=, which is for live samplers."""
    plain = [value for value in getattr(options, key) or () if "=" not in value]
    return _number(f"--{key}", plain[-1], kind) if plain else None


def saved_runs(options: SavedRunOptions) -> list[SavedRun]:
    """Each with its files, which are not read yet."""
    traces = list(map(_name_and_files, options.trace or ()))
    names = [name for name, _ in traces]
    if not names and (
        replace(options, warmup=None) != SavedRunOptions() or "=" in "".join(options.warmup or ())
    ):
        raise InputError("the options of saved runs need one: add --trace NAME=FILES")

    def values(key: str, name: str, parts: int = 1) -> tuple[list[str], list[str]]:
        return _for_run(f"--{key.replace('_', '-')}", getattr(options, key), name, names, parts)

    def last(key: str, name: str) -> str | None:
        shared, for_run = values(key, name)
        return next(reversed(shared + for_run), None)

    def keyed(key: str, name: str) -> dict[str, str]:
        shared, for_run = values(key, name, parts=2)
        return by_key(f"--{key}", shared) | by_key(f"--{key}", for_run)

    runs = []
    for at, (name, files) in enumerate(traces):
        shared, for_run = values("seconds", name)
        times, repeats = for_run or shared, names.count(name)
        if len(times) not in (0, 1, repeats):
            raise InputError(
                f"give --seconds for {name} once, or once for each of its {repeats} runs"
            )
        seconds = [_number("--seconds", text, float) for text in times] or [None]
        run = SavedRun(
            name,
            files,
            seconds[names[:at].count(name) % len(seconds)],
            warmup=_number("--warmup", last("warmup", name) or "0", int),
            variable=last("variable", name) or (False if options.no_labels else None),
            layout=last("layout", name),
            parameters=keyed("parameter", name),
            hyperparameters=keyed("hyperparameter", name),
            weights=last("weights", name) or (False if options.no_weights else None),
            log_weights=last("log_weights", name),
            independent=options.independent,
            match=options.match,
            trace_header=options.trace_header,
            log_density=last("log_density", name),
        )
        runs.append(run)
    return runs


def _name_and_files(option: str) -> tuple[str, list[str]]:
    name, _, files = option.partition("=")
    if not (name and files):
        raise InputError(
            f"write --trace NAME=FILES, with a glob or commas for several, not {option!r}"
        )
    patterns = (
        [files] if Path(files).exists() else [pattern.strip() for pattern in files.split(",")]
    )
    return name, expanded(patterns)


def _for_run(
    flag: str, options: Sequence[str] | None, name: str, names: Sequence[str], parts: int
) -> tuple[list[str], list[str]]:
    """The values for all runs, and its own. A value has this many `parts`, joined by `=`."""
    for_run, shared = [], []
    for option in options or ():
        first, _, rest = option.partition("=")
        if option.count("=") < parts:
            shared.append(option)
        elif first not in names:
            raise InputError(f"{flag} {option}: the saved runs are {listing(dict.fromkeys(names))}")
        elif first == name:
            for_run.append(rest)
    return shared, for_run


def _number(flag: str, text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"{flag} needs a {'whole ' * (kind is int)}number, not {text!r}") from None
