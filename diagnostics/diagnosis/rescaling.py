"""The usual ways in which a sampler's data differ from those that were stated."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...core import Array
from ...formats.table import Table
from ...models.drawing.uncollapsed import SlotState
from ...models.statement import Statement
from ...models.terms import Term

_ALREADY = 1e-9
_FAR = 1.0
"""In the data's sds. The mixture's mean is never so far from theirs."""


def rescalings(
    statement: Statement, table: Table, observed: Mapping[str, Array] | None = None
) -> Iterator[Statement]:
    """With the columns of numbers standardised, by either sd; only centred; or as they are."""
    for index, term in enumerate(statement.terms):
        if term.likelihood.accepts == "number":
            for center, scale in _maps(term, table, observed or {}):
                plain = not center.any() and (scale == 1).all()
                changed = replace(
                    term,
                    center=None if plain else tuple(center.tolist()),
                    scale=None if plain else tuple(scale.tolist()),
                )
                gaps = np.nan_to_num(changed.values(table) - term.values(table))
                if np.abs(gaps).max() > _ALREADY:
                    terms = (*statement.terms[:index], changed, *statement.terms[index + 1 :])
                    yield replace(statement, terms=terms)


def _maps(term: Term, table: Table, observed: Mapping[str, Array]) -> Iterator[tuple[Array, Array]]:
    raw = replace(term, center=None, scale=None).values(table)
    mean, sds = np.nanmean(raw, axis=0), [np.nanstd(raw, axis=0, ddof=ddof) for ddof in (1, 0)]
    if not (np.array(sds) > 0).all():
        return
    yield 0 * mean, 1 + 0 * mean
    yield from ((mean, sd) for sd in (*sds, 1 + 0 * mean))
    for theirs in (x.reshape(raw.shape) for x in observed.values() if x.size == raw.size):
        if (sd := np.nanstd(theirs, axis=0)).all():  # The map that gives the file's own data.
            yield mean - np.nanmean(theirs, axis=0) * sds[1] / sd, sds[1] / sd


def covers_data(statement: Statement, table: Table, state: SlotState) -> bool:
    """False if the components lie so far from the data that they were fitted to others."""
    for term, parameters in zip(statement.terms, state.parameters, strict=True):
        if "mean" in parameters and state.weights is not None:
            values = term.values(table)
            centre = np.nanmedian(np.nansum(state.weights[..., None] * parameters["mean"], 1), 0)
            if (
                np.abs(centre - np.nanmean(values, axis=0)) > _FAR * np.nanstd(values, axis=0)
            ).any():
                return False
    return True
