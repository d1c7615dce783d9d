"""The samplers of a ranking or a benchmark, each under a name of its own."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..samplers import Sampler
from ..samplers.registry import make_sampler
from .trace.saved import SavedRun


def named_samplers(given: Any) -> tuple[dict[str, Sampler], list[SavedRun]]:
    """From one, a mapping, or a sequence in which some may be pairs of a name and a sampler."""
    if isinstance(given, str | Sampler | SavedRun) or callable(given):
        given = [given]
    live, saved = dict[str, Sampler](), list[SavedRun]()
    for entry in given.items() if isinstance(given, Mapping) else given:
        is_pair = (
            isinstance(entry, tuple) and len(entry) == 2 and not isinstance(entry[0], SavedRun)
        )
        name, one = entry if is_pair else (None, entry)
        runs = one if isinstance(one, list | tuple) else [one]
        if runs and all(isinstance(run, SavedRun) for run in runs):
            saved += [run if name is None else replace(run, name=str(name)) for run in runs]
            continue
        sampler = make_sampler(one)  # type: ignore[arg-type]
        name = str(sampler if name is None else name)
        names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
        live[next(each for each in names if each not in live)] = sampler
    if taken := {run.name for run in saved} & live.keys():
        raise InputError(f"{taken.pop()} is a live sampler too: give the saved run another name")
    return live, saved
