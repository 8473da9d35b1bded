"""Dashed and worn straight lines."""
