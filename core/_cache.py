"""Compiled code on disk. Numba's cache would watch only the file that defines a function.

Numba has no public way to save code, so this calls a few private methods. It inherits nothing and
depends on them only for speed: if one is gone or has changed, the function is compiled afresh.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from . import LAYERS
from .files import write_files

_ROOT = Path(__file__).parents[1]


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    with suppress(AttributeError):
        dispatcher._cache = _Cache(function, dispatcher._cache)


class _Cache:
    """A file for each signature and processor, which starts with the digest of its source."""

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        self._function, self._no_cache = function, no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            signature, context = arguments
            content = self._path(signature, context).read_bytes()
            if content.startswith(self._stamp):
                saved_signature, code = pickle.loads(content.removeprefix(self._stamp))
                if saved_signature == signature:
                    rtsys.initialize(context)  # A full refresh would take a third of a second.
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        # A full disk costs the next run its time, not this one its result.
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, result = arguments
            if not result.library.has_dynamic_globals:  # Addresses hold in this process only.
                content = self._stamp + dumps((signature, result._reduce()))
                write_files({self._path(signature, result.target_context): content})

    @property
    def _stamp(self) -> bytes:
        return _source_digest(self._function.__module__.split(".")[1])

    def _path(self, signature: Any, context: Any) -> Path:
        function = self._function
        key = function.__qualname__, str(signature), context.codegen().magic_tuple(), sys.version
        return _folder() / f"{function.__module__}.{_short_digest(key)}.nbc"


@cache
def _source_digest(layer: str) -> bytes:
    """Of numba's version, and every file that a kernel in this folder could have taken in."""
    index = LAYERS.index(layer)
    before = _source_digest(LAYERS[index - 1]) if index else numba.__version__.encode()
    digest = hashlib.sha256(before)
    for path in sorted((_ROOT / layer).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


@cache
def _folder() -> Path:
    """NUMBA_CACHE_DIR if that is set, or beside the source, or in the user's cache folder."""
    name = f"exactcheck-{_short_digest(_ROOT)}"
    chosen = [Path(numba.config.CACHE_DIR, name)] if numba.config.CACHE_DIR else []
    of_user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba", name)
    for folder in (*chosen, _ROOT / "core" / "__pycache__", of_user):
        with suppress(OSError):
            folder.expanduser().mkdir(parents=True, exist_ok=True)
            if os.access(folder.expanduser(), os.W_OK):
                return folder.expanduser()
    raise OSError("no folder can be written")


def _short_digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]
