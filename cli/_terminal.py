"""All printing. Results go to stdout and everything else to stderr; users' text is never markup."""

import json
import logging
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress as ProgressBar
from rich.table import Table
from rich.text import Text

from ..core.answers import MARGIN, Answer
from ..core.compilation import on_first_compilation
from ..core.errors import InputError, printable
from ..core.progress import LOG, Progress, duration, is_long, show_tasks

_MOST_ROOMY_COLUMNS = 8
_VERDICT_STYLES = {"pass": "bold blue", "fail": "bold red", "inconclusive": "bold yellow"}
_VERDICT_STYLES |= {"accurate": "bold blue", "inaccurate": "bold red", "unknown": "bold yellow"}
_VERDICT_STYLES |= {"same": "bold blue", "different": "bold red"}
_WIDEST_ANSWER = 100


class ClosedPipe(OSError):
    """Nothing reads our output any more. A user's sampler may have broken pipes of its own."""


def emit(text: str, stream: TextIO | None = None) -> None:
    with _writing():
        print(text, end="", file=stream, flush=True)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise ClosedPipe from None
    except OSError as error:
        raise InputError(f"cannot write the output: {error.strerror}") from None


def _print(content: Any, *, stderr: bool = False) -> None:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    console = Console(file=stream, width=None if stream.isatty() else 160)
    with _writing(), console.capture() as rendered:  # Even a capture writes an empty string.
        console.print(content, soft_wrap=isinstance(content, Text) and not stream.isatty())
    emit(rendered.get(), stream)


def notice(line: str) -> None:
    _print(Text(printable(line)), stderr=True)


def say(*lines: str, style: str = "") -> None:
    for line in lines:
        _print(Text(printable(line), style))


def say_answers(answers: Iterable[Answer]) -> None:
    """In a file, a sentence is never broken."""
    width = max(min(Console().width, _WIDEST_ANSWER), 2 * MARGIN) if sys.stdout.isatty() else 10**6
    for answer in answers:
        for line in answer.lines():
            words, command = _apart(printable(line))
            for part in textwrap.wrap(
                words, width, subsequent_indent=" " * MARGIN, break_on_hyphens=False
            ):
                text = Text(part)
                if answer.word and part.startswith(answer.heading):
                    text.stylize(_VERDICT_STYLES[answer.word], MARGIN, MARGIN + len(answer.word))
                _print(text)
            if command:  # On one line, so that it can be copied.
                emit(f"{'':{MARGIN}}{command}\n")


def _apart(sentence: str) -> tuple[str, str]:
    """Its words, and any command that it ends in."""
    words, mark, command = sentence.partition(": exactcheck ")
    return (f"{words}:", f"exactcheck {command}") if mark else (words, "")


def table(rows: Sequence[dict[str, str]]) -> None:
    if not rows:
        return
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    tight = len(headings) > _MOST_ROOMY_COLUMNS and sys.stdout.isatty() and Console().width < 100
    for heading in headings:
        cells = [row.get(heading, "-") for row in rows]
        numeric = all(cell[:1] in "-0123456789" for cell in cells)
        grid.add_column(
            Text(printable(heading)),
            justify="right" if numeric else "left",
            overflow="fold",
            # On a narrow terminal, headings wrap before names and numbers do.
            width=min(16, max(map(len, cells + heading.split()))) if tight else None,
        )
    for row in rows:
        cells = [printable(row.get(heading, "")) for heading in headings]
        grid.add_row(*(Text(cell, _VERDICT_STYLES.get(cell, "")) for cell in cells))
    say("")
    _print(grid)


def emit_json(document: dict[str, Any]) -> None:
    emit(json.dumps(document, allow_nan=False) + "\n")


@contextmanager
def progress(task: str, estimate: bool = True) -> Iterator[Progress]:
    """A bar on a terminal, gone when the work is done. Unless it is announced by other means, a
    line on any stream says how long the rest should take, once that is known to be long."""
    console, began = Console(stderr=True), list[tuple[float, float]]()
    with ProgressBar(console=console, transient=True, disable=not console.is_terminal) as bar:
        identity = bar.add_task(escape(printable(task)), total=1.0)

        def update(share: float) -> None:
            nonlocal estimate
            bar.update(identity, completed=share)
            began[:] = began or [(time.perf_counter(), share)]  # Compiling comes before this.
            seconds, done = time.perf_counter() - began[0][0], share - began[0][1]
            if (
                estimate
                and seconds > 1
                and done > 0
                and is_long(left := seconds / done * (1 - share))
            ):
                estimate = False
                notice(f"note: {task} should take about {duration(left)} more")

        yield update


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        notice(f"{kind}: {record.getMessage()}")


def pass_on_notices() -> None:
    LOG.handlers, LOG.propagate = [_Notices()], False
    LOG.setLevel(logging.INFO)
    show_tasks(progress)
    on_first_compilation(
        lambda: notice("note: compiling, which takes some seconds; later runs reuse the result")
    )
