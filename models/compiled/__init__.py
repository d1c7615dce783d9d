"""The compiled interface to a cluster's statistics, and special functions."""
