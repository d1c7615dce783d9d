"""What is measured on draws, and its Monte Carlo error. No verdicts."""
