"""Results whose attributes are the keys of their JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any, ClassVar

import numpy as np

from ...core import SCHEMA_VERSION, VERSION


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Documented:
    """How a result came about.

    Attributes
    ----------
    seed : int
        That of whatever was drawn.
    inferred : bool
        Whether the likelihood was inferred from the data.
    subsample : dict or None
        If only some rows were used, the number of `rows` that there were, and the `items` chosen.
    notes : tuple of str
        Each choice that was made in reading the data and the draws.
    """

    seed: int = 0
    inferred: bool = False
    subsample: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    schema_version: ClassVar[int] = SCHEMA_VERSION
    version: ClassVar[str] = VERSION
    _KEYS: ClassVar[str] = "schema_version version seed model inferred subsample notes"
    """Those that each class adds, with spaces between."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON of its command, but for the `command` itself."""
        keys = " ".join(vars(owner).get("_KEYS", "") for owner in type(self).__mro__[::-1])
        return {key: plain(getattr(self, key)) for key in keys.split()}


def plain(value: Any) -> Any:
    """As JSON holds it, with null for a number that is not known."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, float):
        return None if np.isnan(value) else float(value)
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if callable(value):
        return plain(value())
    if is_dataclass(value):
        return asdict(value)  # type: ignore[arg-type]
    if isinstance(value, Mapping):
        return dict(value)
    return list(map(plain, value)) if isinstance(value, list | tuple) else value
