"""Which column is which item: by name where the file gives names, else by index, else by place."""

import ast
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.arguments import option
from ...core.errors import listing
from ._cells import name_of, numbers_in
from ._fit import Axis
from ._request import Request

_FORMS = {
    "[]": re.compile(r"(.*?)\s*[\[(](.+)[\])]"),
    ".": re.compile(r"(.*?)\.(\d+(?:\.+\d+)*)\.?"),
    "_": re.compile(r"(.*?)[_ ]+(\d+(?:_\d+)*)"),
    "": re.compile(r"(.*?)(\d+)"),
}


class _Heading(NamedTuple):
    variable: str
    form: str
    indices: tuple[str, ...]
    coordinate: str | None = None


@dataclass
class Group:
    """The columns that hold the elements of one variable."""

    name: str
    form: str
    columns: list[int] = field(default_factory=list)
    headings: list[_Heading] = field(default_factory=list)


def _parse(name: Any, items: frozenset[str]) -> _Heading:
    if isinstance(name, str) and name.startswith("("):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            name = ast.literal_eval(re.sub(r"np\.\w+\((.*?)\)", r"\1", name))
    if isinstance(name, tuple) and name:  # ArviZ's ([group,] "z[index]", coordinate).
        parts = [part for part in map(name_of, name) if part != "posterior"] or [""]
        at = next((j for j, part in enumerate(parts) if "[" in part), None)
        if at is None:
            return _Heading(".".join(parts[:-1]), "[]", (parts[-1],))
        heading = _parse(".".join(parts[: at + 1]), frozenset())
        return heading._replace(coordinate=parts[at + 1] if len(parts) > at + 1 else None)
    name = name_of(name)
    if name in items and not name.isdecimal():
        return _Heading("", "name", (name,))
    named = re.fullmatch(r"(\w+?)[\[_. ]['\"]?(.+?)['\"]?\]?", name)
    if named and named[2] in items and not named[2].isdecimal():
        return _Heading(named[1], "name", (named[2],))
    for form, pattern in _FORMS.items():
        if found := pattern.fullmatch(name):
            index = re.split(r"\s*,\s*" if form == "[]" else r"[._]+", found[2].strip(" ,"))
            return _Heading(found[1], form, tuple(index))
    return _Heading(name, "scalar", ())


def groups(names: Sequence[Any], items: Sequence[str], among: Sequence[int]) -> dict[str, Group]:
    """`s[1]` and `s2` are of two variables. The one with more elements is then called `s`."""
    known, alike = frozenset(items), defaultdict(list)
    for column in among:
        heading = _parse(names[column], known)
        alike[heading.variable, heading.form].append((column, heading))
    found: dict[str, Group] = {}
    for (name, form), members in sorted(alike.items(), key=lambda group: -len(group[1])):
        key = name_of(names[members[0][0]]) if name in found else name
        found[key] = Group(key, form, *map(list, zip(*members, strict=True)))
    return found


def grid_of(group: Group) -> tuple[Array, Sequence[Axis]] | None:
    """The column of each element, or None unless they fill an array.

    A table's columns may have been sorted as text, so the numbers in their names count.
    """
    indices, axes = [heading.indices for heading in group.headings], []
    for along in zip(*indices, strict=False):
        keys = list(dict.fromkeys(along))
        numbers = numbers_in(keys) or range(len(keys))
        axes.append(
            {keys[at]: place for place, at in enumerate(np.argsort(numbers, kind="stable"))}
        )
    size = math.prod(map(len, axes))
    if len(set(map(len, indices))) > 1 or not len(set(indices)) == len(indices) == size:
        return None
    grid = np.empty(list(map(len, axes)), int)
    for column, index in zip(group.columns, indices, strict=True):
        grid[tuple(axis[key] for axis, key in zip(axes, index, strict=True))] = column
    return grid, [Axis(keys=list(axis)) for axis in axes]


def item_headings(request: Request) -> tuple[list[str], Request]:
    """For columns that are in the items' order already, and the request to read them by."""
    headings = [f"[{item}]" for item in range(request.n)]
    return headings, replace(request, variable=None, match="position")


