"""Binary columns."""

from dataclasses import dataclass

import numpy as np

from ...core import Array
from ..spec import Setting
from ._trials import Trials


@dataclass(frozen=True)
class BetaBernoulli(Trials):
    """Columns of zeros and ones. Each cluster has a probability p ~ Beta(alpha, beta) for each.

    A setting may be a number, a list with one for each column, or the text of a law, such as
    "gamma(2,4)", which makes it a hyperparameter.

    Parameters
    ----------
    alpha, beta : float
        The prior's counts of ones and of zeros.
    """

    name = "beta-bernoulli"
    accepts = "binary"
    alpha: Setting = 1.0
    beta: Setting = 1.0

    def __post_init__(self) -> None:
        self._require_positive("alpha", "beta")

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        p = self._from_prior(columns, rng)["p"]
        return (rng.random((size, columns)) < p).astype(float)
