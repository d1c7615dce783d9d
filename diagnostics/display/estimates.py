"""The estimates as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..posterior.estimates import LEVEL, Estimate
from .results import TraceCheck
from .sentences.shared import form_for, item_text

_MOST_CLUSTERS, _MOST_ROWS, _LEAST_ENTRIES = 8, 40, 2
_ALWAYS = 0.95


def estimates_heading(check: TraceCheck) -> str:
    shown, count = min(len(check.estimates), _MOST_CLUSTERS), len(check.estimates)
    which = "each cluster" if shown == count else f"the {shown} largest of {count} clusters"
    rescaled = any(term.center or term.scale for term in check.model.terms)
    scale = ", on the scale to which the model puts the data" if rescaled else ""
    return f"Means and {LEVEL:.0%} intervals for {which}{scale}:"


def cluster_rows(check: TraceCheck) -> list[dict[str, str]]:
    """The first entries of each parameter, on the run's own scale if it has one."""
    clusters, right = check.estimates[:_MOST_CLUSTERS], check._right
    if not (clusters and right):
        return []
    shared, keys = right.shared_keys, right.keys_to_show(clusters)
    most = max(_LEAST_ENTRIES, _MOST_ROWS // len(clusters) // max(1, len(keys)))
    groups = [(_name(check, each), each, [x for x in keys if x not in shared]) for each in clusters]
    rows = []
    for name, cluster, its_keys in [*groups, ("all", clusters[0], shared)]:
        for key in (key for key in its_keys if key in cluster.posterior):
            for label, index in right.entries(key, np.shape(cluster.posterior[key]))[:most]:
                rows.append(
                    {"cluster of item": name, "parameter": label} | _cells(cluster, key, index)
                )
                name = ""
    return rows + _rest(clusters, [key for key in keys if key in right.weight_keys])


def _name(check: TraceCheck, cluster: Estimate) -> str:
    name = item_text(check.model, cluster.anchor)
    if cluster.size > 1:
        name += f" and {cluster.size - 1:,} more"
    return (
        name if cluster.probability > _ALWAYS else f"{name}, in {cluster.probability:.0%} of draws"
    )


def _rest(clusters: Sequence[Estimate], weights: Sequence[str]) -> list[dict[str, str]]:
    """A row for the weight that these clusters leave, if it would show."""
    if not weights:
        return []
    sides: dict[str, list[Any]] = {
        "this run": [x.run for x in clusters],
        "posterior": [x.posterior for x in clusters],
    }
    left = {
        heading: 1 - sum((means or {}).get(weights[0], [0])[0] for means in side)
        for heading, side in sides.items()
        if weights[0] in (side[0] or ())
    }
    row = {"cluster of item": "any other", "parameter": "weight", "this run": "-"}
    row = {key: x for key, x in row.items() if key != "this run" or clusters[0].run}
    return (
        [row | {key: f"{x:.2f}" for key, x in left.items()}] if max(left.values()) > 0.005 else []
    )


def _cells(cluster: Estimate, key: str, index: tuple[int, ...]) -> dict[str, str]:
    """With the digits that the width of the posterior's interval calls for."""
    low, high = (np.array(end)[index] for end in cluster.posterior_interval[key])
    form = form_for(low, high, high - low)

    def cell(means: Any, intervals: Any) -> str:
        if key not in means:
            return "-"
        mean, low, high = (np.array(x)[index] for x in (means[key], *intervals[key]))
        return f"{mean:{form}} ({low:{form}} to {high:{form}})"

    theirs = {}
    if cluster.run:
        theirs["this run"] = cell(cluster.run, cluster.run_interval)
    return theirs | {"posterior": cell(cluster.posterior, cluster.posterior_interval)}
