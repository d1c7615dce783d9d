"""What a cluster's parameter can be. All that depends on a parameter's kind asks its `Quantity`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from ...core import Array

Support = Literal["real", "positive", "spread", "unit", "simplex", "matrix"]
"""A spread is positive, and may be stored on several scales. A matrix is positive definite."""


@dataclass(frozen=True, eq=False)
class Quantity:
    support: Support
    usual_names: Mapping[str, str]
    """For each scale, a pattern of what people call it. We work on the last of these scales."""
    entry_axes: int = 1
    """The axes of one cluster's value along which its prior is a product."""

    @property
    def scales(self) -> tuple[str, ...]:
        return tuple(self.usual_names)

    @property
    def name(self) -> str:
        return self.scales[-1]


_PRECISION = "tau|r|prec(ision)?s?|om(ega)?"
MEAN = Quantity("real", {"mean": "mu|means?|locs?|cent(er|re)s?"})
COEFFICIENTS = Quantity("real", {"coefficients": "b|beta|coefs?"})
SPREAD = Quantity(
    "spread",
    {
        "sd": "sigma|sds?|scales?",
        "variance": "s2|sigma_?(2|sq)|var(iance)?s?",
        "precision": _PRECISION,
    },
)
COVARIANCE = Quantity("matrix", {"covariance": "sigma|cov(ariance)?s?", "precision": _PRECISION}, 0)
RATE = Quantity("positive", {"rate": "lambda|mu|rates?"})
PROBABILITY = Quantity("unit", {"p": "p|phi|theta|probs?"})
PROBABILITIES = replace(PROBABILITY, support="simplex")
POWER_OF_VARIANCE = {"sigma": 2, "sd": 2, "variance": 1, "precision": -1}
"""The power of each spread that is the variance."""


def on_every_scale(variance: Array) -> dict[str, Array]:
    return {key: variance ** (1 / POWER_OF_VARIANCE[key]) for key in SPREAD.scales}
