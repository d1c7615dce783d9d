"""What the likelihoods with an inverse-Wishart covariance share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ..hyperparameters.laws import Law
from ..spec import Setting, typical
from .base import Likelihood, State, Summary
from .distributions import CorrelatedNormal, Normal, Prior, Wishart, draw_bartlett, times
from .quantities import COVARIANCE, MEAN


class NormalRows(Likelihood):
    """A mean is N(mu, diag sigma0²), or if there is a `kappa` it is N(mu, covariance/kappa)."""

    parameters = (MEAN, COVARIANCE)
    whole_row = True
    nu: Setting
    psi: Setting

    def _scale(self, d: int) -> Array:
        """Ψ, once it and ν are known to suit d columns."""
        name, nu, psi = self.name, self.nu, np.asarray(typical(self.psi))
        if nu.support[0] < d - 1 if isinstance(nu, Law) else nu <= d - 1:
            raise InputError(f"{name}: nu must be above {d - 1} for {d} columns")
        if psi.ndim == 1 and len(psi) != d:
            raise InputError(f"{name}: psi has {len(psi)} values for {d} columns")
        if psi.ndim < 2:
            psi = psi * np.eye(d)
        if psi.shape != (d, d) or not np.allclose(psi, psi.T, rtol=1e-12, atol=0):
            raise InputError(f"{name}: psi must be a symmetric {d} by {d} matrix")
        if np.linalg.eigvalsh(psi).min() <= 0:
            raise InputError(f"{name}: psi must be positive definite")
        return psi

    def prior(self, name: str, given: State, summary: Summary) -> Prior:
        d = summary[1].shape[-1]
        if name == "precision":
            one_number = given["psi"].shape[-1] == 1
            psi = given["psi"][..., None] * np.eye(d) if one_number else self._scale(d)
            return Wishart(given["nu"][..., None], psi)
        if "kappa" in given:
            return CorrelatedNormal(
                given["mu"] + np.zeros(d), given["kappa"][..., None] * given["precision"]
            )
        return Normal(given["mu"], given["sigma0"] ** -2.0)

    def evidence(self, name: str, given: State, summary: Summary) -> tuple[Array, ...]:
        count, mean, scatter = summary
        if name == "mean":
            precision = count[..., None] * given["precision"]
            return precision, times(precision, mean)
        scatter = scatter + count[..., None] * outer(mean - given["mean"])
        if "kappa" in given:  # The mean is then one more observation.
            return count + 1, scatter + given["kappa"][..., None] * outer(
                given["mean"] - given["mu"]
            )
        return count, scatter

    def summarise(self, values: Array, members: Any) -> Summary:
        """Each slot's count, mean and scatter matrix."""
        centre, count = values.mean(axis=0), members @ np.ones((len(values), 1))
        offset = members @ (values - centre) / count.clip(1)
        scatter = outer_sums(values - centre, members) - count[..., None] * outer(offset)
        return count, centre + offset, scatter

    def log_densities(self, values: Array, parameters: State) -> Array:
        root = np.linalg.cholesky(parameters["precision"])
        standard = (values - parameters["mean"][:, None]) @ root
        log_determinant = np.log(np.einsum("cjj->cj", root)).sum(axis=1)
        return log_determinant[:, None] - (standard**2).sum(axis=2) / 2

    @abstractmethod
    def _draw(self, values: Array, members: Array, rng: np.random.Generator) -> tuple[Array, ...]:
        """Each cluster's mean, and square roots of its covariance and of its precision."""

    def draw_parameters(
        self, values: Array, members: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        mean, root, inverse_root = self._draw(values, members, rng)
        return {
            "mean": mean,
            "covariance": root @ root.mT,
            "precision": inverse_root @ inverse_root.mT,
        }

    def draw_cluster(self, size: int, columns: int, rng: np.random.Generator) -> Array:
        (mean,), (root,), _ = self._draw(np.empty((0, columns)), np.empty((1, 0)), rng)
        return mean + rng.normal(size=(size, columns)) @ root.T


def outer(vectors: Array) -> Array:
    return vectors[..., None] * vectors[..., None, :]


def outer_sums(rows: Array, members: Any) -> Array:
    return (members @ outer(rows).reshape(len(rows), -1)).reshape(-1, *2 * rows.shape[1:])


def moments(values: Array, members: Array) -> Summary:
    """As `summarise` gives them, from a dense indicator, in two passes: no digits are lost between
    far clusters."""
    count = members.sum(axis=1, keepdims=True)
    mean = members @ values / count.clip(1)
    deviations = (values[row > 0] - centre for row, centre in zip(members, mean, strict=True))
    return count, mean, np.array([rows.T @ rows for rows in deviations])


def draw_roots(nu: Array, scale: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Square roots of each Σ ~ IW(ν, scale) and of its inverse."""
    bartlett, factor = draw_bartlett(nu, scale.shape, rng), np.linalg.cholesky(scale)
    return factor @ np.linalg.inv(bartlett).mT, np.linalg.solve(factor.mT, bartlett)
