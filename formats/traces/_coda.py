"""CODA: an index of each variable's first and last line, and a file of values for each chain."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...core import Array
from ...core.errors import InputError
from .. import containers
from ..encoding import decode
from ..sources import Source
from ._cells import Cells, take
from ._delimited import Text
from ._headings import columns_by_item, variables
from ._indexed import assembled, grids
from ._order import into_chains
from ._request import Request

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


def from_coda(index: Index, source: Source, request: Request) -> Array:
    table, expected = Text(source, "space"), index[-1][2]
    if table.width != 2:
        raise request.error("a CODA chain holds only iteration numbers and values")
    firsts, began, values = np.array([first - 1 for _, first, _ in index]), [], Cells()
    for _, block in table.parts(0):
        within = firsts[(firsts >= len(values)) & (firsts < len(values) + len(block[0]))]
        if len(within):
            began += Cells(take(block, [0])[within - len(values)]).reals().tolist()
        values.add(take(block, [1]))
    if len(values) != expected:
        problem = "it looks cut off" if len(values) < expected else "they do not belong together"
        raise request.error(f"it has {len(values)} lines, and the index has {expected}: {problem}")

    def cells_of(entries: Sequence[int]) -> Cells:
        if len({(index[j][2] - index[j][1], began[j]) for j in entries}) > 1:
            raise request.error("the variables were monitored for different draws")
        return values.with_values(
            np.hstack([values.values[index[j][1] - 1 : index[j][2]] for j in entries])
        )

    names = [name for name, _, _ in index]
    request.headings += names
    arrays = grids(names, request)
    beside = assembled(arrays, lambda j: cells_of([j]).reals())
    beside |= {
        name: cells_of([j]).reals() for j, name in enumerate(names) if name in request.columns
    }
    labels = request.no_labels(index[0][2] if not beside else len(next(iter(beside.values()))))
    of_labels = _label_entries(names, cells_of, request) if request.labelled else []
    if of_labels:
        labels = cells_of(of_labels).labels(request)
    if arrays:  # Only to see that all were monitored together.
        cells_of([*of_labels[:1], *(int(grid.flat[0]) for grid in arrays.values())])
    request.beside += beside.items()
    return into_chains(labels, None, [], request)[0]


def _label_entries(
    names: Sequence[str], cells_of: Callable[[Sequence[int]], Cells], request: Request
) -> list[int]:
    found = variables(names, request, range(len(names)))
    sizes = {name: len(variable.columns) for name, variable in found.items()}
    fitting = [
        name
        for name, variable in found.items()
        if sizes[name] == request.n
        and all(cells_of([j]).could_be_labels() for j in variable.columns)
    ]
    variable = found[request.choose(sizes, fitting)]
    if sizes[variable.name] != request.n:
        raise request.wrong_count(f"{variable.name} has {sizes[variable.name]} labels a draw")
    return columns_by_item(variable, request)
