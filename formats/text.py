"""Delimited text as people save it, cut into rows of cells. Data and traces both start here."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ..core.arguments import option
from ..core.errors import InputError
from .encoding import plain

MAX_COLUMNS = 100_000
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>", "?", ".", "-", "–", "—"})
TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
COMMENT = re.compile(r"(?m)^[ \t]*#(?!N/A\b|[A-Z/0]+[!?]).*$")
"""A whole line. What a spreadsheet writes for an error is no comment."""
_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)
_SNIFFED_ROWS = 60
_NUMBER_LIKE = re.compile(r"[-+]?([.,]?\d[\d.,]*(e[-+]?\d+)?|inf(inity)?)", re.I)


@dataclass(frozen=True)
class Grid:
    """Rows of equal length, with the line on which each ends."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    notes: list[str]
    quoted_numbers: bool
    """Whether each row starts with a number in quotes and goes on without, as R's row names do."""


def records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == _WHITESPACE:
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield reader.line_num, cells


def _sniff(text: str) -> str:
    """The delimiter that cuts the most rows into the same number of cells, two or more."""

    def evenness(delimiter: str) -> float:
        try:
            rows = [row for _, row in itertools.islice(records(text, delimiter), _SNIFFED_ROWS)]
        except csv.Error:
            return 0.0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        even = max(widths.values(), default=0)
        if delimiter == _WHITESPACE:  # Spaces also occur inside titles, names and levels.
            return even - 1.5 if 2 * even > len(rows) else 0.0
        return even if 2 * even >= len(rows) or even > 1 else 0.0

    best = max(_DELIMITERS, key=evenness)
    if evenness(best) > 0:
        return best
    cells = text.split(maxsplit=200)[:200]
    return _WHITESPACE if all(map(_NUMBER_LIKE.fullmatch, cells)) else ","


def cut(
    text: str, source: str, *, delimiter: str | None = None, most_columns: int = MAX_COLUMNS
) -> Grid:
    text, notes = plain(text, source), list[str]()
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint.
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": _WHITESPACE}.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"the delimiter must be one character, tab or space, not {delimiter!r}")
    text = _blank_comments(text, notes)
    text = re.sub(r'(?m)^""$', "NA", text)  # How pandas writes a missing cell that is a whole row.
    delimiter = delimiter or _sniff(text[: text.find("\n", 1 << 21) + 1 or None])
    uncut, text, found = text, _blank_commented_rows(text, delimiter, source, notes), []
    try:
        for line, cells in records(text, delimiter):
            if len(cells) > most_columns:
                raise InputError(f"{source} is over the limit of {most_columns:,} columns")
            found.append((line, cells))
    except csv.Error as error:
        raise InputError(f"{source}: {error}; look for a quote that is never closed") from None
    if not found:
        raise InputError(f"{source} is empty")
    if text.count('"') % 2 and "\n" in found[-1][1][-1]:
        raise InputError(f"{source} has a quote that is never closed: close it")
    found = _drop_title(found, delimiter, source, notes)
    lines, rows = [line for line, _ in found], [cells for _, cells in found]
    _square(rows, lines, source, text.lstrip().startswith('"') or delimiter != ",")
    if skipped := _empty_rows(uncut, delimiter, lines):
        notes.append(f"skipped {skipped} empty row(s); write NA for an item with no values")
    quoted = len(re.findall(rf'(?m)^"\d+"[ {re.escape(delimiter)}]+[^" ]', text)) == len(rows)
    return Grid(rows, lines, delimiter, notes, quoted)


def rows_of_width(
    text: str, delimiter: str, width: int, skipped: int, source: str
) -> list[list[str]]:
    """More rows of a table whose start was cut already, after `skipped` lines."""
    try:
        found = list(records(plain(text, source), delimiter))
    except csv.Error as error:
        raise InputError(f"{source}: {error}; look for a quote that is never closed") from None
    rows = [cells for _, cells in found]
    _require_width(rows, [skipped + line for line, _ in found], width, source)
    return rows


def _blank_commented_rows(text: str, delimiter: str, source: str, notes: list[str]) -> str:
    """Lines below the top that start with `#`, unless that is just how the first column looks."""
    marked = list(COMMENT.finditer(text))
    rows = [cells for _, cells in records(COMMENT.sub("", text), delimiter)] if marked else []
    if len(rows) < 2 or text.lstrip().startswith("#"):
        return text
    numeric = all(_NUMBER_LIKE.fullmatch(row[0]) or row[0].lower() in MISSING for row in rows[1:])
    for comment in marked:
        cells = next(records(comment[0], delimiter))[1]
        if not numeric and len(cells) == len(rows[-1]) and re.match(r"#[^\s#]", cells[0]):
            raise InputError(
                f"{source}: line {text.count(chr(10), 0, comment.start()) + 1} could be a comment "
                f"or an item called {cells[0]!r}: put a space after the #, or quotes round the name"
            )
    notes.append(f"skipped {len(marked)} line(s) that start with #")
    return COMMENT.sub("", text)


