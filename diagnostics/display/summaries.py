"""Results as words and tables of text, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ...core import Array
from ...oracle import ExactPosterior, Partition
from ...oracle.posterior import known_estimates, summary_of
from ..reference.result import Reference, record_of
from .groups import group_lines
from .ranking import Ranking, or_dash, rhat_text
from .results import Check, TraceCheck
from .sentences.shared import item_text

Result: TypeAlias = ExactPosterior | Check | Ranking
PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_VISIBLE, _VISIBLE_IN_A_RUN = 5e-5, 2e-3
_MOST_MAPPED_ITEMS = 150


def standard_of(result: Result) -> ExactPosterior | Reference | None:
    """What a result's errors are measured against, unless there was no time for that."""
    if isinstance(result, ExactPosterior):
        return result
    return getattr(result, "reference", None) or result.posterior


def name_of(standard: ExactPosterior | Reference | None) -> str:
    return "exact" if isinstance(standard, ExactPosterior) else "reference"


def headline(posterior: ExactPosterior | Reference | None) -> str:
    if posterior is None:
        return "There is no exact answer and no reference run."
    if isinstance(posterior, Reference):
        return repr(posterior)
    k = int(posterior.p_k.argmax()) + 1
    text = (
        f"The exact posterior of {posterior.n:,} items has log evidence "
        f"{posterior.log_evidence:.6f}. The likeliest k is {k}, with probability "
        f"{posterior.p_k[k - 1]:.3f}. The {posterior.engine} engine's rounding error is about "
        f"{posterior.rounding_error:.0e}."
    )
    if (nodes := summary_of(posterior).nodes) > 1:
        error = posterior.quadrature_error
        text += f" The quadrature has {nodes:,} nodes, and an error under {error:.0e}."
    if left := posterior.truncation_error:
        text += f" It left out values of k whose probability is under {left:.0e}."
    return text


def p_k_rows(
    standard: ExactPosterior | Reference | None, checks: Mapping[str, Check]
) -> list[dict[str, str]]:
    """The values of k that anyone gives a visible probability."""
    columns = {f"{name_of(standard)} p(k)": standard.p_k} if standard else {}
    columns |= {name: check.p_k for name, check in checks.items()}
    best = {}
    if isinstance(standard, ExactPosterior) and "mode" in known_estimates(standard) and not checks:
        best = standard.best_by_k()
    rows, largest = [], np.max(list(columns.values()), axis=0)
    least, digits = (_VISIBLE_IN_A_RUN, 3) if checks else (_VISIBLE, 4)
    for k in (np.flatnonzero(largest >= least) + 1).tolist():
        rows.append(
            {"k": str(k)} | {name: f"{p_k[k - 1]:.{digits}f}" for name, p_k in columns.items()}
        )
        if k in best:
            rows[-1]["p(best partition)"] = f"{best[k].probability:.3g}"
    return rows


def residual_rows(check: Check) -> list[dict[str, str]]:
    """Where the residuals carry the verdict."""
    if not isinstance(check, TraceCheck) or check.posterior or check.item_residuals is None:
        return []
    if check.parameters and not any(check.residuals.values()):  # The labels are ours.
        return []
    worst = int(np.abs(check.item_residuals).argmax())
    furthest = {
        f"the furthest single item, {check.model.items[worst]}": check.item_residuals[worst]
    }
    return [
        {"residual against exact conditionals": name, "z": f"{z:.1f}" if z else "-"}
        for name, z in (check.residuals | furthest).items()
    ]


def hyperparameter_rows(result: object) -> list[dict[str, str]]:
    if isinstance(result, ExactPosterior):
        return [
            {
                "hyperparameter": name,
                "posterior mean": or_dash(moments.mean, ".5g"),
                "sd": or_dash(moments.sd, ".5g"),
            }
            for name, moments in result.hyperparameters.items()
        ]
    return [
        {"hyperparameter": name} | {key.replace("_", " "): f"{x:.3g}" for key, x in figures.items()}
        for name, figures in getattr(result, "hyperparameters", {}).items()
    ]


def parameter_rows(result: object) -> list[dict[str, str]]:
    return [
        {
            "parameter": key,
            "error": f"{figures['error']:.3f}",
            "z": f"{figures['z']:.1f}" if figures["z"] else "-",
        }
        for key, figures in getattr(result, "parameters", {}).items()
    ]


