"""Streams, lakes and the sea."""
