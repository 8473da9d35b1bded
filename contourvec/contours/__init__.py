"""Whole contours with their heights."""

from contourvec.contours.tracing import trace_contours

__all__ = ["trace_contours"]
