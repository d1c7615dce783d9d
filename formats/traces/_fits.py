"""Which of a fit's variables are the draws: its chains together, and one of any copies."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ._cells import numbers_in
from ._headings import CHAIN
from ._request import Request

Path: TypeAlias = tuple[str, ...]
_NO_CHAIN = re.compile(
    r"[zcs]|(labels?|clust|alloc|assign|member|partition|sims|warm|burn|prior|init|tru[et]).*", re.I
)
"""Names that say what a variable is, and not which chain."""
_MOST_DRAWS_OF_A_SUMMARY, _TIMES_LONGER = 20, 10


class Reading(NamedTuple):
    """Of one variable as labels."""

    path: Path
    chains: list[Array] | InputError
    request: Request
    """With what was found beside them."""


Candidate: TypeAlias = list[Reading]


def name_of_path(path: Path) -> str:
    return ".".join(path)


def chains_of(candidate: Candidate) -> list[Array]:
    return [chain for part in candidate if isinstance(part.chains, list) for chain in part.chains]


def grouped(readings: Sequence[Reading], paths: Iterable[Path], unrelated: bool) -> list[Candidate]:
    """Variables whose paths differ in one name, which counts chains. `paths` has every variable,
    and those at the top may be `unrelated`."""
    left, found, paths = list(readings), list[Candidate](), list(paths)
    for depth in range(max((len(reading.path) for reading in readings), default=0)):
        alike = defaultdict(list)
        for reading in (entry for entry in left if len(entry.path) > depth):
            numbered = _counts_chains(reading.path[depth])
            alike[reading.path[:depth], numbered, reading.path[depth + 1 :]].append(reading)
        for (above, numbered, _), group in alike.items():
            beside = {path[depth] for path in paths if path[:depth] == above and path[depth:]}
            in_list = not (unrelated and depth == 0) and _fill_a_list(group, beside)
            if len(group) > 1 and (numbered or in_list):
                found.append(in_order(group, depth))
                left = [reading for reading in left if not any(reading is part for part in group)]
            if numbered:
                _require_all(group, depth, beside)
    return found + [[reading] for reading in left]


def _counts_chains(name: str) -> bool:
    stem = re.sub(r"[\d:#-]+", "", name).split(".")[0]
    return bool(
        CHAIN.fullmatch(stem) or (re.fullmatch(r"(seed|rep)?[_ ]?", stem, re.I) and name != stem)
    )


def _fill_a_list(group: Sequence[Reading], beside: set[str]) -> bool:
    """Under other names, they must be all that their list holds, and be one chain of one size."""
    sizes = {
        tuple(map(len, reading.chains)) if isinstance(reading.chains, list) else ()
        for reading in group
    }
    return (
        len(group) == len(beside)
        and len(sizes) == 1
        and len(sizes.pop()) < 2
        and not any(map(_NO_CHAIN.fullmatch, beside))
    )


def _require_all(group: Candidate, depth: int, beside: set[str]) -> None:
    """A chain must not go missing in silence because it is not labels."""
    names = {reading.path[depth] for reading in group}
    stems = {re.sub(r"\d+", "", name) for name in names}
    for name in sorted(beside - names):
        if name != (stem := re.sub(r"\d+", "", name)) and stem in stems:
            like = name_of_path(group[0].path)
            raise group[0].request.error(
                f"{name} is named like a chain, but has no labels as {like} has"
            )


def in_order(group: Candidate, depth: int | None = None) -> Candidate:
    names = [
        name_of_path(reading.path) if depth is None else reading.path[depth] for reading in group
    ]
    numbers = numbers_in(names) or range(len(group))
    return [group[at] for at in np.argsort(numbers, kind="stable")]


def without_copies(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Of those with the same draws, the one that keeps its chains and their order. A few rows
    beside many, such as the last state or a summary, go too."""
    if len(candidates) < 2:
        return list(candidates)
    draws = [max(map(len, chains_of(candidate)), default=0) for candidate in candidates]
    few = min(_MOST_DRAWS_OF_A_SUMMARY, max(draws) // _TIMES_LONGER)
    best: dict[object, Candidate] = {}
    for at, candidate in enumerate(candidates):
        if not draws[at]:  # It could not be read, and may yet be the one that was meant.
            best[at] = candidate
        elif draws[at] > few and _rows(candidate):
            key = _contents(candidate)
            best[key] = max(best.get(key, candidate), candidate, key=_orderliness)
    return list(best.values())


def _rows(candidate: Candidate) -> list[Array]:
    """Its canonical labels, or without any its lead variable, as (draws, values) for each chain."""
    if candidate[0].request.labelled:
        return chains_of(candidate)
    found = list[Array]()
    for _, _, part in candidate:
        found += part.lead_values or [x for name, x in part.beside if name == part.lead]
    return [chain.reshape(len(chain), -1) for chain in found]


def _contents(candidate: Candidate) -> bytes:
    """What tells its draws from others, whatever their order."""
    chains = _rows(candidate)
    if not candidate[0].request.labelled:  # A copy may have its slots in another order.
        chains = [np.sort(chain).astype(np.float32).view(np.int32) for chain in chains]
    weights = np.random.default_rng(0).integers(1 << 63, size=chains[0].shape[1])
    hashes = [np.einsum("di,i->d", chain, weights) for chain in chains]
    return np.sort(np.concatenate(hashes)).tobytes()


def _orderliness(candidate: Candidate) -> tuple[int, float]:
    """More chains, and then shorter steps."""
    chains = _rows(candidate)
    steps = (np.diff(x, axis=0) ** 2 if x.dtype.kind == "f" else x[1:] != x[:-1] for x in chains)
    return len(chains), -sum(float(np.nansum(step)) for step in steps)
