"""The single changes of a model that could explain a failing sampler.

Each numeric setting is one. So are four slips in the code that no setting may express: a factor on
each new cluster, a power of the likelihood, and two powers of the clusters' sizes. A slip changes a
`Variation`, so that two can be made at once.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError, listing
from ...models import CustomPrior, DirichletProcess, Law, Prior
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.kinds import Clusterwise
from ...models.likelihoods.quantities import SPREAD
from ...models.priors.base import leading_log_v
from ...models.spec import laws_of, settings_of
from ...models.statement import Statement
from ..statistics.features import Conditioner
from .rescaling import rescalings

Kind = Literal["setting", "new-cluster-weight", "tempering", "size-factor", "size-power", "cap"]
_MOST_SEPARATE_ENTRIES, _CHEAP_K = 10, 30
_SYMBOLS = {"theta": "θ (theta)", "gamma": "γ (gamma)"}


@dataclass(frozen=True)
class Variation:
    model: Clusterwise
    most_k: int
    """In the draws. Some priors take seconds for V(k) at thousands of k, which nothing needs."""
    statement: Statement
    opening: float = 1.0
    power: float = 1.0
    size_factor: float = 0.0
    size_power: float = 0.0

    @classmethod
    def of(cls, model: Clusterwise, most_k: int) -> "Variation":
        return cls(model, most_k, model.statement)

    @cached_property
    def slips(self) -> list["Slip"]:
        return _slips(self)

    def restatements(self) -> Iterator["Variation"]:
        """The usual mistakes that change no number: a law of another scale, or rescaled data."""
        statement = self.statement
        found = list(rescalings(statement, self.model.table))
        for index, term in enumerate(statement.terms):
            given = settings_of(term.likelihood)
            for key in (key for key in SPREAD.scales if isinstance(given.get(key), Law)):
                for other in () if key in laws_of(term.likelihood) else SPREAD.scales:
                    spec = replace(statement.spec(index), **{key: None} | {other: given[key]})
                    found += [statement.with_spec(index, spec)] * (other != key)
        return (replace(self, statement=each) for each in found)

    @property
    def seconds(self) -> float:
        """Of one draw's conditionals."""
        return self.model.conditionals_seconds(self.most_k)

    def conditioner(self, *changes: "Change") -> Conditioner:
        """With these slips at these values. Raises InputError if there is no such model."""
        return self._with(changes)._conditioner()

    def restated(self, *changes: "Change") -> Statement:
        """With slips in settings at these values."""
        varied = self._with(changes)
        statement, theta = varied.statement, _fixed_theta(varied.statement.prior)
        if theta is None:
            return statement
        return replace(statement, prior=DirichletProcess(theta * varied.opening))

    def _with(self, changes: Iterable["Change"]) -> "Variation":
        varied = self
        for slip, value in changes:
            varied = slip.apply(varied, value)
        return varied

    def _conditioner(self) -> Conditioner:
        prior, n = self.statement.prior, self.model.n
        tilted = (self.opening, self.size_factor, self.size_power) != (1, 0, 0)
        if not _has_weights(self.statement) or not (
            tilted or prior is not self.model.statement.prior
        ):
            return Conditioner(self.model.restated(self.statement), self.power)
        if prior is self.model.statement.prior:
            log_v, log_cohesion = self.model.log_v[1:], self.model.log_cohesion[1:]
        else:
            most = min(n, max(self.most_k + 1, _CHEAP_K))
            log_v = np.append(leading_log_v(prior, n, most), np.full(n - most, -np.inf))
            log_cohesion = prior.log_cohesion(n)
        counts = np.arange(1, n + 1)
        by_size = self.size_factor * np.log(counts) + self.size_power * gammaln(counts)
        prior = CustomPrior(log_v + counts * np.log(self.opening), log_cohesion + by_size)
        return Conditioner(self.model.restated(replace(self.statement, prior=prior)), self.power)


def _has_weights(statement: Statement) -> bool:
    """Whether the prior has one V(k) and one cohesion, and not a mixture of them."""
    return all(hyper.owner != PRIOR for hyper in statement.with_nodes)


