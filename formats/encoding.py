"""From bytes to text, in whichever encoding they were saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.arguments import option
from ..core.errors import InputError
from .sources import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(head: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    head = head[:400]
    if marked is None and head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    notes, chosen = [], encoding or _marked_encoding(content)
    naming = option("encoding", of="read_table")
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            text = content.decode("cp1252")
            notes.append(f"the text is not UTF-8, so it is read as Windows-1252; see {naming}")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot decode {source} ({error}): name its {naming}") from None
    return plain(text, source), notes


def plain(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(f"{source} is not text: save it as CSV or .npy")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


@contextmanager
def opened(source: Source) -> Iterator[io.TextIOWrapper]:
    """As a stream of lines, in the encoding that its first bytes suggest."""
    encoding = _marked_encoding(source.head) or "utf-8-sig"
    if encoding == "utf-8-sig":
        try:
            codecs.getincrementaldecoder(encoding)().decode(source.head)
        except UnicodeDecodeError:
            encoding = "cp1252"
    with source.open() as stream:
        yield io.TextIOWrapper(stream, encoding, "backslashreplace")
