"""NumPyro's models as programs."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_feasible

from ._jax import InJax, tracing
from ._labelled import Labels, no_mixture, only_labels, require_one_mixture, require_proof
from .program import require_within_limits

Sites = dict[str, Any]


class NumPyro(InJax):
    tool = "NumPyro"

    def __init__(self, model: Callable[..., Any], args: Sequence[Any], kwargs: Any) -> None:
        # JAX has never seen the copies, so it cannot remember them in single precision.
        self._model, (self._args, self._kwargs) = model, deepcopy((args, kwargs))
        with tracing(first=True):
            jax.eval_shape(self._inspect)  # To run it step by step would compile every step.
            point = np.random.default_rng(0).uniform(-0.5, 0.5, self.size)
            if self._labels:
                self._sum_out(self._labels, point)
            else:
                each, totals = jax.jit(self._likelihoods)(point)
                require_one_mixture(self._mixtures, [terms.shape[1] for terms in each])
                for name, terms, total in zip(self._mixtures, each, totals, strict=True):
                    require_proof(name, np.asarray(terms), float(total))
                self.n, self.slots = sum(map(len, each)), each[0].shape[1]
        require_within_limits(self)

    def _recipe(self) -> tuple[Any, ...]:
        return self._model, self._args, self._kwargs

    def _inspect(self) -> None:
        sites = _sampled(self._trace(init_to_feasible))  # A flat prior cannot be drawn from.
        latent = {name: site for name, site in sites.items() if not site["is_observed"]}
        discrete = {
            name: _as_labels(site) for name, site in latent.items() if site["fn"].is_discrete
        }
        self._labels = only_labels(discrete) if discrete else None
        self._shapes = {x: _free(site).shape for x, site in latent.items() if x not in discrete}
        self.variables = {name: latent[name]["value"].shape for name in self._shapes}
        self.size = sum(int(np.prod(shape)) for shape in self._shapes.values())
        observed = {name: site["value"] for name, site in sites.items() if name not in latent}
        self._mixtures = [name for name in observed if _mixture_of(sites[name])]
        if not (discrete or self._mixtures):
            raise no_mixture(observed, "MixtureSameFamily or MixtureGeneral")
        self.observed = {
            name: np.asarray(value, float)
            for name, value in observed.items()
            if not isinstance(value, jax.core.Tracer) and np.size(value)
        }

    def _trace(self, value_of: Callable[[Any], Any]) -> Sites:
        model = handlers.seed(self._model, 0)
        model = handlers.substitute(model, substitute_fn=value_of)
        return handlers.trace(model).get_trace(*self._args, **self._kwargs)

    def _sites(self, point: Any, labels: Any = None) -> tuple[Sites, Any]:
        """With the log Jacobian. A variable's support may depend on earlier ones."""
        free, jacobians = self._split(point), []

        def value_of(site: Any) -> Any:
            if site["type"] != "sample" or site["name"] not in free:
                return labels if site["name"] == self.labels else None
            transform, entries = biject_to(site["fn"].support), free[site["name"]]
            jacobians.append(transform.log_abs_det_jacobian(entries, transform(entries)).sum())
            return transform(entries)

        return self._trace(value_of), sum(jacobians)

    def _elements(self, point: Any, labels: Any) -> tuple[Any, Any]:
        sites, jacobian = self._sites(point, labels)
        return jnp.concatenate([_logs(x).ravel() for x in _sampled(sites).values()]), jacobian

    def _likelihoods(self, point: Any) -> tuple[list[Any], list[Any]]:
        sites = list(map(self._sites(point)[0].get, self._mixtures))
        return list(map(_terms, sites)), [_logs(site).sum() for site in sites]

    def _of_mixtures(self, point: Any) -> tuple[Any, Any, Any]:
        sites, jacobian = self._sites(point)
        terms = jnp.concatenate([_terms(sites.pop(name)) for name in self._mixtures])
        return sum(_logs(site).sum() for site in _sampled(sites).values()), jacobian, terms

    def _variables_at(self, point: Any) -> Sites:
        """What is computed may depend on labels, and is then left out."""
        sites = self._sites(point)[0]
        computed = [x for x in sites if sites[x]["type"] == "deterministic" and not self._labels]
        return {name: sites[name]["value"] for name in [*self.variables, *computed]}

    def _point_of(self, draw: Mapping[str, Any]) -> Any:
        sites = self._trace(lambda site: draw.get(site["name"]))
        return jnp.concatenate([_free(sites[name]).ravel() for name in self.variables])


def _sampled(sites: Sites) -> Sites:
    return {name: site for name, site in sites.items() if site["type"] == "sample"}


def _free(site: Any) -> Any:
    return biject_to(site["fn"].support).inv(site["value"])


def _logs(site: Any) -> Any:
    return site["fn"].log_prob(site["value"]) * (1.0 if site["scale"] is None else site["scale"])


def _inner(distribution: Any) -> Any:
    wrappers = dist.ExpandedDistribution, dist.Independent, dist.MaskedDistribution
    return _inner(distribution.base_dist) if isinstance(distribution, wrappers) else distribution


def _mixture_of(site: Any) -> Any:
    inner = _inner(site["fn"])
    return inner if hasattr(inner, "component_log_probs") else None


def _terms(site: Any) -> Any:
    terms = _mixture_of(site).component_log_probs(site["value"])
    return terms.reshape(-1, terms.shape[-1])


def _as_labels(site: Any) -> Labels | None:
    inner, shape = _inner(site["fn"]), site["value"].shape
    if isinstance(inner, dist.BernoulliProbs | dist.BernoulliLogits):
        return Labels(site["name"], shape, 2)
    if isinstance(inner, dist.CategoricalProbs | dist.CategoricalLogits):
        return Labels(site["name"], shape, inner.probs.shape[-1])
    return None