def _blank_comments(text: str, notes: list[str]) -> str:
    """Leading `#` lines are comments, except for the header that numpy.savetxt writes so."""
    lead = re.match(r"(?:#.*\n|\n)*", text)
    assert lead is not None
    if "#" not in lead[0]:
        return text
    comments, body = lead[0].rstrip("\n").split("\n"), text[lead.end() :]
    last, first = (
        re.split(r"\s*[,;|]\s*|\s+", line.strip())
        for line in (comments[-1].lstrip("# "), body.partition("\n")[0])
    )
    marks = [set(line) & set(",;|") for line in (comments[-1], body.partition("\n")[0])]
    if re.match(r"#\s*[,;|\t]", comments[-1]):  # A column that is itself called "#".
        header = comments[-1]
    elif (
        bool(marks[0]) == bool(marks[1])
        and len(last) == len(first)
        and any(map(_NUMBER_LIKE.fullmatch, first))
    ):
        header = comments[-1].lstrip("# ")
    else:
        header = ""
        notes.append("skipped the comment lines at the top")
    return "\n" * (lead[0].count("\n") - 1) + header + "\n" + body


def _empty_rows(text: str, delimiter: str, lines: list[int]) -> int:
    """Empty rows between the first row and the last, which could have been meant as items."""
    inner = text.split("\n")[lines[0] : lines[-1]]
    return sum(not line.strip(f' "{delimiter}') for line in inner)


def _drop_title(
    records: list[tuple[int, list[str]]], delimiter: str, source: str, notes: list[str]
) -> list[tuple[int, list[str]]]:
    sample = [cells for _, cells in records[:_SNIFFED_ROWS]]
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]

    def all_text(cells: list[str]) -> bool:
        """Whether this could be a header: words, and none of them a missing value."""
        return any(cell.lower() not in MISSING for cell in cells) and not any(
            _NUMBER_LIKE.fullmatch(cell) or cell.lower() in TRUTH for cell in cells
        )

    def is_title(index: int) -> bool:
        cells, following = sample[index], sample[index + 1]
        if _NUMBER_LIKE.fullmatch(cells[0]):
            return False
        if width == 1:  # A phrase or a line set apart, then a one-word heading, then numbers.
            apart = " " in cells[0] or records[index + 1][0] > records[index][0] + 1
            words = list(itertools.takewhile(all_text, sample[index + 1 :]))
            heading = bool(words) and words[-1][0][0].isalpha() and " " not in words[-1][0]
            numbers = sample[index + 1 + len(words) :]
            return apart and heading and bool(numbers) and not any(map(all_text, numbers))
        lone = bool(cells[0]) and not any(cells[1:])
        if delimiter == _WHITESPACE or len(cells) == width - 1:  # Its words look like headings.
            return all_text(following) and (lone or not all_text(sample[-1]))
        return (lone or len(cells) != width) and all_text(following)

    start = 0
    while start < min(5, len(sample) - 2) and is_title(start):
        notes.append(f"skipped the title on line {records[start][0]}")
        start += 1
    first = sample[start]
    if delimiter == "," and width == 2 and len(first) == 1 and not all_text(sample[-1]):
        raise InputError(
            f"{source}: line {records[start][0]} has one cell and later lines have two; "
            f"if this is data with decimal commas, pass {option('delimiter', ';', of='read_table')}"
        )
    return records[start:]


def _square(rows: list[list[str]], lines: list[int], source: str, may_have_row_names: bool) -> None:
    """Make every row as long as the first, or name the row that is not."""
    longer = len(rows[0]) + 1
    if len(rows) > 1 and all(len(row) == longer for row in rows[1:3]):
        names = [row[0] for row in rows[1:]]
        counted = names == [str(number) for number in range(1, len(rows))]
        plausible = may_have_row_names and all(map(str.isdecimal, names))
        plausible = plausible or counted or not any(map(_NUMBER_LIKE.fullmatch, names))
        numbered = len(set(rows[0])) == len(rows[0]) > 2 and all(map(str.isdecimal, rows[0]))
        header = numbered or not any(map(_NUMBER_LIKE.fullmatch, rows[0]))
        if not any(row[-1] for row in rows[1:] if len(row) == longer):
            rows[0].append("")
        elif header and plausible and len(set(names)) == len(names):
            rows[0].insert(0, "")  # R's write.table gives the row names no heading.
    _require_width(rows, lines, len(rows[0]), source)
    while len(rows[0]) > 1 and not any(row[-1] for row in rows):
        for row in rows:
            row.pop()


def _require_width(rows: list[list[str]], lines: list[int], width: int, source: str) -> None:
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and not any(row[width:]):
            del row[width:]
        if len(row) != width:
            cut_off = line == lines[-1] and len(row) < width
            fix = "the last line looks cut off; remove or complete it" if cut_off else "mend it"
            raise InputError(f"{source}: line {line} has {len(row)} cells, and not {width}: {fix}")
