"""The `starts` command."""

import numpy as np

from ..core.errors import InputError, require_count
from ..core.files import require_suffix
from ..core.memory import require_memory
from ..diagnostics.display.sentences.shared import NOTHING_UNCERTAIN
from ..diagnostics.starts.elsewhere import starts_for_test
from ..diagnostics.trace.method import solve
from ..formats.writing import DELIMITERS, label_file, states_file, write_labels
from ..models import draw_state
from ..oracle import plan
from . import _terminal as terminal
from ._arguments import read_study
from ._options import DataOptions, ModelOptions, OutputOptions
from ._overwriting import LABELS, STATES, Output, with_record
from ._results import introduce, record_of, require_safe


def run(
    data: str,
    modelling: ModelOptions,
    reading: DataOptions,
    output: str,
    chains: int,
    state: str | None,
    slots: int | None,
    sticks: bool,
    seed: int,
) -> None:
    outputs = *with_record(output, LABELS), Output("--state", state, STATES)
    require_safe(modelling, OutputOptions(), *outputs, inputs=[data])
    suffix = require_suffix(output, DELIMITERS)
    require_count("--chains", chains)
    if not state and (sticks or slots is not None):
        raise InputError("--slots and --sticks describe the state: add --state FILE.json")
    study = read_study(data, modelling, reading, seed)
    require_memory(40.0 * chains * study.model.n, "drawing the starts", "ask for fewer --chains")

    posterior = solve(study.model, plan(study.model, tables=True))
    starts, others = starts_for_test(posterior, chains, seed)
    beside = {}
    if state:
        rng, states = np.random.default_rng([seed, 1]), []
        with terminal.progress("states") as bar:
            for labels in starts:
                states.append(draw_state(study.model, labels, rng, slots=slots, sticks=sticks))
                bar(len(states) / chains)
        starts = np.array([drawn.labels for drawn in states])
        beside[state] = states_file([drawn.to_dict() for drawn in states])

    write_labels(output, label_file(starts, suffix), record_of(study), beside)
    introduce(study.model, study.remarks, modelling, as_json=False)
    if others:
        terminal.notice(f"warning: {NOTHING_UNCERTAIN}")
        terminal.notice(
            f"note: the last {others} starts are not exact draws, so that some must move"
        )
    terminal.say(
        f"wrote {chains:,} exact draws to {output}. Run a few sweeps from each, in order, and give "
        f"the results to `exactcheck check --starts {output}` with the same model."
    )
