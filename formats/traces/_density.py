"""A fit's saved log density, and what else it holds that the density may depend on."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ...core import Array
from ..held import DENSITIES
from ._cells import name_of
from ._headings import variables
from ._request import Request

_MOST_NUMBERS = 2000
"""In each draw of a variable that is read unasked."""
_NOT_SAMPLED = re.compile(
    r".*__|lp|lprior|deviance|energy|diverging|log_?lik.*|.*_?(rep|pred|ppc|tilde|new|sim)", re.I
)
"""What tools and their users generate beside the draws."""


class SavedDensity(NamedTuple):
    name: str
    values: tuple[Array, ...]
    """Chain by chain, as are the others."""
    variables: Mapping[str, tuple[Array, ...]] = {}
    unread: tuple[str, ...] = ()
    labels: tuple[Array, ...] = ()
    """As they were written."""
    observed: Mapping[str, Array] = {}

    @property
    def by_convention(self) -> bool:
        return self.name in DENSITIES


def density_in(request: Request) -> str | None:
    """Among what a reading has seen."""
    if isinstance(request.density, str):
        return request.density
    seen = {*request.sizes, *map(name_of, request.headings)} if request.density else ()
    return next((name for name in DENSITIES if name in seen), None)


def beside_density(request: Request, name: str, draws: int) -> tuple[Request, tuple[str, ...]]:
    """A request for every variable that a reading has seen, and the names of those left out."""
    headings = list(dict.fromkeys(request.headings))
    sizes = {key: size // draws for key, size in request.sizes.items() if not size % draws}
    for key, found in variables(headings, replace(request, items=()), range(len(headings))).items():
        count = len(found.columns)
        sizes[key if count > 1 else name_of(headings[found.columns[0]])] = count
    labels = [key for key, size in sizes.items() if size == request.n and request.labelled]
    labels = [key for key in labels if key not in request.arrays]
    asked = {name, *request.columns, *request.arrays}
    others = [key for key in sizes if key not in asked and not _NOT_SAMPLED.fullmatch(key)]
    wanted = [key for key in others if sizes[key] <= _MOST_NUMBERS and key not in labels]
    wider = request.afresh(
        columns=list(
            dict.fromkeys([*request.columns, name, *(k for k in wanted if sizes[k] == 1)])
        ),
        arrays=[*request.arrays, *(key for key in wanted if sizes[key] > 1)],
        keep_slots=True,
    )
    too_large = [key for key in others if key not in wanted and key not in labels]
    return wider, (*too_large, *[key for key in labels if key in others][1:])
