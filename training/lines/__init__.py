"""The line network, and the examples that it learns from."""
