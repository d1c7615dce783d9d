"""Whether a variable that we merely picked behaves as a sampler's labels."""

import re

import numpy as np
from scipy.special import logsumexp

from ...models.drawing.parameters import WEIGHTS
from ...models.drawing.uncollapsed import SlotState, log_densities
from ...models.priors.finite import has_equal_weights
from ..slots import first_labels, shows_every_parameter, slots_due
from .draws import Interpretation

USUAL_NAME = re.compile(
    r"|[zcskv]|[zcs]_?(i|ind\w*|draws?|samples?|chain\w*)|zeta|xi|x|(.*[_.])?"
    r"(label|clust|alloc|assign|member|partition|class|comp|group|state|latent|indic).*",
    re.I,
)
"""Of labels. V and X head the columns of a matrix that R wrote."""
_MOST_CELLS, _LEAST_DRAWS = 10_000_000, 100
_BATCHES = 20
_MOST_Z = 4.0
"""Sampled labels go beyond it about once in a thousand runs, and are then only drawn afresh."""
_LEAST_LOG = -30.0
_SHARE_WITH_EVERY_SLOT = 0.9


def can_draw_labels(run: Interpretation) -> bool:
    """Whether the weights and parameters have a life of their own. Where a sampler keeps only its
    clusters' slots, they do not."""
    model, keys = run.model, [parameter.key for parameter in run.stored]
    shared = (
        [
            hyper.name
            for hyper in model.kind.hyperparameters
            if hyper.key in getattr(model.statement.spec(hyper.owner), "shared_in_density", ())
        ]
        if model.terms
        else []
    )
    if not (
        keys and shows_every_parameter(model, keys) and set(shared) <= set(run.hyperparameters)
    ):
        return False
    if WEIGHTS not in keys or slots_due(model):
        return WEIGHTS in keys or has_equal_weights(model.prior)
    weights = np.concatenate(next(x for key, x in run.values.items() if key.key == WEIGHTS))
    return bool((weights > 0).all(axis=1).mean() > _SHARE_WITH_EVERY_SLOT)


def follows_conditional(run: Interpretation) -> bool:
    """Whether the labels are as likely, given each draw's weights and parameters, as draws from
    that conditional would be. Each item's likeliest slot is likelier, and other counts less so."""
    model, written = run.model, np.concatenate(run.written)
    slots = run.slots
    step = max(1, len(written) // max(_LEAST_DRAWS, _MOST_CELLS // (slots * model.n)))
    state = SlotState.of(
        len(model.terms),
        None,
        {parameter: np.concatenate(chains)[::step] for parameter, chains in run.values.items()},
        {name: np.concatenate(chains)[::step] for name, chains in run.hyperparameters.items()},
    )
    with np.errstate(all="ignore"):
        logs = log_densities(model.table, model.statement, state)  # (draws, slots, items)
        if state.weights is not None:
            logs += np.log(state.weights)[..., None]
        logs = np.fmax(logs - logsumexp(logs, axis=1, keepdims=True), _LEAST_LOG)
    expected = (np.exp(logs) * logs).sum(axis=1)
    variance = (np.exp(logs) * logs**2).sum(axis=1) - expected**2
    if_independent = np.sqrt(variance.sum()) / len(logs)

    def z_score(base: int) -> float:
        labels = written[::step, None].astype(int) - base
        gaps = (np.take_along_axis(logs, labels, axis=1)[:, 0] - expected).sum(axis=1)
        means = [batch.mean() for batch in np.array_split(gaps, min(_BATCHES, len(gaps)))]
        error = max(np.std(means) / np.sqrt(max(1, len(means) - 1)), if_independent, 1e-12)
        return float(abs(gaps.mean()) / error)

    return any(z_score(base) < _MOST_Z for base in first_labels(run.written, slots))
