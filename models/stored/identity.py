"""What identifies a posterior, so that a saved answer opens only for its own data and model."""

import hashlib
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files import PathLike
from ..hyperparameters.hyperparameter import PRIOR
from ..model import Model
from ..terms import Term


def data_digest(model: Model) -> str:
    """Identifies the modelled cells. Saved files hold it, so it must never change."""
    digest = hashlib.sha256()
    for term in model.terms:
        values = Term(term.likelihood, term.columns).values(model.table)
        digest.update(np.nan_to_num(values + 0.0, nan=np.inf).astype("<f8").tobytes())
    if not model.terms:
        digest.update(model.kind.user_scores().astype("<f8").tobytes())
    return digest.hexdigest()


def recorded(model: Model) -> dict[str, Any]:
    """What the record of a run says of its model. A user's own function is not hashed."""
    return {"model": model.to_dict(), "data_sha256": data_digest(model) if model.terms else None}


def identity(model: Model) -> dict[str, Any]:
    """What the posterior depends on. Column and item names are no part of it."""
    weights = model.kind.proxy
    with_nodes = any(r.needs_nodes and r.owner == PRIOR for r in model.kind.hyperparameters)
    return {
        "prior_with_nodes": str(model.prior) if with_nodes else None,
        "data_sha256": data_digest(model),
        "likelihoods": [str(term.likelihood) for term in model.terms],
        "transforms": [v for t in model.terms for v in (*(t.center or ()), *(t.scale or ()))],
        "log_prior": [
            float(v) if v > -np.inf else None for v in (*weights.log_v, *weights.log_cohesion)
        ],
    }


def require_same(record: dict[str, Any], model: Model, path: PathLike) -> None:
    saved, ours = record["identity"], identity(model)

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
