"""The check of a trace."""
