"""What both tests say."""

import math
from collections.abc import Sequence

from ....core.arguments import either, option
from ....core.errors import listing
from ....models import Model
from ....models.model import columns_of
from ...statistics.findings import ImpossibleDraw

OWN_SEEDS = "give each chain its own seed, and do not seed from the clock"
GAPS_KEPT = (
    "the sampler's labels have gaps, and a step gets its own back: see that it allows for them"
)
GAPS_CLOSED = (
    "the step does not pass on its own labels, which have gaps, so they were renumbered from 0 "
    "between sweeps; whatever calls it must do the same"
)
NOTHING_UNCERTAIN = (
    "these data test almost nothing: the posterior is all but certain of one partition, so most "
    "wrong samplers pass too; use data with a diffuse posterior, such as a built-in problem"
)


def impossible(found: ImpossibleDraw | None) -> str:
    assert found
    return (
        f"draw {found.draw + 1} of chain {found.chain + 1} has probability zero under the model: "
        f"{found.labels.max() + 1} clusters, labels [{listing(found.labels, 30)}]"
    )


def item_text(model: Model, item: int) -> str:
    """Its name, or if it has only a number and one or two values, those too."""
    name, columns = model.items[item], columns_of(model)
    if not name.isdigit() or len(columns) not in (1, 2):
        return name
    cells = (model.table.columns[column][item] for column in columns)
    values = (
        "missing" if x is None or x != x else x if isinstance(x, str) else f"{x:.4g}" for x in cells
    )
    return f"{name} ({', '.join(values)})"


def form_for(low: float, high: float, width: float) -> str:
    """A format for numbers from `low` to `high`, that shows this width to two figures."""
    size = max(abs(low), abs(high), 1e-300)
    last = math.floor(math.log10(width or high - low or size)) - 1  # The power of its last digit.
    if last >= -5 and size < 1e15:
        return f".{max(0, -last)}f"
    return f".{min(16, max(1, math.floor(math.log10(size)) - last))}e"


def in_words(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def among_pairs(sampled: int | None) -> str:
    return "" if sampled is None else f" among {sampled:,} pairs"


def sentence(clause: str) -> str:
    """One that starts with a formula keeps its case."""
    first = clause[0] if clause.startswith("p(") else clause[0].upper()
    return f"{first}{clause[1:].removesuffix('.')}."


def lengthen() -> str:
    """The advice for a reference run that fell short."""
    return f"let it run longer, with {option('reference_sweeps')} at several times its sweeps"


def own_program() -> str:
    """The advice for a model that no spec states."""
    how = either("--model model.stan or --model FILE.py:function", "check(fit, program)")
    return f"check the fit from its own PyMC, NumPyro or Stan program, with {how}"
