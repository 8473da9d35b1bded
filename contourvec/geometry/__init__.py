"""Polylines, masks and arrays: plain functions that know nothing of maps."""
