"""Saved posteriors: one JSON document, whose numbers read back bit for bit."""

import hashlib
import json
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import PathLike, write_files
from ..core.labels import canonical
from ..formats.sources import read_bytes, require_format
from ..models import Model
from ..models.settings.randoms import PRIOR
from ..models.terms import Term
from ._summary import Moments, Summary
from .posterior import MOST_ITEMS_IN_JSON, ExactPosterior

FORMAT = "exactcheck-posterior"
FORMAT_VERSION = 2
"""Written only for what version 1 cannot hold: a mixture, or co-occurrence by type alone."""
_MAX_BYTES = 100_000_000


def _data_digest(model: Model) -> str:
    """Identifies the modelled cells. Saved files hold it, so it must never change."""
    digest = hashlib.sha256()
    for term in model.terms:
        values = Term(term.likelihood, term.columns).values(model.table)
        digest.update(np.nan_to_num(values + 0.0, nan=np.inf).astype("<f8").tobytes())
    if not model.terms:
        digest.update(model.kind.own_scores().astype("<f8").tobytes())
    return digest.hexdigest()


def _identity(model: Model) -> dict[str, Any]:
    """What the posterior depends on. Column and item names are no part of it."""
    weights = model.kind.stand_in
    with_nodes = any(r.needs_nodes and r.owner == PRIOR for r in model.kind.randoms)
    return {
        "prior_with_nodes": str(model.prior) if with_nodes else None,
        "data_sha256": _data_digest(model),
        "likelihoods": [str(term.likelihood) for term in model.terms],
        "transforms": [v for t in model.terms for v in (*(t.center or ()), *(t.scale or ()))],
        "log_prior": [
            float(v) if v > -np.inf else None for v in (*weights.log_v, *weights.log_cohesion)
        ],
    }


def save_posterior(posterior: ExactPosterior, path: PathLike) -> None:
    """Save the summaries, and the point estimates if they have been computed."""
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION
        if posterior._summary.nodes > 1 or posterior.n > MOST_ITEMS_IN_JSON
        else 1,
        "identity": _identity(posterior.model),
        "mean_log_probability": posterior._summary.mean_log_probability,
        "least_log_probability": posterior._summary.least_log_probability,
    }
    write_files({path: json.dumps(record | posterior.to_dict(), allow_nan=False) + "\n"})


def load_posterior(path: PathLike, model: Model) -> ExactPosterior:
    """Open a saved posterior, refusing one that belongs to other data or another model."""
    content = read_bytes(path, _MAX_BYTES)
    try:
        record = json.loads(content)
        if record["format"] != FORMAT:
            raise KeyError("format")
        require_format(path, record["format_version"], FORMAT_VERSION)
        _require_same(record, model, path)
        return _restore(record, model)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not a whole saved posterior: write one with `exactcheck exact --save`"
        ) from None


def _require_same(record: dict[str, Any], model: Model, path: PathLike) -> None:
    saved, ours = record["identity"], _identity(model)

    def close(key: str, slack: float) -> bool:
        a, b = np.array(saved[key], float), np.array(ours[key], float)
        return a.shape == b.shape and np.allclose(a, b, rtol=1e-13, atol=slack, equal_nan=True)

    if record["n"] != model.n:
        difference = f"{record['n']} items, not {model.n}"
    elif saved["likelihoods"] != ours["likelihoods"]:
        difference = f"another likelihood ({' and '.join(saved['likelihoods']) or 'custom'})"
    elif saved["data_sha256"] != ours["data_sha256"] or not close("transforms", 1e-14):
        difference = "other data"
    elif saved.get("prior_with_nodes") != ours["prior_with_nodes"] or not close("log_prior", 1e-10):
        difference = f"another prior ({record['model']['prior']})"
    else:
        return
    raise InputError(f"{path} was computed for {difference}: match it, or compute a new one")


def _restore(record: dict[str, Any], model: Model) -> ExactPosterior:
    n = model.n
    p_k, sizes = (np.array(record[key], float).reshape(n) for key in ("p_k", "cluster_sizes"))
    types = np.array(record["type_of_item"], int).reshape(n) if record.get("type_of_item") else None
    if types is None:
        cooccurrence = np.array(record["cooccurrence"], float).reshape(n, n)
    else:
        cooccurrence = np.array(record["cooccurrence_by_type"], float).reshape(types.max() + 1, -1)
    if not (abs(p_k.sum() - 1) < 1e-6 and (cooccurrence == cooccurrence.T).all()):
        raise ValueError("not probabilities")
    summary = Summary(
        engine=record["engine"],
        log_evidence=float(record["log_evidence"]),
        p_k=p_k,
        cooccurrence=cooccurrence,
        cluster_sizes=sizes,
        rounding_error=record["rounding_error"],
        mean_log_probability=record["mean_log_probability"],
        least_log_probability=record["least_log_probability"],
        types=types,
        truncation_error=record.get("truncation_error", 0.0),
        nodes=record.get("nodes", 1),
        quadrature_error=record.get("quadrature_error", 0.0),
        hyperparameters={
            key: Moments(**own) for key, own in record.get("hyperparameters", {}).items()
        },
    )
    posterior = ExactPosterior(model, summary)
    if record["best_by_k"]:
        posterior._best = {best["k"]: canonical(best["labels"], n) for best in record["best_by_k"]}
    if record["binder"]:
        posterior._binder = canonical(record["binder"]["labels"], n)
    return posterior
