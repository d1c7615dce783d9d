"""Anyone's trace, read for a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing, require_count
from ...formats.traces import Request, Trace, read_labels
from ...models import Model
from ...samplers import Run


@dataclass(frozen=True, eq=False)
class Draws:
    """A trace without its warm-up."""

    chains: list[Array]
    settings: dict[str, list[Array]]
    """Its own draws of random settings, cut like the chains."""
    warmup: int
    gaps: bool
    """Whether it is our run of a step whose labels had gaps."""

    @property
    def most_k(self) -> int:
        return max(int(chain.max()) for chain in self.chains) + 1


def read_trace(
    source: Any,
    model: Model,
    *,
    variable: str | None = None,
    layout: str | None = None,
    header: bool | None = None,
    match: str | None = None,
    columns: Sequence[str] = (),
) -> Trace:
    """Labels from paths, arrays, a list of chains, a DataFrame, an ArviZ object or a `Run`.

    Where there is more than one reading, name the `variable`; give the `layout`, such as
    "items-by-draws" or "draws-by-chains-by-items"; say whether a first line of numbers is a
    `header`; or `match` the items by "name" or by "position". `columns` names other variables,
    of one number a draw, to read beside the labels.
    """
    if isinstance(source, list | tuple):
        source = [_unwrapped(entry) for entry in source]
    request = request_for(
        model, variable=variable, layout=layout, header=header, match=match, columns=columns
    )
    return read_labels(_unwrapped(source), request)


def request_for(model: Model, **choices: Any) -> Request:
    most = int(model.kind.possible_k.max(initial=0))
    return Request(items=model.items, most_clusters=most, **choices)


def _unwrapped(source: Any) -> Any:
    return Trace(tuple(source.labels)) if isinstance(source, Run) else source


def read_draws(
    source: Any, model: Model, hyperparameters: Mapping[str, Any], warmup: int, **choices: Any
) -> Draws:
    require_count("warmup", warmup, 0)
    require_random(model, list(hyperparameters))
    names = [name for name in hyperparameters.values() if isinstance(name, str)]
    trace = read_trace(source, model, columns=names, **choices)
    if (shortest := min(map(len, trace.chains))) <= warmup:
        raise InputError(f"a warm-up of {warmup} leaves nothing of a chain of {shortest} draws")
    columns = {
        key: trace.columns[own] if isinstance(own, str) else _as_columns(own, trace.chains, key)
        for key, own in hyperparameters.items()
    }
    return Draws(
        chains=[chain[warmup:] for chain in trace.chains],
        settings={key: [own[warmup:] for own in column] for key, column in columns.items()},
        warmup=warmup,
        gaps=isinstance(source, Run) and source.gaps,
    )


def require_random(model: Model, names: Sequence[str]) -> None:
    known = [random.name for random in model.kind.randoms]
    for name in names:
        if name not in known:
            have = f"those of this model are {listing(known)}" if known else "write key~law(a,b)"
            raise InputError(f"{name!r} is not a random setting: {have}")


def _as_columns(draws: Any, chains: Sequence[Array], name: str) -> list[Array]:
    """A user's array, or list of them, cut like the chains."""
    lengths = [len(chain) for chain in chains]
    try:
        parts = [np.asarray(own, float) for own in (draws if np.ndim(draws[0]) else [draws])]
    except (TypeError, ValueError, IndexError, KeyError):
        parts = []
    if [own.shape for own in parts] == [(sum(lengths),)]:
        return np.split(parts[0], np.cumsum(lengths)[:-1])
    if [own.shape for own in parts] != [(length,) for length in lengths]:
        raise InputError(
            f"{name} needs a column's name, or a number for each draw of each chain: "
            f"{listing(lengths)}"
        )
    return parts
