"""What the likelihoods with an inverse-Wishart covariance share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.errors import InputError
from ..hyperparameters.laws import Law
from ..spec import Setting, typical
from .base import State, Summary
from .distributions import Wishart, draw_bartlett

NEEDS = (("mean",), ("covariance", "precision"))


def scale_matrix(name: str, nu: Setting, psi: Setting, d: int) -> Array:
    """Ψ, once it and ν are known to suit d columns."""
    if nu.support[0] < d - 1 if isinstance(nu, Law) else nu <= d - 1:
        raise InputError(f"{name}: nu must be above {d - 1} for {d} columns")
    psi = np.asarray(typical(psi))
    if psi.ndim == 1 and len(psi) != d:
        raise InputError(f"{name}: psi has {len(psi)} values for {d} columns")
    if psi.ndim < 2:
        psi = psi * np.eye(d)
    if psi.shape != (d, d) or not np.allclose(psi, psi.T, rtol=1e-12, atol=0):
        raise InputError(f"{name}: psi must be a symmetric {d} by {d} matrix")
    if np.linalg.eigvalsh(psi).min() <= 0:
        raise InputError(f"{name}: psi must be positive definite")
    return psi


def outer(vectors: Array) -> Array:
    return vectors[..., None] * vectors[..., None, :]


def outer_sums(rows: Array, members: Any) -> Array:
    return (members @ outer(rows).reshape(len(rows), -1)).reshape(-1, *2 * rows.shape[1:])


def summarise(values: Array, members: Any) -> Summary:
    """Each slot's count, mean and scatter matrix."""
    centre, count = values.mean(axis=0), members @ np.ones((len(values), 1))
    offset = members @ (values - centre) / count.clip(1)
    scatter = outer_sums(values - centre, members) - count[..., None] * outer(offset)
    return count, centre + offset, scatter


def moments(values: Array, members: Array) -> Summary:
    """The same from a dense indicator, in two passes: no digits are lost between far clusters."""
    count = members.sum(axis=1, keepdims=True)
    mean = members @ values / count.clip(1)
    deviations = (values[row > 0] - centre for row, centre in zip(members, mean, strict=True))
    return count, mean, np.array([rows.T @ rows for rows in deviations])


def psi_in(state: State, stated: Array) -> Array:
    return state["psi"][..., None] * np.eye(len(stated)) if "psi" in state else stated


def precision_given(summary: Summary, state: State, nu: Array, psi: Array) -> Wishart:
    count, mean, scatter = summary
    psi = psi + scatter + count[..., None] * outer(mean - state["mean"])
    return Wishart((nu + count)[..., None], np.linalg.inv(psi))


def log_prior(state: State, nu: Array, psi: Array) -> Array:
    """Of the precision matrix, but for a constant."""
    precision, d = state["precision"], psi.shape[-1]
    log_determinant = np.linalg.slogdet(precision / 2)[1]
    log_volume = nu[..., 0] * (np.linalg.slogdet(psi)[1] + log_determinant)
    log_volume = log_volume - (d + 1) * log_determinant
    log_gamma = gammaln((nu - np.arange(d)) / 2).sum(axis=-1)
    return (log_volume - np.einsum("...ij,...ij", psi, precision)) / 2 - log_gamma


def draw_roots(nu: Array, scale: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Square roots of each Σ ~ IW(ν, scale) and of its inverse."""
    bartlett, factor = draw_bartlett(nu, scale.shape, rng), np.linalg.cholesky(scale)
    return factor @ np.linalg.inv(bartlett).mT, np.linalg.solve(factor.mT, bartlett)


def as_parameters(mean: Array, root: Array, inverse_root: Array) -> dict[str, Array]:
    return {"mean": mean, "covariance": root @ root.mT, "precision": inverse_root @ inverse_root.mT}


def log_densities(values: Array, parameters: Mapping[str, Array]) -> Array:
    given = parameters.get("precision")
    root = np.linalg.cholesky(np.linalg.inv(parameters["covariance"]) if given is None else given)
    standard = (values - parameters["mean"][:, None]) @ root
    log_determinant = np.log(np.einsum("cjj->cj", root)).sum(axis=1)
    return log_determinant[:, None] - (standard**2).sum(axis=2) / 2
