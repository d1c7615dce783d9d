"""A prior's weights in compiled code, for settings that may change at any time."""

from typing import NamedTuple

from numba import float64, int64

from ...core import Array
from ...core.compilation import DOUBLES, Interface, Routine

weight = Interface(float64(DOUBLES, int64, int64))
"""(settings, n, j): log V(j), or the log cohesion of j items."""
call_weight = weight.caller()


class CompiledPrior(NamedTuple):
    log_v: Routine
    log_cohesion: Routine
    settings: Array
    keys: tuple[str, ...]
    """Of the first settings, which are those that may be random."""
