"""Drawings other than contours: any linework, cadastral parcels and utility networks."""

from contourvec.plans.linework import trace_lines

__all__ = ["trace_lines"]
