"""Each cluster's weight and parameters. A cluster is whichever holds its anchor, one item that is
surely in it, so the switching of labels cannot disturb an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...models import Model
from ...models.drawing.parameters import draw_for_clusters, parameters_of, seconds_to_draw
from ..statistics.budget import ESTIMATES
from ..statistics.parameters import Slots
from ..statistics.parts import evenly
from ..statistics.ranks import anchors_in

LEVEL = 0.9
_DRAWS_TO_ANCHOR = 400


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One cluster's weight and parameters, by the run and by the posterior.

    Attributes
    ----------
    anchor : int
        The item, numbered from 0, that is most surely in this cluster. Every figure is for
        whichever cluster holds that item in each draw.
    size : int
        The cluster's number of items in the likeliest partition that was drawn.
    run, posterior : dict of list
        The mean of each key of `draw_state`, as a list by column. `run` has the keys that were
        given, and is None if there were none.
    run_interval, posterior_interval : dict of list
        The lower and the upper ends of the central 90% intervals, as two such lists.
    """

    anchor: int
    size: int
    run: dict[str, list[Any]] | None
    run_interval: dict[str, list[Any]] | None
    posterior: dict[str, list[Any]]
    posterior_interval: dict[str, list[Any]]


def estimates(
    model: Model, partitions: Array, given: Slots | None, seed: int
) -> tuple[Estimate, ...]:
    """From `partitions` of the posterior, and the parameters that a run has `given`. The largest
    cluster comes first."""
    best = likeliest(model, partitions)
    anchors = anchors_in(best, evenly(partitions, _DRAWS_TO_ANCHOR))
    ours = _of_posterior(model, partitions, anchors, np.random.default_rng([seed, 0xE571]))
    theirs = _of_run(given, anchors) if given else {}
    return tuple(
        Estimate(
            anchor=int(anchor),
            size=int(size),
            run=_means(theirs, at) or None,
            run_interval=_intervals(theirs, at) or None,
            posterior=_means(ours, at),
            posterior_interval=_intervals(ours, at),
        )
        for at, (anchor, size) in enumerate(
            zip(anchors, np.bincount(best)[best[anchors]], strict=True)
        )
    )


def likeliest(model: Model, partitions: Array) -> Array:
    (some,) = ESTIMATES.thinned([partitions], model.kind.proxy.sweep_seconds(1.0))
    return some[model.kind.proxy.log_joint(some).argmax()]


def _of_posterior(
    model: Model, partitions: Array, anchors: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Each key as (draws, anchors, ...)."""
    if not (wanted := list(parameters_of(model).values())):
        return {}
    (some,) = ESTIMATES.thinned([partitions], seconds_to_draw(model, len(anchors)))
    counts = some.max(axis=1) + 1
    places = (counts.cumsum() - counts)[:, None] + some[:, anchors]
    drawn = draw_for_clusters(model, some, wanted, 1, rng)
    return {key: values[0, places] for key, values in drawn.items()}


def _of_run(given: Slots, anchors: Array) -> dict[str, Array]:
    return {
        parameter.key: np.concatenate(
            [
                values[np.arange(len(slots))[:, None], slots[:, anchors]]
                for slots, values in zip(given.slots, chains, strict=True)
            ]
        )
        for parameter, chains in given.values.items()
    }


def _means(values: Mapping[str, Array], at: int) -> dict[str, list[Any]]:
    return {key: _listed(_finite(draws[:, at]).mean(axis=0)) for key, draws in values.items()}


def _intervals(values: Mapping[str, Array], at: int) -> dict[str, list[Any]]:
    ends = (1 - LEVEL) / 2, (1 + LEVEL) / 2
    return {
        key: list(map(_listed, np.quantile(_finite(draws[:, at]), ends, axis=0)))
        for key, draws in values.items()
    }


def _finite(values: Array) -> Array:
    """Under a vague prior, the variance of one item may overflow."""
    return np.nan_to_num(values.astype(float)).clip(-1e300, 1e300)


def _listed(values: Array) -> list[Any]:
    return list(np.atleast_1d(values).tolist())
