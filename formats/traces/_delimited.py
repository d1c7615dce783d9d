"""Delimited text, read a block at a time."""

import io
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import Array
from ...core.arguments import either
from ...core.errors import listing
from ...core.labels import require_room
from .. import text
from ..encoding import opened
from ..sources import Source
from ..top_rows import require_one_header
from ._arrays import from_array, say_layout
from ._cells import Block, Cells, distinct_values, number, take
from ._fit import Fit, joined
from ._headings import by_item, names_the_items
from ._order import Counter, runs_of
from ._request import LAYOUTS, Request
from ._tables import by_rows, from_table
from ._tokens import Tokeniser, Tokens, of_rows

_CHARACTERS_PER_BLOCK = 1 << 18
_SAMPLED_LINES, _LEAST_SAMPLED_LINES, _SAMPLED_CHARACTERS = 70, 3, 1 << 17
_MOST_DRAWS_AS_EVIDENCE = 2000
_MOST_LONG_COLUMNS = 5
_WORTH_COMPILING = 1 << 17
_SINGLETONS_WHEN_COMMON = 0.02


class Text:
    """The layout is taken from the first lines, as a table of data's would be."""

    def __init__(self, source: Source, delimiter: str | None = None) -> None:
        self._source = source
        with opened(source) as stream:
            self.opening = _first_lines(stream)
        leading = re.match(r"(?:#.*\n|\n)*", self.opening)
        cut = leading.end() if leading else 0
        sample = self.opening[:cut] + text.COMMENT.sub("", self.opening[cut:])
        self.grid = text.cut(sample, source.name, delimiter=delimiter, most_columns=source.limit)
        self.width, self._read = len(self.grid.rows[0]), 0
        self._tokenise = Tokeniser(self.grid.delimiter, self.width)

    @property
    def only_first_row_is_quoted(self) -> bool:
        """As R writes a header, even one of numbers."""
        lines = self.opening.split("\n")
        quotes = [lines[line - 1].count('"') for line in self.grid.lines[:2]]
        return quotes == [2 * self.width, 0]

    @property
    def expected_rows(self) -> float:
        return self._source.size * (self.opening.count("\n") + 1) / len(self.opening)

    def parts(self, skipped_rows: int) -> Iterator[tuple[int, Block]]:
        """The rows after the first few, and how often the header has come again before them."""
        if len(self.grid.rows) <= skipped_rows:
            return
        line, part = self.grid.lines[skipped_rows] - 1, 0
        header = self.opening.split("\n")[self.grid.lines[0] - 1] if skipped_rows else None
        letter = next(filter(str.isalpha, header or ""), None)
        with opened(self._source) as stream:
            for _ in range(line):
                stream.readline()
            while chunk := stream.read(_CHARACTERS_PER_BLOCK) + stream.readline():
                # Looking for one letter is far quicker than looking for the line.
                pieces = chunk.split(f"{header}\n") if letter and letter in chunk else [chunk]
                for index, piece in enumerate(pieces):
                    part, line = part + bool(index), line + bool(index)
                    tokens, lines = self._parse(piece, line)
                    line += lines
                    if tokens:
                        yield part, [tokens]

    def _parse(self, piece: str, line: int) -> tuple[Tokens | None, int]:
        """The rows of some whole lines, and how many lines those were."""
        self._read += len(piece)
        piece = text.COMMENT.sub("", piece) if "#" in piece else piece
        if self._read > _WORTH_COMPILING and (found := self._tokenise(piece)):
            return found
        rows = text.rows_of_width(piece, self.grid.delimiter, self.width, line, self._source.name)
        return of_rows(rows) if rows else None, piece.count("\n")


def _first_lines(stream: io.TextIOWrapper) -> str:
    lines, rows, size = [], 0, 0
    for line in stream:
        lines.append(line)
        if line.strip() and not line.startswith("#"):
            rows, size = rows + 1, size + len(line)
        if rows >= _SAMPLED_LINES or (rows >= _LEAST_SAMPLED_LINES and size > _SAMPLED_CHARACTERS):
            break
    return "".join(lines)