def columns_by_item(variable: Group, request: Request) -> list[int]:
    """For a variable with n elements."""
    axes = list(zip(*(heading.indices for heading in variable.headings), strict=False))
    varying = [axis for axis in axes if len(set(axis)) > 1] or axes[:1] or [("1",)]
    if len(varying) > 1:
        raise request.wrong_count(f"{variable.name} is a matrix")
    coordinates = [heading.coordinate or "" for heading in variable.headings]
    indexed = variable.form in ("[]", ".", "_") or (bool(variable.name) and not variable.form)
    if len(set(coordinates)) == request.n > 1 and coordinates != list(varying[0]):
        order = by_item(coordinates, request, varying[0])
    else:
        order = by_item(varying[0], request, indexed=indexed)
    return [variable.columns[at] for at in order]


def by_item(
    keys: Sequence[str], request: Request, indices: Sequence[str] = (), *, indexed: bool = False
) -> Array:
    """Where each item stands among n names or numbers.

    Keys that are `indexed` count places unless they cannot. `indices` serve if the keys do not.
    """
    items, n = request.items, request.n
    if len(set(keys)) < n and list(keys) != list(items):
        raise request.error("a label column appears twice")
    named = _by_name(keys, items)
    numbered = all(re.fullmatch(r"-?\d+", key) for key in keys)
    if not (numbered or indices) and named is None and set(keys).isdisjoint(items):
        within = numbers_in(keys)  # As in obs_1, obs_10, obs_2.
        if within and np.ptp(within) == n - 1 and request.match != "name":
            return np.argsort(within)
    numbers = np.array(list(map(int, keys)) if numbered else [0])
    counting = numbered and numbers.min() in (0, 1) and np.ptp(numbers) == n - 1
    placed = np.argsort(numbers, kind="stable") if counting else np.arange(n)
    if indices and all(map(str.isdecimal, indices)):
        placed = np.argsort(list(map(int, indices)), kind="stable")
    if request.match == "position" or (counting and indexed and request.match is None):
        return placed
    if named is not None:
        # R heads nameless columns X1, X2, …, and also puts an X before a name that is a number.
        could_be_places = counting or list(keys) == [f"X{j + 1}" for j in range(n)]
        in_doubt = could_be_places and list(keys) != list(items) and (named != placed).any()
        if in_doubt and request.match is None:
            raise request.error(
                f"the numbers {listing(keys, 3)} could be the items' names, or their places in the "
                f"data, which list them in another order: say {option('match', 'name')} or "
                + option("match", "position")
            )
        if (named != np.arange(n)).any():
            request.notes.append("the labels are matched to the items by name")
        return named
    unknown = sorted(set(keys) - set(items))
    some_known = len(unknown) < n and not (counting or (numbered and _are_places(items)))
    if request.match == "name" or some_known:
        raise request.error(
            f"the data have no item called {listing(unknown or items, 3)}: mend the names, or say "
            + option("match", "position")
        )
    if numbered and not counting and indexed:
        steps = np.diff(np.sort(numbers))
        if (steps > 1).any():
            gap = np.sort(numbers)[np.argmax(steps > 1)] + 1
            raise request.error(f"the label variable lacks element {gap}")
        return np.argsort(numbers)
    if not counting:
        request.notes.append("the trace's names are not the data's, so items are matched by place")
    return placed


def _by_name(keys: Sequence[str], items: Sequence[str]) -> Array | None:
    """Exactly, or else as R's `make.names` and a change of case would leave them."""
    if list(keys) == list(items):
        return np.arange(len(items))
    for plain in (str, lambda name: re.sub(r"^x(?=\d)|[\W_]", "", name.lower())):
        places, wanted = {plain(key): at for at, key in enumerate(keys)}, list(map(plain, items))
        if len(places) == len(keys) and set(wanted) == set(places):
            return np.array([places[name] for name in wanted])
    return None


def names_the_items(names: Sequence[Any], request: Request) -> bool:
    """Whether these are the data's own names for its items, and not just numbers that count."""
    keys = list(map(name_of, names))
    counting = set(keys) in ({str(j + base) for j in range(len(keys))} for base in (0, 1))
    return len(keys) == request.n and not counting and _by_name(keys, request.items) is not None


def _are_places(items: Sequence[str]) -> bool:
    return all(item == str(place) for place, item in enumerate(items, start=1))


def places(keys: Sequence[str], request: Request) -> list[int]:
    """Where each item stands among keys that name or number the items, or are headings."""
    found = groups(keys, request.items, range(len(keys)))
    fitting = [group for group in found.values() if len(group.columns) == request.n]
    if len(keys) == request.n and (not fitting or names_the_items(keys, request)):
        return list(by_item(keys, request))
    if not fitting:
        raise request.wrong_count(f"the rows name {len(keys)} items")
    return columns_by_item(fitting[0], request)
