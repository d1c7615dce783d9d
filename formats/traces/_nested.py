"""A fit among named objects: R's lists and workspaces, MATLAB's structs and HDF5's groups."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arguments import option
from ...core.errors import InputError, listing
from ..held import Unreadable
from ._bare import cut_like, lengths_in
from ._choosing import (
    Candidate,
    Path,
    Reading,
    grouped,
    in_order,
    name_of_all,
    name_of_path,
    without_copies,
)
from ._fit import DENSITY, WEIGHT, Axis, Fit, Variable, joined, why_unread
from ._named_axes import along_named_axes
from ._request import NotDrawsError, Request

_LAYOUTS = {"sims.array": "draws-by-chains-by-items"}
"""Of variables whose name says it, as in the fits of R2jags and R2WinBUGS."""
Reader = Callable[[Any, Request], Fit]


def from_leaves(leaves: Mapping[Path, Any], read: Reader, request: Request) -> Fit:
    """`read` takes one object as draws."""
    asked = [path for path in leaves if _is_called(path, request.variable)]
    readings = _readings(leaves, asked, read, request)
    sizes = {name_of_path(path): _size_of(value) for path, value in leaves.items()}
    if request.variable and not readings:
        raise request.not_draws(f"no variable {request.variable!r}; it has {listing(sizes)}")
    candidates = _chains_together(readings, leaves, request)
    members = _by_fit(candidates)
    fits = {name: _whole(members[name], leaves, request) for name in members}
    names = without_copies(fits, request)
    names = [name for name in names if members[name][0][0].path in asked] or names
    if not names:
        return Fit(sizes=sizes, source=request.source)
    best = max(_promise(fits[name], request) for name in names)
    chosen = [name for name in names if _promise(fits[name], request) == best]
    if len(chosen) > 1:
        raise request.error(
            f"{listing(chosen)} could each be the draws: name one with {option('variable')}, or "
            "put a * in that name if they are chains of one run"
        )
    if isinstance(fit := fits[chosen[0]], InputError):
        raise fit
    taken = [f"the draws are those of {chosen[0]}"] if len(names) > 1 else []
    return replace(fit, sizes=fit.sizes or sizes, notes=[*fit.notes, *taken])


def _readings(
    leaves: Mapping[Path, Any], asked: list[Path], read: Reader, request: Request
) -> list[Reading]:
    """Of the objects that show by themselves that they are draws. Beside those that were `asked`
    for, a table may have the variable of that name."""
    found, refusals = [], []
    for path, value in leaves.items():
        if request.variable and path not in asked and not _has_headings(value):
            continue
        variable = None if path in asked else request.variable
        layout = request.layout or _LAYOUTS.get(path[-1])
        of_leaf = replace(request, variable=variable, layout=layout, notes=[])
        try:
            if reading := _reading(path, value, read, of_leaf, request.variable):
                found.append(reading)
        except NotDrawsError as error:
            if _is_called(path[-1:], request.variable):
                refusals.append(Reading(path, error))
        except InputError as error:
            found.append(Reading(path, error, _has_headings(value)))
    if "*" in (request.variable or "").strip("*") or not found:
        found += refusals
    in_full = [x for x in found if len(x.path) > 1 and name_of_path(x.path) == request.variable]
    return in_full or found


def _reading(
    path: Path, value: Any, read: Reader, request: Request, variable: str | None
) -> Reading | None:
    name, whole_name = path[-1], name_of_path(path)
    if isinstance(value, Unreadable):
        refusal = request.error if name == request.lead else request.not_draws
        raise refusal(f"{whole_name} {value.problem}")
    is_lead = request.lead in (name, whole_name)
    if is_lead or DENSITY.fullmatch(name):
        if named := along_named_axes(value, request):
            return Reading(path, Fit(lengths=list(map(len, named.chains))))
        lengths, last = lengths_in(value, name, request.lead_size if is_lead else 1, request)
        return Reading(path, Fit(lengths=lengths, notes=request.notes), draws_last=last)
    if name in request.wanted or not (request.labelled or _has_headings(value)):
        return None
    fit = read(value, request)
    fit = replace(fit, notes=[*request.notes, *fit.notes])
    if list(fit.labels) == [""] and not fit.variables:
        named_here = _is_called(path[-1:], variable) or whole_name == variable
        return Reading(path, replace(fit, labels={name: fit.labels[""]}, labels_named=named_here))
    has_draws = fit.labels or fit.densities or fit.variables.keys() & set(request.wanted)
    return Reading(path, fit, is_table=True) if has_draws else None


def _chains_together(
    readings: list[Reading], leaves: Mapping[Path, Any], request: Request
) -> list[Candidate]:
    """A `*` joins all that it matches, but the variables of one fit are not its chains."""
    if "*" not in (request.variable or ""):
        return grouped(readings, leaves, request)
    by_name = defaultdict(list)
    for reading in readings:
        is_chain = reading.is_table or _is_called(reading.path[-1:], request.variable)
        is_variable = len(reading.path) > 1 and request.variable == "*" and not reading.is_table
        by_name["" if is_chain and not is_variable else reading.path[-1]].append(reading)
    return list(map(in_order, by_name.values()))


def _by_fit(candidates: list[Candidate]) -> dict[str, list[Candidate]]:
    """Arrays that lie side by side, with chains of the same lengths, are variables of one fit."""
    found = defaultdict(list)
    for candidate in candidates:
        key = tuple(
            (part.path[:-1], tuple(part.fit.lengths))
            if isinstance(part.fit, Fit) and not part.is_table
            else part.path
            for part in candidate
        )
        found[key].append(candidate)
    return {name_of_all(members[0]): members for members in found.values()}


def _whole(
    members: list[Candidate], leaves: Mapping[Path, Any], request: Request
) -> Fit | InputError:
    parts = []
    for readings in zip(*members, strict=True):
        fits = [reading.fit for reading in readings if isinstance(reading.fit, Fit)]
        if not fits:
            return next(x.fit for x in readings if isinstance(x.fit, InputError))
        fit = replace(
            fits[0],
            labels={name: chains for each in fits for name, chains in each.labels.items()},
            labels_named=any(each.labels_named for each in fits),
            notes=[note for each in fits for note in each.notes],
        )
        last = next((x.draws_last for x in readings if x.draws_last is not None), None)
        try:
            parts.append(_with_siblings(fit, readings[0], leaves, last, request))
        except InputError as error:
            return error
    fit = joined(parts)
    if len(parts) > 1:
        names = listing(name_of_path(part.path) for part in members[0])
        fit = replace(fit, notes=[*fit.notes, f"{names} are read as chains"])
    return fit


def _with_siblings(
    fit: Fit, of: Reading, leaves: Mapping[Path, Any], last: bool | None, request: Request
) -> Fit:
    """With the arrays beside it whose shapes fit its chains."""
    variables, unread = dict(fit.variables), dict(fit.unread)
    for name, value in _siblings(of, leaves, request).items():
        wanted = name in request.wanted
        if name in variables or name in fit.labels:
            continue
        if isinstance(value, Unreadable):
            unread |= {name: value.problem} if wanted else {}
            continue
        size = getattr(value, "size", 0) // max(1, sum(fit.lengths))
        if not wanted and (why := why_unread(name, size, request.n)):
            unread[name] = why
            continue
        try:
            variables[name] = _cut(name, value, fit, last, request)
        except InputError:
            if wanted:
                raise
    return replace(fit, variables=variables, unread=unread, source=request.source)


def _siblings(of: Reading, leaves: Mapping[Path, Any], request: Request) -> dict[str, Any]:
    """One that was named, or is named like weights, may also lie deeper or at the top."""
    above, found = of.path[:-1], dict[str, Any]()
    elsewhere = defaultdict(list)
    for path, value in leaves.items():
        name = path[-1]
        if name_of_path(path) in request.wanted:
            found[name_of_path(path)] = value
        if path[:-1] == above:
            is_draws = path == of.path and of.is_table
            if not is_draws and (name in request.wanted or not _may_be_table(value)):
                found[name] = value
        elif (name in request.wanted or WEIGHT.fullmatch(name)) and (
            path[: len(above)] == above or len(path) == 1
        ):
            elsewhere[name].append(value)
    return {name: values[0] for name, values in elsewhere.items() if len(values) == 1} | found


def _cut(name: str, value: Any, fit: Fit, last: bool | None, request: Request) -> Variable:
    if named := along_named_axes(value, request):
        lengths = list(map(len, named.chains))
        if lengths == [sum(fit.lengths)]:  # As an rvar's weights are.
            return named._replace(chains=np.split(named.chains[0], np.cumsum(fit.lengths)[:-1]))
        if lengths != list(fit.lengths):
            raise request.not_draws(f"{name} does not have the chains and draws of the others")
        return named
    chains = cut_like(value, fit.lengths, name, request, last)
    keys = [value[dim].values.tolist() for dim in getattr(value, "dims", ())]
    extra = len(keys) - chains[0].ndim + 1
    for of_draw in (keys[extra:], keys[: len(keys) - extra]):
        if keys and tuple(map(len, of_draw)) == chains[0].shape[1:]:
            return Variable(chains, [Axis(keys=names) for names in of_draw])
    return Variable(chains)


def _promise(fit: Fit | InputError, request: Request) -> tuple[bool, bool]:
    """Whether it has all that was named, and whether it has labels. One with a fault may well."""
    if isinstance(fit, InputError):
        return not isinstance(fit, NotDrawsError) or not request.wanted, request.labelled
    return set(request.wanted) <= fit.variables.keys(), bool(fit.labels)


def _is_called(path: Path, variable: str | None) -> bool:
    """By any stretch of its path. A `*` stands for anything."""
    if variable is None:
        return False
    pattern = ".*".join(map(re.escape, variable.replace("/", ".").strip(".").split("*")))
    stretches = (path[start:stop] for stop in range(len(path) + 1) for start in range(stop))
    return any(re.fullmatch(pattern, name_of_path(stretch)) for stretch in stretches)


def _size_of(value: Any) -> str:
    if isinstance(value, Unreadable):
        return f"no draws, as it {value.problem}"
    return " by ".join(map(str, getattr(value, "shape", ()))) or "no draws"


def _words_along(value: Any) -> list[str]:
    coordinates = getattr(value, "coords", {}).values()
    return [str(x) for each in coordinates if each.dtype.kind in "UO" for x in each.values.flat]


def _has_headings(value: Any) -> bool:
    """Whether it may have variables of its own."""
    first = value[0] if isinstance(value, list) and value else value
    return (
        isinstance(first, Mapping | list) or hasattr(first, "columns") or bool(_words_along(first))
    )


def _may_be_table(value: Any) -> bool:
    """Words along an axis may also name the slots or the columns of one variable."""
    if hasattr(value, "coords"):
        return any("[" in word for word in _words_along(value))
    return _has_headings(value) and not (isinstance(value, list) and isinstance(value[0], list))
