"""Saved posteriors: one JSON document, whose numbers read back bit for bit."""

import json
from typing import Any

import numpy as np

from ..core.arguments import either
from ..core.errors import InputError
from ..core.files import PathLike, write_files
from ..core.labels import canonical
from ..formats.sources import read_bytes, require_format
from ..models import Model
from ..models.stored.identity import identity, require_same
from ._summary import Moments, Summary
from .posterior import ExactPosterior

FORMAT = "exactcheck-posterior"
FORMAT_VERSION = 2
_MAX_BYTES = 100_000_000


def save_posterior(posterior: ExactPosterior, path: PathLike) -> None:
    """Save a posterior's summaries, and its point estimates if they have been computed.

    Parameters
    ----------
    posterior : ExactPosterior
        What to save.
    path : path
        Where to write it, as JSON.
    """
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "identity": identity(posterior.model),
        "mean_log_probability": posterior._summary.mean_log_probability,
        "least_log_probability": posterior._summary.least_log_probability,
    }
    write_files({path: json.dumps(record | posterior.to_dict(), allow_nan=False) + "\n"})


def load_posterior(path: PathLike, model: Model) -> ExactPosterior:
    """Open a saved posterior.

    Parameters
    ----------
    path : path
        A file that `save_posterior` wrote.
    model : Model
        The file is refused if it belongs to other data or another model.
    """
    content = read_bytes(path, _MAX_BYTES)
    try:
        record = json.loads(content)
        if record["format"] != FORMAT:
            raise KeyError("format")
        require_format(path, record["format_version"], FORMAT_VERSION)
        require_same(record, model, path)
        return _restore(record, model)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        how = either("`exactcheck exact --save`", "save_posterior")
        raise InputError(f"{path} is not a whole saved posterior: write one with {how}") from None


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
            key: Moments(**moments) for key, moments in record.get("hyperparameters", {}).items()
        },
        p_components=np.array(record["p_components"]) if record.get("p_components") else None,
    )
    posterior = ExactPosterior(model, summary)
    if record["best_by_k"]:
        posterior._best = {best["k"]: canonical(best["labels"], n) for best in record["best_by_k"]}
    if record["binder"]:
        posterior._binder = canonical(record["binder"]["labels"], n)
    return posterior
