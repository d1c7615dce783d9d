"""The outcomes of honest uses that invite a false verdict, and of their controls, in 20 seeds."""

import sys
from collections import Counter

from common import awkward, heading, row, stuck, uses

SEEDS = 20

if __name__ == "__main__":
    heading("use", "outcomes", "of its control")
    for name in [name for name in uses.USES if name in (sys.argv[1:] or uses.USES)]:
        cells = []
        for control in (False, True):
            counts = Counter(uses.outcome(name, seed, control)[0] for seed in range(SEEDS))
            cells.append(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
        row(name.replace("_", " "), *cells)

    heading("awkward run", "right", "its control")
    runs = awkward.USES | stuck.USES
    for name in [name for name in runs if name in (sys.argv[1:] or runs)]:
        right = (
            sum(runs[name](seed, control) for seed in range(SEEDS)) for control in (False, True)
        )
        row(name.replace("_", " "), *(f"{count}/{SEEDS}" for count in right))