@dataclass(frozen=True, kw_only=True, eq=False)
class Slip:
    kind: Kind
    name: str
    """What is larger if the value is."""
    stated: float
    apply: Callable[[Variation, float], Variation]
    setting: str | None = None
    family: str = ""
    """Slips of one family change the same numbers, and cannot be made at once."""
    positive: bool = False
    whole: bool = False
    scales: bool = False
    """Whether the value is a factor: on a list of settings, or on θ."""
    theta: float | None = None
    """The fixed θ that it multiplies, if it does."""

    @property
    def mistranslations(self) -> dict[str, float]:
        """What the value would be after each usual mistake in stating it."""
        stated = self.stated
        if not (self.positive and self.setting) or self.scales or stated == 1:
            return {}
        if re.search(r"sigma|sd|scale", self.setting):
            return {
                "a variance had been stated as an sd": stated**0.5,
                "the root of an sd had been stated": stated**2,
                "a precision had been stated as an sd": stated**-0.5,
                "a rate had been stated as a scale": 1 / stated,
            }
        if re.search(r"beta|rate", self.setting):
            return {"a scale had been stated as a rate": 1 / stated}
        if re.search(r"variance|precision|tau|kappa|psi", self.setting):
            return {
                "its inverse had been stated": 1 / stated,
                "an sd had been stated in its place": stated
                ** (2 if "variance" in self.setting else -2),
            }
        return {}

    def value_at(self, t: float) -> float:
        """On a line with the stated value at 0, on which a step of 1 is a large slip."""
        if self.positive:
            value = self.stated * np.exp(t)
        else:
            value = self.stated + (abs(self.stated) or 1.0) * np.sinh(t)
        return float(round(value) if self.whole else value)

    def place_of(self, value: float) -> float:
        """On that line."""
        if self.positive:
            return float(np.log(value / self.stated))
        return float(np.arcsinh((value - self.stated) / (abs(self.stated) or 1.0)))

    def slope_at(self, t: float) -> float:
        return float((abs(self.stated) or 1.0) * (np.exp(t) if self.positive else np.cosh(t)))


Change = tuple[Slip, float]


def _slips(stated: Variation) -> list[Slip]:
    statement = stated.statement
    found = list(_code_slips(statement))
    if _fixed_theta(statement.prior) is None:  # That is the factor on new clusters.
        found += _settings(stated, PRIOR, "")
    for index, term in enumerate(statement.terms):
        owner = f" of {term.likelihood.name}"
        owner += f" on {listing(term.columns, 3)}" if len(statement.terms) > 1 else ""
        found += _settings(stated, index, owner)
    return found


def _fixed_theta(prior: Prior) -> float | None:
    return prior.theta if isinstance(prior, DirichletProcess) and not laws_of(prior) else None


def _code_slips(statement: Statement) -> Iterator[Slip]:
    def slip(kind: Kind, attribute: str, name: str, stated: float, **more: Any) -> Slip:
        def apply(variation: Variation, value: Any) -> Variation:
            return replace(variation, **{attribute: value})

        return Slip(kind=kind, name=name, stated=stated, apply=apply, family=attribute, **more)

    theta = _fixed_theta(statement.prior)
    if _has_weights(statement):
        yield slip(
            "new-cluster-weight",
            "opening",
            "the weight of a new cluster" if theta is None else "θ",
            1.0,
            setting=None if theta is None else "theta",
            positive=True,
            scales=str(statement.prior).startswith("dp"),
            theta=theta,
        )
    if not statement.with_nodes:  # The draws of the settings would have to be tempered too.
        yield slip("tempering", "power", "the power of the likelihood", 1.0)
    if _has_weights(statement):
        yield slip(
            "size-factor", "size_factor", "the power of its size in each cluster's weight", 0.0
        )
        yield slip(
            "size-power",
            "size_power",
            "the power of a cluster's size in the weight of joining it",
            0.0,
        )


def _settings(stated: Variation, owner: int, of_owner: str) -> Iterator[Slip]:
    for key, numbers, respecified in _numbers(stated.statement.spec(owner)):

        def apply(
            values: Callable[[float], Array],
            variation: Variation,
            value: float,
            at: Any = respecified,
        ) -> Variation:
            spec = at(variation.statement.spec(owner), values(value).tolist())
            return replace(variation, statement=variation.statement.with_spec(owner, spec))

        for entry, now, values, scales in _ways_to_vary(numbers):
            change, whole = partial(apply, values), numbers.dtype.kind == "i"
            if _allows(change, stated, now + 1 if whole else now + 1e-3 * (abs(now) or 1)):
                yield Slip(
                    kind="setting",
                    name=f"{_SYMBOLS.get(key, key)}{entry}{of_owner}",
                    stated=now,
                    apply=change,
                    scales=scales,
                    setting=key + entry,
                    family=f"{owner}.{key}",
                    positive=now > 0 and not _allows(change, stated, -1e-6 * now),
                    whole=whole,
                )


def _numbers(spec: Any) -> Iterator[tuple[str, Array, Callable[[Any, Any], Any]]]:
    """Each numeric setting or argument of a law: its name, its value, and how to set another."""

    def with_setting(key: str, spec: Any, value: Any) -> Any:
        return replace(spec, **{key: value})

    def with_argument(key: str, at: int, spec: Any, value: float) -> Any:
        law = getattr(spec, key)
        arguments = *law.arguments[:at], value, *law.arguments[at + 1 :]
        return with_setting(key, spec, replace(law, arguments=arguments))

    for key, value in settings_of(spec).items():
        if isinstance(value, Law):
            for at, name in enumerate(value.keys):
                yield (
                    f"{key}.{name}",
                    np.array(value.arguments[at]),
                    partial(with_argument, key, at),
                )
        elif np.array(value).dtype.kind in "if" and np.isfinite(value).all():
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


def _allows(
    apply: Callable[[Variation, float], Variation], stated: Variation, value: float
) -> bool:
    try:
        apply(stated, value).conditioner()
    except InputError:
        return False
    return True
