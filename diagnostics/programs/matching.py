"""Whether a saved log density is a program's: the two must differ by a constant."""

from collections.abc import Mapping

import numpy as np

from ...core import Array
from ...formats.traces import Fit
from ...programs.program import log_jacobian
from ..matching.outcome import Cause, Match
from ..statistics.grid import Grid
from .run import Points, from_named, one_step_inwards

_LEAST_DRAWS, _MOST_DRAWS_FOR_ROUNDING = 20, 256
_SHARE_THAT_FITS, _ROUNDINGS_TO_FIT = 0.8, 4.0
_SHARE_FOR_ROUNDING = 0.95
"""It is the larger share, as rounding can differ vastly between draws."""
_LEAST_DIFFERENCE, _ROUNDINGS_TO_DIFFER = 0.02, 40.0
_MOST_ROUNDING = 0.05
_MEDIAN_OF_NORMAL = 0.674
"""Of its size. An sd is estimated from this, as a few draws may have lost all their digits."""
_SINGLE, _DOUBLE = 3e-7, 1e-11
"""The relative error of a log density that was summed in each precision."""


def match_program(
    run: Points, draws: Mapping[str, Array], labels: Array | None, fit: Fit, name: str, saved: Array
) -> Match:
    """`saved` is the fit's variable of that `name`, and may be a density of its `labels` too."""
    usable = np.isfinite(saved)
    if len(np.unique(saved[usable])) < _LEAST_DRAWS:
        return Match(
            "unknown", name, "zeros" if usable.any() and not saved[usable].any() else "few"
        )
    rounding, of_labels = _rounding(run, draws, saved[usable]), [0.0]
    if rounding > _MOST_ROUNDING:
        return Match("unknown", name, "few")
    if labels is not None:
        chances = np.take_along_axis(run.chances, labels[None], axis=0)[0]
        of_labels.append(np.log(chances, dtype=float).sum(axis=1))
        rounding += _SINGLE * run.program.n
    tool = "stan" if name.endswith("__") else "numpyro" if "energy" in name else fit.tool
    has_jacobians = any(known in tool for known in ("stan", "pymc", "nutpie", "numpyro"))
    readings: dict[Cause, Array] = {"" if has_jacobians else "with jacobians": run.log_density}
    if not has_jacobians:
        readings["without jacobians"] = run.log_density - log_jacobian(run.program, run.points)
    sizes = []
    for cause, ours in readings.items():
        for gaps in (saved + sign * (ours + more) for sign in (-1, 1) for more in of_labels):
            chains = [chain[np.isfinite(chain)] for chain in run.by_chain(gaps)]
            gaps = np.concatenate([chain - np.median(chain) for chain in chains if len(chain)])
            if np.quantile(np.abs(gaps), _SHARE_THAT_FITS) <= _ROUNDINGS_TO_FIT * rounding:
                return Match("same", name, cause)
            sizes.append(float(np.median(np.abs(gaps))) / _MEDIAN_OF_NORMAL)
    if min(sizes) < max(_LEAST_DIFFERENCE, _ROUNDINGS_TO_DIFFER * rounding):
        return Match("unknown", name, "unexplained")
    # Tools agree on the Jacobians of bounds, orderings and simplices, but not on those of matrices.
    of_matrices = any(
        len(shape) > 1 and shape[-1] == shape[-2] for shape in run.program.variables.values()
    )
    same_tool = run.program.tool.lower() in tool
    of_unseen_labels = labels is None and (run.program.labels or fit.labels)
    if not has_jacobians or (of_matrices and not same_tool) or of_unseen_labels:
        return Match("unknown", name, "other tool")
    return Match("different", name, "program", min(sizes))


def _rounding(run: Points, draws: Mapping[str, Array], saved: Array) -> float:
    """The sd that the last stored digits leave in the difference."""
    step = len(run.points) // _MOST_DRAWS_FOR_ROUNDING + 1
    changes = []
    for name, values in draws.items():  # One at a time, so that no two changes cancel.
        moved = {x: y[::step] for x, y in draws.items()} | {name: one_step_inwards(values)[::step]}
        points = from_named(run.program, moved)
        changes.append(Points(run.program, [len(points)], points).log_density)
    sizes = np.linalg.norm(np.array(changes) - run.log_density[::step], axis=0)
    of_draws = np.quantile(np.nan_to_num(sizes, nan=1e9, posinf=1e9), _SHARE_FOR_ROUNDING)
    # JAX may have rounded the program's data, and not those that the sampler had.
    single = any(Grid.of(x).single for x in (*draws.values(), *run.program.observed.values()))
    of_sum = (_SINGLE if single else _DOUBLE) * (np.abs(saved).max() + run.program.n)
    return float(of_draws + Grid.of(saved).steps(saved).max() / 2 + of_sum)
