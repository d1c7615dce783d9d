"""Check MCMC for Bayesian clustering against the exact posterior.

`check` judges a fit, and `sample` draws the right answer. `compare` ranks samplers on one problem,
and `benchmark` on several. For a test suite there are `assert_invariant` and `assert_accurate`.
Everything else is in `exactcheck.models`, `exactcheck.oracle`, `exactcheck.samplers` and
`exactcheck.diagnostics`.

Examples
--------
>>> import exactcheck
>>> model = exactcheck.Model([0.1, 0.3, 5.2], "dp:theta=1", "normal:sigma=1,sigma0=3")
>>> exactcheck.exact_posterior(model).mode.labels.tolist()
[0, 0, 1]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exactcheck.diagnostics import (
        assert_accurate,
        assert_invariant,
        benchmark,
        check,
        compare,
        sample,
    )
    from exactcheck.models import Model
    from exactcheck.oracle import exact_posterior
    from exactcheck.programs import Program

    __version__: str

__all__ = [
    "Model",
    "Program",
    "__version__",
    "assert_accurate",
    "assert_invariant",
    "benchmark",
    "check",
    "compare",
    "exact_posterior",
    "sample",
]
_HOMES = {"Model": "models", "Program": "programs", "exact_posterior": "oracle"}
_PACKAGES = ("models", "oracle", "samplers", "programs", "diagnostics")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]


def _on_first_use(name: str) -> Any:
    """Importing numba and SciPy takes a second, which `exactcheck --help` should not pay."""
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'diagnostics')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # Or a type checker would accept any name at all.
    __getattr__ = _on_first_use
