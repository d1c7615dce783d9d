"""Anyone's trace, read for a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing, require_count
from ...formats.traces import Request, Trace, read_labels
from ...models import Model
from ...samplers import Run
from .weights import Weights


@dataclass(frozen=True, eq=False)
class Draws:
    """A trace without its warm-up."""

    chains: list[Array]
    settings: dict[str, list[Array]]
    """Its own draws of random settings, cut like the chains."""
    warmup: int
    gaps: bool
    """Whether it is our run of a step whose labels had gaps."""
    independent: bool = False
    """Whether they are as independent as they look: the user says so, or we ran them."""
    weights: list[Array] | None = None
    """Positive, unequal, and with a mean of 1."""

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
    unweighted: bool = False,
) -> Trace:
    """Labels from paths, arrays, a list of chains, a DataFrame, an ArviZ object or a `Run`.

    Where there is more than one reading, name the `variable`; give the `layout`, such as
    "items-by-draws" or "draws-by-chains-by-items"; say whether a first line of numbers is a
    `header`; or `match` the items by "name" or by "position". `columns` names other variables,
    of one number a draw, to read beside the labels. Any other that is named like a weight is
    refused, unless the draws are declared `unweighted`.
    """
    if isinstance(source, list | tuple):
        source = [_unwrapped(entry) for entry in source]
    request = request_for(
        model,
        variable=variable,
        layout=layout,
        header=header,
        match=match,
        columns=columns,
        unweighted=unweighted,
    )
    return read_labels(_unwrapped(source), request)


def request_for(model: Model, **choices: Any) -> Request:
    most = int(model.kind.possible_k.max(initial=0))
    return Request(items=model.items, most_clusters=most, **choices)


def _unwrapped(source: Any) -> Any:
    return Trace(tuple(source.labels)) if isinstance(source, Run) else source


def read_draws(
    source: Any,
    model: Model,
    hyperparameters: Mapping[str, Any],
    warmup: int,
    weights: Weights,
    independent: bool,
    **choices: Any,
) -> Draws:
    require_count("warmup", warmup, 0)
    require_random(model, list(hyperparameters))
    if weights.given and hyperparameters:
        raise InputError("the draws of a setting cannot be checked with weights: leave one out")
    names = [name for name in hyperparameters.values() if isinstance(name, str)] + weights.columns
    trace = read_trace(source, model, columns=names, unweighted=weights.declared, **choices)
    if (shortest := min(map(len, trace.chains))) <= warmup:
        raise InputError(f"a warm-up of {warmup} leaves nothing of a chain of {shortest} draws")

    def column(name: str, own: Any) -> list[Array]:
        whole = trace.columns[own] if isinstance(own, str) else _as_columns(own, trace.chains, name)
        return [part[warmup:] for part in whole]

    draws = Draws(
        chains=[chain[warmup:] for chain in trace.chains],
        settings={name: column(name, own) for name, own in hyperparameters.items()},
        warmup=warmup,
        gaps=isinstance(source, Run) and source.gaps,
        independent=independent or isinstance(source, Run),
    )
    for name, own in draws.settings.items():
        if not all(np.isfinite(part).all() for part in own):
            raise InputError(f"a draw of {name} is missing or is not a finite number")
    if not weights.given:
        return draws
    return _weighted(draws, weights.normalised(column("weights", weights.source)))


def _weighted(draws: Draws, weights: Sequence[Array]) -> Draws:
    """A draw of no weight goes, as it may well be impossible."""
    pairs = zip(draws.chains, weights, strict=True)
    kept = [(chain[own > 0], own[own > 0]) for chain, own in pairs if own.any()]
    equal = np.ptp(np.concatenate(weights)) == 0
    return replace(
        draws,
        chains=[chain for chain, _ in kept],
        weights=None if equal else [own for _, own in kept],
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
