"""The steps of a check that come before any measuring."""

from exactcheck.diagnostics._rank import entry_of
from exactcheck.diagnostics.study import Study, study_of
from exactcheck.diagnostics.trace.saved import SavedRun


def settled(source, model=None, data=None, **options):
    study = Study.of_model(model) if model else study_of(data)
    return entry_of(SavedRun("run", source, **options), study).settled


def draws_of(source, model, **options):
    return settled(source, model, **options).run.draws(seed=0)
