"""The Dirichlet and Pitman–Yor processes. The compiled settings are θ and the discount."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ..compiled.special import log_rising, log_rising_by
from ..compiled.statistics import Doubles
from ..hyperparameters.laws import Law
from ..hyperparameters.weights import CompiledPrior, weight
from ..spec import Setting, typical
from .base import WithWeights


class StickBreaking(WithWeights):
    """The Pitman–Yor process and its special cases."""

    _of_v_alone = "theta"

    @abstractmethod
    def _process(self) -> tuple[Setting, Setting]:
        """θ and the discount."""

    def _log_v(self, n: int, most: int) -> Array:
        theta, discount = self._process()
        openings = np.log(theta + discount * np.arange(1, most))
        return np.concatenate([[0.0], np.cumsum(openings)]) - log_rising(theta + 1, n - 1)[-1]

    def _log_cohesion(self, n: int) -> Array:
        return log_rising(1 - self._process()[1], n - 1)

    def _compiled(self) -> CompiledPrior:
        settings = np.array(list(map(typical, self._process())))
        return CompiledPrior(_pitman_yor, discounted, settings, ("theta", "discount"))

    @property
    def _offset(self) -> float:
        return -self._process()[1]

    def _empty_masses(self, n: int, k: Array, atoms: int, rng: np.random.Generator) -> Array:
        """Pitman (1996): what the clusters leave is broken as before."""
        theta, discount = self._process()
        masses = np.empty((len(k), atoms + 1))
        masses[:, -1] = rng.standard_gamma(theta + k * discount)
        for atom in range(atoms):
            share = rng.beta(1 - discount, theta + (k + atom + 1) * discount)
            masses[:, atom] = share * masses[:, -1]
            masses[:, -1] -= masses[:, atom]
        return masses


def process_of(prior: StickBreaking) -> tuple[float, float]:
    return prior._process()


@dataclass(frozen=True)
class DirichletProcess(StickBreaking):
    """The Dirichlet process, whose partitions are those of the Chinese restaurant process.

    Parameters
    ----------
    theta : float or str
        The concentration, which is often called alpha, or its law, such as "gamma(2,4)".
    """

    name = "dp"
    theta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require("theta", above=0)

    def _process(self) -> tuple[Setting, Setting]:
        return self.theta, 0.0


@dataclass(frozen=True)
class DirichletProcessGamma(StickBreaking):
    """Another name for `dp:theta~gamma(shape,rate)`.

    Parameters
    ----------
    shape, rate : float
        Those of the gamma prior on the concentration. Its mean is shape/rate.
    """

    name = "dp-gamma"
    shape: float
    rate: float

    def __post_init__(self) -> None:
        for key in ("shape", "rate"):
            self._require(key, above=0, random=False)

    def _process(self) -> tuple[Setting, Setting]:
        return Law("gamma", (self.shape, self.rate)), 0.0

    def _laws(self) -> dict[str, Law]:
        return {"theta": self._process()[0]}

    def _at(self, values: Mapping[str, float]) -> Any:
        return DirichletProcess(**values)


@dataclass(frozen=True)
class PitmanYor(StickBreaking):
    """The Pitman–Yor process, which with no discount is the Dirichlet process.

    A real setting may be the text of a law, such as "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    theta : float
        The concentration.
    discount : float
        From 0 to just under 1. A larger one gives more small clusters.
    """

    name = "pitman-yor"
    theta: Setting
    discount: Setting

    def __post_init__(self) -> None:
        self._require("discount")
        discount, random = self.discount, isinstance(self.discount, Law)
        low, high = discount.support if random else (discount, discount)
        if low < 0 or high > 1 or discount == 1:
            shown = discount if random else f"{discount:g}"
            raise InputError(f"pitman-yor: discount must be in [0, 1), not {shown}")
        # A random discount never reaches its lower end, so θ may then be minus that.
        self._require("theta", above=np.nextafter(0.0 - low, -1) if random else 0.0 - low)

    def _process(self) -> tuple[Setting, Setting]:
        return self.theta, self.discount


@weight
def _pitman_yor(settings: Doubles, n: int, k: int) -> float:
    theta, discount = settings[0], settings[1]
    if discount:
        openings = (k - 1) * math.log(discount) + log_rising_by(theta / discount + 1, k - 1.0)
    else:
        openings = (k - 1) * math.log(theta)
    return openings - log_rising_by(theta + 1, n - 1.0)


@weight
def discounted(settings: Doubles, n: int, m: int) -> float:
    return log_rising_by(1 - settings[1], m - 1.0)
