"""Functions from users' own files, kept apart from each other and from our output."""

import ctypes
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import InputError
from ..formats.sources import read_bytes

_MAX_BYTES = 50_000_000
_lock = threading.RLock()
_loaded: dict[tuple[Path, bytes], ModuleType] = {}


class _Folders:
    """Only one folder's modules are importable at a time, as two may each have a `helpers.py`."""

    def __init__(self) -> None:
        self._active: Path | None = None
        self._before: set[str] = set()
        self._set_aside: dict[Path, dict[str, ModuleType]] = {}

    def activate(self, folder: Path) -> None:
        if folder != self._active:
            if self._active is not None:
                imported = [name for name in set(sys.modules) - self._before if self._holds(name)]
                self._set_aside[self._active] = {name: sys.modules.pop(name) for name in imported}
                with suppress(ValueError):
                    sys.path.remove(str(self._active))
            self._active, self._before = folder, set(sys.modules)
            sys.modules.update(self._set_aside.pop(folder, {}))
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))

    def _holds(self, name: str) -> bool:
        """Whether a module was found through the folder, and not in an environment inside it."""
        assert self._active is not None
        top = self._active / name.partition(".")[0]
        found = vars(sys.modules[name]) if isinstance(sys.modules[name], ModuleType) else {}
        place = Path(found.get("__file__") or next(iter(found.get("__path__") or ()), ""))
        return place.is_relative_to(top) or (place.parent, place.stem) == (top.parent, top.name)


_folders = _Folders()


class UserFunction:
    """`file.py:name` or `module:name`. It carries the file's text, so a worker needs no copy."""

    def __init__(self, spec: str) -> None:
        self._module, _, self.__name__ = spec.rpartition(":")
        named_file = self._module.endswith(".py")
        self.path = Path(self._module if named_file else f"{self._module}.py").resolve()
        in_file = named_file or self.path.is_file()
        self._source = read_bytes(self.path, _MAX_BYTES) if in_file else None

    def __str__(self) -> str:
        return f"{self._module}:{self.__name__}"

    def __call__(self, *arguments: Any) -> Any:
        with prints_to_stderr():
            return self.load()(*arguments)

    def load(self) -> Any:
        """Call this before each use: it also makes the function's neighbours importable."""
        with _lock:
            _folders.activate(self.path.parent)
            try:
                return getattr(self._import(), self.__name__)
            except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
                raise InputError(f"cannot load {self}: {error}") from None

    def _import(self) -> ModuleType:
        if self._source is None:
            return importlib.import_module(self._module)
        if (key := (self.path, self._source)) not in _loaded:
            name = self.path.stem
            while name in sys.modules:  # A file called random.py must not replace Python's.
                name += "_"
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(self.path)
            exec(compile(self._source, self.path, "exec"), vars(module))
            _loaded[key] = module
        return _loaded[key]


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Whether they come from Python, from compiled code or from a child process."""
    _flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(kept, 1)
        os.close(kept)


def _flush() -> None:
    if sys.__stdout__:
        sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
