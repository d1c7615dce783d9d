"""From the options to a reference run: their checks, and its file."""

from ..core.errors import InputError, require_count
from ..diagnostics import Reference, save_reference
from . import _terminal as terminal
from ._options import OracleOptions, ReferenceOptions
from ._overwriting import REFERENCE, Output


def reference_output(options: ReferenceOptions, oracle: OracleOptions) -> Output:
    """Once the options are known to agree."""
    if options.reference_sweeps is not None:
        require_count("--reference-sweeps", options.reference_sweeps)
    if options.reference and (options.save_reference or options.reference_sweeps):
        raise InputError(
            "--reference is used as it was saved: drop it to run a new one, or drop "
            "--reference-sweeps and --save-reference"
        )
    if options.asked and oracle.asked:
        raise InputError("a reference run takes the oracle's place: drop --engine and --posterior")
    return Output("--save-reference", options.save_reference, REFERENCE)


def save(reference: Reference | None, options: ReferenceOptions) -> None:
    if reference and options.save_reference:
        save_reference(reference, options.save_reference)
        if not reference.mixed:
            terminal.notice(
                "warning: the saved reference did not mix, and will support no verdict: run it "
                "longer with --reference-sweeps N"
            )
