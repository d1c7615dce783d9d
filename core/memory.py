"""Refusing work that would not fit, before any of it is done."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import InputError

_ALWAYS_FITS = 1e7
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of Linux's control groups: its folder, limit, usage, and the start of the keys
# of its page cache, which the kernel gives up when memory is wanted.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def require_memory(needed: float, work: str, fix: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(
            f"{work} needs {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free: {fix}"
        )


def free_memory() -> int:
    """The least that the machine, a container and `ulimit` leave."""
    return max(0, min([psutil.virtual_memory().available, *_left_by_ulimit(), *_left_by_groups()]))


def _left_by_ulimit() -> Iterator[int]:
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken


def _left_by_groups() -> Iterator[int]:
    """A limit may sit on our own group or on any above it."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controller, path in (line.split(":", 2) for line in lines):
        if controller not in _GROUP_FILES:
            continue
        *sizes, prefix = _GROUP_FILES[controller]
        innermost = Path(path.lstrip("/"))
        for group in (innermost, *innermost.parents):
            folder = _GROUPS / controller / group
            with suppress(OSError, ValueError):  # Not mounted here, or "max".
                limit, usage = (int((folder / name).read_text()) for name in sizes)
                stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                cached = sum(
                    int(stat.get(f"{prefix}{activity}_file", 0))
                    for activity in ("active", "inactive")
                )
                yield limit - usage + cached
