"""Compiling a Stan program for BridgeStan, once, and away from the user's own folder."""

import hashlib
import re
import shutil
import tempfile
from pathlib import Path

import bridgestan
from platformdirs import user_cache_path

from ..core.errors import InputError
from ..core.progress import notice
from ..formats.sources import read_bytes
from . import _brms

_MOST_BYTES = 10_000_000
_MOST_INCLUDES = 100
_INCLUDE = re.compile(r'^[ \t]*#include[ \t]*[<"]?([^>"\s]+)[>"]?', re.M)
_MOST_LINES_QUOTED = 15


def source_of(file: Path) -> str:
    """With the files that it includes, and for brms's programs with their terms."""
    source = read_bytes(file, _MOST_BYTES).decode(errors="replace").replace("\r\n", "\n")
    for _ in range(_MOST_INCLUDES):
        if not (found := _INCLUDE.search(source)):
            break
        included = read_bytes(file.parent / found[1], _MOST_BYTES).decode(errors="replace")
        source = source[: found.start()] + included + source[found.end() :]
    return _brms.with_terms(source) if _brms.wrote(source) else source


def library_of(source: str, name: str) -> Path:
    key = hashlib.sha256(f"{bridgestan.__version__}\n{source}".encode()).hexdigest()[:20]
    library = user_cache_path("exactcheck", ensure_exists=True) / f"stan-{key}.so"
    if library.exists():
        return library
    notice(f"compiling {name}, which takes about a minute; later runs reuse the result")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"program_{key}.stan")
        copy.write_text(source, encoding="utf-8")
        try:
            built = bridgestan.compile_model(copy, make_args=["STAN_THREADS=true"])
        except (RuntimeError, ValueError, OSError) as error:
            lines = (
                str(error).rpartition("stderr:")[2].replace(str(copy), name).strip().splitlines()
            )
            said = " ".join(line.strip() for line in lines[:_MOST_LINES_QUOTED])
            raise InputError(f"{name} could not be compiled: {said}") from None
        # Another process must never load half of it.
        Path(shutil.copy(built, library.with_suffix(f".{Path(folder).name}"))).replace(library)
    return library
