"""Whether a stated model is the one that was run, by the log density that the run saved."""
