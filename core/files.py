"""Writing files, so that each is either whole or as it was."""

import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from .errors import InputError, listing

PathLike: TypeAlias = str | os.PathLike[str]
Content: TypeAlias = str | bytes | Callable[[BinaryIO], object]
"""Text, bytes, or a function that writes them to an open file."""
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def require_writable(path: PathLike) -> None:
    """Fail before long work rather than after it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: {target.parent} is not a writable folder")


def require_suffix(path: PathLike, suffixes: Iterable[str]) -> str:
    """The suffix that says how to write this file."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"cannot tell how to write {path}: end the name in {listing(suffixes)}")
    return suffix


def write_files(contents: Mapping[Any, Content]) -> None:
    """Write to each path. No file is replaced until all have been written in full."""
    for path in contents:
        require_writable(path)
    targets = {path: Path(path).resolve() for path in contents}
    drafts = {path: to.with_name(f".{secrets.token_hex(6)}.part") for path, to in targets.items()}
    with _removed_at_last(drafts.values()):
        try:
            for path, content in contents.items():
                with drafts[path].open("wb") as file:
                    write_content(file, content)
            for path, target in targets.items():
                drafts[path].replace(target)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_content(file: BinaryIO, content: Content) -> None:
    if isinstance(content, str):  # A name that is not UTF-8 reaches us as lone surrogates.
        file.write(content.encode(errors="backslashreplace"))
    elif isinstance(content, bytes):
        file.write(content)
    else:
        content(file)


@contextmanager
def _removed_at_last(paths: Iterable[Path]) -> Iterator[None]:
    """Even if a signal ends the process, which would skip a `finally`."""

    def remove() -> None:
        for path in paths:
            with suppress(OSError):
                path.unlink()

    def remove_and_die(number: int, _: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    may_handle = threading.current_thread() is threading.main_thread()
    fatal = [n for n in _ENDING_SIGNALS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, remove_and_die)
    try:
        yield
    finally:
        remove()
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
