"""What a user states of a model: its prior and likelihoods, apart from any data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .hyperparameters.hyperparameter import PRIOR, Hyperparameter, find_hyperparameters
from .priors.base import Prior, integrated_key
from .spec import fixed, laws_of
from .terms import Term


@dataclass(frozen=True, eq=False)
class Statement:
    prior: Prior
    terms: tuple[Term, ...]

    @cached_property
    def hyperparameters(self) -> tuple[Hyperparameter, ...]:
        laws = [laws_of(self.prior), *(laws_of(term.likelihood) for term in self.terms)]
        return find_hyperparameters(laws, integrated_key(self.prior))

    @property
    def with_nodes(self) -> list[Hyperparameter]:
        """The hyperparameters that V(k) cannot take in."""
        return [hyper for hyper in self.hyperparameters if hyper.needs_nodes]

    def spec(self, owner: int) -> Any:
        """The prior, or the likelihood of this index."""
        return self.prior if owner == PRIOR else self.terms[owner].likelihood

    def suffix(self, index: int) -> str:
        """Of the keys of a likelihood's parameters."""
        return f".{index + 1}" if len(self.terms) > 1 else ""

    @property
    def components(self) -> tuple[Any, ...]:
        """All that the components' density depends on, beside the parameters and the data."""
        return tuple(
            (
                term.columns,
                term.center,
                term.scale,
                *((key, getattr(term.likelihood, key)) for key in term.likelihood.in_density),
            )
            for term in self.terms
        )

    def to_dict(self) -> dict[str, Any]:
        likelihoods = [
            {"spec": str(term.likelihood), "columns": list(term.columns)}
            | {key: list(value) for key in ("center", "scale") if (value := getattr(term, key))}
            for term in self.terms
        ]
        return {"prior": str(self.prior), "likelihood": likelihoods}

    def with_spec(self, owner: int, spec: Any) -> "Statement":
        if owner == PRIOR:
            return Statement(spec, self.terms)
        terms = list(self.terms)
        terms[owner] = replace(terms[owner], likelihood=spec)
        return Statement(self.prior, tuple(terms))

    @property
    def typical(self) -> "Statement":
        """With every hyperparameter fixed at a typical value."""
        return self.at({hyper.name: hyper.law.typical for hyper in self.hyperparameters})

    def at(self, values: Mapping[str, float]) -> "Statement":
        """With these values for some of the hyperparameters, by name."""

        def values_of(owner: int) -> dict[str, float]:
            given = (r for r in self.hyperparameters if r.owner == owner and r.name in values)
            return {hyper.key: values[hyper.name] for hyper in given}

        terms = (
            replace(term, likelihood=fixed(term.likelihood, values_of(index)))
            for index, term in enumerate(self.terms)
        )
        return Statement(fixed(self.prior, values_of(PRIOR)), tuple(terms))
