"""A user's score of a cluster or of the labels, as Python and compiled code call it."""
