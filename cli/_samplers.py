"""From the options to samplers."""

import re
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

_NAMED = re.compile(r"(?:([^:=/]+)=)?(.*)", re.S)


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


def make_samplers(specs: Sequence[str], proposal: ProposalOptions) -> list[tuple[str, Sampler]]:
    """One for each different spec, with its name. That may be given, as NAME=SPEC."""
    parts = [_NAMED.fullmatch(text).groups() for text in dict.fromkeys(specs)]  # type: ignore[union-attr]
    if proposal != ProposalOptions() and all(spec != "exact-proposal" for _, spec in parts):
        raise InputError("the --proposal options need --sampler exact-proposal")
    samplers = [_make(spec, proposal) for _, spec in parts]
    names = list(map(str, samplers))
    return [
        (name or (spec if names.count(str(sampler)) > 1 else str(sampler)), sampler)
        for (name, spec), sampler in zip(parts, samplers, strict=True)
    ]


def _make(spec: str, proposal: ProposalOptions) -> Sampler:
    if spec == "exact-proposal" and proposal != ProposalOptions():
        return _OtherProposal(proposal)
    module, colon, function = spec.rpartition(":")
    if colon and "=" not in function and module not in sampler_names():
        return _UserSampler(spec)
    return make_sampler(spec)
