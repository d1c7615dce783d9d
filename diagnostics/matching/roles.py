"""Which of a fit's variables could be its weights and parameters, and of which family."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...formats.table import Table, observed
from ...models import (
    FiniteMixture,
    Law,
    Normal,
)
from ...models.drawing.parameters import OF_WEIGHTS, WEIGHTS, Parameter, parameters_in
from ...models.likelihoods import LIKELIHOODS
from ...models.statement import Statement
from ...models.terms import Term
from ..slots import Named, arranged, first_labels, is_valid
from .candidates import Candidate
from .density import Reading, Roles, is_simplex
from .sample import Sample

_LEAST_TOTAL = 0.9
"""Of weights, as sticks need not use all."""
_FEW = slice(None, None, 60)
_BEST_KEPT = 6
"""With sds near 1 and even weights, three scales fit about as well, with or without weights."""
_MOST_TRIED, _SDS_TRIED, _TRIALS_AROUND = 400, 12, 2
_ANY_LAW = Law("lognormal", (0, 1))


def every_reading(
    sample: Sample, table: Table, columns: tuple[str, ...], responses: Sequence[str]
) -> Iterator[tuple[Reading, Candidate]]:
    """Of these columns, under every family. Some of them may be a regression's response."""
    levels = max(len(set(table[name][observed(table[name])].tolist())) for name in columns)
    widest = max((values[0].size for values in sample.variables.values()), default=0)
    for family in _families(sample, columns, responses):
        if family.statement.spec(0).accepts == "level" and levels > widest:
            continue  # No variable could hold their probabilities, and measurements have thousands.
        for reading, candidate in readings(sample, table, family):
            yield from ((reading, rough) for rough in _with_density_settings(reading, candidate))


def _families(
    sample: Sample, columns: tuple[str, ...], responses: Sequence[str]
) -> Iterator[Candidate]:
    """One for each density of the components. Its priors are only there to be replaced."""
    families = (family.densities_for(columns, responses) for family in LIKELIHOODS.values())
    # Those of any number come first, as most fits are of them.
    for likelihood in sorted(
        itertools.chain(*families), key=lambda x: (x.whole_row, x.accepts != "number")
    ):
        yield Candidate(
            Statement(FiniteMixture(2), (Term(likelihood, likelihood.arranged(columns)),)), {}
        )
    for name, values in sample.scalars.items():
        for key in ("sigma", "variance", "precision") if values.min() > 0 else ():
            term = Term(Normal(**{key: _ANY_LAW}), columns)
            yield Candidate(Statement(FiniteMixture(2), (term,)), {(0, key): name})


def readings(
    sample: Sample, table: Table, candidate: Candidate, given: Sequence[Named] = ()
) -> list[tuple[Reading, Candidate]]:
    """The few under which the data are likeliest. Those roles that are `given` stay."""
    try:
        known = list(parameters_in(candidate.statement, table).values())
    except InputError:  # The data are not of its kind.
        return []
    scored = []
    for roles in itertools.islice(_roles(sample, known, given), _MOST_TRIED):
        reading = Reading(sample, table, roles)
        if not {named.name for named in roles.named} & set(candidate.variables.values()):
            scored.append((reading.log_likelihood_of(candidate, _FEW).mean(), reading))
    scored.sort(key=lambda entry: -np.nan_to_num(entry[0], nan=-np.inf))
    return [(reading, candidate) for _, reading in scored[:_BEST_KEPT]]


def _with_density_settings(reading: Reading, candidate: Candidate) -> list[Candidate]:
    """Rough values of a fixed sd or number of trials, which the saved density then settles."""
    (term,), state = candidate.statement.terms, reading.state
    keys = [key for key in term.likelihood.in_density if (0, key) not in candidate.variables]
    if not keys or isinstance(getattr(term.likelihood, keys[0]), str):
        return [candidate]
    values = term.values(reading.table)
    if keys == ["trials"]:
        weights = 1 / reading.roles.slots if state.weights is None else state.weights[..., None]
        guess = round(np.nanmean(values) / (weights * state.parameters[0]["p"]).sum(axis=1).mean())
        first = max(guess - _TRIALS_AROUND, int(np.nanmax(values)), 1)
        return [
            candidate.with_setting(0, "trials", first + j) for j in range(2 * _TRIALS_AROUND + 1)
        ]
    sds = np.nanstd(values[:, 0]) * np.geomspace(0.003, 1.5, _SDS_TRIED)
    tried = [candidate.with_setting(0, keys[0], sd) for sd in sds.tolist() if sd > 0]
    return sorted(tried, key=lambda each: -reading.log_likelihood_of(each, _FEW).mean())[:1]


