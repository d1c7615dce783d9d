"""CODA: an index of each variable's first and last line, and a file of values for each chain."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from .. import containers
from ..encoding import decode
from ..sources import Source
from ._cells import Cells, blocks_of, take
from ._delimited import Text
from ._fit import Fit
from ._headings import groups
from ._request import LAYOUTS, Request
from ._tables import from_table

_LINE = re.compile(r"^(\S.*?)[ \t]+(\d+)[ \t]+(\d+)[ \t]*$", re.M)
_PACKED = r"(\.(?:gz|bz2|xz))?"
Index = list[tuple[str, int, int]]


def split_index(sources: Sequence[Source]) -> tuple[Index | None, Sequence[Source]]:
    """Take a CODA index out of the files. A missing index or chains are looked for beside them."""
    limit = sources[0].limit
    for source in sources:
        if index := _index(source):
            chains = [other for other in sources if other is not source]
            if not chains:
                stem = re.sub(rf"index\.txt{_PACKED}$", "", source.path.name)
                beside = _beside(source, rf"{re.escape(stem)}chain(\d+)\.txt")
                chains = [Source(path, limit) for path in beside]
            if not chains:
                raise InputError(f"{source.name} is a CODA index: name its chain files too")
            return index, chains
    if named := re.fullmatch(rf"(.*)chain\d+\.txt{_PACKED}", sources[0].path.name):
        for path in _beside(sources[0], rf"{re.escape(named[1])}index()\.txt"):
            return _index(Source(path, limit)), sources
    return None, sources


def _beside(source: Source, pattern: str) -> list[Path]:
    """One file for each number in the pattern, in their order."""
    paths = sorted(source.path.parent.iterdir(), reverse=True)
    found = ((re.fullmatch(pattern + _PACKED, path.name), path) for path in paths)
    by_number = {int(match[1] or 0): path for match, path in found if match}
    return [by_number[key] for key in sorted(by_number)]


def _index(source: Source) -> Index | None:
    def entries(content: bytes) -> Index | None:
        text = decode(content, source.name)[0].strip()
        found = [(name, int(first), int(last)) for name, first, last in _LINE.findall(text)]
        starts = [1, *(last + 1 for _, _, last in found)]
        follow = [first for _, first, _ in found] == starts[:-1]
        named = all(name[0].isalpha() for name, _, _ in found)
        return found if follow and named and len(found) == text.count("\n") + 1 else None

    opening = source.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if containers.is_container(source) or not re.match(
        rb"\s*[A-Za-z].*?[ \t]1[ \t]+\d+\s", opening
    ):
        return None
    return entries(source.read())


def from_coda(index: Index, source: Source, request: Request) -> Fit:
    text, expected = Text(source, "space"), index[-1][2]
    if text.width != 2:
        raise request.error("a CODA chain holds only iteration numbers and values")
    firsts, began, values = np.array([first - 1 for _, first, _ in index]), [], Cells()
    for _, block in text.parts(0):
        within = firsts[(firsts >= len(values)) & (firsts < len(values) + len(block[0]))]
        if len(within):
            began += Cells(take(block, [0])[within - len(values)]).reals().tolist()
        values.add(take(block, [1]))
    if len(values) != expected:
        problem = "it looks cut off" if len(values) < expected else "they do not belong together"
        raise request.error(f"it has {len(values)} lines, and the index has {expected}: {problem}")

    names = [name for name, _, _ in index]
    monitored = [(last - first, at) for (_, first, last), at in zip(index, began, strict=True)]
    found = groups(names, request.items, range(len(names)))
    first = max(
        found.values(),
        key=lambda group: (len(group.columns) == request.n, group.name in request.wanted),
    )
    kept = [j for j in range(len(names)) if monitored[j] == monitored[first.columns[0]]]
    table = np.hstack([values.values[index[j][1] - 1 : index[j][2]] for j in kept])
    fit = from_table(
        [names[j] for j in kept],
        blocks_of([values.with_values(table).decoded()]),
        replace(request, layout=LAYOUTS[0]),
    )
    others = {name for name, group in found.items() if group.columns[0] not in set(kept)}
    unread = dict.fromkeys(others, "was monitored for other draws than the rest")
    return replace(fit, unread={**fit.unread, **unread})