def _clusters(partition: Partition, items: tuple[str, ...]) -> str:
    members = [(partition.labels == label).nonzero()[0] for label in range(partition.k)]
    return " ".join("{" + ", ".join(items[i] for i in cluster) + "}" for cluster in members)


def estimate_rows(posterior: ExactPosterior) -> list[dict[str, str]]:
    """The point estimates that have been computed."""
    return [
        {
            "estimate": name,
            "probability": f"{partition.probability:.3g}",
            "Binder loss": f"{posterior.binder_loss(partition.labels):.2f}",
            "clusters": _clusters(partition, posterior.model.items),
        }
        for name, partition in known_estimates(posterior).items()
    ]


def check_rows(check: Check) -> list[dict[str, str]]:
    row = {
        "chains": f"{check.chains:,}",
        "draws": f"{check.draws:,}",
        "p(k) TV": f"{check.p_k_total_variation:.4f}",
        "pair error": f"{check.cooccurrence_max_error:.4f}",
        "RMS": f"{check.cooccurrence_rms_error:.4f}",
        "worst pair": ", ".join(item_text(check.model, i) for i in check.worst_pair or ()),
    }
    if standard_of(check) is None:
        row = {key: row[key] for key in ("chains", "draws")}
    if isinstance(check, TraceCheck):
        ess, rhat = check.convergence.ess["k"], check.convergence.worst_rhat
        row |= {"ESS of k": or_dash(ess, ",.0f"), "R-hat": rhat_text(rhat)}
    return [row]


def item_order(cooccurrence: Array) -> Array:
    """An order in which items that cluster together are neighbours."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # Slow to import.
    from scipy.spatial.distance import squareform

    if len(cooccurrence) < 3:
        return np.arange(len(cooccurrence))
    distances = squareform(1 - cooccurrence, checks=False)
    return leaves_list(linkage(distances, "average", optimal_ordering=True))


def shown_items(posterior: ExactPosterior, most: int) -> tuple[Array, Array]:
    """All, or up to about `most` that keep the types' proportions, with their co-occurrence."""
    summary = summary_of(posterior)
    if summary.types is None or posterior.n <= most:
        return np.arange(posterior.n), posterior.cooccurrence
    kinds = (np.flatnonzero(summary.types == kind) for kind in range(len(summary.cooccurrence)))
    items = np.concatenate(
        [members[: max(2, len(members) * most // posterior.n)] for members in kinds]
    )
    together = summary.cooccurrence[np.ix_(summary.types[items], summary.types[items])].clip(0, 1)
    np.fill_diagonal(together, 1.0)
    return items, together


def mapped_items(standard: ExactPosterior | Reference) -> tuple[Array, Array]:
    """All, or among many some that stand for the rest, with their co-occurrence."""
    if isinstance(standard, ExactPosterior):
        return shown_items(standard, _MOST_MAPPED_ITEMS)
    pairs = record_of(standard).statistics.followed
    return pairs.mapped, pairs.matrix(standard.pair_cooccurrence, 1.0)


def cluster_lines(ranking: Ranking) -> list[str]:
    """Which rows cluster together, and how surely."""
    standard = ranking.reference or ranking.posterior
    (items, together), model = mapped_items(standard), standard.model
    k = int(standard.p_k.argmax()) + 1
    lead = f"The likeliest number of clusters is {k}, with probability {standard.p_k[k - 1]:.2f}."
    return [lead, *group_lines([model.items[item] for item in items], together, model.n)]


def cooccurrence_lines(posterior: ExactPosterior) -> list[str]:
    shown, together = shown_items(posterior, 30)
    order = item_order(together)
    names = [posterior.model.items[item] for item in shown[order]]
    tenths = np.round(10 * together[np.ix_(order, order)]).astype(int)
    width, some = max(map(len, names)), f" of {len(shown)} items that stand for the rest,"
    return [
        f"Co-occurrence{some * (len(shown) < posterior.n)} in tenths (# is over 0.95), "
        "ordered by cluster:",
        *(
            f"{name:>{width}}  {' '.join('.123456789#'[tenth] for tenth in row)}"
            for name, row in zip(names, tenths, strict=True)
        ),
    ]
