"""Draws under a model: data from the prior, and the hidden state given a partition."""
