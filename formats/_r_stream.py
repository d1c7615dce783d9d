"""R's serialisation, as "R Internals" describes it, in its binary and its text form.

All of it must be walked to find the data, since nothing states the length of what holds code. The
libraries that read it stop at objects that every fit has, such as raw vectors and base's namespace.
"""

import codecs
import io
import sys
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..core import Array

SYMBOL, PAIRS, STRING, LOGICAL, INTEGER, REAL, TEXT, LIST, S4 = 1, 2, 9, 10, 13, 14, 16, 19, 25
FUNCTION, ENVIRONMENT, COMPACT, NULL, SEQUENCE = 3, 4, 238, 254, -1
_CALL, _COMPLEX, _EXPRESSION, _BYTECODE, _POINTER, _WEAK, _RAW = 6, 15, 20, 21, 22, 23, 24
_SHARED_CODE, _CODE_AGAIN, _AGAIN = 244, 243, 255
_LIKE_PAIRS = (PAIRS, FUNCTION, 5, _CALL, 17)
_PRIMITIVES, _NAMED_PLACES, _CODE_WITH_ATTRIBUTES = (7, 8), (247, 248, 249), (239, 240)
_EMPTY = (241, 242, 250, 251, 252, 253, NULL)
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 1 << 9, 1 << 10, 1 << 14
MISSING_INTEGER = -(2**31)
_DEEPEST = 200_000


class AppendedError(Exception):
    """Something follows the file's one object."""


class Node(NamedTuple):
    kind: int
    value: Any = None
    """An array, a string or a list of nodes. `PAIRS` have a list of names with nodes, a `SEQUENCE`
    its length, first value and step, and `COMPACT` the name of its class."""
    attributes: Mapping[str, "Node"] = MappingProxyType({})


class _Binary:
    def __init__(self, stream: io.BytesIO) -> None:
        self._stream = stream

    def string(self, length: int) -> bytes:
        if len(found := self._stream.read(length)) != length:
            raise EOFError("it ends too soon")
        return found

    raw = string

    def integer(self) -> int:
        return int.from_bytes(self.string(4), signed=True)

    def integers(self, count: int) -> Array:
        return np.frombuffer(self.string(4 * count), ">i4").astype(np.int32)

    def reals(self, count: int) -> Array:
        return np.frombuffer(self.string(8 * count), ">f8").astype(float)


class _Lines(_Binary):
    def _line(self) -> bytes:
        if not (line := self._stream.readline()):
            raise EOFError("it ends too soon")
        return line.strip()

    def string(self, length: int) -> bytes:
        return codecs.decode(self._line().replace(b"\\?", b"?"), "unicode_escape").encode("latin-1")

    def raw(self, length: int) -> bytes:
        return bytes(int(self._line(), 16) for _ in range(length))

    def integer(self) -> int:
        return MISSING_INTEGER if (line := self._line()) == b"NA" else int(line)

    def integers(self, count: int) -> Array:
        return np.array([self.integer() for _ in range(count)], np.int32)

    def reals(self, count: int) -> Array:
        words = (self._line().decode().replace("NA", "nan") for _ in range(count))
        return np.array([float.fromhex(word) if "x" in word else float(word) for word in words])


def parse(content: bytes) -> Node:
    """The one object of an .rds, or the named `PAIRS` of a workspace."""
    stream = io.BytesIO(content)
    if content.startswith(b"RD"):
        stream.readline()
    read = (_Lines if stream.readline().startswith(b"A") else _Binary)(stream)
    if read.integers(3)[0] == 3:
        read.string(read.integer())  # Its native encoding.
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _DEEPEST))  # Calls among Python's functions take no C stack.
    try:
        node = _Parser(read).item()
    finally:
        sys.setrecursionlimit(usual)
    if stream.read(1).strip():
        raise AppendedError
    return node


