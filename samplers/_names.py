"""Samplers by name."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from ..models import InputError
from ..models._chains import Sampler, as_sampler
from ..models._errors import listing
from ..models._spec import parse_spec
from ._exact import Exact, ExactProposal
from ._kernels import Cycle, ExactBlock, Gibbs, Kernel, Neal8, Sams, SplitMerge

SamplerLike: TypeAlias = Sampler | Callable[..., Any] | str

KERNELS: dict[str, type[Kernel]] = {k.name: k for k in (Gibbs, SplitMerge, Sams, Neal8, ExactBlock)}
_EXACT: dict[str, type[Sampler]] = {"exact": Exact, "exact-proposal": ExactProposal}
NAMES = (*KERNELS, *_EXACT)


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
        if name not in KERNELS:
            raise InputError(f"unknown sampler {name!r}: choose from {listing(NAMES)}")
        kernels.append(parse_spec(spec, KERNELS, "sampler"))
    return kernels[0] if len(kernels) == 1 else Cycle(tuple(kernels))
