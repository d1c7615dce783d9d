"""Cluster likelihoods, a file for each. Importing one here gives its spec to every command."""

from ..spec import parse_spec
from ._beta_bernoulli import BetaBernoulli as BetaBernoulli
from ._beta_binomial import BetaBinomial as BetaBinomial
from ._dirichlet_categorical import DirichletCategorical as DirichletCategorical
from ._dirichlet_multinomial import DirichletMultinomial as DirichletMultinomial
from ._gamma_poisson import GammaPoisson as GammaPoisson
from ._independent_normal import IndependentNormal as IndependentNormal
from ._independent_normal_gamma import IndependentNormalGamma as IndependentNormalGamma
from ._independent_normal_inverse_wishart import (
    IndependentNormalInverseWishart as IndependentNormalInverseWishart,
)
from ._normal import Normal as Normal
from ._normal_gamma import NormalGamma as NormalGamma
from ._normal_inverse_wishart import NormalInverseWishart as NormalInverseWishart
from ._regression import Regression as Regression
from .base import Likelihood

LIKELIHOODS = {likelihood.name: likelihood for likelihood in Likelihood.__subclasses__()}


def as_likelihood(likelihood: Likelihood | str) -> Likelihood:
    if isinstance(likelihood, Likelihood):
        return likelihood
    return parse_spec(likelihood, LIKELIHOODS, "likelihood")