class _Parser:
    def __init__(self, read: _Binary) -> None:
        self._read, self._known = read, list[Node]()

    def item(self, flags: int | None = None) -> Node:
        flags = self._read.integer() if flags is None else flags
        kind = flags & 255
        if kind in _EMPTY:
            return Node(kind if kind == NULL else ENVIRONMENT)
        if kind == _AGAIN:
            return self._known[(flags >> 8 or self._read.integer()) - 1]
        if kind in _LIKE_PAIRS:
            return self._pairs(flags)
        if kind in (SYMBOL, ENVIRONMENT, *_NAMED_PLACES):
            return self._shared(kind)
        if kind == COMPACT:
            return self._expanded(self.item(), self.item(), self.item())
        value = self._contents(kind, flags)
        return Node(kind, value, dict(self.item().value or ()) if flags & _HAS_ATTRIBUTES else {})

    def _pairs(self, flags: int) -> Node:
        kind, entries = flags & 255, []
        while flags & 255 in _LIKE_PAIRS:
            self._skip(bool(flags & _HAS_ATTRIBUTES))
            name = self.item().value if flags & _HAS_TAG else ""
            entries.append((name, self.item()))
            flags = self._read.integer()
        self.item(flags)
        return Node(kind, entries)

    def _shared(self, kind: int) -> Node:
        """What later items may refer back to."""
        if kind == SYMBOL:
            self._known.append(symbol := Node(SYMBOL, self.item().value))
            return symbol
        marks: dict[str, Node] = {}
        self._known.append(environment := Node(ENVIRONMENT, {}, marks))  # Its entries may hold it.
        self._read.integer()
        if kind != ENVIRONMENT:
            self._skip(self._read.integer())
            return environment
        _, frame, table, attributes = (self.item() for _ in range(4))
        for bucket in [frame, *(table.value or ())]:
            environment.value.update(bucket.value or ())
        marks.update(attributes.value or ())
        return environment

    def _contents(self, kind: int, flags: int) -> Any:
        if kind in (_POINTER, _WEAK):
            self._known.append(Node(kind))
            return self._skip(2 * (kind == _POINTER))
        if kind == S4:
            return None
        length = self._read.integer()
        if kind == _BYTECODE:
            return self._skip_bytecode()
        if kind in (STRING, *_PRIMITIVES):
            return None if length < 0 else _decoded(self._read.string(length), flags)
        if kind in (TEXT, LIST, _EXPRESSION) and length >= 0:
            return [self.item() for _ in range(length)]
        readers = {LOGICAL: self._read.integers, INTEGER: self._read.integers, _RAW: self._read.raw}
        readers |= {REAL: self._read.reals, _COMPLEX: self._read.reals}
        if kind not in readers or length < 0:
            raise ValueError(f"it has an object of type {kind} and length {length}")
        return readers[kind](length * (1 + (kind == _COMPLEX)))

    def _expanded(self, info: Node, state: Node, attributes: Node) -> Node:
        """A sequence such as 1:n, numbers that stand for their text, or a vector in a wrapper."""
        name, kept = info.value[0][1].value, dict(attributes.value or ())
        if name in ("compact_intseq", "compact_realseq"):
            return Node(SEQUENCE, state.value, kept)
        if name != "deferred_string" and not name.startswith("wrap_"):
            return Node(COMPACT, name)
        inner = state.value[0][1] if state.kind == PAIRS else state.value[0]
        if name.startswith("wrap_"):
            return inner._replace(attributes=kept)
        inner = written_out(inner)
        missing = (inner.value == MISSING_INTEGER) | np.isnan(inner.value)
        texts = (None if gap else f"{x:.15g}" for x, gap in zip(inner.value, missing, strict=True))
        return Node(TEXT, [Node(STRING, text) for text in texts], kept)

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self.item()

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self._read.integer()):
            if (kind := self._read.integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_code(kind)

    def _skip_code(self, kind: int) -> None:
        while kind in (PAIRS, _CALL, _SHARED_CODE, *_CODE_WITH_ATTRIBUTES):
            if kind == _SHARED_CODE:
                kind = int(self._read.integers(2)[1])
            self._skip(1 + (kind in _CODE_WITH_ATTRIBUTES))
            self._skip_code(self._read.integer())
            kind = self._read.integer()
        if kind == _CODE_AGAIN:
            self._read.integer()
        else:
            self.item()


def written_out(node: Node) -> Node:
    if node.kind != SEQUENCE:
        return node
    length, first, step = node.value
    whole = max(abs(first), abs(first + step * length)) < -MISSING_INTEGER
    values = (first + step * np.arange(int(length))).astype(np.int32 if whole else float)
    return Node(INTEGER if whole else REAL, values, node.attributes)


def _decoded(text: bytes, flags: int) -> str:
    try:
        return text.decode("latin-1" if flags & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
