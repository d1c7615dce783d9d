"""Which likelihood models which columns: given by the user, or inferred from the data."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core import Array
from ..core.arguments import option
from ..core.errors import InputError
from ..formats.numbers import looks_numeric
from ..formats.table import Table, features, is_text, observed, require_distinct
from .compiled.statistics import Block
from .likelihoods import (
    BetaBernoulli,
    DirichletCategorical,
    GammaPoisson,
    Likelihood,
    NormalGamma,
    as_likelihood,
)
from .spec import column_settings

_LARGEST_INFERRED_COUNT = 20
_MOST_INFERRED_CODES = 5
_MEASUREMENT = re.compile(r"([<>≤≥]=?\s*)?[-+]?\d*[.,]\d+")


@dataclass(frozen=True)
class Term:
    """A likelihood on some columns, which are first mapped to (x − center)/scale if given."""

    likelihood: Likelihood
    columns: tuple[str, ...] = ()
    """Empty stands for every column that no other term names."""
    center: tuple[float, ...] | None = None
    scale: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for key, least in (("center", -np.inf), ("scale", 0.0)):
            values = getattr(self, key)
            if values is None:
                continue
            if self.likelihood.accepts != "number":
                raise InputError(f"{self.likelihood.name} takes no {key}")
            if len(values) != len(self.columns) or not all(least < v < np.inf for v in values):
                raise InputError(f"{key} needs one number above {least} for each named column")

    def values(self, table: Table) -> Array:
        """The cells as an (items, columns) array of floats, once checked against the likelihood."""
        values = np.column_stack([self._column(table, name) for name in self.columns])
        return (values - np.array(self.center or 0.0)) / np.array(self.scale or 1.0)

    def orders(self, table: Table) -> Iterator[Sequence[str]]:
        """Of the names that the entries of its parameters may have: columns, or levels."""
        modelled = self.likelihood.modelled(self.columns)
        yield from (modelled, [name for name in self.columns if name not in modelled])
        for name in self.columns if self.likelihood.accepts == "level" else ():
            cells = table.columns[name]
            yield [
                x if isinstance(x, str) else f"{x:.15g}" for x in np.unique(cells[observed(cells)])
            ]

    def encode(self, table: Table) -> Block:
        return self.likelihood.encode(self.values(table))

    def _column(self, table: Table, name: str) -> Array:
        cells, likelihood = table.columns[name], self.likelihood
        seen = observed(cells)

        def refuse(bad: Array, problem: str) -> None:
            if bad.any():
                row = int(np.argmax(bad))
                shown = repr(cells[row]) if is_text(cells) else f"{cells[row]:.15g}"
                found = f"holds {shown}" if seen[row] else "is missing"
                raise InputError(
                    f"row {table.items[row]}, column {name!r} {found}, "
                    f"but {likelihood.name} {problem}"
                )

        if likelihood.whole_row:
            refuse(~seen, "needs whole rows: drop the row, or use a likelihood by column")
        if likelihood.accepts == "level":
            codes = np.full(len(cells), np.nan)
            codes[seen] = np.unique(cells[seen], return_inverse=True)[1]
            return codes
        fix = f"mend the cell, choose {option('columns')}, or use another likelihood"
        if is_text(cells):
            words = np.array([cell is not None and not looks_numeric(cell) for cell in cells])
            odd = np.array([cell is not None and not _is_plain(cell) for cell in cells])
            refuse(words if words.any() else odd if odd.any() else seen, f"needs numbers: {fix}")
            return np.full(len(cells), np.nan)
        refuse(np.isinf(cells), f"needs finite numbers: {fix}")
        if likelihood.accepts == "positive":
            refuse(seen & (cells < 0), f"needs numbers that are not negative: {fix}")
        if likelihood.accepts == "binary":
            refuse(seen & (cells != 0) & (cells != 1), f"needs 0 or 1: {fix}")
        if likelihood.accepts == "count":
            refuse(seen & ((cells < 0) | (cells != np.round(cells))), f"needs counts: {fix}")
        return cells


def _is_plain(cell: str) -> bool:
    return cell.lstrip("+-").replace(".", "", 1).isdecimal()


Likelihoods: TypeAlias = (
    Likelihood | str | Sequence[Term | Likelihood | str] | Mapping[Any, Likelihood | str]
)


def as_terms(likelihood: Likelihoods) -> list[Term]:
    """Terms from a likelihood, `SPEC@column,column`, a list of these, or {columns: likelihood}."""
    if isinstance(likelihood, Mapping):
        return [
            Term(as_likelihood(spec), (names,) if isinstance(names, str) else tuple(names))
            for names, spec in likelihood.items()
        ]
    terms = []
    for entry in [likelihood] if isinstance(likelihood, str | Likelihood) else likelihood:
        if isinstance(entry, str):
            spec, _, names = entry.partition("@")
            terms.append(Term(as_likelihood(spec), split_names(names)))
        else:
            terms.append(entry if isinstance(entry, Term) else Term(as_likelihood(entry)))
    return terms


def split_names(text: str) -> tuple[str, ...]:
    """Comma-separated column names; one that holds a comma goes in double quotes."""
    return tuple(name.strip() for name in next(csv.reader([text], skipinitialspace=True), []))


def assign_columns(terms: Sequence[Term], table: Table) -> tuple[Term, ...]:
    """The same terms with every column named. One that is conditioned on may serve several."""
    terms = [arranged(term, term.columns) if term.columns else term for term in terms]
    unnamed = sum(not term.columns for term in terms)
    if unnamed > 1 or not terms:
        raise InputError("give one likelihood, or say which columns each takes: SPEC@column,column")
    named = list(dict.fromkeys(name for term in terms for name in term.columns))
    table.select(named)
    if unnamed:
        claimed = next(column_settings(term.likelihood) for term in terms if not term.columns)
        table.select(claimed)
        rest = (*features(table, {*named, *claimed}), *claimed)
        if not rest:
            raise InputError("a likelihood has no column left to model: remove it")
        terms = [term if term.columns else arranged(term, rest) for term in terms]
    require_distinct([name for term in terms for name in term.likelihood.modelled(term.columns)])
    return tuple(terms)


def arranged(term: Term, columns: tuple[str, ...]) -> Term:
    require_distinct(columns)
    order = term.likelihood.arranged(columns)

    def follow(values: tuple[float, ...] | None, default: float) -> tuple[float, ...] | None:
        by_name = dict(zip(term.columns, values or (), strict=False))
        return values and tuple(by_name.get(name, default) for name in order)

    return Term(term.likelihood, order, follow(term.center, 0.0), follow(term.scale, 1.0))


def infer_terms(table: Table) -> tuple[Term, ...]:
    """A likelihood for each kind of column, with continuous columns standardised."""
    groups: dict[str, dict[str, Array]] = {}
    for name in features(table):
        values = table.columns[name][observed(table.columns[name])]
        if len(values):
            groups.setdefault(_kind(name, values), {})[name] = values
    if not groups:
        raise InputError("every cell of the data is missing")
    terms = []
    for kind, group in groups.items():
        names, samples = tuple(group), list(group.values())
        if kind == "number":
            center = tuple(float(values.mean()) for values in samples)
            spreads = (values.std(ddof=1) if np.ptp(values) else 1.0 for values in samples)
            terms.append(Term(NormalGamma(), names, center, tuple(map(float, spreads))))
        elif kind == "count":
            rates = [float(f"{1 / values.mean():.2g}") for values in samples]
            terms.append(Term(GammaPoisson(1.0, rates), names))
        else:
            terms.append(
                Term(BetaBernoulli() if kind == "binary" else DirichletCategorical(), names)
            )
    return tuple(terms)


def _kind(name: str, values: Array) -> str:
    if is_text(values):
        numeric = np.array([looks_numeric(cell) for cell in values])
        if 2 * numeric.sum() >= len(values) or any(map(_MEASUREMENT.fullmatch, values)):
            odd = [*values[~numeric], *(cell for cell in values if not _is_plain(cell)), values[0]]
            raise InputError(
                f"column {name!r} has numbers but also {odd[0]!r}: write a plain number or "
                f"NA there, or name a {option('likelihood')} for the column"
            )
        return "level"
    if np.abs(values).max() > 1e140:
        raise InputError(f"column {name!r} holds {np.abs(values).max()}: write NA or rescale it")
    if np.isin(values, (0, 1)).all():
        return "binary"
    if (values != np.round(values)).any() or values.min() < 0:
        return "number"
    if values.max() <= _LARGEST_INFERRED_COUNT:
        return "count"
    # A few whole numbers that each recur, such as years, are codes rather than measurements.
    distinct = len(np.unique(values))
    return "level" if distinct <= min(_MOST_INFERRED_CODES, len(values) // 4) else "number"
