"""What the likelihoods with an inverse-Wishart covariance share."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core import Array
from ...core.errors import InputError
from ..hyperparameters.laws import Law
from ..spec import Setting, typical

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


def draw_roots(nu: float, scale: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Square roots of Σ ~ IW(ν, scale) and of its inverse, by Bartlett's decomposition."""
    d = len(scale)
    bartlett = np.tril(rng.normal(size=(d, d)), -1)
    bartlett += np.diag(rng.chisquare(nu - np.arange(d)).clip(1e-100)) ** 0.5
    factor = np.linalg.cholesky(scale)
    return factor @ np.linalg.inv(bartlett).T, np.linalg.solve(factor.T, bartlett)


def as_parameters(drawn: Sequence[tuple[Array, Array, Array]]) -> dict[str, Array]:
    """From each cluster's mean and two roots."""
    means, roots, inverse_roots = map(np.array, zip(*drawn, strict=True))
    return {
        "mean": means,
        "covariance": roots @ roots.swapaxes(1, 2),
        "precision": inverse_roots @ inverse_roots.swapaxes(1, 2),
    }


def log_densities(values: Array, parameters: Mapping[str, Array]) -> Array:
    given = parameters.get("precision")
    root = np.linalg.cholesky(np.linalg.inv(parameters["covariance"]) if given is None else given)
    standard = (values - parameters["mean"][:, None]) @ root
    log_determinant = np.log(np.einsum("cjj->cj", root)).sum(axis=1)
    return log_determinant[:, None] - (standard**2).sum(axis=2) / 2
