"""Hyperparameters: their laws, integrals over them, and draws of them given a partition."""
