"""What a check does in its own way for a program: reading the fit, its test, and the answer."""
