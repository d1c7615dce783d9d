"""Where bytes come from: a file, a pipe or standard input, compressed or not."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..core.errors import InputError
from ..core.files import PathLike

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_HEAD_BYTES, _BYTES_PER_READ = 1 << 16, 1 << 22


class Source:
    """A file's unpacked bytes, of which there are at most `limit`. It can be read many times."""

    def __init__(self, path: PathLike, limit: int) -> None:
        self.path, self.limit = Path(path), limit
        self.name = "standard input" if str(path) == "-" else str(path)
        self._held: bytes | None = None
        self._unpack: Any = None
        with self._errors():
            if str(path) == "-":
                self._held = sys.stdin.buffer.read(limit + 1)
            elif self.path.is_dir():
                raise InputError(f"{self.name} is {_folder(self.path)}")
            elif not self.path.is_file():
                with self.path.open("rb") as pipe:
                    self._held = pipe.read(limit + 1)
            self.size = len(self._held or b"") or self._size_on_disk()
            """Once unpacked."""
            self.require_within_limit(self.size)
        self.head = self._first_bytes()
        self._unpack = next((v for k, v in _UNPACKERS.items() if re.match(k, self.head)), None)
        if self._unpack:
            self.head, self.size = self._first_bytes(), 0
            with self.open() as stream:  # Unpacking is far quicker than parsing.
                while piece := stream.read(_BYTES_PER_READ):
                    self.size += len(piece)
                    self.require_within_limit(self.size, ", once unpacked,")

    def _size_on_disk(self) -> int:
        return self.path.stat().st_size if self._held is None else 0

    def _first_bytes(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)

    def require_within_limit(self, size: float, when: str = "") -> None:
        if size > self.limit:
            limit = f"the limit of {self.limit / 1e6:,.0f} MB"
            raise InputError(f"{self.name}{when} is over {limit}: use part of it")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            if reason := getattr(error, "strerror", None):
                raise InputError(f"cannot read {self.name}: {reason}; check the path") from None
            raise InputError(f"{self.name} is damaged or cut off: {error}") from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with (
            self._errors(),
            self.path.open("rb") if self._held is None else io.BytesIO(self._held) as stream,
        ):
            if self._unpack is None:
                yield stream
            else:
                with self._unpack(stream) as unpacked:
                    yield unpacked

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()


def _folder(path: Path) -> str:
    if any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")):
        return "a Zarr store: save it as one netCDF file, with to_netcdf"
    return f"a folder: name the files in it, as in {path / '*.csv'}"


def read_bytes(path: PathLike, limit: int) -> bytes:
    return Source(path, limit).read()


def require_format(source: object, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no valid format_version; this release writes {newest}")
    if found > newest:
        raise InputError(
            f"{source} has format version {found} and this release reads up to {newest}: "
            "upgrade exactcheck"
        )
