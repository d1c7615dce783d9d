"""The reference of a program against the oracle: on the hard posteriors, and on random ones.

program_references.py [SEED [WORD ...]] runs those whose names have one of the words.
"""

import sys
from functools import partial

from common import gallery, heading, programs, row, timed

from exactcheck.core.errors import InputError

SEED, WORDS = int((sys.argv[1:] or [0])[0]), sys.argv[2:] or [""]
CASES = {name: make for name, make in gallery.CASES.items() if "55 clusters" not in name}
"""That one would need some 400 sticks."""
CASES |= {f"random {at}": partial(programs.drawn_at_random, 100 * SEED + at) for at in range(20)}

if __name__ == "__main__":
    heading("posterior", "outcome", "largest error", "standard error", "sweeps", "seconds")
    for name, make in CASES.items():
        if not any(word in name for word in WORDS):
            continue
        try:
            run = partial(programs.against_oracle, make(), SEED, mcse=0.01, sweeps=None)
            seconds, (reference, error) = timed(run)
        except InputError as refusal:
            row(name, refusal, *"----")
            continue
        word = "unknown" if not reference.mixed else "right" if error < 0.05 else "WRONG"
        figures = f"{error:.3f}", f"{reference.largest_mcse:.3f}", f"{reference.sweeps:,}"
        row(name, word, *figures, f"{seconds:.0f}")
