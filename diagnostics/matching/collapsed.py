"""A collapsed sampler's log joint of its labels, held against ours."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import gammaln

from ...core import Array
from ...core.labels import canonical, distinct, sizes_of
from ...models import FiniteMixture, Model
from ...models.kinds import Clusterwise
from ..statistics.grid import Grid
from .candidates import Candidate
from .fitting import FITS, Scale, fitted, rounded
from .outcome import Match
from .sample import Sample

_LEAST_PARTITIONS, _LEAST_TO_DIFFER = 5, 20
_OF_OUR_SUMS = 1e-6
"""Quadratures and Stirling's series leave this much, in their sum and in ours."""
_CLEAR = 0.02


def match_labels(model: Model, sample: Sample, given: Mapping[str, str]) -> Match:
    """`given` has the variables of any hyperparameters."""
    labels, name = canonical(sample.labels[0]), sample.name
    partitions = len(distinct(labels)[0])
    if partitions < _LEAST_PARTITIONS:
        return Match("unknown", name, "few")
    noise = np.hypot(Grid.of(sample.density).steps(sample.density), _OF_OUR_SUMS)
    scale = Scale(noise * (1 + 2 * sample.single_precision), list(sample.chains.T))
    joints, namings = list(_log_joints(model, sample, labels, given)), _namings(model, labels)
    for joint, naming, sign in itertools.product(joints, namings, (1, -1)):
        if scale.misfit(sign * sample.density - joint - naming) < FITS:
            return Match("same", name)
    if model.kind.hyperparameters or partitions < _LEAST_TO_DIFFER:
        return Match("unknown", name, "unexplained")

    (joint,), saved = joints, sample.density
    size = float((saved - joint).std())
    if model.terms and isinstance(kind := model.kind, Clusterwise):
        stated = Candidate(model.statement, {})
        for naming in namings:

            def difference(candidate: Candidate, naming: Array = naming) -> Array:
                return saved - naming - kind.restated(candidate.statement).log_joint(labels)

            fit = fitted(difference, stated, list(stated.numbers()), scale)
            if (
                fit.misfit < FITS
                and not (found := rounded(difference, fit, stated.numbers())).vague
            ):
                return Match("different", name, "found", size, found.candidate.statement)

    sizes = sizes_of(labels, int(labels.max()) + 1)
    prior = model.log_v[labels.max(axis=1) + 1] + model.log_cohesion[sizes].sum(axis=1)
    if min(scale.beside([joint - prior, prior]).misfit(saved - x) for x in namings) < FITS:
        return Match("unknown", name, "tempered")
    if sample.usual_name or sample.variables or sample.unread or size < _CLEAR:
        return Match("unknown", name, "unexplained")  # It may be of parameters too.
    any_prior = [*np.eye(sizes.shape[1])[labels.max(axis=1)].T]
    any_prior += [gammaln(sizes.clip(1)).sum(axis=1), np.log(sizes.clip(1)).sum(axis=1)]
    if scale.beside(any_prior).misfit(saved - joint) < FITS:
        return Match("different", name, "prior", size, parts=("the partition",))
    return Match("different", name, "marginal", size)


def _log_joints(
    model: Model, sample: Sample, labels: Array, given: Mapping[str, str]
) -> Iterator[Array]:
    """With the hyperparameters integrated out; or at their draws, with or without their laws."""
    kind, hyperparameters = model.kind, model.kind.hyperparameters
    if kind.score_is_exact:
        yield kind.log_joint(labels)
    if hyperparameters and all(hyper.name in given for hyper in hyperparameters):
        draws = {name: sample.variables[variable].ravel() for name, variable in given.items()}
        at_draws = np.array(
            [
                Model(model.table, fixed.prior, fixed.terms).log_joint(row)
                for at, row in enumerate(labels)
                for fixed in [model.statement.at({key: x[at] for key, x in draws.items()})]
            ]
        )
        yield at_draws
        yield at_draws + sum(hyper.law.log_kernel(draws[hyper.name]) for hyper in hyperparameters)


def _namings(model: Model, labels: Array) -> list[Array]:
    """The density may be of one naming of the clusters, and not of their partition."""
    k = labels.max(axis=1) + 1.0
    unused = model.prior.components - k if isinstance(model.prior, FiniteMixture) else None
    return [0 * k, -gammaln(k + 1), *([] if unused is None else [gammaln(unused.clip(0) + 1)])]
