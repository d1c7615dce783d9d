"""Marks for single cases of a test."""

import pytest


def slow_for(cases, *words):
    """The cases, with those marked as slow whose text has one of the words."""
    return [
        pytest.param(case, marks=pytest.mark.slow) if any(w in str(case) for w in words) else case
        for case in cases
    ]
