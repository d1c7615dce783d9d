"""What is kept on disk: model files, the digest that identifies a model, and example data."""
