"""Which objects of a file are the draws: chains go together, and copies and summaries go."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...core.labels import canonical
from ._cells import numbers_in
from ._fit import Fit
from ._order import CHAIN
from ._request import Request

Path: TypeAlias = tuple[str, ...]
_MOST_DRAWS_OF_A_SUMMARY, _TIMES_LONGER = 20, 10


class Reading(NamedTuple):
    """Of one object as draws."""

    path: Path
    fit: Fit | InputError
    is_table: bool = False
    """Whether it has variables of its own, and is not one variable of a fit."""
    draws_last: bool | None = None


Candidate: TypeAlias = list[Reading]
"""The chains of one fit."""


def name_of_path(path: Path) -> str:
    return ".".join(path)


def name_of_all(candidate: Candidate) -> str:
    return " and ".join(name_of_path(part.path) for part in candidate)


def grouped(
    readings: Sequence[Reading], paths: Iterable[Path], request: Request
) -> list[Candidate]:
    """Objects whose paths differ in one name, which counts chains. `paths` has every object."""
    left, found, paths = list(readings), list[Candidate](), list(paths)
    for depth in range(max((len(reading.path) for reading in readings), default=0))[::-1]:
        alike = defaultdict(list)
        for reading in left:
            if len(reading.path) > depth and _counts_chains(reading, depth):
                alike[reading.path[:depth], reading.path[depth + 1 :]].append(reading)
        for (above, _), group in alike.items():
            beside = {path[depth] for path in paths if path[:depth] == above and path[depth:]}
            _require_all(group, depth, beside, request)
            if len(group) > 1:
                found.append(in_order(group, depth))
                left = [reading for reading in left if not any(reading is part for part in group)]
    return found + [[reading] for reading in left]


def _counts_chains(reading: Reading, depth: int) -> bool:
    """What has several chains itself is a fit, whatever it is called."""
    name = reading.path[depth]
    if isinstance(reading.fit, Fit) and len(reading.fit.lengths) > 1:
        return False
    stem = re.sub(r"[\d:#-]+", "", name).split(".")[0]
    return bool(
        CHAIN.fullmatch(stem) or (re.fullmatch(r"(seed|rep)?[_ ]?", stem, re.I) and name != stem)
    )


def _require_all(group: Candidate, depth: int, beside: set[str], request: Request) -> None:
    """A chain must not go missing in silence because it has no draws."""
    names = {reading.path[depth] for reading in group}
    stems = {re.sub(r"\d+", "", name) for name in names}
    for name in sorted(beside - names):
        if name != (stem := re.sub(r"\d+", "", name)) and stem in stems:
            like = name_of_path(group[0].path)
            raise request.error(f"{name} is named like a chain, but has no draws as {like} has")


def in_order(group: Candidate, depth: int | None = None) -> Candidate:
    names = [
        name_of_path(reading.path) if depth is None else reading.path[depth] for reading in group
    ]
    numbers = numbers_in(names) or range(len(group))
    return [group[at] for at in np.argsort(numbers, kind="stable")]


def without_copies(fits: dict[str, Fit | InputError], request: Request) -> list[str]:
    """Of those with the same draws, the one that keeps its chains and their order. A few rows
    beside many, such as the last state or a summary, go too."""
    if len(fits) < 2:
        return list(fits)
    rows = {name: _rows(fit, request) for name, fit in fits.items() if isinstance(fit, Fit)}
    draws = {name: max(map(len, chains), default=0) for name, chains in rows.items()}
    few = min(_MOST_DRAWS_OF_A_SUMMARY, max(draws.values(), default=0) // _TIMES_LONGER)
    best: dict[object, str] = {}
    for name in fits:
        if not draws.get(name):  # It could not be read, and may yet be the one that was meant.
            best[name] = name
        elif draws[name] > few:
            key = _contents(rows[name])
            best[key] = max(best.get(key, name), name, key=lambda x: _orderliness(rows[x]))
    return list(best.values())


def _rows(fit: Fit, request: Request) -> list[Array]:
    """Its canonical labels, or else the variables that were named, as (draws, values) for each
    chain."""
    for chains in fit.labels.values():
        return [] if isinstance(chains, InputError) else list(map(canonical, chains))
    names = [name for name in request.wanted if name in fit.variables] or fit.densities[:1]
    by_chain = zip(*(fit.variables[name].chains for name in names), strict=True)
    return [np.hstack([x.reshape(len(x), -1) for x in chain]) for chain in by_chain]


def _contents(chains: Sequence[Array]) -> bytes:
    """What tells its draws from others, whatever their order."""
    if chains[0].dtype.kind == "f":  # A copy may have its slots in another order.
        chains = [np.sort(chain).astype(np.float32).view(np.int32) for chain in chains]
    weights = np.random.default_rng(0).integers(1 << 63, size=max(x.shape[1] for x in chains))
    hashes = [np.einsum("di,i->d", chain, weights[: chain.shape[1]]) for chain in chains]
    return np.sort(np.concatenate(hashes)).tobytes()


def _orderliness(chains: Sequence[Array]) -> tuple[int, float]:
    """More chains, and then shorter steps."""
    steps = (np.diff(x, axis=0) ** 2 if x.dtype.kind == "f" else x[1:] != x[:-1] for x in chains)
    return len(chains), -sum(float(np.nansum(step)) for step in steps)
