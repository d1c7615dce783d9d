"""Model files: the prior and the likelihoods, without the data, in TOML."""

import tomllib
from typing import Any

import tomli_w

from ...core.errors import InputError, listing
from ...core.files import PathLike, write_files
from ...formats.encoding import decode
from ...formats.sources import read_bytes, require_format
from ..likelihoods import as_likelihood
from ..model import Model
from ..priors import PRIORS, Prior, as_prior
from ..terms import Term

FORMAT_VERSION = 5
_MAX_BYTES = 50_000_000


def save_model(model: Model, path: PathLike) -> None:
    """Write a model's prior and likelihoods, without its data, as TOML.

    Parameters
    ----------
    model : Model
        One with built-in priors and likelihoods.
    path : path
        Where to write it.
    """
    if not model.terms or type(model.prior) not in PRIORS.values():
        raise InputError("a model file holds built-in priors and likelihoods only")
    write_files({path: tomli_w.dumps({"format_version": FORMAT_VERSION} | model.to_dict())})


def load_model(path: PathLike, data: Any) -> Model:
    """The model of a model file, applied to some data.

    Parameters
    ----------
    path : path
        A file that `save_model` or `--save-model` wrote.
    data : array_like, DataFrame, dict, Table or path
        A row for each item.
    """
    return Model(data, *read_model_file(path))


def read_model_file(path: PathLike) -> tuple[Prior, list[Term]]:
    try:
        record = tomllib.loads(decode(read_bytes(path, _MAX_BYTES), str(path))[0])
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a model file") from None
    require_format(path, record.pop("format_version", 1), FORMAT_VERSION)
    try:
        return parse_model(record)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_model(record: dict[str, Any]) -> tuple[Prior, list[Term]]:
    """The inverse of `Model.to_dict`."""
    _require_keys(record, ("prior", "likelihood"), required="likelihood")
    entries = record["likelihood"]
    terms = []
    for entry in entries if isinstance(entries, list) else [entries]:
        entry = entry if isinstance(entry, dict) else {"spec": entry}
        _require_keys(entry, ("spec", "columns", "center", "scale"), required="spec")
        columns = _list_of(entry, "columns", str) or ()
        center, scale = (_list_of(entry, key, int, float) for key in ("center", "scale"))
        terms.append(Term(as_likelihood(entry["spec"]), columns, center, scale))
    return as_prior(record.get("prior", "dp")), terms


def _require_keys(record: dict[str, Any], known: tuple[str, ...], required: str) -> None:
    if unknown := [key for key in record if key not in known]:
        raise InputError(f"unknown key {unknown[0]!r}; the keys here are {listing(known)}")
    if required not in record:
        raise InputError(f"{required!r} is missing")


def _list_of(entry: dict[str, Any], key: str, *types: type) -> tuple[Any, ...] | None:
    values = entry.get(key)
    if values is None:
        return None
    if not isinstance(values, list) or not all(type(value) in types for value in values):
        raise InputError(f"{key} must be a list of {'names' if str in types else 'numbers'}")
    return tuple(values)
