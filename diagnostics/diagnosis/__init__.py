"""What would explain a failure."""
