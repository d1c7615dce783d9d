"""From the options to samplers."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from ..core import Array
from ..core.errors import InputError
from ..models import Model
from ..samplers import ExactProposal, Sampler, Steps
from ..samplers.registry import make_sampler, sampler_names
from ..samplers.sampler import Chain, as_sampler
from ._options import ProposalOptions
from ._user_code import UserFunction


class _UserSampler(Sampler):
    def __init__(self, spec: str) -> None:
        self.function = UserFunction(spec)
        self._close_gaps = False
        loaded = self._loaded()
        self.name, self.resumable, self.threaded = str(loaded), loaded.resumable, loaded.threaded

    def _loaded(self) -> Sampler:
        loaded = as_sampler(self.function.load())
        return (self._close_gaps and loaded.with_gaps_closed()) or loaded

    def with_gaps_closed(self) -> Sampler | None:
        other = copy(self)
        other._close_gaps = True
        return self._loaded().with_gaps_closed() and other

    def __str__(self) -> str:
        return self.name

    def bind(self, model: Model) -> Chain:
        bound = self._loaded().bind(model)

        def chain(start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
            self.function.load()
            return bound(start, sweeps, rng)

        return chain


class _OtherProposal(ExactProposal):
    """From the model that it is run on, with another prior or likelihood."""

    def __init__(self, options: ProposalOptions) -> None:
        super().__init__()
        self._options = options

    def bind(self, model: Model) -> Chain:
        prior, likelihood = self._options.proposal_prior, self._options.proposal_likelihood
        self.proposal = Model(model.table, prior or model.prior, likelihood or model.terms)
        return super().bind(model)


def make_samplers(specs: Sequence[str], proposal: ProposalOptions) -> list[Sampler]:
    """One for each different spec. Users' samplers of one name are called by their specs."""
    if proposal != ProposalOptions() and "exact-proposal" not in specs:
        raise InputError("the --proposal options need --sampler exact-proposal")
    samplers = {spec: _make(spec, proposal) for spec in dict.fromkeys(specs)}
    names = list(map(str, samplers.values()))
    for spec, sampler in samplers.items():
        if isinstance(sampler, _UserSampler) and names.count(sampler.name) > 1:
            sampler.name = spec
    return list(samplers.values())


def _make(spec: str, proposal: ProposalOptions) -> Sampler:
    if spec == "exact-proposal" and proposal != ProposalOptions():
        return _OtherProposal(proposal)
    module, colon, function = spec.rpartition(":")
    if colon and "=" not in function and module not in sampler_names():
        return _UserSampler(spec)
    return make_sampler(spec)
