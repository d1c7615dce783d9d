"""Saved references: one JSON document, whose numbers read back bit for bit."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...core import VERSION, Array
from ...core.arguments import either
from ...core.errors import InputError
from ...core.files import PathLike, write_files
from ...core.labels import canonical
from ...core.memory import require_memory
from ...formats.sources import read_bytes, require_format
from ...models import Model
from ...models.stored.identity import identity, require_same
from ...programs.program import values
from ...programs.stand_in import as_model
from ..statistics.monte_carlo import Estimates
from ..statistics.pairs import Pairs
from ..statistics.series import Statistics
from .result import Record, Reference, record_of

FORMAT, FORMAT_VERSION = "exactcheck-reference", 3
"""Version 2 added the kept draws, and version 3 a program's points."""
_MAX_BYTES = 500_000_000
_BY_STATISTIC = [field.name for field in fields(Estimates) if field.name not in ("draws", "chains")]


def save_reference(reference: Reference, path: PathLike) -> None:
    """Save a reference run, so that later checks need not run it again.

    Parameters
    ----------
    reference : Reference
        What to save.
    path : path
        Where to write it, as JSON.
    """
    if not isinstance(reference, Reference):
        raise InputError(f"expected a Reference, not {type(reference).__name__}")
    record, model = record_of(reference), reference.model
    followed, estimates = record.statistics.followed, record.estimates
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "n": model.n,
        "model": model.to_dict(),
        "identity": _of_program(model, record.points) if model.program else identity(model),
        "sampler": record.sampler,
        "sweeps": reference.sweeps,
        "chains": estimates.chains,
        "draws": estimates.draws,
        "most_k": record.statistics.p_k.stop,
        "pairs": None if followed.complete else followed.items.tolist(),
        "mapped": followed.mapped.tolist(),
        "partitions": record.partitions.tolist(),
    } | {name: getattr(estimates, name).tolist() for name in _BY_STATISTIC}
    if record.draws:
        document["kept"] = list(map(_packed, record.draws))
    if record.points:
        points = np.array(record.points, "<f8")
        document["points"] = base64.b64encode(points.tobytes()).decode()
    write_files({path: json.dumps(document, allow_nan=False) + "\n"})


def load_reference(path: PathLike, model: Any) -> Reference:
    """Open a saved reference.

    Parameters
    ----------
    path : path
        A file that `save_reference` wrote.
    model : Model or Program
        The file is refused if it belongs to other data or another model.
    """
    content, model = read_bytes(path, _MAX_BYTES), as_model(model)
    try:
        document = json.loads(content)
        if document["format"] != FORMAT:
            raise KeyError("format")
        require_format(path, document["format_version"], FORMAT_VERSION)
        if not (model.program or "points" in document):
            require_same(document, model, path)
            return _restore(document, model)
        if document["model"] == model.to_dict() and document["n"] == model.n:
            reference = _restore(document, model)
            ours = _of_program(model, record_of(reference).points)
            if np.allclose(ours, document["identity"], 1e-9, 1e-6):
                return reference
        raise InputError(
            f"{path} was computed for another program or other data: compute a new one"
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, RecursionError, OverflowError, zlib.error):
        how = either("--save-reference", "save_reference")
        raise InputError(f"{path} is not a whole saved reference: write one with {how}") from None


def _of_program(model: Model, chains: Sequence[Array]) -> list[float]:
    """A program is known by its log density at the first point of each chain."""
    return values(model.program, np.array([chain[0] for chain in chains])).log_density.tolist()


def _restore(document: dict[str, Any], model: Model) -> Reference:
    n = model.n
    if document["pairs"] is None:
        followed = Pairs.of(n)
    else:
        first, second = np.arange(n)[np.array(document["pairs"], int).T]
        followed = Pairs(n, first, second, np.arange(n)[document["mapped"]])
    statistics = Statistics(model, followed, int(document["most_k"]))
    arrays = {
        name: np.array(document[name], float).reshape(len(statistics)) for name in _BY_STATISTIC
    }
    estimates = Estimates(draws=int(document["draws"]), chains=int(document["chains"]), **arrays)
    events = estimates.mean[statistics.events]
    if not (
        np.isfinite(list(arrays.values())).all()
        and min(estimates.draws, estimates.chains, estimates.time.min(), estimates.freedom.min())
        >= 1
        and min(events.min(), 1 - events.max(), estimates.variance.min()) >= 0
    ):
        raise ValueError("not estimates")
    partitions = canonical(np.array(document["partitions"], int).reshape(-1, n))
    kept = tuple(_unpacked(chain, n) for chain in document.get("kept", ()))
    record = Record(str(document["sampler"]), statistics, estimates, partitions, kept)
    if model.program:
        points = np.frombuffer(base64.b64decode(document["points"]), "<f8")
        record = replace(
            record, points=tuple(points.reshape(estimates.chains, -1, model.program.size))
        )
    return Reference(model, int(document["sweeps"]), record)


def _packed(draws: Array) -> dict[str, Any]:
    """An item's labels follow each other, as they compress best so."""
    by_item = draws.T.astype(f"<u{draws.itemsize}").tobytes()
    labels = base64.b64encode(zlib.compress(by_item)).decode()
    return {"draws": len(draws), "bytes_per_label": draws.itemsize, "labels": labels}


def _unpacked(chain: dict[str, Any], n: int) -> Array:
    draws, width = int(chain["draws"]), int(chain["bytes_per_label"])
    require_memory(2.0 * draws * n * width, "the saved reference", "run the reference again")
    by_item = zlib.decompressobj().decompress(
        base64.b64decode(chain["labels"]), max(1, draws * n * width)
    )
    labels = np.frombuffer(by_item, f"<u{width}").reshape(n, draws).T
    if labels.max() >= n:
        raise ValueError("not labels")
    return labels
