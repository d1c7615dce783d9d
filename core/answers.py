"""One of a result's answers, as the terminal, the page and `print` all show it."""

from typing import NamedTuple

MARGIN = 13


class Answer(NamedTuple):
    heading: str
    word: str
    sentences: list[str]

    def lines(self) -> list[str]:
        """As plain text, with the heading in a margin."""
        first, *rest = self.sentences
        first = f"{self.word.upper()}. {first}" if self.word else first
        return [f"{self.heading:{MARGIN}}{first}", *(" " * MARGIN + line for line in rest)]
