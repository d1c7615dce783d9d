"""The forms that each factor of a joint prior may have, with numbers to start a fit from.

They come in tiers. A later tier has forms that contain an earlier one's as a limit, and is tried
only if none of those fits.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ...models import (
    DirichletProcess,
    FiniteMixture,
    IndependentNormal,
    IndependentNormalGamma,
    IndependentNormalInverseWishart,
    IndependentRegression,
    Law,
    NormalGamma,
    NormalInverseWishart,
    PitmanYor,
    Regression,
)
from ...models.hyperparameters.hyperparameter import PRIOR
from ...models.likelihoods.quantities import SPREAD
from ...models.spec import laws_of, settings_of
from .candidates import Block, Candidate, Key
from .density import Reading, on_scale

_MOST_LISTED, _BEST_EXTENDED = 12, 2
_NEVER_LISTED = ("nu", "kappa")


def conjugate(reading: Reading, candidate: Candidate, owner: int) -> Iterator[Candidate]:
    """The forms of the weights' or of a likelihood's prior, with a gamma for any precision."""
    specs = _of_weights(reading) if owner == PRIOR else _of_likelihood(reading, candidate, owner)
    return (candidate.with_spec(owner, spec) for spec in specs)


def _of_weights(reading: Reading) -> list[Any]:
    slots = reading.roles.slots
    if reading.state.weights is None:
        return [FiniteMixture(slots, np.inf)]
    return [FiniteMixture(slots), *[DirichletProcess()] * (slots > 2)]


def _of_likelihood(reading: Reading, candidate: Candidate, index: int) -> list[Any]:
    like, parameters = candidate.statement.spec(index), reading.state.parameters[index]
    if (means := reading.locations(index)) is None:
        return [like]
    location = {"mu": float(np.nanmedian(means)), "sigma0": float(np.nanstd(means))}
    if (precision := parameters.get("precision")) is None:
        return [replace(like, **location)]
    if precision.ndim == 4:
        d = means.shape[2]
        psi = d / float(np.median(np.einsum("...jj->...j", precision)))
        return [
            IndependentNormalInverseWishart(nu=d + 1, psi=psi, **location),
            NormalInverseWishart(nu=d + 1, psi=psi, mu=location["mu"]),
        ]
    gamma = {"alpha": 2.0, "beta": 2 / float(np.nanmedian(precision))}
    if "mean" in parameters:
        return [
            IndependentNormalGamma(**gamma, **location),
            NormalGamma(**gamma, mu=location["mu"]),
        ]
    return [
        IndependentRegression(
            like.response, precision=Law("gamma", (*gamma.values(),)), **location
        ),
        Regression(like.response, **gamma, mu=location["mu"]),
    ]


def with_hyperparameter(
    candidate: Candidate, owner: int, scalars: dict[str, Array]
) -> Iterator[Candidate]:
    """One more of its settings is a variable that has no other role."""
    spec = candidate.statement.spec(owner)
    numbers = (number for number in candidate.numbers() if number.owner == owner)
    fixed = dict.fromkeys(number.key for number in numbers if not isinstance(number.part, str))
    for name in (name for name in scalars if name not in candidate.variables.values()):
        low, high = scalars[name].min(), scalars[name].max()
        for key in (key for key in fixed if key not in getattr(spec, "in_density", ())):
            with suppress(InputError):
                changed = candidate.with_setting(owner, key, Law("uniform", (low, high)))
                if key in laws_of(changed.statement.spec(owner)):
                    yield changed._replace(variables={**changed.variables, (owner, key): name})


def with_other_spreads(reading: Reading, candidate: Candidate, owner: int) -> Iterator[Candidate]:
    """Laws on the stored scale come first, so that they are chosen from equivalent ones."""
    spec = candidate.statement.spec(owner)
    if not isinstance(spec, IndependentNormalGamma | IndependentRegression):
        return
    stored = [p.name for p in reading.values if p.term == owner and p.support == "spread"]
    rest = {
        key: value
        for key, value in settings_of(spec).items()
        if key in ("response", "mu", "sigma0")
    }
    family: Any = IndependentRegression if "response" in rest else IndependentNormal
    for key in dict.fromkeys([*stored, *SPREAD.scales] if stored else ()):
        for law in laws_for(on_scale(reading.state.parameters[owner], key)):
            yield candidate.with_spec(owner, family(**rest, **{key: law}))


def with_other_laws(reading: Reading, candidate: Candidate, key: Key) -> Iterator[Candidate]:
    values = reading.sample.scalars[candidate.variables[key]]
    for law in laws_for(values, signed=key[1] == "mu"):
        with suppress(InputError):
            yield candidate.with_setting(*key, law)


def laws_for(values: Array, *, signed: bool = False) -> list[Law]:
    middle, (low, high) = float(np.nanmedian(values)), np.nanquantile(values, [0, 1]).tolist()
    real = [Law("normal", (middle, high - low))] * signed
    if low < 0:
        return [*real, Law("uniform", (2 * low - high, 2 * high - low))]
    arguments = {
        "half-normal": (middle,),
        "exponential": (1 / middle,),
        "half-cauchy": (middle,),
        "gamma": (2, 2 / middle),
        "inverse-gamma": (2, 2 * middle),
        "lognormal": (np.log(middle), 1),
        "uniform": (0, min(2 * high, 1e99)),
    }
    arguments |= {"beta": (2, 2)} if high < 1 else {}
    return real + [Law(name, each) for name, each in arguments.items()]


def extensions(
    reading: Reading, best: Sequence[Candidate], block: Block
) -> Iterator[list[Candidate]]:
    """The later tiers, given the forms that came nearest."""
    owner = block[0] if isinstance(block, tuple) else block
    if block == PRIOR:
        sticks = [c for c in best if isinstance(c.statement.prior, DirichletProcess)]
        yield [c.with_spec(PRIOR, PitmanYor(c.statement.spec(PRIOR).theta, 0.2)) for c in sticks]
        return
    if block == owner:
        yield [listed for candidate in best for listed in _listed(reading, candidate, owner)]
    by_key = [
        (candidate, key, values)
        for candidate in best
        for key, values in _values_with_laws(reading, candidate, block)
    ]
    of_each_scale = {key: (each, key, values) for each, key, values in by_key[::-1]}
    for extend, chosen in ((_heavier, of_each_scale.values()), (_bounded, by_key[:_BEST_EXTENDED])):
        tier = []
        for candidate, key, values in chosen:
            for law in extend(getattr(candidate.statement.spec(owner), key), values):
                with suppress(InputError):
                    tier.append(changed := candidate.with_setting(owner, key, law))
                    tier += _listed(reading, changed, owner) if block == owner else ()
        yield tier


def _values_with_laws(
    reading: Reading, candidate: Candidate, block: Block
) -> Iterator[tuple[str, Array]]:
    if isinstance(block, tuple):
        yield block[1], reading.sample.scalars[candidate.variables[block]]
        return
    spec = candidate.statement.spec(block)
    for key, law in settings_of(spec).items():
        if isinstance(law, Law) and key not in laws_of(spec):
            yield key, on_scale(reading.state.parameters[block], key)


def _heavier(law: Law, values: Array) -> list[Law]:
    middle, spread = float(np.nanmedian(values)), float(np.nanstd(values))
    if law.support[0] < 0:
        return [Law("student-t", (4, middle, spread))]
    arguments = [
        ("student-t", (4, 0, middle)),
        ("normal", (middle, middle)),
        ("student-t", (4, middle, middle)),
    ]
    return [Law(name, each, low=0) for name, each in arguments]


def _bounded(law: Law, values: Array) -> list[Law]:
    low, high = float(np.nanmin(values)) / 2, 2 * float(np.nanmax(values))
    if not low > 0:
        return []
    if law.name == "uniform":
        return [Law("uniform", (low, high))]
    found = []
    bounds: Any
    for bounds in ({"low": low}, {"high": high}, {"low": low, "high": high}):
        with suppress(InputError):
            found.append(replace(law, **bounds))
    return found


def _listed(reading: Reading, candidate: Candidate, index: int) -> Iterator[Candidate]:
    """With a value of each setting for each column."""
    spec = candidate.statement.spec(index)
    width = max(x.shape[2] for x in reading.state.parameters[index].values() if x.ndim > 2)
    if not 1 < width <= _MOST_LISTED:
        return
    for key, value in settings_of(spec).items():
        if isinstance(value, float) and key not in (*_NEVER_LISTED, "levels"):
            with suppress(InputError):
                values = value * np.eye(width) if key == "psi" else np.full(width, value)
                spec = replace(spec, **{key: values.tolist()})
    yield candidate.with_spec(index, spec)
