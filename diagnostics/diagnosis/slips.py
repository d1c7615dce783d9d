"""The single changes of a model that could explain a failing sampler.

Each numeric setting is one. So are four slips in the code that no setting may express: a factor on
each new cluster, a power of the likelihood, and two powers of the clusters' sizes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError, listing
from ...models import CustomPrior, DirichletProcess, Law, Prior
from ...models.kinds.product import Product, restated
from ...models.priors.base import leading_log_v
from ...models.spec import laws_of, settings_of
from ..statistics.features import Conditioner

Kind = Literal["setting", "new-cluster-weight", "tempering", "size-factor", "size-power"]
_MOST_SEPARATE_ENTRIES, _CHEAP_K = 10, 30
_SYMBOLS = {"theta": "θ (theta)", "gamma": "γ (gamma)"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Slip:
    kind: Kind
    name: str
    """What is larger if the value is."""
    stated: float
    change: Callable[[float], Conditioner]
    """The model at another value. It raises InputError if there is none."""
    setting: str | None = None
    positive: bool = False
    whole: bool = False
    scales: bool = False
    """Whether the value is a factor: on a list of settings, or on θ."""
    theta: float | None = None
    """The fixed θ that it multiplies, if it does."""


def slips(model: Product, most_k: int) -> list[Slip]:
    """For draws of up to `most_k` clusters."""
    found, statement = list(_code_slips(model)), model.statement
    if _fixed_theta(statement.prior) is None:  # That is the factor on new clusters.
        found += _settings(statement.prior, "", partial(_with_prior, model, most_k))
    for index, term in enumerate(statement.terms):

        def with_likelihood(likelihood: Any, index: int = index) -> Product:
            terms = list(statement.terms)
            terms[index] = replace(terms[index], likelihood=likelihood)
            return restated(model, replace(statement, terms=tuple(terms)))

        owner = f" of {term.likelihood.name}"
        owner += f" on {listing(term.columns, 3)}" if len(statement.terms) > 1 else ""
        found += _settings(term.likelihood, owner, with_likelihood)
    return found


def _fixed_theta(prior: Prior) -> float | None:
    return prior.theta if isinstance(prior, DirichletProcess) and not laws_of(prior) else None


def _with_prior(model: Product, most_k: int, prior: Prior) -> Product:
    """Some priors take seconds for V(k) at thousands of k, and conditionals need only the first."""
    most = min(model.n, max(most_k + 1, _CHEAP_K))
    log_v = np.append(leading_log_v(prior, model.n, most), np.full(model.n - most, -np.inf))
    return _reweighted(model, log_v, prior.log_cohesion(model.n))


def _reweighted(model: Product, log_v: Array, log_cohesion: Array) -> Product:
    return restated(model, replace(model.statement, prior=CustomPrior(log_v, log_cohesion)))


def _code_slips(model: Product) -> Iterator[Slip]:
    counts, prior = np.arange(1, model.n + 1), model.statement.prior

    def tilted(by_k: Array | float = 0.0, by_size: Array | float = 0.0) -> Conditioner:
        weights = model.log_v[1:] + by_k, model.log_cohesion[1:] + by_size
        return Conditioner(_reweighted(model, *weights))

    theta = _fixed_theta(prior)
    yield Slip(
        kind="new-cluster-weight",
        name="the weight of a new cluster" if theta is None else "θ",
        stated=1.0,
        change=lambda factor: tilted(by_k=counts * np.log(factor)),
        setting=None if theta is None else "theta",
        positive=True,
        scales=str(prior).startswith("dp"),
        theta=theta,
    )
    yield Slip(
        kind="tempering",
        name="the power of the likelihood",
        stated=1.0,
        change=lambda power: Conditioner(model, power),
    )
    yield Slip(
        kind="size-factor",
        name="the power of its size in each cluster's weight",
        stated=0.0,
        change=lambda power: tilted(by_size=power * np.log(counts)),
    )
    yield Slip(
        kind="size-power",
        name="the power of a cluster's size in the weight of joining it",
        stated=0.0,
        change=lambda power: tilted(by_size=power * gammaln(counts)),
    )


def _settings(spec: Any, owner: str, rebuild: Callable[[Any], Product]) -> Iterator[Slip]:
    for key, stated, respecified in _numbers(spec):

        def change(
            values: Callable[[float], Array], value: float, at: Any = respecified
        ) -> Conditioner:
            return Conditioner(rebuild(at(values(value).tolist())))

        for entry, now, values, scales in _ways_to_vary(stated):
            name, vary = f"{_SYMBOLS.get(key, key)}{entry}{owner}", partial(change, values)
            whole = stated.dtype.kind == "i"
            if _allows(vary, now + 1 if whole else now + 1e-3 * (abs(now) or 1)):
                yield Slip(
                    kind="setting",
                    name=name,
                    stated=now,
                    change=vary,
                    scales=scales,
                    setting=key + entry,
                    positive=now > 0 and not _allows(vary, -1e-6 * now),
                    whole=whole,
                )


def _numbers(spec: Any) -> Iterator[tuple[str, Array, Callable[[Any], Any]]]:
    """Each numeric setting or argument of a law: its name, its value, and the spec with another."""

    def with_setting(key: str, value: Any) -> Any:
        return replace(spec, **{key: value})

    def with_argument(key: str, law: Law, at: int, value: float) -> Any:
        return with_setting(
            key, Law(law.name, (*law.arguments[:at], value, *law.arguments[at + 1 :]))
        )

    for key, value in settings_of(spec).items():
        if isinstance(value, Law):
            for at, name in enumerate(value.keys):
                yield (
                    f"{key}.{name}",
                    np.array(value.arguments[at]),
                    partial(with_argument, key, value, at),
                )
        elif np.array(value).dtype.kind in "if":
            yield key, np.array(value), partial(with_setting, key)


def _ways_to_vary(stated: Array) -> Iterator[tuple[str, float, Callable[[float], Array], bool]]:
    """The entry, its stated value, the whole setting at another value, and if that is a factor."""
    if (stated == stated.flat[0]).all():
        yield "", float(stated.flat[0]), partial(np.full_like, stated), False
    else:
        yield "", 1.0, lambda factor: stated * factor, True
    if 1 < stated.size <= _MOST_SEPARATE_ENTRIES:
        for place in np.ndindex(stated.shape):
            if place == tuple(sorted(place)):  # A matrix is symmetric.
                entry = f"[{','.join(str(at + 1) for at in place)}]"
                yield entry, float(stated[place]), partial(_with_entry, stated, place), False


def _with_entry(stated: Array, place: tuple[int, ...], value: float) -> Array:
    values = stated.copy()
    values[place] = values[place[::-1]] = value
    return values


def _allows(change: Callable[[float], Conditioner], value: float) -> bool:
    try:
        change(value)
    except InputError:
        return False
    return True
