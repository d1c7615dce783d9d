"""Samplers that draw from an exact posterior: directly, or as a Metropolis–Hastings proposal."""

from collections.abc import Callable

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import as_posterior
from .sampler import Chain, Sampler, Steps
from .starts import checked_start


def _ready_to_draw(source: Model | ExactPosterior, model: Model) -> ExactPosterior:
    if source.n != model.n:
        raise InputError(f"the exact posterior has {source.n} items, but the model has {model.n}")
    posterior = as_posterior(source, tables=True)
    posterior.sample(1)  # Builds its tables now, and not once on each thread.
    return posterior


def _support(model: Model) -> Array:
    weights = model.kind.proxy
    return np.isfinite([weights.log_v, weights.log_cohesion])


class Exact(Sampler):
    """Independent draws from the exact posterior.

    Parameters
    ----------
    posterior : ExactPosterior, optional
        Give it to save computing it again.
    """

    def __init__(self, posterior: ExactPosterior | None = None) -> None:
        self.posterior = posterior

    def __str__(self) -> str:
        return "exact"

    def bind(self, model: Model) -> Chain:
        posterior = _ready_to_draw(self.posterior or model, model)
        return lambda start, sweeps, rng: Steps(posterior.sample(sweeps, rng))


class ExactProposal(Sampler):
    """Independence Metropolis–Hastings, with an exact posterior as the proposal.

    Parameters
    ----------
    proposal : Model or ExactPosterior, optional
        What to propose from. By default it is the model that the sampler is run on.
    log_density : callable, optional
        The target, as a function from labels to an unnormalised log probability. By default the
        target is the model that the sampler is run on.
    """

    def __init__(
        self,
        proposal: Model | ExactPosterior | None = None,
        log_density: Callable[[Array], float] | None = None,
    ) -> None:
        self.proposal, self.log_density = proposal, log_density

    def __str__(self) -> str:
        return "exact-proposal"

    def propose(self, rng: np.random.Generator) -> tuple[Array, float]:
        """One draw and its log probability, for use in a sampler of your own.

        Parameters
        ----------
        rng : Generator
            A NumPy generator.
        """
        if self.proposal is None:
            raise InputError("give ExactProposal the model or the posterior to propose from")
        self.proposal = as_posterior(self.proposal, tables=True)
        labels = self.proposal.sample(1, rng)[0]
        return labels, float(self.proposal.log_probability(labels))

    def bind(self, model: Model) -> Chain:
        posterior = _ready_to_draw(self.proposal or model, model)
        if self.log_density is None and (_support(model) > _support(posterior.model)).any():
            raise InputError("the proposal's prior rules out partitions that the target allows")
        log_target = self._log_target(model, posterior)

        def chain(start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
            states = np.vstack([checked_start(model, start), posterior.sample(sweeps, rng)])
            log_q, log_p = posterior.log_probability(states), log_target(states)
            if log_q[0] == -np.inf:
                raise InputError("the start has probability zero under the proposal")
            log_weights = (log_p - log_q).tolist()
            current, accepted, visited = 0, 0, []
            for step, log_u in enumerate((-rng.exponential(size=sweeps)).tolist(), start=1):
                if log_u <= log_weights[step] - log_weights[current]:
                    current, accepted = step, accepted + 1
                visited.append(current)
            return Steps(states[visited], accepted, sweeps)

        return chain

    def _log_target(self, model: Model, proposal: ExactPosterior) -> Callable[[Array], Array]:
        if self.log_density is not None:
            return self._users_density
        if not model.kind.score_is_exact:  # One quadrature for all partitions.
            return (proposal if proposal.model is model else as_posterior(model)).log_probability
        return model.log_joint

    def _users_density(self, states: Array) -> Array:
        assert self.log_density is not None
        distinct, which = np.unique(states, axis=0, return_inverse=True)
        values = np.array([self.log_density(labels.astype(np.int64)) for labels in distinct], float)
        if values.ndim != 1 or not (values < np.inf).all():
            raise InputError("log_density must return one number, finite or -inf")
        return values[which.ravel()]
