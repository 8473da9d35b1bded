"""Measures contourvec beside its peers: `python -m benchmarks.methods`, `.quality` and `.speed`."""
