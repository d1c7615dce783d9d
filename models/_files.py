"""Reading and writing files with clear errors and no half-written output."""

import io
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ._errors import InputError, listing
from ._runtime import Array

PathLike: TypeAlias = str | os.PathLike[str]
VERSION = version("exactcheck")
DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
NPY_MAGIC = b"\x93NUMPY"


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file, or of standard input for "-"."""
    too_large = InputError(f"{path} is over the limit of {limit / 1e6:,.0f} MB: use part of it")
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(limit + 1)
        elif Path(path).stat().st_size > limit:
            raise too_large
        else:
            with Path(path).open("rb") as file:
                content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(content) > limit:
        raise too_large
    return content


def parse_npy(content: bytes, source: str) -> Array:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{source} is not a whole, plain .npy array: {error}") from None


def require_writable(path: PathLike) -> None:
    """Fail before long work rather than after it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; name a file")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: {target.parent} is not a writable folder")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    require_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def require_format(source: object, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no valid format_version; this release writes {newest}")
    if found > newest:
        raise InputError(
            f"{source} has format version {found} and this release reads up to {newest}: "
            "upgrade exactcheck"
        )


def require_suffix(path: PathLike, suffixes: Iterable[str]) -> str:
    """The suffix that says how to write this file."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"cannot tell how to write {path}: end the name in {listing(suffixes)}")
    return suffix


def write_npy(path: PathLike, array: Array) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.save(file, array)
