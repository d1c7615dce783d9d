"""Samplers by name."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from ..core.errors import InputError, listing
from ..models.spec import parse_spec
from ._exact import Exact, ExactProposal
from .kernel import Cycle, Kernel
from .sampler import Sampler, as_sampler

SamplerLike: TypeAlias = Sampler | Callable[..., Any] | str

_EXACT: dict[str, type[Sampler]] = {"exact": Exact, "exact-proposal": ExactProposal}


def _kernels() -> dict[str, type[Kernel]]:
    """Every compiled sampler that this folder's `__init__` imports."""
    return {kernel.name: kernel for kernel in Kernel.__subclasses__() if kernel is not Cycle}


def sampler_names() -> list[str]:
    return [*_kernels(), *_EXACT]


def make_sampler(sampler: SamplerLike) -> Sampler:
    """A sampler from a spec such as "sams:proposals=5+neal8", or from your own function."""
    if not isinstance(sampler, str):
        return as_sampler(sampler)
    if sampler in _EXACT:
        return _EXACT[sampler]()
    kernels = []
    for spec in re.split(r"\+(?=\s*[a-z])", sampler):
        name = spec.partition(":")[0].strip()
        if name in _EXACT:
            raise InputError(f"{name} takes no settings and cannot be part of a cycle")
        if name not in _kernels():
            raise InputError(f"unknown sampler {name!r}: choose from {listing(sampler_names())}")
        kernels.append(parse_spec(spec, _kernels(), "sampler"))
    return kernels[0] if len(kernels) == 1 else Cycle(tuple(kernels))
