"""The estimates as a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...models import Model
from ...models.drawing.parameters import Parameter, entry_names, parameters_of
from ..posterior.estimates import LEVEL, Estimate
from .results import TraceCheck
from .sentences.shared import item_text

_MOST_CLUSTERS, _MOST_ROWS, _LEAST_ENTRIES = 8, 40, 2
_USUAL_SCALES = ("sd", "covariance")


def estimates_heading(check: TraceCheck) -> str:
    shown, count = min(len(check.estimates), _MOST_CLUSTERS), len(check.estimates)
    which = "each cluster" if shown == count else f"the {shown} largest of {count} clusters"
    rescaled = any(term.center or term.scale for term in check.model.terms)
    scale = ", on the scale to which the model puts the data" * rescaled
    return f"Means and {LEVEL:.0%} intervals for {which}{scale}:"


def cluster_rows(check: TraceCheck) -> list[dict[str, str]]:
    """The first entries of each parameter, on the run's own scale if it has one."""
    model, clusters = check.model, check.estimates[:_MOST_CLUSTERS]
    if not clusters:
        return []
    parameters = list(_shown(model, clusters[0]))
    most = max(_LEAST_ENTRIES, _MOST_ROWS // len(clusters) // max(1, len(parameters)))
    rows = []
    for cluster in clusters:
        name = f"{item_text(model, cluster.anchor)} and {cluster.size - 1:,} more"
        name = name if cluster.size > 1 else f"{item_text(model, cluster.anchor)} alone"
        for parameter in parameters:
            for label, index in _entries(model, parameter)[:most]:
                row = {"cluster of item": name, "parameter": label}
                rows.append(row | _cells(cluster, parameter.key, index))
                name = ""
    return rows


def _shown(model: Model, cluster: Estimate) -> Iterator[Parameter]:
    known = parameters_of(model)
    for scales in dict.fromkeys(parameter.scales for parameter in known.values()):
        usual = [key for key in scales if known[key].name in _USUAL_SCALES]
        yield known[[*(key for key in scales if key in (cluster.run or ())), *usual, *scales][0]]


def _entries(model: Model, parameter: Parameter) -> list[tuple[str, tuple[int, ...]]]:
    """Of a symmetric matrix, only the diagonal."""
    axes = entry_names(model, parameter)
    found = []
    for index in np.ndindex(parameter.shape or (1,)):
        names = [each[at] for each, at in zip(axes.values(), index, strict=False) if each[1:]]
        if "other_column" not in axes or index[0] == index[1]:
            label = "weight" if parameter.term is None else parameter.key
            found.append((f"{label} [{', '.join(names)}]" if names else label, index))
    return found


def _cells(cluster: Estimate, key: str, index: tuple[int, ...]) -> dict[str, str]:
    """With as many decimals as the width of the posterior's interval calls for."""
    low, high = (np.array(end)[index] for end in cluster.posterior_interval[key])
    decimals = int(max(0, 1 - np.floor(np.log10(high - low or 1.0))))
    form = f".{decimals}f" if decimals < 6 and max(-low, high) < 1e7 else ".4g"

    def cell(means: Any, intervals: Any) -> str:
        if key not in means:
            return "-"
        mean, low, high = (np.array(x)[index] for x in (means[key], *intervals[key]))
        return f"{mean:{form}} ({low:{form}} to {high:{form}})"

    theirs = {"this run": cell(cluster.run, cluster.run_interval)} if cluster.run else {}
    return theirs | {"posterior": cell(cluster.posterior, cluster.posterior_interval)}