def from_text(source: Source, request: Request) -> Fit:
    table = Text(source)
    if request.header is None and table.only_first_row_is_quoted:
        request = replace(request, header=True)
    names = _header(table, request)
    if names is None:
        return _from_bare(table, request)
    require_one_header(table.grid.rows[:3], source.name)
    require_room(table.expected_rows, min(request.n, table.width))
    parts = [
        from_table(names, (block for _, block in part), request)
        for _, part in itertools.groupby(table.parts(1), key=lambda entry: entry[0])
    ]
    if not parts:
        raise request.error("there are no draws")
    if len(parts) > 1:
        request.notes.append("the header comes again, and what follows it is read as other chains")
    fit = joined(parts)
    return replace(fit, warmup=_stans_warmup(table.opening, fit.lengths[0]))


def _stans_warmup(opening: str, draws: int) -> int:
    """The leading rows that are no draws of the posterior, by the comments of CmdStan or RStan."""
    stated = dict(re.findall(r"(?m)^#\s*(\w+) ?= ?(\w+)", opening)[::-1])
    if stated.get("method") == "variational":  # The first row is the approximation's mean.
        return 1
    numbers = {key.removeprefix("num_"): int(x) for key, x in stated.items() if x.isdecimal()}
    if stated.get("save_warmup") not in ("1", "true") or "warmup" not in numbers:
        return 0
    thin = numbers.get("thin") or 1
    samples = numbers.get("samples", numbers.get("iter", 0) - numbers["warmup"])
    dropped_already = draws == math.ceil(samples / thin)
    return 0 if dropped_already else math.ceil(numbers["warmup"] / thin)


def _header(table: Text, request: Request) -> list[str] | None:
    """The first row, if it is surely a header. Numbers that count the columns may not be."""
    first, *body = table.grid.rows
    numbers = [number(cell) for cell in first]
    if first[0] == "" and all(first[1:]) and len(first) > 1:
        return first
    if None not in numbers:
        named = request.header is not False and names_the_items(first[-request.n :], request)
        told = request.header and len(set(first)) == len(first) and not _counts_columns(first)
        return first if named or told else None
    if body and any(number(cell) is None for cell in body[0][1:] or body[0]):
        # Words over words: headings differ from each other, and from every label.
        words = [cell for cell in first if number(cell) is None]
        labels = {cell for row in body for cell in row}
        return first if len(set(words)) == len(words) and not labels & set(words) else None
    if body and numbers[0] is None and None not in numbers[1:] and number(body[0][0]) is None:
        return first if _counts_columns(first[1:]) and len(body) == request.n else None
    return first


def _counts_columns(cells: list[str]) -> bool:
    return cells[0] in "01" and cells == [str(int(cells[0] or 0) + j) for j in range(len(cells))]


def _from_bare(table: Text, request: Request) -> Fit:
    """No headings: labels, perhaps after a chain number, a counter or the items' names."""
    n, first = request.n, table.grid.rows[0]
    extra = table.width - n if table.width - n in (0, 1, 2) else int(table.width > 1)
    labels, leading = Cells(), [Cells() for _ in range(extra)]
    require_room(table.expected_rows, table.width)
    for _, block in table.parts(0):
        labels.add(take(block, np.arange(extra, table.width)))
        for column, cells in enumerate(leading):
            cells.add(take(block, [column]))
    counted = _counts_columns(first)
    if extra:
        counters = _counters(leading, request) if table.width - extra == n else None
        by_items = len(labels) == n + counted and request.layout != LAYOUTS[0]
        if counters and not by_items:
            what = "first column counts" if extra == 1 else "first two columns count the chains and"
            request.notes.append(f"the {what} the draws")
            values = labels.labels(request)
            runs = runs_of(len(values), *counters, values, request)
            return Fit.of_labels(values[rows] for rows in runs)
        if not by_items:
            _refuse_long([*(cells.values.ravel() for cells in leading), *labels.values.T], request)
            raise request.wrong_count(f"the labels are {len(labels)} by {table.width}")
        if counters and request.layout is None:
            raise request.error(f"the labels are square: {say_layout(*LAYOUTS[:2])}")
        return _items_in_rows(labels, leading, counted, request)
    if _is_header(labels.values, first, request):
        labels = labels.with_values(labels.values[1:])
        items_in_columns = table.width == n != len(labels) and request.layout != LAYOUTS[1]
        if items_in_columns and (np.diff(order := by_item(first, request)) != 1).any():
            labels = labels.with_values(labels.values[:, order])
    if len(labels) == n or table.width != n or request.layout == LAYOUTS[1]:
        return from_array(labels.labels(request), request)
    return Fit.of_labels([labels.labels(request)])


