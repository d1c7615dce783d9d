"""The run that stands in for the oracle."""
