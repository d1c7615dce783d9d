"""Cluster likelihoods, a file for each. One that is in `__all__` is public, and has its spec in
every command."""

import re

from ...core.errors import InputError
from ..spec import laws_of, parse_spec, settings_of, typical
from ._beta_bernoulli import BetaBernoulli
from ._beta_binomial import BetaBinomial
from ._dirichlet_categorical import DirichletCategorical
from ._dirichlet_multinomial import DirichletMultinomial
from ._gamma_exponential import GammaExponential
from ._gamma_poisson import GammaPoisson
from ._independent_normal import IndependentNormal
from ._independent_normal_gamma import IndependentNormalGamma
from ._independent_normal_inverse_wishart import (
    IndependentNormalInverseWishart,
)
from ._independent_regression import IndependentRegression
from ._normal import Normal
from ._normal_gamma import NormalGamma
from ._normal_inverse_wishart import NormalInverseWishart
from ._regression import Regression
from .base import Likelihood as Likelihood

__all__ = [
    "BetaBernoulli",
    "BetaBinomial",
    "DirichletCategorical",
    "DirichletMultinomial",
    "GammaExponential",
    "GammaPoisson",
    "IndependentNormal",
    "IndependentNormalGamma",
    "IndependentNormalInverseWishart",
    "IndependentRegression",
    "Normal",
    "NormalGamma",
    "NormalInverseWishart",
    "Regression",
]
LIKELIHOODS: dict[str, type[Likelihood]] = {globals()[x].name: globals()[x] for x in __all__}


def as_likelihood(likelihood: Likelihood | str) -> Likelihood:
    if isinstance(likelihood, Likelihood):
        return likelihood
    found = parse_spec(likelihood, LIKELIHOODS, "likelihood")
    if meant := _probably_meant(found, likelihood):
        raise InputError(meant)
    return found


def _probably_meant(found: Likelihood, text: str) -> str | None:
    """People write `mu~normal(0,5)` for the prior on the means."""
    settings, law = settings_of(found), laws_of(found).get("mu")
    spread = next((key for key in ("sigma0", "tau", "kappa") if key in settings), None)
    if not (law and spread) or law.name != "normal" or re.search(rf"\b{spread}\s*[=~]", text):
        return None
    del settings[spread]
    settings |= dict(zip(("mu", "sigma0"), law.arguments, strict=True))
    if isinstance(found, Regression):
        shape, rate = (typical(settings.pop(key)) for key in ("alpha", "beta"))
        settings["precision"] = f"gamma({shape},{rate})"
    meant = LIKELIHOODS[found.name if spread == "sigma0" else f"independent-{found.name}"]
    return (
        f"mu~{law} with no {spread} could mean two things. If each cluster's mean is {law}, write "
        f"'{meant(**settings)}'. If only the centre of their prior is, write '{found}'"
    )
