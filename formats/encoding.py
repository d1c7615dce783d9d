"""From bytes to text, in whichever encoding they were saved."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from charset_normalizer import from_bytes

from ..core.arguments import option
from ..core.errors import InputError
from .sources import Source

_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def _encoding_of(content: bytes) -> str:
    """Digits and commas have zero bytes in every wide encoding, and in no other. Text that can be
    UTF-8 all but never is anything else."""
    found = from_bytes(content, cp_isolation=_WIDE if 0 in content else _NARROW, threshold=math.inf)
    return min((match.encoding for match in found), key=lambda x: x != "utf_8", default="utf_8")


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    chosen, naming = encoding or _encoding_of(content), option("encoding", of="read_table")
    try:
        text = plain(content.decode(chosen), source)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot decode {source} ({error}): name its {naming}") from None
    guessed = chosen == "cp1252" and not encoding
    return text, [
        f"the text is not UTF-8, so it is read as Windows-1252; see {naming}"
    ] if guessed else []


def plain(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(f"{source} is not text: save it as CSV or .npy")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


@contextmanager
def opened(source: Source) -> Iterator[io.TextIOWrapper]:
    """As a stream of lines, in the encoding that its first bytes suggest."""
    whole_lines = (
        source.head[: source.head.rfind(b"\n") + 1] if 0 not in source.head else source.head
    )
    encoding = _encoding_of(whole_lines).replace("utf_8", "utf_8_sig")
    with source.open() as stream:
        yield io.TextIOWrapper(stream, encoding, "backslashreplace")
