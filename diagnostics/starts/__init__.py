"""The test from exact starts."""
