"""What all our figures share: colours, markers, legends and ticks."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from ...core.errors import printable

# Okabe and Ito's colours suit colour-blind readers, and markers repeat the distinction.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
MARKERS = "osD^vPX"
_LONGEST_NAME = 16


def style(index: int) -> dict[str, Any]:
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 5}


def short(name: str, most: int = _LONGEST_NAME) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def legend(owner: Any, handles: Sequence[Any], names: Sequence[str], **place: Any) -> None:
    """Of some axes or a figure. The names are set afterwards, as a leading _ would hide one."""
    drawn = owner.legend(handles, ["x"] * len(names), frameon=False, fontsize=9, **place)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set(text=short(name, 36), parse_math=False)


def plain_ticks(axes: Axes) -> None:
    """On logarithmic axes."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())