def with_labels(reading: Reading) -> Iterator[Reading]:
    """The density may have them summed out. If not, it may be from before their last update."""
    yield reading
    for labels in reading.sample.labels:
        for first in first_labels([labels], reading.roles.slots):
            yield replace(reading, labels=labels.astype(int) - first)


def _roles(sample: Sample, known: Sequence[Parameter], given: Sequence[Named]) -> Iterator[Roles]:
    by_scales = {named.parameter.scales: named for named in given}
    groups = list(dict.fromkeys(p.scales for p in known if p.key != WEIGHTS))
    for weights, slots in _weights(sample, by_scales.get((WEIGHTS,))):
        choices = []
        for scales in groups:
            if named := by_scales.get(scales):
                tried = _axes(named, sample.variables[named.name])
            else:
                pairs = itertools.product(
                    (p for p in known if p.scales == scales), sample.variables
                )
                tried = [
                    each
                    for parameter, name in pairs
                    for each in _axes(Named(parameter, name, None), sample.variables[name])
                ]
            choices.append([each for each in tried if _suits(each, sample.variables, slots)])
        for chosen in itertools.product(*choices):
            named_roles = (*weights, *chosen)
            if len({each.name for each in named_roles}) == len(named_roles):
                yield Roles(named_roles, slots, _shares(sample, weights, slots))


def _axes(named: Named, values: Array) -> list[Named]:
    if named.slot_axis is not None or values.ndim < 3:
        return [named]
    return [named._replace(slot_axis=axis) for axis in range(values.ndim - 1)]


def _suits(named: Named, variables: Mapping[str, Array], slots: int) -> bool:
    with suppress(InputError):
        (values,) = arranged(named, [variables[named.name]], slots)
        shares = values.ndim > 2 and is_simplex(values)
        return is_valid(named.parameter, values) and (
            (named.parameter.support == "simplex") == shares
        )
    return False


def _weights(sample: Sample, given: Named | None) -> Iterator[tuple[tuple[Named, ...], int]]:
    """With their number. They may also be equal, and then have no variable."""
    for name, values in sample.variables.items():
        flat = values.reshape(len(values), -1)
        if (given is None or name == given.name) and np.nanmin(flat) >= 0 and np.nanmax(flat) <= 1:
            total = np.nanmedian(flat.sum(axis=1))
            if flat.shape[1] == 1 or _LEAST_TOTAL < total < 1.001:
                yield (Named(OF_WEIGHTS, name, None),), max(flat.shape[1], 2)
    if given is None:
        sizes = {size for values in sample.variables.values() for size in values.shape[1:]}
        yield from (((), size) for size in sorted(sizes - {1}))


def _shares(sample: Sample, weights: Sequence[Named], slots: int) -> str | None:
    """The first two weights show it."""
    for named in weights if slots > 2 else ():
        w = sample.variables[named.name].reshape(len(sample), -1)
        for name, v in sample.variables.items():
            if v.ndim == 2 and v.shape[1] in (slots - 1, slots):
                made = np.column_stack([v[:, 0], v[:, 1] * (1 - v[:, 0])])
                if name != named.name and np.median(np.abs(made / w[:, :2] - 1)) < 0.01:
                    return name
    return None


def unaccounted(reading: Reading, candidate: Candidate) -> list[str]:
    """The variables that may have been sampled, and have no role."""
    sample, roles = reading.sample, reading.roles
    used = {roles.shares, *candidate.variables.values(), *(named.name for named in roles.named)}
    known = [sample.variables[name] for name in used if name]
    spare = (
        name
        for name, values in sample.variables.items()
        if name not in used and (values % 1).any() and np.ptp(values, axis=0).any()
    )
    left = (
        name for name in spare if not any(_is_rescaled(sample.variables[name], x) for x in known)
    )
    return [*left, *sample.unread]


def _is_rescaled(values: Array, of: Array) -> bool:
    """Whether it is a power or the logarithm of the other, or its inverse as a matrix."""
    if values.shape != of.shape:
        return (
            values.size == len(values) and is_simplex(of) and np.allclose(values.ravel(), of[:, 0])
        )
    forms = [of**power for power in (1, 2, -1, -2, 0.5, -0.5)] + [np.log(of), 1 - of]
    if of.ndim == 4 and of.shape[2] == of.shape[3]:
        forms.append(np.linalg.pinv(of))
    return any(np.mean(np.isclose(values, form, 1e-3, 1e-6)) > 0.9 for form in forms)