def _refuse_long(columns: list[Array], request: Request) -> None:
    if len(columns) <= _MOST_LONG_COLUMNS:
        for counts in (np.unique(column, return_counts=True)[1] for column in columns):
            if len(counts) == request.n and counts.min() == counts.max() > 1:
                raise request.error(
                    "it looks like a long table with no header: add a first line that names its "
                    "columns, such as chain,draw,item,label"
                )


def _items_in_rows(rest: Cells, leading: list[Cells], skip: bool, request: Request) -> Fit:
    """The first column may name or number the items, or be their first draw."""
    keys = leading[0].keys[skip:]
    named = names_the_items(keys, request) or (number(keys[0]) is None) > bool(rest.words)
    named = named or _is_header(rest.values[skip:].T, keys, request)
    columns = [cells.decoded()[skip:] for cells in (*leading, rest)]
    return by_rows(Cells(np.hstack(columns[named:])), [keys] * named, request)


def _counters(leading: list[Cells], request: Request) -> tuple[Array | None, list[Counter]] | None:
    """A counter keeps rising, or takes far more values than labels or chain numbers can."""
    counts = [numbers for cells in leading if (numbers := cells.counts()) is not None]
    if len(counts) < len(leading) or len(counts[0]) < 2:
        return None
    *chain, counter = sorted(counts, key=lambda column: len(distinct_values(column)))
    steps = np.diff(distinct_values(counter))
    rising = len(steps) > 2 * request.n or (counter[1:] > counter[:-1]).mean() > 0.8
    if not rising or np.ptp(steps):
        return None
    return next(iter(chain), None), [Counter("", counter)]


def _is_header(draws: Array, first: list[str], request: Request) -> bool:
    """For a first line or column of different numbers, which could also be a draw of singletons."""
    n, later = request.n, draws[1:_MOST_DRAWS_AS_EVIDENCE]
    if len(set(first)) < len(first) or not all(map(str.isdecimal, first)):
        return False
    in_order = _counts_columns(first)
    if request.header is not None:
        return request.header
    if len(first) < 3 or not len(later):
        return False
    if len(first) != n:
        return in_order and len(draws) == n + 1
    singletons = (np.diff(np.sort(later, axis=1), axis=1) != 0).all(axis=1).mean()
    common, possible = singletons >= _SINGLETONS_WHEN_COMMON, (request.most_clusters or n) == n
    span = f"{first[0]} to {first[-1]}" if in_order else listing(first, 4)
    what = f"the first line or column, {span},"
    if in_order:
        from_one = first[0] == "1"
        other_base = (later.min() == 0 and later.max() < n) if from_one else later.min() > 0
        # Counting from 0 is what pandas does, and samplers that start from singletons are few.
        if not possible or other_base or not (from_one or common or request.every_draw_counts):
            request.notes.append(f"{what} is taken for the items' numbers")
            return True
    else:
        # As a header it would reorder the items, so that is never guessed.
        shuffled = _counts_columns(sorted(first, key=int))
        if request.every_draw_counts or (possible and (common or not shuffled)):
            return False
    fix = either("--trace-header or --no-trace-header", "read_trace(header=True) or header=False")
    raise request.error(f"{what} could be the items' numbers or a draw of singletons: say {fix}")
